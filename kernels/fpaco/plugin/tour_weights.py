"""The deposit by a variant's `tour_weight`, on the CPU. Mirrors tour_weights.cuh.

The tours' weights are summed on each edge as integers, which a GPU may add in any order. Each edge
then gets one deposit. Each thread weighs its own ants' tours, and then deposits in its own rows.
"""

from collections.abc import Callable
from typing import Any

from fpaco.algorithms.fpaco.pheromone import deposit
from fpaco.algorithms.fpaco.state import SearchState, ThreadState
from fpaco.algorithms.fpaco.weighted_tours import WeightedTours, list_tour
from fpaco.arrays import Cities, Int64s
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import WIDTH, bit_length, item, load, put, to_bits
from fpaco.cpu.threads import wait_for_all
from fpaco.numerics.logarithms import log2_of_power
from fpaco.plugin.arguments import BEST_SO_FAR, RESTART_BEST

TOUR_WEIGHT_ONE = 2**20
MAX_TOUR_WEIGHT = 2.0**24
"""With the most ants, a sum then stays below the 2^62 that `log2_of_power` takes."""
ROWS_IN_TURN = 64


def weighted_deposit(
    tour_weight: Any, deposit_amount: Any
) -> Callable[[SearchState, ThreadState, Any], None]:
    """The function that lets every tour deposit, given the colony, a thread and `ColonyValues`."""

    @inlined
    def weigh_tour(colony: SearchState, values: Any, tour: Cities, length: int, rank: int) -> None:
        weight = tour_weight(values, rank, colony.state[0]["restart_best_length"] / length)
        whole = int(min(weight, MAX_TOUR_WEIGHT) * TOUR_WEIGHT_ONE) if weight > 0 else 0
        if whole:
            list_tour(colony.own_rule.weighted_tours, tour, whole, colony.params.both_ways)

    @compiled
    def deposit_tours(colony: SearchState, thread: ThreadState, values: Any) -> None:
        params, state, matrices = colony.params, colony.state[0], colony.matrices
        lengths, tours = colony.ants.lengths, colony.own_rule.weighted_tours
        for ant in range(thread.first_ant, thread.end_ant):
            rank = _rank_of(lengths, params.ants, ant)
            weigh_tour(colony, values, colony.ants.tours[:, ant], item(lengths, ant), rank)
        if thread.is_first:
            kept_length = state["restart_best_length"]
            weigh_tour(colony, values, matrices.restart_best, kept_length, RESTART_BEST)
            weigh_tour(colony, values, colony.best_tour, state["best_length"], BEST_SO_FAR)
        wait_for_all(colony.barrier, colony.threads)

        _sum_weights(tours, matrices.candidates, thread.first_row, thread.end_row)
        sums, log_one = tours.sums, log2_of_power(TOUR_WEIGHT_ONE, params.alpha)
        for city in range(thread.first_row, thread.end_row):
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


@compiled
def _sum_weights(tours: WeightedTours, candidates: Cities, first_row: int, end_row: int) -> None:
    """Adds up the tours' weights on the edges in some rows, a few at a time for the cache."""
    for first in range(first_row, end_row, ROWS_IN_TURN):
        for tour in range(tours.listed[0]):
            weight = item(tours.weights, tour)
            for city in range(first, min(first + ROWS_IN_TURN, end_row)):
                place = city, _place_of(candidates, city, item(tours.successors, (tour, city)))
                put(tours.sums, place, item(tours.sums, place) + weight)


@inlined
def _place_of(candidates: Cities, city: int, other: int) -> int:
    """1 + an edge's column, or 0 if it has none. A branch on that would often be mispredicted."""
    if not candidates.shape[1]:
        return 1 + other
    found = to_bits(load(candidates, (city, 0)) == other)
    if candidates.shape[1] > WIDTH:
        found |= to_bits(load(candidates, (city, WIDTH)) == other) << WIDTH
    return int(bit_length(found))
