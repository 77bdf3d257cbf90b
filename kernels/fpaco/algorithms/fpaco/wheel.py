"""Lays out each city's roulette wheel from the trails. The twin of wheel.cuh.

Nine steps in ten take one of a city's few heaviest edges, so a wheel has two parts:

- The *heads* are its 7 heaviest edges, with weights of 22 bits, in units where the heaviest has
  2^22. Beside them stands a bound on the weight of everything else.
- The *rest* has every edge as a small float: a mantissa, and a *depth* that says how many times to
  halve it. When the heavy edges are visited, the light ones decide, and still have their precision.

What rounding takes from a head stays behind in the rest, so the two parts add up exactly.
"""

from fpaco.algorithms.fpaco.records import (
    CITY_BITS,
    CITY_MASK,
    DEEPEST,
    DEPTH_BITS,
    DEPTH_MASK,
    HEADS,
    Wheel,
)
from fpaco.algorithms.fpaco.trails import Trails
from fpaco.arrays import Words
from fpaco.fixed_point import FRACTION_BITS
from fpaco.jit import compiled, inlined
from fpaco.lanes import (
    WIDTH,
    item,
    lane_numbers,
    largest_signed,
    load,
    maximum_signed,
    minimum,
    put,
    smallest,
    spread,
    store,
    total,
)
from fpaco.logarithms import power_of_half

ROWS_AT_ONCE = 8
"""Finding a head must wait for the one before, so several rows take turns."""
ROUNDING_ALLOWANCE = 2
"""Added to the bound. From 2 on, even a bound scaled by only 2^31 covers any sum of 32 bits."""


@compiled
def lay_out_wheel(trails: Trails, wheel: Wheel, ranks: Words) -> None:
    """`ranks` is scratch space of [ROWS_AT_ONCE, padded city]."""
    cities = len(trails.levels)
    for first in range(0, cities, ROWS_AT_ONCE):
        rows = min(ROWS_AT_ONCE, cities - first)
        for row in range(rows):
            weigh_edges(trails, wheel, first + row, ranks[row])
        for head in range(HEADS):
            for row in range(rows):
                city = first + row
                # Until the last head is found, its slot holds the rank to search on from.
                rank = next_rank(ranks[row], item(wheel.heads, (city, HEADS - 1)) if head else 0)
                put(wheel.heads, (city, HEADS - 1), rank + 1)
                promote_to_head(wheel, city, head, rank & CITY_MASK)


@inlined
def weigh_edges(trails: Trails, wheel: Wheel, city: int, ranks: Words) -> None:
    """Puts all of a city's edges into the rest, and ranks them: the heavier, the lower."""
    width = len(ranks)
    tops = spread(-(2**31))
    for first in range(0, width, WIDTH):
        log_weight = load(trails.levels, (city, first)) + load(trails.closeness, (city, first))
        tops = maximum_signed(tops, log_weight)
    top = largest_signed(tops)

    # The weights are summed with ten more bits than a head has, in two halves that cannot overflow.
    coarse = fine = spread(0)
    for first in range(0, width, WIDTH):
        log_weight = load(trails.levels, (city, first)) + load(trails.closeness, (city, first))
        below_top = minimum(top - log_weight, DEEPEST << FRACTION_BITS)
        depth = below_top >> FRACTION_BITS
        edge = power_of_half(below_top << 32 - FRACTION_BITS) & ~DEPTH_MASK | depth
        store(wheel.rest, (city, first), edge)
        store(ranks, first, below_top & ~CITY_MASK | lane_numbers() + first)
        coarse += edge >> depth >> DEPTH_BITS
        fine += edge >> depth & DEPTH_MASK
    bound = total(coarse) + (total(fine) + width >> DEPTH_BITS) + ROUNDING_ALLOWANCE
    put(wheel.heads, (city, HEADS), bound)


@inlined
def next_rank(ranks: Words, least: int) -> int:
    """The lowest rank from `least` on. Lower ones wrap around, and so lose."""
    lowest = spread(-1)
    for first in range(0, len(ranks), WIDTH):
        lowest = minimum(lowest, load(ranks, first) - least)
    return smallest(lowest) + least


@inlined
def promote_to_head(wheel: Wheel, city: int, head: int, other: int) -> None:
    edge = item(wheel.rest, (city, other))
    cut = min((edge & DEPTH_MASK) + DEPTH_BITS, 32)
    weight = edge >> cut
    put(wheel.rest, (city, other), edge - (weight << cut))
    put(wheel.heads, (city, head), weight << CITY_BITS | other)
    put(wheel.heads, (city, HEADS), item(wheel.heads, (city, HEADS)) - weight)
