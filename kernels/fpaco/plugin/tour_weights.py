"""The deposit by a variant's `tour_weight`, on the CPU. Mirrors tour_weights.cuh.

The tours' weights are summed on each edge as integers, which a GPU may add in any order. Each edge
then gets one deposit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fpaco.algorithms.fpaco.pheromone import deposit
from fpaco.algorithms.fpaco.state import SearchState
from fpaco.arrays import Cities, Int64s
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import WIDTH, bit_length, item, load, put, to_bits
from fpaco.numerics.logarithms import log2_of_power
from fpaco.plugin.arguments import BEST_SO_FAR, RESTART_BEST

TOUR_WEIGHT_ONE = 2**20
MAX_TOUR_WEIGHT = 2.0**24
"""With the most ants, a sum then stays below the 2^62 that `log2_of_power` takes."""


def make_sums(cities: int, columns: int) -> Int64s:
    """[city, 1 + column]. The first entry of a row takes the edges that have no pheromone."""
    return np.zeros((cities, 1 + columns), np.int64)


def weighted_deposit(tour_weight: Any, deposit_amount: Any) -> Callable[[SearchState, Any], None]:
    """The function that lets every tour deposit, given the colony and its `ColonyValues`."""

    @compiled
    def deposit_tours(colony: SearchState, values: Any) -> None:
        params, state, matrices = colony.params, colony.state[0], colony.matrices
        lengths, sums = colony.ants.lengths, colony.own_rule.tour_weight_sums
        restart_best_length = state["restart_best_length"]
        for ant in range(params.ants):
            quality = restart_best_length / item(lengths, ant)
            weight = tour_weight(values, _rank_of(lengths, params.ants, ant), quality)
            _add_tour(
                matrices.candidates, sums, colony.ants.tours[:, ant], weight, params.both_ways
            )
        for rank in (RESTART_BEST, BEST_SO_FAR):
            tour, length = matrices.restart_best, restart_best_length
            if rank == BEST_SO_FAR:
                tour, length = colony.best_tour, state["best_length"]
            weight = tour_weight(values, rank, restart_best_length / length)
            _add_tour(matrices.candidates, sums, tour, weight, params.both_ways)

        log_one = log2_of_power(TOUR_WEIGHT_ONE, params.alpha)
        for city in range(len(sums)):
            put(sums, (city, 0), 0)
            for column in range(sums.shape[1] - 1):
                total = item(sums, (city, 1 + column))
                if total:
                    amount = deposit_amount(values, item(matrices.log_heuristic, (city, column)))
                    amount += log2_of_power(total, params.alpha) - log_one
                    deposit(params, colony.own_rule.log_pheromone, (city, column), amount)
                    put(sums, (city, 1 + column), 0)

    return deposit_tours


@inlined
def _rank_of(lengths: Int64s, ants: int, ant: int) -> int:
    """The ants whose tours are shorter than an ant's, or as long and earlier."""
    ahead, length = 0, item(lengths, ant)
    for other in range(ants):
        ahead += int(item(lengths, other) < length + int(other < ant))
    return ahead


@inlined
def _add_tour(
    candidates: Cities, sums: Int64s, tour: Cities, weight: float, both_ways: int
) -> None:
    if not weight > 0:
        return
    whole = int(min(weight, MAX_TOUR_WEIGHT) * TOUR_WEIGHT_ONE)
    previous = item(tour, len(tour) - 1)
    for step in range(len(tour)):
        city = item(tour, step)
        _add_edge(candidates, sums, previous, city, whole)
        if both_ways:
            _add_edge(candidates, sums, city, previous, whole)
        previous = city


@inlined
def _add_edge(candidates: Cities, sums: Int64s, city: int, other: int, weight: int) -> None:
    """Adds to an edge's sum. A branch on whether it is listed would often be mispredicted."""
    place = 1 + other
    if candidates.shape[1]:
        found = to_bits(load(candidates, (city, 0)) == other)
        if candidates.shape[1] > WIDTH:
            found |= to_bits(load(candidates, (city, WIDTH)) == other) << WIDTH
        place = bit_length(found)
    put(sums, (city, place), item(sums, (city, place)) + weight)
