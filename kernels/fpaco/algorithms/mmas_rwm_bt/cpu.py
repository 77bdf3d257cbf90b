"""MMAS-RWM-BT on the CPU: the CPU reference of mmas.cu, with the same bits.

Threads share out the rows of the pheromone, and then the ants. The first ends each iteration.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.common.heuristic import log_heuristic_table
from fpaco.algorithms.common.local_search import LocalSearch, improve_tour, make_local_search
from fpaco.algorithms.mmas_rwm_bt import tables
from fpaco.algorithms.mmas_rwm_bt.ants import (
    NO_KEY,
    SHORTEST,
    TO_IMPROVE,
    Ants,
    NotedTours,
    build_tours,
    copy_tour,
    make_ants,
)
from fpaco.algorithms.mmas_rwm_bt.pheromone import Matrices, update_pheromone
from fpaco.algorithms.mmas_rwm_bt.tables import ANT_BITS, NO_TOUR, ColonyParams
from fpaco.arrays import Cities, Int32s, Int64s
from fpaco.cpu.jit import compiled, entry, inlined
from fpaco.cpu.simd import aligned_zeros
from fpaco.cpu.threads import make_barrier, run_on_threads, share_of, wait_for_all
from fpaco.cuda.launch import WARP
from fpaco.search import MAX_CHUNK, Batch

BEST, ITERATION_BEST = 0, 1
"""The tours that a colony keeps: the best so far, and the best of the last iteration."""


class SearchState(NamedTuple):
    """What all the threads of a colony share."""

    params: ColonyParams
    distances: Int32s
    matrices: Matrices
    noted: NotedTours
    local_search: LocalSearch
    best_tours: Int32s
    best_lengths: Int64s
    neighbours: Int32s
    """[city, 2]: its successor and its predecessor in the iteration-best tour."""
    history: Int64s


class Share(NamedTuple):
    """One thread's part of an iteration."""

    thread: int
    rows: tuple[int, int]
    ants: Ants


class CpuSearch:
    """The `Search` of MMAS-RWM-BT on the CPU."""

    def __init__(self, batch: Batch) -> None:
        (colony,), cities, threads = batch.colonies, batch.instance.cities, batch.threads
        geometry, width = tables.geometry_of(batch.instance), WARP * tables.words_of(cities)
        params = tables.params_of(batch.instance, colony)
        log_pheromone, log_heuristic = aligned_zeros((2, cities, width), np.int32)
        log_heuristic[:] = log_heuristic_table(batch.instance, colony.parameters["beta"], width)
        weights = aligned_zeros((cities, tables.weight_row(cities)), np.uint32)
        self._colony = SearchState(
            params=params,
            distances=geometry.distances,
            matrices=Matrices(log_pheromone, log_heuristic, weights, geometry.nearest),
            noted=NotedTours(
                aligned_zeros((threads, 8), np.int64),  # a cache line for each thread
                np.zeros((threads, 2, cities), np.int32),
            ),
            local_search=make_local_search(colony.parameters, geometry.distances),
            best_tours=np.tile(np.arange(cities, dtype=np.int32), (2, 1)),
            best_lengths=np.full(2, NO_TOUR),
            neighbours=np.zeros((cities, 2), np.int32),
            history=np.zeros(MAX_CHUNK, np.int64),
        )
        self._shares = []
        for thread in range(threads):
            rows, ants = (share_of(count, thread, threads) for count in (cities, params.ants))
            self._shares.append(Share(thread, (rows.start, rows.stop), make_ants(cities, ants)))

    def advance(self, first_iteration: int, count: int) -> None:
        barrier = make_barrier()
        calls = [(self._colony, share, barrier, first_iteration, count) for share in self._shares]
        run_on_threads(_advance, calls, barrier)

    def history(self, count: int) -> Int64s:
        return self._colony.history[:count, None].copy()

    def tours(self) -> Cities:
        return self._colony.best_tours[BEST, None].copy()

    def state(self) -> Mapping[str, NDArray[Any]]:
        colony = self._colony
        state: dict[str, NDArray[Any]] = {
            "pheromone": colony.matrices.log_pheromone,
            "weights": colony.matrices.weights.view(np.float32),
            "iteration_best": colony.best_tours[ITERATION_BEST],
        }
        return {name: array[None].copy() for name, array in state.items()}


@entry
def _advance(
    colony: SearchState, share: Share, barrier: Int64s, first_iteration: int, count: int
) -> None:
    params, matrices, lengths = colony.params, colony.matrices, colony.best_lengths
    threads = len(colony.noted.keys)
    noted = NotedTours(colony.noted.keys[share.thread], colony.noted.tours[share.thread])
    for done in range(count):
        best = lengths[BEST]
        if best > params.target:
            update_pheromone(
                params, matrices, best, colony.neighbours, lengths[ITERATION_BEST], share.rows
            )
            wait_for_all(barrier, threads)
            iteration = first_iteration + done
            build_tours(params, matrices, colony.distances, share.ants, iteration, best, noted)
            wait_for_all(barrier, threads)
            if share.thread == 0:
                keep_best(colony)
            wait_for_all(barrier, threads)
        if share.thread == 0:
            colony.history[done] = lengths[BEST]


@compiled
def keep_best(colony: SearchState) -> None:
    """Ends an iteration: keeps the first of its shortest tours as the iteration-best.

    A local search first improves the first of the shortest that do not tie the best so far.
    """
    tours, lengths, search = colony.best_tours, colony.best_lengths, colony.local_search
    key, tour = _least_of_all_threads(colony.noted, SHORTEST)
    key_to_improve, tour_to_improve = _least_of_all_threads(colony.noted, TO_IMPROVE)
    if search.depth and key_to_improve != NO_KEY:
        copy_tour(tour_to_improve, search.tour)
        key_to_improve -= improve_tour(search, tours[BEST], lengths[BEST] != NO_TOUR) << ANT_BITS
        if key_to_improve < key:
            key, tour = key_to_improve, search.tour
    length = key >> ANT_BITS
    for which in (BEST, ITERATION_BEST):
        if which == ITERATION_BEST or length < lengths[BEST]:
            lengths[which] = length
            copy_tour(tour, tours[which])
    for place in range(len(tour)):
        colony.neighbours[tour[place - 1], 0] = tour[place]
        colony.neighbours[tour[place], 1] = tour[place - 1]


@inlined
def _least_of_all_threads(noted: NotedTours, which: int) -> tuple[int, Int32s]:
    """The least key of one kind of noted tour, and that tour."""
    least = 0
    for thread in range(len(noted.keys)):
        if noted.keys[thread, which] < noted.keys[least, which]:
            least = thread
    return noted.keys[least, which], noted.tours[least, which]
