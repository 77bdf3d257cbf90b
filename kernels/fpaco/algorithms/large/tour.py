"""The base tour: the one tour that all ants start from. It changes only between batches."""

from typing import NamedTuple

import numpy as np

from fpaco.arrays import Words
from fpaco.cpu.jit import inlined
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
    visits = new_records(Visit, len(order))
    visits["position"][order] = np.arange(len(order))
    visits["before"][order] = np.roll(order, 1)
    visits["after"][order] = np.roll(order, -1)
    return Tour(order, visits)


@inlined
def has_edge(visits: Records, a: City, b: City) -> bool:
    visit: Visit = visits[a]
    return (visit.before == b) | (visit.after == b)
