"""The tours that deposit in a variant with `tour_weight`, in a form that threads can share.

A tour is listed as each city's successor. So a thread finds the edges in its own rows of the
pheromone without walking the tours.
"""

from typing import NamedTuple

import numpy as np

from fpaco.arrays import Cities, Int64s
from fpaco.cpu.jit import inlined
from fpaco.cpu.simd import item, put
from fpaco.cpu.threads import take_next


class WeightedTours(NamedTuple):
    """This iteration's tours, in no fixed order. One that deposits both ways is there twice."""

    listed: Int64s
    """One number: how many there are."""
    weights: Int64s
    successors: Cities
    """[tour, city]"""
    sums: Int64s
    """[city, 1 + column]: the weights on each edge. Entry 0 takes the edges on no list."""


def make_weighted_tours(tours: int, cities: int, columns: int) -> WeightedTours:
    """Room for so many tours, both ways."""
    return WeightedTours(
        listed=np.zeros(1, np.int64),
        weights=np.zeros(2 * tours, np.int64),
        successors=np.zeros((2 * tours, cities), np.uint16),
        sums=np.zeros((cities if tours else 0, 1 + columns), np.int64),
    )


@inlined
def list_tour(tours: WeightedTours, tour: Cities, weight: int, both_ways: int) -> None:
    forwards = take_next(tours.listed)
    backwards = take_next(tours.listed) if both_ways else forwards
    tours.weights[forwards] = tours.weights[backwards] = weight
    previous = item(tour, len(tour) - 1)
    for step in range(len(tour)):
        city = item(tour, step)
        put(tours.successors, (forwards, previous), city)
        if both_ways:
            put(tours.successors, (backwards, city), previous)
        previous = city
