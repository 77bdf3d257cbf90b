"""The step of an ant that has visited all its candidates, to the nearest unvisited city."""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.common.neighbours import cities_by_distance
from fpaco.algorithms.fpaco.kept_tour import KeptTour
from fpaco.algorithms.fpaco.wave import MEDIUM_SET, SMALL_SET, Wave
from fpaco.arrays import Bytes, Cities
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    aligned_zeros,
    find_in_set,
    item,
    never_inline,
    prefetch,
    put,
)
from fpaco.instance import Instance

BLOCK = 32
"""The cities that an ant tests in one turn, with `find_in_set`."""
CACHED = 32 * BLOCK
"""The nearest cities whose positions are kept. Farther blocks take turns in one more."""


class NearestCities(NamedTuple):
    """Each city's others by distance, and a cache of them as positions, filled as it is needed."""

    by_distance: Cities
    skipped: int
    """The nearest cities that are candidates, and so need no test."""
    positions: Cities
    """[position, nth nearest after those]"""
    filled: Cities
    """[position]: how many of its row are there. New positions set it back to 0."""


def make_nearest(instance: Instance, candidates: Cities) -> NearestCities:
    cities, columns = candidates.shape
    by_distance = cities_by_distance(instance) if columns else candidates
    listed = np.count_nonzero(candidates[0])  # the padding is the row's own city
    # A variant's heuristic may have listed other cities.
    are_nearest = np.array_equal(candidates[:, :listed], by_distance[:, :listed])
    # An odd number of cache lines spreads the rows over all sets of the CPU's caches.
    blocks = -(-min(by_distance.shape[1], CACHED) // BLOCK) | 1
    return NearestCities(
        by_distance,
        int(listed) if are_nearest else 0,
        aligned_zeros((cities, blocks * BLOCK), np.uint16),
        np.zeros(cities, np.uint16),
    )


@inlined
def prefetch_nearest(nearest: NearestCities, position: int) -> None:
    prefetch(nearest.positions, (position, 0))
    prefetch(nearest.positions, (position, BLOCK))


@compiled
def choose_nearest(
    wave: Wave, unvisited: Bytes, kept: KeptTour, nearest: NearestCities, searching: int
) -> None:
    """Finds the city for the first ants of `wave.searching`."""
    never_inline()
    if unvisited.shape[1] == SMALL_SET:
        _search(wave, unvisited, kept, nearest, searching, SMALL_SET)
    elif unvisited.shape[1] == MEDIUM_SET:
        _search(wave, unvisited, kept, nearest, searching, MEDIUM_SET)
    else:
        _search(wave, unvisited, kept, nearest, searching, 0)


@inlined
def _search(
    wave: Wave, unvisited: Bytes, kept: KeptTour, nearest: NearestCities, searching: int, size: int
) -> None:
    """Each pass tests one more block for all that still search, with no branch on the outcome."""
    passed = 0
    while searching:
        start, still = min(passed, CACHED), 0
        for nth in range(searching):
            turn = item(wave.searching, nth)
            position = item(wave.positions, turn)
            if item(nearest.filled, position) <= passed:
                _fill_block(kept, nearest, position, passed)
            prefetch(nearest.positions, (position, start + 2 * BLOCK))
            found = find_in_set(unvisited, (turn, 0), nearest.positions, (position, start), size)
            put(wave.chosen, turn, item(nearest.positions, (position, start + found % BLOCK)))
            put(wave.searching, still, turn)
            still += found == BLOCK
        searching, passed = still, passed + BLOCK


@inlined
def _fill_block(kept: KeptTour, nearest: NearestCities, position: int, passed: int) -> None:
    """Looks up the positions of a block. Stale ones may follow the last, where no search gets."""
    city, first = item(kept.cities, position), nearest.skipped + passed
    prefetch(nearest.by_distance, (city, first + 2 * BLOCK))
    for nth in range(min(BLOCK, nearest.by_distance.shape[1] - first)):
        other = item(kept.positions, item(nearest.by_distance, (city, first + nth)))
        put(nearest.positions, (position, min(passed, CACHED) + nth), other)
    put(nearest.filled, position, min(passed + BLOCK, CACHED))
