"""The pheromone update: deposit, evaporation, compensation and ceiling. Mirrors pheromone.cuh.

This is `update_pheromone` of reference.py in logarithms (see `ColonyParams`), so all but the
deposit is adding and comparing.
"""

from typing import NamedTuple

from fpaco.algorithms.fpaco.records import MAX_TIES, NO_LIMIT, NO_TOUR, ColonyParams
from fpaco.arrays import Cities, Int32s, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    WIDTH,
    item,
    lane_numbers,
    largest_signed,
    load,
    minimum_signed,
    put,
    store,
    where,
)
from fpaco.numerics.logarithms import log2_of_power, log2_of_sum


class Matrices(NamedTuple):
    """The pheromone, and what its update reads. Each matrix is [city, column].

    A column is a city, or with candidate lists a place in the list.
    """

    log_pheromone: Int32s
    log_heuristic: Int32s
    candidates: Cities
    """The city in each column. It has no columns unless there are candidate lists."""
    restart_best: Cities
    edge_counts: Words
    """How many ants took each edge. It has no rows unless every ant deposits."""


@compiled
def update_rows(params: ColonyParams, restart_best_length: int, ties: int, rows: Matrices) -> None:
    """Updates some rows after `deposit_restart_best`, or resets them at a start or restart."""
    if restart_best_length == NO_TOUR:
        rows.log_pheromone[:] = params.start
    elif params.alpha:
        deposit_edge_counts(params, rows)
        evaporate_and_limit(params, restart_best_length, ties, rows)


@inlined
def limits_of(params: ColonyParams, restart_best_length: int, ties: int) -> tuple[int, int]:
    """This iteration's cap on the floor, and its ceiling."""
    untied_ceiling = params.ceiling - log2_of_power(restart_best_length, params.alpha)
    floor_cap = NO_LIMIT if params.floor_cap == NO_LIMIT else untied_ceiling + params.floor_cap
    return floor_cap, untied_ceiling - min(ties, MAX_TIES) * params.tie_penalty


@inlined
def deposit(
    params: ColonyParams, log_pheromone: Int32s, edge: tuple[int, int], amount: int
) -> None:
    """Adds amount / (1 - rho) to an edge's pheromone, since evaporation comes after it."""
    total = log2_of_sum(
        item(log_pheromone, edge) + params.evaporation, amount, params.alpha, params.inverse_alpha
    )
    put(log_pheromone, edge, total - params.evaporation)


@inlined
def column_of(matrices: Matrices, city: int, other: int) -> int:
    """The column of an edge, or -1 if it is on no candidate list and so has no pheromone."""
    columns = matrices.candidates.shape[1]
    column = -1 if columns else other
    for first in range(0, columns, WIDTH):
        found = load(matrices.candidates, (city, first)) == other
        column += largest_signed(found & lane_numbers() + first + 1)
    return column


@inlined
def deposit_restart_best(
    params: ColonyParams, matrices: Matrices, first_row: int, end_row: int
) -> None:
    """Deposits on those edges of the restart-best tour that lie in these rows."""
    tour, log_pheromone = matrices.restart_best, matrices.log_pheromone
    before = after = NO_TOUR  # which is no edge's pheromone
    for way in range(1 + params.both_ways):
        previous = item(tour, len(tour) - 1)
        for step in range(len(tour)):
            city = item(tour, step)
            start, end = (city, previous) if way else (previous, city)
            previous = city
            if not first_row <= start < end_row:
                continue
            edge = start, column_of(matrices, start, end)
            if edge[1] < 0:
                continue
            # Most of these edges are at the ceiling, and so have the same sum as the last.
            if item(log_pheromone, edge) != before:
                before = item(log_pheromone, edge)
                deposit(params, log_pheromone, edge, params.deposit)
                after = item(log_pheromone, edge)
            put(log_pheromone, edge, after)


@inlined
def deposit_edge_counts(params: ColonyParams, matrices: Matrices) -> None:
    for city in range(len(matrices.edge_counts)):
        for other in range(matrices.edge_counts.shape[1]):
            edge = city, other
            ants = item(matrices.edge_counts, edge)
            if ants:
                deposit(
                    params,
                    matrices.log_pheromone,
                    edge,
                    params.deposit + log2_of_power(ants, params.alpha),
                )
                put(matrices.edge_counts, edge, 0)


@inlined
def evaporate_and_limit(
    params: ColonyParams, restart_best_length: int, ties: int, matrices: Matrices
) -> None:
    floor_cap, ceiling = limits_of(params, restart_best_length, ties)
    cities, width = matrices.log_pheromone.shape
    for city in range(cities):
        for first in range(0, width, WIDTH):
            log_heuristic = load(matrices.log_heuristic, (city, first))
            log_tau = load(matrices.log_pheromone, (city, first)) + params.evaporation
            floor = minimum_signed(params.floor - log_heuristic, floor_cap)
            at_floor = minimum_signed(log_tau, floor) == log_tau
            compensated = floor if params.clamps else params.compensation - log_heuristic
            log_tau = where(at_floor, compensated, log_tau)
            store(matrices.log_pheromone, (city, first), minimum_signed(log_tau, ceiling))
