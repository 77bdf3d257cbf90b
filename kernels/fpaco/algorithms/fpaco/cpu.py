"""FP-ACO on the CPU, with 16 ants in a SIMD vector. It gives the same bits as fpaco.cu."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.common.local_search import improve_tour
from fpaco.algorithms.fpaco.ants import Ants, close_tours, place_ants, shortest_other_than
from fpaco.algorithms.fpaco.choice_info import compute_choice_info
from fpaco.algorithms.fpaco.construction import build_tours
from fpaco.algorithms.fpaco.kept_tour import number_cities
from fpaco.algorithms.fpaco.list_construction import construct_from_lists
from fpaco.algorithms.fpaco.pheromone import deposit_restart_best, update_rows
from fpaco.algorithms.fpaco.records import NO_TOUR, ColonyParams, state_fields
from fpaco.algorithms.fpaco.state import (
    SearchState,
    ThreadState,
    make_colony,
    make_thread,
    wanted_ants,
)
from fpaco.arrays import Cities, Int64s, Words
from fpaco.cpu.calls import call_at
from fpaco.cpu.jit import compiled, entry, inlined
from fpaco.cpu.simd import item, put
from fpaco.cpu.threads import run_on_threads, wait_for_all
from fpaco.search import MAX_CHUNK, Batch


@entry
def run_iterations(colony: SearchState, thread: ThreadState, history: Int64s) -> None:
    """Runs an iteration for each entry of `history`, and puts the best length there.

    Every thread calls this. The first also begins and ends each iteration, while the others wait.
    """
    params, state = colony.params, colony.state[0]
    for row in range(len(history)):
        if thread.is_first and state["best_length"] > params.target:
            begin_iteration(colony)
        wait_for_all(colony.barrier, colony.threads)
        if state["best_length"] <= params.target:
            return
        update_pheromone(colony, thread)
        if colony.matrices.candidates.size:
            construct_from_lists(colony, thread)
        else:
            construct_from_all_cities(colony, thread)
        if colony.threads > 1:
            hand_in_tours(colony, thread)
        wait_for_all(colony.barrier, colony.threads)
        if thread.is_first:
            end_iteration(colony)
            history[row] = state["best_length"]


@inlined
def begin_iteration(colony: SearchState) -> None:
    """Does the work that cannot be shared out by rows or by ants."""
    matrices, iteration = colony.matrices, colony.state[0]["iteration"]
    if colony.own_rule.begin_address:
        call_at(colony.own_rule.begin_address, colony)
    if matrices.candidates.size:
        number_cities(colony.kept_tour, matrices.restart_best, colony.distances, iteration)


@inlined
def update_pheromone(colony: SearchState, thread: ThreadState) -> None:
    """Updates a thread's rows, by a variant's rule if there is one."""
    params, state, own_rule = colony.params, colony.state[0], colony.own_rule
    length = state["restart_best_length"]
    if own_rule.rows_address:
        call_at(own_rule.deposit_address, (colony, thread))
        call_at(own_rule.rows_address, (colony, thread.first_row, thread.end_row))
        return
    if params.alpha and length != NO_TOUR and not len(colony.matrices.edge_counts):
        deposit_restart_best(params, colony.matrices, thread.first_row, thread.end_row)
    update_rows(params, length, state["ties"], thread.matrices)


@inlined
def construct_from_all_cities(colony: SearchState, thread: ThreadState) -> None:
    """Weighs a thread's rows, and builds and measures its ants' tours."""
    state, ants, count = colony.state[0], thread.ants, thread.end_ant - thread.first_ant
    compute_choice_info(thread.matrices, thread.choice_info, thread.ranks)
    place_ants(colony.params.seed, state["iteration"], ants, thread.first_ant)
    wait_for_all(colony.barrier, colony.threads)
    build_tours(colony.matrices, colony.choice_info, ants, thread.slow_path, count)
    close_tours(colony.distances, ants, count)


@inlined
def hand_in_tours(colony: SearchState, thread: ThreadState) -> None:
    """Copies a thread's lengths, and its wanted tours, to the colony's arrays."""
    own, count = thread.ants, thread.end_ant - thread.first_ant
    for ant in range(count):
        put(colony.ants.lengths, thread.first_ant + ant, item(own.lengths, ant))
    first, end = wanted_ants(colony, own.lengths, 0, count)
    for step in range(len(own.tours) if first < end else 0):
        for ant in range(first, end):
            put(colony.ants.tours, (step, thread.first_ant + ant), item(own.tours, (step, ant)))


@inlined
def end_iteration(colony: SearchState) -> None:
    params, state, matrices = colony.params, colony.state[0], colony.matrices
    if colony.local_search.depth:
        search_locally(colony, state["restart_best_length"])
    if len(matrices.edge_counts) and params.alpha:
        count_edges(colony.ants.tours, params.ants, matrices.edge_counts)
    keep_best(params, state, colony.ants, matrices.restart_best, colony.best_tour)


@inlined
def search_locally(colony: SearchState, restart_best_length: int) -> None:
    """Improves the first of the shortest tours that do not tie the restart-best tour."""
    tours, lengths, search = colony.ants.tours, colony.ants.lengths, colony.local_search
    chosen = shortest_other_than(restart_best_length, lengths, 0, colony.params.ants)
    if chosen < 0:
        return
    for step in range(len(tours)):
        search.tour[step] = tours[step, chosen]
    has_restart_best = restart_best_length != NO_TOUR
    lengths[chosen] -= improve_tour(search, colony.matrices.restart_best, has_restart_best)
    for step in range(len(tours)):
        tours[step, chosen] = search.tour[step]


@compiled
def count_edges(tours: Cities, ants: int, edge_counts: Words) -> None:
    """Counts the ants that took each edge."""
    for ant in range(ants):
        previous = tours[-1, ant]
        for step in range(len(tours)):
            edge_counts[previous, tours[step, ant]] += 1
            previous = tours[step, ant]


@compiled
def keep_best(
    params: ColonyParams, state: Any, ants: Ants, restart_best: Cities, best_tour: Cities
) -> None:
    """Ends an iteration: keeps the first of its shortest tours, if that is an improvement."""
    winner = 0
    for ant in range(params.ants):
        if ants.lengths[ant] < ants.lengths[winner]:
            winner = ant
    length = ants.lengths[winner]
    improved = length < state["restart_best_length"]
    if improved:
        for step in range(len(restart_best)):
            restart_best[step] = ants.tours[step, winner]
            if length < state["best_length"]:
                best_tour[step] = restart_best[step]
        state["best_length"] = min(state["best_length"], length)
        state["restart_best_length"] = length
        state["improved_at"] = state["iteration"]

    ties = -1 if improved else 0  # the ant that improved on the tour does not tie it
    for ant in range(params.ants):
        ties += ants.lengths[ant] == state["restart_best_length"]
    state["ties"] = ties
    if state["iteration"] - state["improved_at"] >= params.restart_after:
        state["restart_best_length"] = NO_TOUR
    state["iteration"] += 1


class CpuSearch:
    """The `Search` of FP-ACO on the CPU."""

    def __init__(self, batch: Batch) -> None:
        self.colony = make_colony(batch)
        self.threads = [make_thread(batch, self.colony, nth) for nth in range(batch.threads)]
        self._history = np.zeros(MAX_CHUNK, np.int64)

    def advance(self, first_iteration: int, count: int) -> None:
        calls = [(self.colony, thread, self._history[:count]) for thread in self.threads]
        run_on_threads(run_iterations, calls, self.colony.barrier)

    def history(self, count: int) -> Int64s:
        return self._history[:count, None].copy()

    def tours(self) -> Cities:
        return self.colony.best_tour[None].copy()

    def state(self) -> Mapping[str, NDArray[Any]]:
        colony = self.colony
        arrays = {"pheromone": colony.matrices.log_pheromone, **colony.choice_info._asdict()}
        copies = {name: array[None].copy() for name, array in arrays.items()}
        return copies | state_fields(colony.state)
