"""The base tour: the one tour that all ants start from. It changes only between batches."""

from typing import NamedTuple

from fpaco.arrays import Words
from fpaco.cpu.jit import entry, inlined
from fpaco.cpu.structs import City, Records, new_records


class Visit:
    """A city's position in the base tour, and its two neighbours there."""

    position: City
    before: City
    after: City


class Tour(NamedTuple):
    order: Words
    visits: Records
    """A `Visit` for each city."""


def tour_through(order: Words) -> Tour:
    """The `Tour` that visits the cities in this order. It shares the array."""
    tour = Tour(order, new_records(Visit, len(order)))
    fill_visits(*tour)
    return tour


@entry
def fill_visits(order: Words, visits: Records) -> None:
    """Brings the visits up to date with the order."""
    for position, city in enumerate(order):
        before = order[position - 1]
        visits[city].position, visits[city].before, visits[before].after = position, before, city


@inlined
def has_edge(visits: Records, a: City, b: City) -> bool:
    visit: Visit = visits[a]
    return (visit.before == b) | (visit.after == b)
