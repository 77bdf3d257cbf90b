"""FP-ACO on one CPU core, with 16 ants in a SIMD vector. It gives the same bits as fpaco.cu."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.common.heuristic import geometry_of
from fpaco.algorithms.common.local_search import LocalSearch, improve_tour, make_local_search
from fpaco.algorithms.fpaco import tables
from fpaco.algorithms.fpaco.ants import Ants, close_tours, make_ants, place_ants
from fpaco.algorithms.fpaco.candidates import (
    CandidateLists,
    build_tours_from_lists,
    make_candidate_lists,
    weigh_candidates,
)
from fpaco.algorithms.fpaco.choice_info import compute_choice_info
from fpaco.algorithms.fpaco.construction import build_tours
from fpaco.algorithms.fpaco.pheromone import Matrices, update_pheromone
from fpaco.algorithms.fpaco.records import (
    NO_TOUR,
    ChoiceInfo,
    ColonyParams,
    initial_states,
    state_fields,
)
from fpaco.algorithms.fpaco.tail import SlowPath, make_slow_path
from fpaco.arrays import Cities, Int32s, Int64s, Reals, Words
from fpaco.cpu.calls import call_at
from fpaco.cpu.jit import compiled, entry, inlined
from fpaco.cpu.simd import LAYERS, WIDTH, aligned_zeros
from fpaco.search import MAX_CHUNK, Batch


class OwnRule(NamedTuple):
    """A variant's pheromone update, with its arrays; see plugin/variant_cpu.py."""

    address: int
    """The address of the compiled update, or 0 for FP-ACO's own."""
    log_pheromone: Int32s
    parameters: Reals


class SearchState(NamedTuple):
    """All of a colony's arrays, as one argument for compiled code."""

    params: ColonyParams
    state: NDArray[Any]
    """One `COLONY_STATE`."""
    distances: Int32s
    matrices: Matrices
    choice_info: ChoiceInfo
    ranks: Words
    ants: Ants
    slow_path: SlowPath
    lists: CandidateLists
    local_search: LocalSearch
    best_tour: Cities
    own_rule: OwnRule


@entry
def run_iterations(colony: SearchState, history: Int64s) -> None:
    """Runs an iteration for each entry of `history`, and puts the best length there."""
    params, state, ants = colony.params, colony.state[0], colony.ants
    for row in range(len(history)):
        if state["best_length"] <= params.target:
            return
        if colony.own_rule.address:
            call_at(colony.own_rule.address, colony)
        else:
            update_pheromone(params, state["restart_best_length"], state["ties"], colony.matrices)
        place_ants(params.seed, state["iteration"], ants)
        construct_tours(colony)
        if colony.local_search.depth:
            search_locally(colony, state["restart_best_length"])
        if len(colony.matrices.edge_counts) and params.alpha:
            count_edges(ants.tours, params.ants, colony.matrices.edge_counts)
        keep_best(params, state, ants, colony.matrices.restart_best, colony.best_tour)
        history[row] = state["best_length"]


@inlined
def construct_tours(colony: SearchState) -> None:
    """Weighs the edges, and builds and measures every ant's tour."""
    matrices, ants, count = colony.matrices, colony.ants, colony.params.ants
    if matrices.candidates.size:
        weights = colony.choice_info.weights
        weigh_candidates(matrices, weights)
        build_tours_from_lists(matrices, weights, ants, colony.lists, count)
    else:
        compute_choice_info(matrices, colony.choice_info, colony.ranks)
        build_tours(matrices, colony.choice_info, ants, colony.slow_path, count)
    close_tours(colony.distances, ants, count)


@inlined
def search_locally(colony: SearchState, restart_best_length: int) -> None:
    """Improves the first of the shortest tours that do not tie the restart-best tour."""
    tours, lengths, search = colony.ants.tours, colony.ants.lengths, colony.local_search
    chosen, shortest = -1, NO_TOUR
    for ant in range(colony.params.ants):
        if lengths[ant] < shortest and lengths[ant] != restart_best_length:
            chosen, shortest = ant, lengths[ant]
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
        (colony,) = batch.colonies
        params = tables.params_of(batch, colony)
        distances = geometry_of(batch.instance).distances
        cities, width = len(distances), tables.row_length(batch)
        candidate_count = tables.candidate_count(batch)
        candidates = tables.candidate_lists(batch.instance, candidate_count)
        matrices = Matrices(
            log_pheromone=aligned_zeros((cities, width), np.int32),
            log_heuristic=aligned_zeros((cities, width), np.int32),
            candidates=candidates,
            restart_best=np.zeros(cities, np.uint16),
            edge_counts=np.zeros((cities if batch.algorithm.as_printed else 0, width), np.uint32),
        )
        matrices.log_heuristic[:] = tables.heuristic_of(
            batch.instance, colony.parameters["beta"], candidate_count
        )
        self.colony = SearchState(
            params=params,
            state=initial_states(1),
            distances=distances,
            matrices=matrices,
            choice_info=ChoiceInfo(
                aligned_zeros((cities, LAYERS), np.uint32),
                aligned_zeros((cities, width), np.uint32),
            ),
            ranks=aligned_zeros((width // WIDTH, WIDTH, WIDTH), np.uint32),
            ants=make_ants(cities, params.ants),
            slow_path=make_slow_path(cities, params.ants),
            lists=make_candidate_lists(batch.instance, candidates),
            local_search=make_local_search(colony.parameters, distances),
            best_tour=np.zeros(cities, np.uint16),
            own_rule=OwnRule(0, np.zeros((0, 0), np.int32), np.zeros(0)),
        )
        self._history = np.zeros(MAX_CHUNK, np.int64)

    def advance(self, first_iteration: int, count: int) -> None:
        run_iterations(self.colony, self._history[:count])

    def history(self, count: int) -> Int64s:
        return self._history[:count, None].copy()

    def tours(self) -> Cities:
        return self.colony.best_tour[None].copy()

    def state(self) -> Mapping[str, NDArray[Any]]:
        colony = self.colony
        arrays = {"pheromone": colony.matrices.log_pheromone, **colony.choice_info._asdict()}
        copies = {name: array[None].copy() for name, array in arrays.items()}
        return copies | state_fields(colony.state)
