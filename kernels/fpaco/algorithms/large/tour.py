"""The one tour that the colony shares. It is frozen while the ants are out."""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.large.records import City, Records, new_records
from fpaco.arrays import Words
from fpaco.jit import inlined


class Stop:
    """Where a city is in the tour."""

    position: City
    before: City
    after: City


class Tour(NamedTuple):
    order: Words
    stops: Records
    """A `Stop` for each city."""


def tour_through(order: Words) -> Tour:
    stops = new_records(Stop, len(order))
    stops["position"][order] = np.arange(len(order))
    stops["before"][order] = np.roll(order, 1)
    stops["after"][order] = np.roll(order, -1)
    return Tour(order, stops)


@inlined
def has_edge(stops: Records, a: City, b: City) -> bool:
    stop: Stop = stops[a]
    return (stop.before == b) | (stop.after == b)
