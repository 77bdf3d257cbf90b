"""A colony's history: its lengths and pheromone, iteration by iteration.

The run is replayed on the CPU, so recording changes neither its tours nor its time. An entry
describes an iteration's tours, and the pheromone update that follows them.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.fpaco import tables
from fpaco.algorithms.fpaco.cpu import CpuSearch
from fpaco.algorithms.fpaco.pheromone import (
    Matrices,
    deposit_edge_counts,
    deposit_restart_best,
    evaporate_and_limit,
    limits_of,
)
from fpaco.algorithms.fpaco.records import NO_TOUR, ColonyParams
from fpaco.algorithms.fpaco.state import SearchState
from fpaco.arrays import Int32s, Reals
from fpaco.cpu.jit import entry
from fpaco.numerics.fixed_point import EXPONENT_BITS, FRACTION_BITS
from fpaco.scaling import scale_of
from fpaco.search import Batch, ColonyHistory


class Update(NamedTuple):
    """The pheromone update that follows an iteration. Its values are fixed-point logarithms."""

    log_pheromone: Int32s
    floor: Int32s
    ceiling: int
    compensated: NDArray[np.bool_]
    restarts: bool
    more_columns: Mapping[str, float]


def replay(batch: Batch, iterations: int) -> ColonyHistory:
    """The history of a batch's one colony over its first iterations."""
    return record_history(CpuSearch(batch), batch, iterations, _next_update)


def record_history(
    search: CpuSearch, batch: Batch, iterations: int, next_update: Callable[[SearchState], Update]
) -> ColonyHistory:
    """Runs a new search, and looks at it and at its next update after every iteration."""
    colony, cities = search.colony, batch.instance.cities
    params, state = colony.params, colony.state[0]
    others = colony.matrices.candidates if tables.candidate_count(batch) else _all_cities(colony)
    edges = others != np.arange(cities)[:, None]
    factor, restarts, rows = scale_of(batch.instance).factor, 0, []

    def tau(logarithm: Int32s | int) -> Reals:
        if not params.alpha:  # the pheromone counts for nothing, and is never updated
            return np.full(np.shape(logarithm), tables.initial_pheromone(batch, batch.parameters))
        return np.asarray(
            np.exp2(logarithm * 2.0 ** (EXPONENT_BITS - FRACTION_BITS) / params.alpha)
        )

    def by_city(columns: Reals) -> Reals:
        matrix = np.zeros((cities, cities))
        matrix[np.nonzero(edges)[0], others[edges]] = columns[edges]
        return matrix

    for iteration in range(iterations):
        search.advance(iteration, 1)
        update, lengths = next_update(colony), colony.ants.lengths[: params.ants] / factor
        restarts += update.restarts
        at_ceiling = np.count_nonzero(edges & (update.log_pheromone == update.ceiling))
        rows.append(
            {
                "iteration": iteration + 1,
                "best_length": state["best_length"] / factor,
                "iteration_best_length": lengths.min(),
                "mean_length": lengths.mean(),
                "ceiling": tau(update.ceiling),
                "ceiling_share": at_ceiling / (cities * (cities - 1)),
                "compensated_edges": np.count_nonzero(edges & update.compensated),
                "ties": state["ties"],
                "restarts": restarts,
                **update.more_columns,
            }
        )
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return ColonyHistory(columns, by_city(tau(update.log_pheromone)), by_city(tau(update.floor)))


def _all_cities(colony: SearchState) -> NDArray[np.int64]:
    """The city in each column of a whole row. A row is padded with its own city."""
    cities, columns = colony.distances.shape
    return np.where(np.arange(columns) < cities, np.arange(columns), np.arange(cities)[:, None])


def _next_update(colony: SearchState) -> Update:
    """The update that the next iteration begins with, made on copies."""
    params, state, matrices = colony.params, colony.state[0], colony.matrices
    after = matrices.log_pheromone.copy()
    copies = matrices._replace(log_pheromone=after, edge_counts=matrices.edge_counts.copy())
    # After a restart the limits are those of the best tour, but nothing is held to them yet.
    restarts = state["restart_best_length"] == NO_TOUR
    length = max(1, int(state["best_length" if restarts else "restart_best_length"]))
    if params.alpha:
        _deposit(params, copies)
    evaporated = after + params.evaporation
    floor_cap, ceiling = _evaporate_and_limit(params, length, int(state["ties"]), copies)
    floor = np.minimum(params.floor - matrices.log_heuristic, floor_cap)
    if restarts or not params.alpha:
        first, none = np.full_like(after, params.start), np.zeros(after.shape, bool)
        return Update(first, floor, params.start, none, restarts, {})
    return Update(after, floor, ceiling, (evaporated <= floor) & (not params.clamps), False, {})


@entry
def _deposit(params: ColonyParams, matrices: Matrices) -> None:
    if len(matrices.edge_counts):
        deposit_edge_counts(params, matrices)
    else:
        deposit_restart_best(params, matrices, 0, len(matrices.restart_best))


@entry
def _evaporate_and_limit(
    params: ColonyParams, length: int, ties: int, matrices: Matrices
) -> tuple[int, int]:
    evaporate_and_limit(params, length, ties, matrices)
    return limits_of(params, length, ties)
