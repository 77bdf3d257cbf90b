"""A wave: the ants that build their tours from candidate lists together, on one thread.

One ant's steps cannot overlap, but different ants' can. So each stage of a step is a short loop in
which the ants take turns, and the processor works on many of them at once. Cities are known by
their positions in the kept tour.
"""

from typing import Annotated

import numpy as np

from fpaco.algorithms.fpaco.ants import first_city
from fpaco.algorithms.fpaco.kept_tour import KeptTour
from fpaco.arrays import Bytes, Int32s, Int64s, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    LAYERS,
    SHUFFLED_SIZES,
    WIDTH,
    aligned_zeros,
    item,
    put,
)
from fpaco.numerics.rng import ant_key

ANTS_IN_TURN = 208
"""The most ants in a wave: whole vectors, and enough for the paper's 200."""
MAX_VECTORS = 2
"""The vectors of the longest candidate list."""
SMALL_SET, MEDIUM_SET = SHUFFLED_SIZES
"""The bytes of an ant's set up to 512 and 1,024 cities. Loops are compiled for each."""

PerTurn = Annotated[Words, np.uint32, ANTS_IN_TURN]


class Wave:
    """The ants that are still on their way, by turn, and what each stage leaves for the next."""

    ants: PerTurn
    """Each one's number within the wave."""
    first_positions: PerTurn
    positions: PerTurn
    cities_left: PerTurn
    low_keys: PerTurn
    """The low half of the key, advanced so that its random number 0 is that of the next step."""
    high_keys: PerTurn
    lengths: Annotated[Int64s, np.int64, ANTS_IN_TURN]

    # The choice of an edge, in candidates.py and nearest.py:
    feasible: Annotated[Words, np.uint32, (MAX_VECTORS, ANTS_IN_TURN + LAYERS, WIDTH)]
    """[vector, turn, lane]: the weights of the unvisited candidates."""
    ends: Annotated[Words, np.uint32, (MAX_VECTORS * WIDTH, WIDTH)]
    """[column, lane]: the running sums of a group of ants."""
    columns: PerTurn
    """The column that was drawn, or all ones."""
    entries: PerTurn
    """Where that edge is in the kept tour's tables."""
    undecided: PerTurn
    """A list of the turns that drew no column."""
    searching: PerTurn
    """A list of the turns that still look for their nearest city."""
    unvisited_columns: Annotated[Words, np.uint32, (1, ANTS_IN_TURN)]
    """A bit for each column, for `choose_rescaled`."""
    chosen: PerTurn
    """The position that the edge leads to."""
    edge_lengths: PerTurn

    # The stretch of the kept tour that comes after it, in stretches.py:
    surroundings: PerTurn
    """The bits of `unvisited` around the chosen position."""
    forward_bounds: PerTurn
    backward_bounds: PerTurn
    sure: PerTurn
    """A bit for each of the next steps, set if its random number lies within the bounds."""
    forks: PerTurn
    """1 where the ant could go either way."""
    places: PerTurn
    """The place at which the stretch starts."""
    steps: PerTurn
    first_bytes: PerTurn
    """The byte of `unvisited` in which the stretch's `bits` start."""
    bits: PerTurn

    # The choice by a variant's keys, in plugin/edge_keys.py:
    by_column: Annotated[Words, np.uint32, (MAX_VECTORS * WIDTH, ANTS_IN_TURN)]
    """[column, turn]: `feasible`, transposed."""
    randoms: PerTurn
    largest_keys: PerTurn


def make_unvisited(cities: int) -> Bytes:
    """[turn, position // 8], a bit for each city. A spare row at each end may be read."""
    row = -(-cities // (8 * SMALL_SET)) * SMALL_SET
    return aligned_zeros((ANTS_IN_TURN + 2, row), np.uint8)[1:-1]


@compiled
def start_wave(
    wave: Wave, unvisited: Bytes, kept: KeptTour, seed: int, iteration: int, first: int, count: int
) -> None:
    """Lets each ant choose its first city, as if along an edge of length 0."""
    cities = len(kept.positions)
    unvisited[:count] = 255
    for turn in range(count):
        key = ant_key(seed, iteration, first + turn)
        position = item(kept.positions, first_city(key, cities))
        put(wave.ants, turn, turn)
        put(wave.first_positions, turn, position)
        put(wave.cities_left, turn, cities)
        put(wave.low_keys, turn, key)
        put(wave.high_keys, turn, key >> 32)
        put(wave.lengths, turn, 0)
        put(wave.chosen, turn, position)
        put(wave.edge_lengths, turn, 0)


@inlined
def retire_ants(
    wave: Wave, unvisited: Bytes, kept: KeptTour, distances: Int32s, lengths: Int64s, count: int
) -> int:
    """Closes the finished tours, gives their turns to the last ants, and counts those left."""
    for turn in range(count - 1, -1, -1):
        if item(wave.cities_left, turn) == 0:
            last = item(kept.cities, item(wave.positions, turn))
            first = item(kept.cities, item(wave.first_positions, turn))
            length = item(wave.lengths, turn) + item(distances, (last, first))
            put(lengths, item(wave.ants, turn), length)
            count -= 1
            _move_ant(wave, unvisited, count, turn)
    return count


@inlined
def _move_ant(wave: Wave, unvisited: Bytes, source: int, turn: int) -> None:
    put(wave.ants, turn, item(wave.ants, source))
    put(wave.first_positions, turn, item(wave.first_positions, source))
    put(wave.positions, turn, item(wave.positions, source))
    put(wave.cities_left, turn, item(wave.cities_left, source))
    put(wave.low_keys, turn, item(wave.low_keys, source))
    put(wave.high_keys, turn, item(wave.high_keys, source))
    put(wave.lengths, turn, item(wave.lengths, source))
    for byte in range(unvisited.shape[1]):
        put(unvisited, (turn, byte), item(unvisited, (source, byte)))
