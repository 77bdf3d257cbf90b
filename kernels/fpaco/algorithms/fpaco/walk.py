"""The ants build their tours. The twin of walk.cuh.

A step is an exact roulette over the unvisited cities, by rejection:

1. Pick one of the unvisited heads, in proportion to its weight.
2. Throw a dart at those heads and the bound on the rest. If it hits the heads, that pick stands.
3. Otherwise the ant is *undecided*. Sum the unvisited rest: a dart within that sum has hit a city.
   One in the bound's slack is thrown again, at just the heads and the true rest.

All ants move in lockstep. Steps 1 and 2 run with an ant in each lane; step 3 takes the undecided
ants one by one, with a city in each lane.
"""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.fpaco.records import (
    CITY_BITS,
    CITY_MASK,
    DEPTH_BITS,
    DEPTH_MASK,
    HEADS,
    Wheel,
)
from fpaco.arrays import Cities, Int32s, Int64s, Words
from fpaco.hashing import ant_key, draw, draw_from_halves
from fpaco.jit import compiled, inlined
from fpaco.lanes import (
    WIDTH,
    Lanes,
    accumulate,
    aligned_zeros,
    bit_length,
    compress,
    count,
    from_bits,
    high_product,
    item,
    lane_numbers,
    layer,
    load,
    load_columns,
    minimum,
    padded,
    put,
    running_total,
    smallest,
    spread,
    store,
    where,
)

GOLDEN_RATIO = 0x9E3779B9
"""Multiplying by this makes a second random word from a first. The pairs form a lattice that
fills the square evenly to about 1e-8, and it is cheaper than another hash."""
VISITED = 1 << 20
"""The depth of a visited city, whose weight is 0 at every scale."""


class Ants(NamedTuple):
    """The ants, padded to whole vectors. The last index is the ant."""

    tours: Cities
    """[step, ant]"""
    lengths: Int64s
    unvisited: Words
    """[city // 32, ant], a bit for each city."""
    keys: Words
    """[low or high half, ant]"""
    darts: Words
    head_weights: Words
    """The sum of the unvisited heads."""


class Undecided(NamedTuple):
    """The ants that have to look at the rest in this step. The first index is their turn."""

    ants: Words
    scales: Int32s
    """How many bits finer than a head's their weights are counted."""
    sums: Words
    """[turn, padded city]: first the depths, and then the running sum within each lane."""
    lane_ends: Words
    """[turn, 1 + lane]: where each lane's share of the rest ends, after a leading 0."""


TURNS = 32
"""Undecided ants whose rows fit the cache together."""


