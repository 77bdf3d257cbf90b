"""The slow path of a step, which looks at every unvisited city. Mirrors tail.cuh.

The roulette wheel is the unvisited tail, followed by the unvisited top-k edges. The tail lies on it
lane by lane: cities 0, 16, 32, ..., then 1, 17, 33, ..., and so on. That order lets a row be added
up vector by vector, and it fixes how every sum rounds.
"""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.fpaco.ants import Ants, unvisited_words
from fpaco.algorithms.fpaco.pheromone import Matrices
from fpaco.algorithms.fpaco.records import TOP_UNIT, ChoiceInfo
from fpaco.arrays import Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    LAYERS,
    WIDTH,
    Lanes,
    add_floats,
    add_floats_where,
    aligned_zeros,
    as_bits,
    as_float,
    broadcast,
    from_bits,
    group_size,
    item,
    last_lane,
    layer,
    less_signed,
    load,
    load_group,
    load_transposed,
    multiply_floats,
    padded,
    prefix_sum_of_layers,
    put,
    store,
    store_group,
    subtract_floats,
    to_floats,
    where,
)
from fpaco.numerics.weights import FAINT, weight_below

TURNS = 32
"""The slow-path ants that are worked on at once: few enough for their sums to stay in cache."""
RANDOM_UNIT = np.float32(2.0**-24)

# The values of `hit_lanes` besides 0 to 15, which are the lanes of the tail.
TOP_HIT = WIDTH
UNDERFLOW = WIDTH + 1


class SlowPath(NamedTuple):
    """The list of slow-path ants, and scratch space for those whose turn it is."""

    ants: Words
    sums: Words
    """[turn, city]: the running sum within each lane. Past the tail's end, it is above any sum."""
    lane_sums: Words
    """[turn, lane]: the last of those sums."""
    randoms: Words
    """[turn]: copied from `Ants`, as `top_weights` is."""
    top_weights: Words
    hit_lanes: Words
    """[turn]: the lane that the random number has hit, TOP_HIT or UNDERFLOW."""
    within: Words
    """[turn]: how far into that lane."""


def make_slow_path(cities: int, ants: int) -> SlowPath:
    sums = aligned_zeros((TURNS, 32 * unvisited_words(cities)), np.uint32)
    sums[:] = 2**32 - 1
    return SlowPath(
        ants=aligned_zeros((padded(ants) + WIDTH,), np.uint32),
        sums=sums,
        lane_sums=aligned_zeros((TURNS + WIDTH, WIDTH), np.uint32),
        randoms=aligned_zeros((TURNS,), np.uint32),
        top_weights=aligned_zeros((TURNS,), np.uint32),
        hit_lanes=aligned_zeros((TURNS,), np.uint32),
        within=aligned_zeros((TURNS,), np.uint32),
    )


@inlined
def choose_from_tail(
    matrices: Matrices,
    choice_info: ChoiceInfo,
    ants: Ants,
    words: int,
    step: int,
    slow_path: SlowPath,
    turns: Words,
) -> None:
    """Moves the ants whose random number hits the tail. The others keep their top-k edge."""
    # Each stage is a chain of dependent instructions. In a short loop of its own, the processor
    # works on many ants' chains at once.
    for turn in range(len(turns)):
        ant = item(turns, turn)
        city = item(ants.tours, (step - 1, ant))
        lane_sums = add_up_tail(choice_info, city, ants, words, ant, slow_path, turn)
        store(slow_path.lane_sums, (turn, 0), lane_sums)
        put(slow_path.randoms, turn, item(ants.randoms, ant))
        put(slow_path.top_weights, turn, item(ants.top_weights, ant))
    for first in range(0, len(turns), group_size()):
        locate_hits(slow_path, first)
    for turn in range(len(turns)):
        ant, hit_lane = item(turns, turn), item(slow_path.hit_lanes, turn)
        if hit_lane == UNDERFLOW:
            here, random = item(ants.tours, (step - 1, ant)), item(ants.randoms, ant)
            city = choose_rescaled(matrices, here, random, ants.unvisited, ant)
        else:
            # Always searching costs less than a branch that the CPU cannot predict.
            found = find_city(slow_path, words, turn, hit_lane & WIDTH - 1)
            city = where(hit_lane == TOP_HIT, item(ants.tours, (step, ant)), found)
        put(ants.tours, (step, ant), city)


