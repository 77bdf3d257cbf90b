"""MMAS-RWM-BT on one CPU core: the CPU reference of mmas.cu, with the same bits."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.common.local_search import LocalSearch, improve_tour, make_local_search
from fpaco.algorithms.mmas_rwm_bt import tables
from fpaco.algorithms.mmas_rwm_bt.construction import LANE_BITS, Scratch, next_city
from fpaco.algorithms.mmas_rwm_bt.pheromone import Matrices, update_pheromone
from fpaco.algorithms.mmas_rwm_bt.tables import NO_TOUR, ColonyParams
from fpaco.arrays import Cities, Int32s, Int64s, Words
from fpaco.cpu.jit import entry, inlined
from fpaco.cpu.simd import aligned_zeros, item, put
from fpaco.cuda.launch import WARP
from fpaco.numerics.rng import ant_key, draw
from fpaco.search import MAX_CHUNK, Batch

INTERLEAVED = 8
"""The ants that take steps in turn. One ant's steps cannot overlap, but different ants' can."""
BEST, ITERATION_BEST = 0, 1
"""The tours that a colony keeps: the best so far, and the best of the last iteration."""


class InterleavedAnts(NamedTuple):
    """The arrays of the ants that take turns, each [ant, ...]."""

    keys: Int64s
    tours: Int32s
    unvisited: Words


class SearchState(NamedTuple):
    params: ColonyParams
    distances: Int32s
    matrices: Matrices
    ants_in_turn: InterleavedAnts
    scratch: Scratch
    local_search: LocalSearch
    best_tours: Int32s
    best_lengths: Int64s
    history: Int64s


class CpuSearch:
    def __init__(self, batch: Batch) -> None:
        (colony,), cities = batch.colonies, batch.instance.cities
        geometry = tables.geometry_of(batch.instance)
        table = tables.log_heuristic_table(batch.instance, colony.parameters["beta"])
        log_pheromone, log_heuristic = aligned_zeros((2, *table.shape), np.int32)
        log_heuristic[:] = table
        lanes, row = (WARP,), table.shape[1:]
        self._colony = SearchState(
            params=tables.params_of(batch.instance, colony),
            distances=geometry.distances,
            matrices=Matrices(
                log_pheromone,
                log_heuristic,
                aligned_zeros(table.shape, np.uint32),
                geometry.nearest,
            ),
            ants_in_turn=InterleavedAnts(
                np.zeros(INTERLEAVED, np.int64),
                np.zeros((INTERLEAVED, cities), np.int32),
                aligned_zeros((INTERLEAVED, WARP), np.uint32),
            ),
            scratch=Scratch(*(aligned_zeros(shape, np.uint32) for shape in (lanes, row, lanes))),
            local_search=make_local_search(colony.parameters, geometry.distances),
            best_tours=np.tile(np.arange(cities, dtype=np.int32), (2, 1)),
            best_lengths=np.full(2, NO_TOUR),
            history=np.zeros(MAX_CHUNK, np.int64),
        )

    def advance(self, first_iteration: int, count: int) -> None:
        _advance(self._colony, first_iteration, count)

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
def _advance(colony: SearchState, first_iteration: int, count: int) -> None:
    params, tours, lengths = colony.params, colony.best_tours, colony.best_lengths
    for done in range(count):
        if lengths[BEST] > params.target:
            update_pheromone(
                params,
                colony.matrices,
                lengths[BEST],
                tours[ITERATION_BEST],
                lengths[ITERATION_BEST],
            )
            build_tours(colony, first_iteration + done)
            keep_if_shorter(colony, BEST, tours[ITERATION_BEST], lengths[ITERATION_BEST])
        colony.history[done] = lengths[BEST]


@inlined
def build_tours(colony: SearchState, iteration: int) -> None:
    """Builds an iteration's tours, and keeps the first of the shortest as the iteration-best.

    A local search first improves the first of the shortest that do not tie the best so far.
    """
    lengths, search = colony.best_lengths, colony.local_search
    lengths[ITERATION_BEST] = length_to_improve = NO_TOUR
    best_ant = ant_to_improve = 0
    for first in range(0, colony.params.ants, INTERLEAVED):
        ants = min(INTERLEAVED, colony.params.ants - first)
        for ant in range(ants):
            colony.ants_in_turn.keys[ant] = ant_key(colony.params.seed, iteration, first + ant)
        _construct_tours(colony, ants)
        for ant in range(ants):
            tour, length = colony.ants_in_turn.tours[ant], 0
            for place in range(len(tour)):
                length += item(colony.distances, (tour[place - 1], item(tour, place)))
            if length < lengths[ITERATION_BEST]:
                best_ant = first + ant
            keep_if_shorter(colony, ITERATION_BEST, tour, length)
            if search.depth and length < length_to_improve and length != lengths[BEST]:
                ant_to_improve, length_to_improve = first + ant, length
                for place, city in enumerate(tour):
                    search.tour[place] = city
    if length_to_improve != NO_TOUR:
        gain = improve_tour(search, colony.best_tours[BEST], lengths[BEST] != NO_TOUR)
        if ant_to_improve < best_ant:  # it also wins a tie
            lengths[ITERATION_BEST] += length_to_improve - gain == lengths[ITERATION_BEST]
        keep_if_shorter(colony, ITERATION_BEST, search.tour, length_to_improve - gain)


@inlined
def _construct_tours(colony: SearchState, ants: int) -> None:
    keys, tours, unvisited = colony.ants_in_turn
    cities = tours.shape[1]
    for lane in range(WARP):
        unvisited[:, lane] = (1 << (cities - lane + WARP - 1 >> LANE_BITS)) - 1
    for step in range(cities):
        for ant in range(ants):
            random = draw(keys[ant], step)
            if step == 0:
                city = random * cities >> 32
            else:
                here = item(tours, (ant, step - 1))
                city = next_city(
                    colony.params, colony.matrices, here, unvisited[ant], random, colony.scratch
                )
            put(tours, (ant, step), city)
            unvisited[ant, city & WARP - 1] ^= 1 << (city >> LANE_BITS)


@inlined
def keep_if_shorter(colony: SearchState, which: int, tour: Int32s, length: int) -> None:
    if length < colony.best_lengths[which]:
        colony.best_lengths[which] = length
        for place, city in enumerate(tour):
            colony.best_tours[which, place] = city
