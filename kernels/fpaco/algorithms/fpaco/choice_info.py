"""Computes each edge's weight tau^alpha eta^beta, ACOTSP's `total`. Mirrors choice_info.cuh.

Most steps take one of a city's few heaviest edges, so a row of weights has two parts:

- The *top-k edges* are its 7 heaviest, with weights of 22 bits, in units where the heaviest has
  2^22. Beside them stands a bound on the weight of everything else.
- The *tail* has every edge as a float. When the heavy edges are visited, the light ones decide,
  and they still have their precision.

What rounding takes from a top-k edge stays in the tail, so the two parts add up exactly.
"""

import numpy as np

from fpaco.algorithms.fpaco.pheromone import Matrices
from fpaco.algorithms.fpaco.records import (
    CITY_BITS,
    CITY_MASK,
    TOP_K,
    TOP_UNIT,
    ChoiceInfo,
)
from fpaco.arrays import Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    LAYERS,
    WIDTH,
    Lanes,
    add_floats,
    as_bits,
    as_float,
    broadcast,
    item,
    lane_numbers,
    largest_signed,
    last_lane,
    layer,
    load,
    load_transposed,
    maximum,
    maximum_signed,
    minimum,
    prefix_sum,
    put,
    shift_up,
    store,
)
from fpaco.numerics.weights import weight_below


@compiled
def compute_choice_info(matrices: Matrices, choice_info: ChoiceInfo, ranks: Words) -> None:
    """Fills in all rows, 16 at a time. `ranks` is scratch space of [vector, row, lane]."""
    cities = len(matrices.log_pheromone)
    for first in range(0, cities, WIDTH):
        rows = min(WIDTH, cities - first)
        for row in range(rows):
            weigh_edges(matrices, choice_info, first + row, ranks, row)
        heaviest = lowest_ranks(ranks)
        for nth in range(TOP_K):  # `ranks` is no longer needed, so reuse it
            store(ranks, (0, nth, 0), layer(heaviest, nth) & CITY_MASK)
        for row in range(rows):
            for nth in range(TOP_K):
                promote_to_top(choice_info, first + row, nth, item(ranks, (0, nth, row)))
        for row in range(rows):
            bound_tail(choice_info, first + row)


@inlined
def weigh_edges(
    matrices: Matrices, choice_info: ChoiceInfo, city: int, ranks: Words, row: int
) -> None:
    """Puts all of a city's edges into the tail, and ranks them: the heavier, the lower."""
    width = choice_info.weights.shape[1]
    heaviest = largest_log_weight(matrices, city, width)

    for first in range(0, width, WIDTH):
        gap = heaviest - log_weights(matrices, city, first)
        store(choice_info.weights, (city, first), weight_below(gap))
        store(ranks, (first >> 4, row, 0), gap & ~CITY_MASK | lane_numbers() + first)


@inlined
def log_weights(matrices: Matrices, city: int, first: int) -> Lanes:
    """The logarithms of the weights in 16 columns of a city's row."""
    edges = city, first
    sums: Lanes = load(matrices.log_pheromone, edges) + load(matrices.log_heuristic, edges)
    return sums


@inlined
def largest_log_weight(matrices: Matrices, city: int, width: int) -> int:
    heaviest_in_lane = broadcast(-(2**31))
    for first in range(0, width, WIDTH):
        heaviest_in_lane = maximum_signed(heaviest_in_lane, log_weights(matrices, city, first))
    return largest_signed(heaviest_in_lane)


@inlined
def lowest_ranks(ranks: Words) -> Lanes:
    """The ranks of the 8 heaviest edges in order, with a row in each lane."""
    lowest: Lanes = load_transposed(ranks, (0, 0, 0)) | -1  # a stack of the highest rank
    for part in range(2 * len(ranks)):
        columns = load_transposed(ranks, (part >> 1, 0, (part & 1) * LAYERS))
        for column in range(LAYERS):
            # Inserting moves the higher ranks up a place, and the highest drops out.
            lowest = minimum(lowest, maximum(shift_up(lowest), layer(columns, column)))
    return lowest


@inlined
def promote_to_top(choice_info: ChoiceInfo, city: int, nth: int, other: int) -> None:
    edge = as_float(item(choice_info.weights, (city, other)))
    weight = int(edge / TOP_UNIT)
    put(choice_info.weights, (city, other), as_bits(edge - np.float32(weight) * TOP_UNIT))
    put(choice_info.top_edges, (city, nth), weight << CITY_BITS | other)


@inlined
def bound_tail(choice_info: ChoiceInfo, city: int) -> None:
    """Bounds a row's tail, adding in a step's order so that no step's sum can round to more."""
    sums = broadcast(0)
    for first in range(0, choice_info.weights.shape[1], WIDTH):
        sums = add_floats(sums, load(choice_info.weights, (city, first)))
    weight = as_float(last_lane(prefix_sum(sums)))
    put(choice_info.top_edges, (city, TOP_K), int(weight / TOP_UNIT) + 1)
