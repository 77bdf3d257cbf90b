"""The kept tour, and the candidate lists with their cities numbered along it.

Most steps from a candidate list follow the restart-best tour. So the ants know a city by its
*position* in that tour, which makes a stretch of the tour a run of bits, and its length one
subtraction. A *place* is a position with a direction: the places go through the positions
forwards, and then again backwards, so an ant that follows the tour always counts up.

Any tour would give the same results. A good one only saves time.
"""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.fpaco.pheromone import Matrices
from fpaco.arrays import Cities, Int32s, Int64s, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import WIDTH, aligned_zeros, gather, item, load, padded, put, store


class KeptTour(NamedTuple):
    """The tour, and the tables that a step reads. The positions are padded to whole vectors."""

    numbered_at: Int64s
    """One number: the iteration since which the cities have had these positions."""
    cities: Cities
    """[place]"""
    positions: Cities
    """[city]"""
    travelled: Int64s
    """[place]: the length of the way from place 0."""
    candidates: Cities
    """[vector, position * WIDTH + lane]: the position of each candidate."""
    weights: Words
    """In the same order, as `edge_lengths` is."""
    edge_lengths: Words
    edge_lengths_by_city: Int32s
    """[city, column]"""


def make_kept_tour(candidates: Cities, distances: Int32s) -> KeptTour:
    cities, columns = candidates.shape
    by_position, places = (columns // WIDTH, padded(cities) * WIDTH), 2 * padded(cities)
    return KeptTour(
        numbered_at=np.zeros(1, np.int64),
        cities=aligned_zeros((places,), np.uint16),
        positions=aligned_zeros((cities,), np.uint16),
        travelled=aligned_zeros((places,), np.int64),
        candidates=aligned_zeros(by_position, np.uint16),
        weights=aligned_zeros(by_position, np.uint32),
        edge_lengths=aligned_zeros(by_position, np.uint32),
        edge_lengths_by_city=np.take_along_axis(distances, candidates, axis=1),
    )


@inlined
def last_place(kept: KeptTour) -> int:
    """The place of position 0 backwards. Less any position, it gives that one's."""
    return len(kept.cities) - 1


@compiled
def number_cities(kept: KeptTour, tour: Cities, distances: Int32s, iteration: int) -> None:
    """Numbers the cities along a tour, unless they are so already."""
    changes = 0
    for position in range(len(tour)):
        changes |= item(kept.cities, position) ^ item(tour, position)
    if not changes:
        return
    kept.numbered_at[0] = iteration
    for position in range(len(tour)):
        city = item(tour, position)
        put(kept.positions, city, position)
        put(kept.cities, position, city)
        put(kept.cities, last_place(kept) - position, city)
    for place in range(last_place(kept)):
        edge = item(kept.cities, place), item(kept.cities, place + 1)
        put(kept.travelled, place + 1, item(kept.travelled, place) + item(distances, edge))


@compiled
def order_rows(
    kept: KeptTour, matrices: Matrices, weights: Words, iteration: int, first: int, end: int
) -> None:
    """Copies the rows of some positions from the tables that go by city."""
    is_renumbered = kept.numbered_at[0] == iteration
    for vector in range(len(kept.weights)):
        for position in range(first, end):
            source, row = (item(kept.cities, position), vector * WIDTH), (vector, position * WIDTH)
            store(kept.weights, row, load(weights, source))
            if is_renumbered:
                cities = load(matrices.candidates, source)
                store(kept.candidates, row, gather(kept.positions, 0, cities))
                store(kept.edge_lengths, row, load(kept.edge_lengths_by_city, source))
