"""Tour construction: the ants choose their cities. Mirrors construction.cuh.

A step is an exact roulette-wheel selection among the unvisited cities, which seldom has to look at
them all:

1. Pick one of the unvisited top-k edges, in proportion to its weight.
2. Draw a random point on a wheel of the tail and then those edges. If the point would lie past the
   tail even if the tail weighed its full bound, the pick stands.
3. Otherwise the ant takes the slow path, and tail.py finds the city at that point.

All ants move in lockstep, one in each lane.
"""

from fpaco.algorithms.fpaco.ants import Ants
from fpaco.algorithms.fpaco.pheromone import Matrices
from fpaco.algorithms.fpaco.records import CITY_BITS, CITY_MASK, TOP_K, ChoiceInfo
from fpaco.algorithms.fpaco.tail import TURNS, SlowPath, choose_from_tail
from fpaco.arrays import Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    Lanes,
    accumulate,
    align_stack,
    group_size,
    lane_numbers,
    layer,
    less_signed,
    list_lanes,
    load_columns,
    load_group,
    mulhi,
    store_group,
    where,
)
from fpaco.numerics.rng import draw_from_halves

GOLDEN_RATIO = 0x9E3779B9
"""Multiplying by this makes a second random word from a first. The pairs form a lattice that
fills the square evenly to about 1e-8, and it is cheaper than another hash."""


@compiled
def build_tours(
    matrices: Matrices, choice_info: ChoiceInfo, ants: Ants, slow_path: SlowPath, ant_count: int
) -> None:
    """Takes the ants from their first city to their last but one."""
    align_stack()
    # Up to 128 cities the number of words is a constant, so that the loops over them unroll.
    words = len(ants.unvisited)
    if words == 2:
        take_steps(matrices, choice_info, ants, slow_path, ant_count, 2)
    elif words == 4:
        take_steps(matrices, choice_info, ants, slow_path, ant_count, 4)
    else:
        take_steps(matrices, choice_info, ants, slow_path, ant_count, words)


@inlined
def take_steps(
    matrices: Matrices,
    choice_info: ChoiceInfo,
    ants: Ants,
    slow_path: SlowPath,
    ant_count: int,
    words: int,
) -> None:
    for step in range(1, len(ants.tours) - 1):
        waiting = choose_top_edges(choice_info, ants, words, step, slow_path.ants, ant_count)
        for first in range(0, waiting, TURNS):
            turns = slow_path.ants[first : min(first + TURNS, waiting)]
            choose_from_tail(matrices, choice_info, ants, words, step, slow_path, turns)


@inlined
def choose_top_edges(
    choice_info: ChoiceInfo, ants: Ants, words: int, step: int, slow_path: Words, ant_count: int
) -> int:
    """Moves every ant along a top-k edge. Lists those that need the slow path, and counts them."""
    waiting = 0
    for first in range(0, ant_count, group_size()):
        low, high = load_group(ants.keys, (0, first)), load_group(ants.keys, (1, first))
        random = draw_from_halves(low, high, step)
        top_edges = load_columns(ants.tours, (step - 1, first), choice_info.top_edges)
        unvisited = visit_and_look_up(ants, words, step, first, top_edges)
        running = accumulate(where(unvisited, top_edges >> CITY_BITS, 0))
        top_weight = layer(running, TOP_K - 1)

        pick = mulhi(random * GOLDEN_RATIO, top_weight)
        chosen = layer(top_edges, 0)
        for nth in range(1, TOP_K):
            chosen = where(pick >= layer(running, nth - 1), layer(top_edges, nth), chosen)
        real = less_signed(lane_numbers(), ant_count - first)  # the padding stays at city 0
        store_group(ants.tours, (step, first), chosen & CITY_MASK & real)

        bound = layer(top_edges, TOP_K)
        missed = real & (mulhi(random, bound + top_weight) < bound)
        waiting += list_lanes(slow_path, waiting, missed, first)
        store_group(ants.randoms, first, random)
        store_group(ants.top_weights, first, top_weight)
    return waiting


@inlined
def visit_and_look_up(ants: Ants, words: int, step: int, first: int, top_edges: Lanes) -> Lanes:
    """Marks the ants' cities as visited, and tells which top-k edges lead to unvisited ones.

    Selecting each edge's word from all of an ant's is faster than a gather, even at 1,024 cities.
    """
    city = load_group(ants.tours, (step - 1, first))
    if words == 2:
        found = select_from_two(ants, 0, first, city, top_edges)
    else:
        found = select_from_four(ants, 0, first, city, top_edges)
    fours = top_edges & (CITY_MASK & ~127)
    for word in range(4, words - 2, 4):
        later = select_from_four(ants, word, first, city, top_edges)
        found = where(fours == 32 * word, later, found)
    if words > 4 and words % 4:
        last = select_from_two(ants, words - 2, first, city, top_edges)
        found = where(fours == 32 * (words - 2), last, found)
    return found << (top_edges & 31 ^ 31)


@inlined
def select_from_four(ants: Ants, word: int, first: int, city: Lanes, top_edges: Lanes) -> Lanes:
    """Visits `city` in the four words from `word` on, and selects one for each edge."""
    lower = select_from_two(ants, word, first, city, top_edges)
    upper = select_from_two(ants, word + 2, first, city, top_edges)
    selected: Lanes = where(top_edges & 64 == 64, upper, lower)
    return selected


@inlined
def select_from_two(ants: Ants, word: int, first: int, city: Lanes, top_edges: Lanes) -> Lanes:
    lower, upper = visit(ants, word, first, city), visit(ants, word + 1, first, city)
    selected: Lanes = where(top_edges & 32 == 32, upper, lower)
    return selected


@inlined
def visit(ants: Ants, word: int, first: int, city: Lanes) -> Lanes:
    """Clears the bit of each ant's city if it is in this word, and returns the word."""
    before = load_group(ants.unvisited, (word, first))
    bits: Lanes = where(city >> 5 == word, before ^ 1 << (city & 31), before)
    store_group(ants.unvisited, (word, first), bits)
    return bits
