"""The CPU search of `fpaco-large`: an iteration updates pheromone, runs ants and merges edits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.large import ants_for
from fpaco.algorithms.large.ant import SharedState, new_ant
from fpaco.algorithms.large.ant_batch import AntBatch, run_ants
from fpaco.algorithms.large.candidates import Neighbours, list_neighbours
from fpaco.algorithms.large.edits import Edit, merge
from fpaco.algorithms.large.greedy import greedy_tour
from fpaco.algorithms.large.oracle import tour_length
from fpaco.algorithms.large.perturbation import Roulette
from fpaco.algorithms.large.pheromone import new_pheromone, update_pheromone
from fpaco.algorithms.large.preprocess import preprocess
from fpaco.algorithms.large.tour import tour_through
from fpaco.arrays import Cities, Int64s
from fpaco.cpu.jit import entry
from fpaco.cpu.structs import new_records
from fpaco.numerics.rng import ant_key
from fpaco.search import Batch

INITIAL_ANTS_PER_CITY = 2
"""The ants per city that run local search without perturbation, after a greedy start."""
INITIAL_BATCHES = 16
"""Batches of local-search-only ants per iteration.

Such ants are about that many times quicker, and time limits rely on iterations of even duration.
"""
STAGNATION_ANTS_PER_CITY = 1
"""The search restarts after this many consecutive ants per city have found no shorter tour."""
RESTART_NOISE = 0.5
"""The largest share by which a restart's greedy tour overstates an edge's length."""
GREEDY_STREAM, PHEROMONE_STREAM = -1, -2
"""Unused ant numbers, which key the random numbers of restarts and of the pheromone update."""


class CpuSearch:
    """The `Search` of one `fpaco-large` colony on one CPU core."""

    def __init__(self, batch: Batch) -> None:
        (self._colony,) = batch.colonies
        self._problem = preprocess(batch.instance)
        self._oracle, self._candidates = self._problem.oracle, self._problem.candidates
        self._cities = len(self._candidates.cities)
        self._pheromone = new_pheromone(self._candidates, self._colony.parameters)
        self._roulette = Roulette(self._candidates.cities, np.zeros_like(self._pheromone.tau))
        self._neighbours = new_records(Neighbours, self._cities)
        self._ant = new_ant()
        self.ant_order = np.arange(ants_for(self._cities))
        """The order in which the ants run, which changes no result."""
        self._edits = new_records(Edit, len(self.ant_order))

        self._order = self._best_order = np.arange(self._cities, dtype=np.uint32)
        self._length = self._best_length = int(np.iinfo(np.int64).max)
        self._ants_run = self._ants_without_gain = 0
        self._history: list[int] = []

    def advance(self, first_iteration: int, count: int) -> None:
        self._history = []
        for iteration in range(first_iteration, first_iteration + count):
            if self._best_length > self._colony.target:
                self._iterate(iteration)
            self._history.append(self._best_length)

    def history(self, count: int) -> Int64s:
        return np.array(self._history, np.int64)[:count, None]

    def tours(self) -> Cities:
        return self._problem.instance_tour(self._best_order)[None]

    def state(self) -> Mapping[str, NDArray[Any]]:
        return {
            "order": self._order[None],
            "pheromone": self._pheromone.tau[None],
            "weights": self._roulette.weights[None],
        }

    def _iterate(self, iteration: int) -> None:
        seed = self._colony.seed
        if iteration == 0 or self._ants_without_gain > STAGNATION_ANTS_PER_CITY * self._cities:
            self._restart(RESTART_NOISE if iteration else 0, _key(seed, iteration, GREEDY_STREAM))
        pheromone_key = _key(seed, iteration, PHEROMONE_STREAM)
        visits = tour_through(self._order).visits
        update_pheromone(self._pheromone, self._roulette, visits, pheromone_key)

        local_search_only = self._ants_run < INITIAL_ANTS_PER_CITY * self._cities
        ants = len(self.ant_order)
        for _ in range(INITIAL_BATCHES if local_search_only else 1):
            batch = AntBatch(seed, iteration, self.ant_order, local_search_only, self._ants_run)
            change = self._run_batch(batch)
            self._length += change
            self._ants_run += ants
            self._ants_without_gain = (
                0 if change or local_search_only else self._ants_without_gain + ants
            )
        if self._length < self._best_length:
            self._best_order, self._best_length = self._order.copy(), self._length

    def _run_batch(self, batch: AntBatch) -> int:
        """Runs ants on the current tour and merges their edits. Returns the change in length."""
        tour = tour_through(self._order)
        list_neighbours(self._oracle, self._candidates, tour.visits, self._neighbours)
        shared = SharedState(self._oracle, tour.visits, self._neighbours)
        run_ants(batch, shared, tour.order, self._roulette, self._ant, self._edits)
        return merge(tour, self._edits)

    def _restart(self, noise: float, key: int) -> None:
        """Replaces the current tour with a greedy tour on randomly scaled edge lengths."""
        self._order = greedy_tour(self._oracle, self._candidates, noise, key)
        self._length = tour_length(self._oracle, self._order) + self._problem.length_offset
        self._ants_run = self._ants_without_gain = 0


@entry
def _key(seed: int, iteration: int, stream: int) -> int:
    """`ant_key`, for Python to call."""
    return ant_key(seed, iteration, stream)
