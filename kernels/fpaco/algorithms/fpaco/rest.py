"""The part of a step that looks at every unvisited city. The twin of rest.cuh.

An undecided ant's dart has fallen somewhere in the bound on the rest. The unvisited rest is summed,
at a scale fine enough for its heaviest edge. A dart within that sum has hit a city. One in the
bound's slack is thrown again, at just the true rest and the heads, which keeps the odds exact.

The rest lies on the wheel lane by lane: cities 0, 16, 32, ..., then 1, 17, 33, ..., and so on.
Sixteen ants take turns: each scans its row with a city in each lane, and between the scans they
decide together, with an ant in each lane.
"""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.fpaco.ants import Ants
from fpaco.algorithms.fpaco.records import DEPTH_BITS, DEPTH_MASK, HEADS, Wheel
from fpaco.arrays import Words
from fpaco.hashing import draw_from_halves
from fpaco.jit import inlined
from fpaco.lanes import (
    LAYERS,
    WIDTH,
    Lanes,
    accumulate,
    aligned_zeros,
    bit_length,
    from_bits,
    gather,
    high_product,
    item,
    lane_numbers,
    layer,
    load,
    load_transposed,
    maximum_signed,
    minimum,
    padded,
    put,
    spread,
    store,
    where,
)

VISITED = 1 << 20
"""The depth of a visited city, whose weight is 0 at every scale."""


class Undecided(NamedTuple):
    """The list of undecided ants, and scratch space for the 16 whose turn it is."""

    ants: Words
    rows: Words
    """[turn, padded city]: first the depths, and then the running sum within each lane."""
    by_lane: Words
    """[turn, lane]: first the least depth, and then the sum."""
    by_turn: Words


def make_undecided(cities: int, ants: int) -> Undecided:
    return Undecided(
        ants=aligned_zeros((padded(ants) + WIDTH,), np.uint32),
        rows=aligned_zeros((WIDTH, padded(cities)), np.uint32),
        by_lane=aligned_zeros((WIDTH, WIDTH), np.uint32),
        by_turn=aligned_zeros((WIDTH,), np.uint32),
    )


class Throws(NamedTuple):
    """What the ants whose turn it is know of their wheels."""

    head_weight: Lanes
    bound: Lanes
    """On the heads and the rest together."""
    dart: Lanes
    spare_dart: Lanes


@inlined
def choose_from_rest(
    wheel: Wheel, ants: Ants, step: int, undecided: Undecided, first: int, turns: int
) -> None:
    """Moves those of up to 16 undecided ants whose dart hits a city. The others keep their head."""
    who = load(undecided.ants, first)
    throws = throws_of(wheel, ants, step, who)

    for turn in range(turns):
        ant = item(undecided.ants, first + turn)
        scan_depths(wheel.rest[item(ants.tours, (step - 1, ant))], ants, ant, undecided, turn)
    scale = choose_scale(undecided.by_lane, throws.bound, len(ants.tours) - step)

    store(undecided.by_turn, 0, DEPTH_BITS - scale)
    for turn in range(turns):
        ant = item(undecided.ants, first + turn)
        scan_weights(wheel.rest[item(ants.tours, (step - 1, ant))], undecided, turn)
    early = accumulate(load_transposed(undecided.by_lane, 0))
    late = accumulate(load_transposed(undecided.by_lane, LAYERS)) + layer(early, LAYERS - 1)
    rest_weight = layer(late, LAYERS - 1)

    hit = place_dart(throws, rest_weight, minimum(scale, 31))
    head = gather(ants.tours, (step, 0), who)
    city = where(hit < rest_weight, find_city(undecided, early, late, hit), head)
    store(undecided.by_turn, 0, city)
    for turn in range(turns):
        put(ants.tours, (step, item(undecided.ants, first + turn)), item(undecided.by_turn, turn))


@inlined
def throws_of(wheel: Wheel, ants: Ants, step: int, who: Lanes) -> Throws:
    head_weight = gather(ants.head_weights, 0, who)
    cities = gather(ants.tours, (step - 1, 0), who)
    low, high = gather(ants.keys, (0, 0), who), gather(ants.keys, (1, 0), who)
    return Throws(
        head_weight,
        head_weight + gather(wheel.heads, (0, HEADS), cities * LAYERS),
        draw_from_halves(low, high, 2 * step),
        draw_from_halves(low, high, 2 * step + 1),
    )


@inlined
def scan_depths(edges: Words, ants: Ants, ant: int, undecided: Undecided, turn: int) -> None:
    least = spread(VISITED)
    for first in range(0, len(edges), WIDTH):
        unvisited = from_bits(item(ants.unvisited, (first >> 5, ant)) >> (first & 31))
        depth = where(unvisited, load(edges, first) & DEPTH_MASK, VISITED)
        store(undecided.rows, (turn, first), depth)
        least = minimum(least, depth)
    store(undecided.by_lane, (turn, 0), least)


@inlined
def choose_scale(least_by_lane: Words, bound: Lanes, cities_left: int) -> Lanes:
    """By how many bits the weights can grow before the heads and the rest overflow a word."""
    depths = minimum(load_transposed(least_by_lane, 0), load_transposed(least_by_lane, LAYERS))
    least = layer(depths, 0)
    for lane in range(1, LAYERS):
        least = minimum(least, layer(depths, lane))
    return maximum_signed(32 - bit_length(bound), least + (DEPTH_BITS - bit_length(cities_left)))


@inlined
def scan_weights(edges: Words, undecided: Undecided, turn: int) -> None:
    shift = item(undecided.by_turn, turn)
    running = spread(0)
    for first in range(0, len(edges), WIDTH):
        running += load(edges, first) >> load(undecided.rows, (turn, first)) + shift
        store(undecided.rows, (turn, first), running)
    store(undecided.by_lane, (turn, 0), running)


@inlined
def place_dart(throws: Throws, rest_weight: Lanes, scale: Lanes) -> Lanes:
    """Where the dart lies on a wheel of the rest and then the heads."""
    # How far it fell beyond the heads has 32 more bits of fraction, which the finer scale needs.
    beyond = high_product(throws.dart, throws.bound) - throws.head_weight
    hit = beyond << scale | throws.dart * throws.bound >> 32 - scale
    in_rest = (beyond <= rest_weight >> scale) & (hit < rest_weight)
    again = high_product(throws.spare_dart, rest_weight + (throws.head_weight << scale))
    chosen: Lanes = where(in_rest, hit, again)
    return chosen


@inlined
def find_city(undecided: Undecided, early: Lanes, late: Lanes, hit: Lanes) -> Lanes:
    """`early` and `late` say where on the wheel lanes 0 to 7 and 8 to 15 end."""
    is_late = hit >= layer(early, LAYERS - 1)
    ends = where(is_late, late, early)
    lane, start = is_late & LAYERS, is_late & layer(early, LAYERS - 1)
    for index in range(LAYERS - 1):
        passed = hit >= layer(ends, index)
        lane, start = lane - passed, where(passed, layer(ends, index), start)

    width = undecided.rows.shape[1]
    city: Lanes = lane
    span = width // WIDTH
    while span > 1:  # bisect that lane's running sums
        half = span >> 1
        span -= half
        end = gather(undecided.rows, (0, (half - 1) * WIDTH), lane_numbers() * width + city)
        city += (hit - start >= end) & half * WIDTH
    return city