def make_ants(cities: int, ants: int) -> tuple[Ants, Undecided]:
    lanes = padded(ants)
    return Ants(
        tours=aligned_zeros((cities, lanes), np.uint16),
        lengths=aligned_zeros((lanes,), np.int64),
        unvisited=aligned_zeros((-(-cities // 32), lanes), np.uint32),
        keys=aligned_zeros((2, lanes), np.uint32),
        darts=aligned_zeros((lanes,), np.uint32),
        head_weights=aligned_zeros((lanes,), np.uint32),
    ), Undecided(
        ants=aligned_zeros((lanes + WIDTH,), np.uint32),
        scales=aligned_zeros((TURNS,), np.int32),
        sums=aligned_zeros((TURNS, padded(cities)), np.uint32),
        lane_ends=aligned_zeros((TURNS, 2 * WIDTH), np.uint32),
    )


@compiled
def place_ants(seed: int, iteration: int, ants: Ants) -> None:
    cities, lanes = ants.tours.shape
    for word in range(len(ants.unvisited)):
        ants.unvisited[word] = (1 << min(32, cities - 32 * word)) - 1
    for ant in range(lanes):
        key = ant_key(seed, iteration, ant)
        ants.keys[0, ant], ants.keys[1, ant] = key, key >> 32
        ants.tours[0, ant] = high_product(draw(key, 0), cities)


@compiled
def build_tours(wheel: Wheel, ants: Ants, undecided: Undecided, real_ants: int) -> None:
    """Takes the ants from their first city to their last but one."""
    for step in range(1, len(ants.tours) - 1):
        waiting = choose_heads(wheel, ants, step, undecided.ants, real_ants)
        for first in range(0, waiting, TURNS):
            choose_from_rest(
                wheel, ants, step, undecided, undecided.ants[first : min(first + TURNS, waiting)]
            )


@compiled
def choose_heads(wheel: Wheel, ants: Ants, step: int, undecided: Words, real_ants: int) -> int:
    """Moves every ant to a head. Lists the undecided ones, and returns their number."""
    waiting = 0
    for first in range(0, real_ants, WIDTH):
        heads = load_columns(ants.tours, (step - 1, first), wheel.heads)
        unvisited = leave_and_look_up(ants, step, first, heads)
        running = accumulate(where(unvisited, heads >> CITY_BITS, 0))
        head_weight = layer(running, HEADS - 1)

        dart = draw_from_halves(load(ants.keys, (0, first)), load(ants.keys, (1, first)), 2 * step)
        pick = high_product(dart * GOLDEN_RATIO, head_weight)
        chosen = layer(heads, 0)
        for head in range(1, HEADS):
            chosen = where(pick >= layer(running, head - 1), layer(heads, head), chosen)
        store(ants.tours, (step, first), chosen & CITY_MASK)

        missed = high_product(dart, head_weight + layer(heads, HEADS)) >= head_weight
        store(undecided, waiting, compress(lane_numbers() + first, missed))
        waiting += count(missed)
        store(ants.darts, first, dart)
        store(ants.head_weights, first, head_weight)
    return waiting


@inlined
def leave_and_look_up(ants: Ants, step: int, first: int, heads: Lanes) -> Lanes:
    """Marks the ants' present cities as visited, and tells which of their heads are not."""
    city = load(ants.tours, (step - 1, first))
    words_wanted = heads & (CITY_MASK & ~31)
    found = heads & 0
    for word in range(len(ants.unvisited)):
        bits = load(ants.unvisited, (word, first)) ^ 1 << city - 32 * word
        store(ants.unvisited, (word, first), bits)
        found = where(words_wanted == 32 * word, bits, found)
    return found << (heads & 31 ^ 31)


@compiled
def choose_from_rest(
    wheel: Wheel, ants: Ants, step: int, undecided: Undecided, turns: Words
) -> None:
    """Each pass is a loop of its own, so that the processor overlaps the ants' long chains."""
    for turn in range(len(turns)):
        choose_scale(wheel, ants, step, undecided, turn, item(turns, turn))
    for turn in range(len(turns)):
        sum_rest(wheel, item(ants.tours, (step - 1, item(turns, turn))), undecided, turn)
    for turn in range(len(turns)):
        find_city(wheel, ants, step, undecided, turn, item(turns, turn))


@inlined
def choose_scale(
    wheel: Wheel, ants: Ants, step: int, undecided: Undecided, turn: int, ant: int
) -> None:
    """Finds the finest scale at which the heads and the unvisited rest cannot overflow a word."""
    city = item(ants.tours, (step - 1, ant))
    least = spread(VISITED)
    for first in range(0, wheel.rest.shape[1], WIDTH):
        unvisited = from_bits(item(ants.unvisited, (first >> 5, ant)) >> (first & 31))
        depth = where(unvisited, load(wheel.rest, (city, first)) & DEPTH_MASK, VISITED)
        store(undecided.sums, (turn, first), depth)
        least = minimum(least, depth)
    by_bound = 32 - bit_length(item(ants.head_weights, (ant)) + item(wheel.heads, (city, HEADS)))
    by_heaviest = smallest(least) + DEPTH_BITS - bit_length(len(ants.tours) - step)
    put(undecided.scales, (turn), max(by_bound, by_heaviest))


@inlined
def sum_rest(wheel: Wheel, city: int, undecided: Undecided, turn: int) -> None:
    shift = spread(DEPTH_BITS - item(undecided.scales, (turn)))
    running = spread(0)
    for first in range(0, wheel.rest.shape[1], WIDTH):
        running += load(wheel.rest, (city, first)) >> load(undecided.sums, (turn, first)) + shift
        store(undecided.sums, (turn, first), running)
    store(undecided.lane_ends, (turn, WIDTH), running_total(running))


@inlined
def find_city(
    wheel: Wheel, ants: Ants, step: int, undecided: Undecided, turn: int, ant: int
) -> None:
    """The rest lies on the wheel lane by lane: cities 0, 16, 32, ..., then 1, 17, 33, ..."""
    ends = load(undecided.lane_ends, (turn, WIDTH))
    rest_weight = item(undecided.lane_ends, (turn, 2 * WIDTH - 1))
    head_weight = item(ants.head_weights, (ant))
    bound = item(wheel.heads, (item(ants.tours, (step - 1, ant)), HEADS))
    scale = min(item(undecided.scales, (turn)), 31)
    beyond_heads = np.uint64(item(ants.darts, (ant)) * (head_weight + bound) - (head_weight << 32))
    dart = np.int64(beyond_heads >> np.uint64(32 - scale))
    again = draw_from_halves(
        np.int64(item(ants.keys, (0, ant))), np.int64(item(ants.keys, (1, ant))), 2 * step + 1
    )
    again = high_product(again, rest_weight + (head_weight << scale))
    dart = dart if dart < rest_weight else again

    lane = count(ends <= dart) & WIDTH - 1
    within = dart - item(undecided.lane_ends, (turn, WIDTH - 1 + lane))
    city, span = lane, wheel.rest.shape[1] // WIDTH
    while span > 1:
        half = span >> 1
        span -= half
        city += half * WIDTH * (item(undecided.sums, (turn, city + (half - 1) * WIDTH)) <= within)
    put(ants.tours, (step, ant), city if dart < rest_weight else item(ants.tours, (step, ant)))


@compiled
def close_tours(distances: Int32s, ants: Ants) -> None:
    """Adds each ant's last city, which is the one missing from the sum of all, and measures."""
    cities, width = distances.shape
    for first in range(0, ants.tours.shape[1], WIDTH):
        missing = spread(cities * (cities - 1) // 2)
        for step in range(cities - 1):
            missing = missing - load(ants.tours, (step, first))
        store(ants.tours, (cities - 1, first), missing)
    for first in range(0, ants.tours.shape[1], 4):
        a = b = c = d = 0
        pa, pb, pc, pd = (
            item(ants.tours, (cities - 1, first)),
            item(ants.tours, (cities - 1, first + 1)),
            item(ants.tours, (cities - 1, first + 2)),
            item(ants.tours, (cities - 1, first + 3)),
        )
        for step in range(cities):
            qa, qb, qc, qd = (
                item(ants.tours, (step, first)),
                item(ants.tours, (step, first + 1)),
                item(ants.tours, (step, first + 2)),
                item(ants.tours, (step, first + 3)),
            )
            a += item(distances, (pa, qa))
            b += item(distances, (pb, qb))
            c += item(distances, (pc, qc))
            d += item(distances, (pd, qd))
            pa, pb, pc, pd = qa, qb, qc, qd
        (
            ants.lengths[first],
            ants.lengths[first + 1],
            ants.lengths[first + 2],
            ants.lengths[first + 3],
        ) = a, b, c, d
