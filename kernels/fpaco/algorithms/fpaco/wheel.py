"""Lays out each city's roulette wheel from the trails. The twin of wheel.cuh.

Nine steps in ten take one of a city's few heaviest edges, so a wheel has two parts:

- The *heads* are its 7 heaviest edges, with weights of 22 bits, in units where the heaviest has
  2^22. Beside them stands a bound on the weight of everything else.
- The *rest* has every edge as a float. When the heavy edges are visited, the light ones decide,
  and they still have their precision.

What rounding takes from a head stays behind in the rest, so the two parts add up exactly.
"""

import numpy as np

from fpaco.algorithms.fpaco.records import (
    CITY_BITS,
    CITY_MASK,
    HEAD_UNIT,
    HEADS,
    Wheel,
)
from fpaco.algorithms.fpaco.trails import Trails
from fpaco.arrays import Words
from fpaco.jit import compiled, inlined
from fpaco.lanes import (
    WIDTH,
    add_floats,
    as_bits,
    as_float,
    item,
    lane_numbers,
    largest_signed,
    last_lane,
    load,
    maximum_signed,
    minimum,
    put,
    running_float_total,
    smallest,
    spread,
    store,
)
from fpaco.weights import weight_below

ROWS_AT_ONCE = 8
"""Finding a head must wait for the one before, so several rows take turns."""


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
        for row in range(rows):
            bound_rest(wheel, first + row)


@inlined
def weigh_edges(trails: Trails, wheel: Wheel, city: int, ranks: Words) -> None:
    """Puts all of a city's edges into the rest, and ranks them: the heavier, the lower."""
    width = len(ranks)
    tops = spread(-(2**31))
    for first in range(0, width, WIDTH):
        log_weight = load(trails.levels, (city, first)) + load(trails.closeness, (city, first))
        tops = maximum_signed(tops, log_weight)
    top = largest_signed(tops)

    for first in range(0, width, WIDTH):
        gap = top - load(trails.levels, (city, first)) - load(trails.closeness, (city, first))
        store(wheel.rest, (city, first), weight_below(gap))
        store(ranks, first, gap & ~CITY_MASK | lane_numbers() + first)


@inlined
def next_rank(ranks: Words, least: int) -> int:
    """The lowest rank from `least` on. Lower ones wrap around, and so lose."""
    lowest = spread(-1)
    for first in range(0, len(ranks), WIDTH):
        lowest = minimum(lowest, load(ranks, first) - least)
    return smallest(lowest) + least


@inlined
def promote_to_head(wheel: Wheel, city: int, head: int, other: int) -> None:
    edge = as_float(item(wheel.rest, (city, other)))
    weight = int(edge / HEAD_UNIT)
    put(wheel.rest, (city, other), as_bits(edge - np.float32(weight) * HEAD_UNIT))
    put(wheel.heads, (city, head), weight << CITY_BITS | other)


@inlined
def bound_rest(wheel: Wheel, city: int) -> None:
    """Adds up in the order that a step does, so that no step's sum can round to more."""
    sums = spread(0)
    for first in range(0, wheel.rest.shape[1], WIDTH):
        sums = add_floats(sums, load(wheel.rest, (city, first)))
    weight = as_float(last_lane(running_float_total(sums)))
    put(wheel.heads, (city, HEADS), int(weight / HEAD_UNIT) + 1)
