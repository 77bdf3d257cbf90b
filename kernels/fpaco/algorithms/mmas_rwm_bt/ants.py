"""The ants of one thread: builds their tours, and notes the shortest."""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.mmas_rwm_bt.construction import Scratch, bit_of, next_city, word_of
from fpaco.algorithms.mmas_rwm_bt.pheromone import Matrices
from fpaco.algorithms.mmas_rwm_bt.tables import (
    ANT_BITS,
    NO_TOUR,
    PART_CITIES,
    ColonyParams,
    weight_row,
)
from fpaco.arrays import Int32s, Int64s, Words
from fpaco.cpu.jit import inlined
from fpaco.cpu.simd import aligned_zeros, item, put
from fpaco.cuda.launch import WARP
from fpaco.numerics.rng import ant_key, draw

INTERLEAVED = 8
"""The ants that take steps in turn. One ant's steps cannot overlap, but different ants' can."""
SHORTEST, TO_IMPROVE = 0, 1
"""The tours that are noted: the shortest, and the shortest that does not tie the best so far."""
NO_KEY = NO_TOUR << ANT_BITS


class Ants(NamedTuple):
    """A thread's range of ants, and the arrays of those that take turns, each [turn, ...]."""

    first: int
    end: int
    keys: Int64s
    tours: Int32s
    unvisited: Words
    all_unvisited: Words
    """The tabu of an ant that has not started."""
    scratch: Scratch


class NotedTours(NamedTuple):
    """The tours that the threads have noted, each [thread, SHORTEST or TO_IMPROVE, ...]."""

    keys: Int64s
    """`length << ANT_BITS | ant`, which is least for the first of the shortest."""
    tours: Int32s


def make_ants(cities: int, share: slice) -> Ants:
    all_unvisited, everyone = (
        np.zeros(-(-cities // PART_CITIES) * WARP, np.uint32),
        np.arange(cities),
    )
    words = everyone // PART_CITIES * WARP + everyone % WARP
    np.bitwise_or.at(all_unvisited, words, (1 << everyone // WARP % 32).astype(np.uint32))
    scratch = (aligned_zeros((size,), np.uint32) for size in (WARP, weight_row(cities), WARP))
    return Ants(
        share.start,
        share.stop,
        aligned_zeros((INTERLEAVED,), np.int64),
        aligned_zeros((INTERLEAVED, cities), np.int32),
        aligned_zeros((INTERLEAVED, len(all_unvisited)), np.uint32),
        all_unvisited,
        Scratch(*scratch),
    )


@inlined
def build_tours(
    params: ColonyParams,
    matrices: Matrices,
    distances: Int32s,
    ants: Ants,
    iteration: int,
    best_length: int,
    noted: NotedTours,
) -> None:
    """Builds and measures the tours of a thread's ants. `noted` is that thread's part."""
    noted.keys[SHORTEST] = noted.keys[TO_IMPROVE] = NO_KEY
    for first in range(ants.first, ants.end, INTERLEAVED):
        turns = min(INTERLEAVED, ants.end - first)
        for turn in range(turns):
            ants.keys[turn] = ant_key(params.seed, iteration, first + turn)
        _construct_tours(params, matrices, ants, turns)
        for turn in range(turns):
            tour, length = ants.tours[turn], 0
            for place in range(len(tour)):
                length += item(distances, (tour[place - 1], item(tour, place)))
            key = length << ANT_BITS | first + turn
            for which in range(1 if length == best_length else 2):
                if key < noted.keys[which]:
                    noted.keys[which] = key
                    copy_tour(tour, noted.tours[which])


@inlined
def copy_tour(source: Int32s, target: Int32s) -> None:
    for place in range(len(source)):
        put(target, place, item(source, place))


@inlined
def _construct_tours(params: ColonyParams, matrices: Matrices, ants: Ants, turns: int) -> None:
    tours, unvisited, cities = ants.tours, ants.unvisited, ants.tours.shape[1]
    for word in range(len(ants.all_unvisited)):
        unvisited[:, word] = ants.all_unvisited[word]
    for step in range(cities):
        for turn in range(turns):
            random = draw(ants.keys[turn], step)
            if step == 0:
                city = random * cities >> 32
            else:
                here = item(tours, (turn, step - 1))
                city = next_city(params, matrices, here, unvisited[turn], random, ants.scratch)
            put(tours, (turn, step), city)
            word_at = turn, word_of(city)
            put(unvisited, word_at, item(unvisited, word_at) ^ 1 << bit_of(city))
