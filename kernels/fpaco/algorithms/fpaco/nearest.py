"""The step of an ant that has visited all its candidates, to the nearest unvisited city."""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.common.neighbours import cities_by_distance
from fpaco.algorithms.fpaco.kept_tour import KeptTour
from fpaco.algorithms.fpaco.wave import Wave, are_unvisited
from fpaco.arrays import Bytes, Cities, Int64s
from fpaco.cpu.jit import inlined
from fpaco.cpu.simd import WIDTH, aligned_zeros, item, put, to_bits, trailing_zeros
from fpaco.instance import Instance

BLOCK = 2 * WIDTH
"""The cities that an ant tests in one turn."""
CACHED_BLOCKS = 32


class NearestCities(NamedTuple):
    """Each city's others by distance, and a cache of blocks of them as positions."""

    by_distance: Cities
    skipped: int
    """The nearest cities that are candidates, and so need no test."""
    blocks: Cities
    """[block, position, nth]. All the farthest blocks share the last row."""
    tags: Int64s
    """[block, position]: which block is there, and by the positions of which iteration."""


def make_nearest(instance: Instance, candidates: Cities) -> NearestCities:
    cities, columns = candidates.shape
    by_distance = cities_by_distance(instance) if columns else candidates
    listed = np.count_nonzero(candidates[0])  # the padding is the row's own city
    # A variant's heuristic may have listed other cities.
    are_nearest = np.array_equal(candidates[:, :listed], by_distance[:, :listed])
    rows = min(-(-by_distance.shape[1] // BLOCK), CACHED_BLOCKS)
    return NearestCities(
        by_distance,
        int(listed) if are_nearest else 0,
        aligned_zeros((rows, cities, BLOCK), np.uint16),
        np.full((rows, cities), -1, np.int64),
    )


@inlined
def choose_nearest(
    wave: Wave, unvisited: Bytes, kept: KeptTour, nearest: NearestCities, searching: int
) -> None:
    """Finds the city for the first ants of `wave.searching`.

    Each pass tests one more block for all that still search, with no branch on the outcome.
    """
    block = 0
    while searching:
        row, tag, still = min(block, CACHED_BLOCKS - 1), kept.numbered_at[0] << 32 | block, 0
        for nth in range(searching):
            turn = item(wave.searching, nth)
            position = item(wave.positions, turn)
            if item(nearest.tags, (row, position)) != tag:
                put(nearest.tags, (row, position), tag)
                _fill_block(kept, nearest, block, row, position)
            found = 0
            for first in range(0, BLOCK, WIDTH):
                index = row, position, first
                found |= to_bits(are_unvisited(unvisited, turn, nearest.blocks, index)) << first
            closest = trailing_zeros(found) & BLOCK - 1
            put(wave.chosen, turn, item(nearest.blocks, (row, position, closest)))
            put(wave.searching, still, turn)
            still += found == 0
        searching, block = still, block + 1


@inlined
def _fill_block(
    kept: KeptTour, nearest: NearestCities, block: int, row: int, position: int
) -> None:
    city, last = item(kept.cities, position), nearest.by_distance.shape[1] - 1
    for nth in range(BLOCK):
        other = item(nearest.by_distance, (city, min(nearest.skipped + block * BLOCK + nth, last)))
        put(nearest.blocks, (row, position, nth), item(kept.positions, other))