@inlined
def as_fraction(random: int) -> np.float32:
    """The middle of one of 2^23 equal parts of the wheel, which a float32 holds exactly."""
    return np.float32(random >> 8 | 1) * RANDOM_UNIT


@inlined
def as_fractions(randoms: Lanes) -> Lanes:
    """`as_fraction` in each lane."""
    return multiply_floats(to_floats(randoms >> 8 | 1), as_bits(RANDOM_UNIT))


@inlined
def add_up_tail(
    choice_info: ChoiceInfo,
    city: int,
    ants: Ants,
    words: int,
    ant: int,
    slow_path: SlowPath,
    turn: int,
) -> Lanes:
    """Stores the running sums of an ant's unvisited tail, and returns the last."""
    running: Lanes = broadcast(0)
    for word in range(words):
        bits = item(ants.unvisited, (word, ant))
        for half in range(2):  # a word of bits serves two vectors
            first = 32 * word + WIDTH * half
            if first >= choice_info.weights.shape[1]:
                return running
            weights = load(choice_info.weights, (city, first))
            running = add_floats_where(from_bits(bits, WIDTH * half), running, weights)
            store(slow_path.sums, (turn, first), running)
    return running


@inlined
def locate_hits(slow_path: SlowPath, first: int) -> None:
    """Finds the lane of the tail that the random number hits, for a group of turns.

    Here a vector runs across the turns, and the tail's 16 lanes are the layers of two stacks.
    """
    lower_ends = prefix_sum_of_layers(load_transposed(slow_path.lane_sums, (first, 0)))
    middle = layer(lower_ends, LAYERS - 1)
    past_middle = prefix_sum_of_layers(load_transposed(slow_path.lane_sums, (first, LAYERS)))
    upper_ends = add_floats(past_middle, middle)
    top = multiply_floats(to_floats(load_group(slow_path.top_weights, first)), as_bits(TOP_UNIT))
    total = add_floats(layer(upper_ends, LAYERS - 1), top)
    hit = multiply_floats(as_fractions(load_group(slow_path.randoms, first)), total)

    is_lower = less_signed(hit, middle)
    ends = where(is_lower, lower_ends, upper_ends)
    start, lane = where(is_lower, 0, middle), where(is_lower, LAYERS, WIDTH)
    for nth in range(LAYERS):
        is_before = less_signed(hit, layer(ends, nth))
        start = where(is_before, start, layer(ends, nth))
        lane = where(is_before, lane - 1, lane)
    store_group(slow_path.hit_lanes, first, where(less_signed(total, FAINT), UNDERFLOW, lane))
    store_group(slow_path.within, first, subtract_floats(hit, start))


@inlined
def find_city(slow_path: SlowPath, words: int, turn: int, lane: int) -> int:
    """Bisects for the first city whose sum passes the hit. Sums rise only at unvisited cities."""
    # Rounding must not carry the hit past the lane's last city.
    limit = min(item(slow_path.within, turn) + 1, item(slow_path.lane_sums, (turn, lane)))
    city, span = lane, 2 * words
    while span > 1:
        half = span >> 1
        span -= half
        # All ones if the sum is below the limit. The compiler would branch on a comparison.
        is_short = item(slow_path.sums, (turn, city + (half - 1) * WIDTH)) - limit >> 32
        city += is_short & half * WIDTH
    return city


@compiled
def choose_rescaled(matrices: Matrices, city: int, random: int, unvisited: Words, ant: int) -> int:
    """Chooses a column when every edge left is 2^170 times lighter than the row's heaviest.

    It weighs them against the heaviest that is left. Only steep exponents on extremely clustered
    cities get here, so it is plain and slow. `unvisited` is [column // 32, ant].
    """
    heaviest, total, chosen = -(2**31), np.float32(0), 0
    for _ in range(3):  # for the heaviest, for the total, and for the column
        hit, total = as_fraction(random) * total, np.float32(0)
        for column in range(matrices.log_pheromone.shape[1]):
            if item(unvisited, (column >> 5, ant)) >> (column & 31) & 1:
                edge = city, column
                log_weight = item(matrices.log_pheromone, edge) + item(matrices.log_heuristic, edge)
                heaviest = max(heaviest, log_weight)
                if total <= hit:
                    chosen = column
                total += as_float(last_lane(weight_below(broadcast(heaviest - log_weight))))
    return chosen
