"""The CPU search of `fpaco-large`: an iteration updates pheromone, runs ants and merges edits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.large.ant import SharedState, new_ant
from fpaco.algorithms.large.ant_batch import AntBatch, run_ants
from fpaco.algorithms.large.candidates import Neighbours, list_neighbours
from fpaco.algorithms.large.edits import Edit, merge
from fpaco.algorithms.large.perturbation import Roulette
from fpaco.algorithms.large.pheromone import new_pheromone, update_pheromone
from fpaco.algorithms.large.preprocess import preprocess
from fpaco.algorithms.large.schedule import Schedule
from fpaco.algorithms.large.tour import tour_through
from fpaco.arrays import Cities, Int64s
from fpaco.cpu.structs import new_records
from fpaco.cpu.threads import run_on_threads
from fpaco.search import Batch


class CpuSearch:
    """The `Search` of one `fpaco-large` colony on the CPU. Its threads share out the ants."""

    def __init__(self, batch: Batch) -> None:
        (colony,) = batch.colonies
        self._seed = colony.seed
        self._problem = problem = preprocess(batch.instance)
        self._schedule = Schedule(problem, colony)
        self._pheromone = new_pheromone(problem.candidates, colony.parameters)
        self._roulette = Roulette(problem.candidates.cities, np.zeros_like(self._pheromone.tau))
        self._neighbours = new_records(Neighbours, problem.cities)
        self._memories = [new_ant() for _ in range(batch.threads)]
        self._edits = new_records(Edit, self._schedule.max_ants)
        self._order = self._best_order = np.arange(problem.cities, dtype=np.uint32)
        self._history: list[int] = []

    def advance(self, first_iteration: int, count: int) -> None:
        self._history = []
        for iteration in range(first_iteration, first_iteration + count):
            if not self._schedule.reached_target:
                self._iterate(iteration)
            self._history.append(self._schedule.best_length)

    def history(self, count: int) -> Int64s:
        return np.array(self._history, np.int64)[:count, None]

    def tours(self) -> Cities:
        return self._problem.instance_tour(self._best_order)[None]

    def state(self) -> Mapping[str, NDArray[Any]]:
        return {
            "order": np.array([self._order]),
            "pheromone": np.array([self._pheromone.tau]),
            "weights": np.array([self._roulette.weights]),
        }

    def _iterate(self, iteration: int) -> None:
        plan = self._schedule.begin(iteration)
        if plan.restart is not None:
            self._order = plan.restart
        visits = tour_through(self._order).visits
        update_pheromone(self._pheromone, self._roulette, visits, plan.pheromone_key)

        length = self._schedule.length
        for number in range(plan.batches):
            ants_before = plan.ants_before + number * plan.ants
            batch = AntBatch(self._seed, iteration, plan.ants, plan.local_search_only, ants_before)
            length += self._run_batch(batch)
        if length < self._schedule.best_length:
            self._best_order = self._order.copy()
        self._schedule.end(plan, length)

    def _run_batch(self, batch: AntBatch) -> int:
        """Runs ants on the current tour and merges their edits. Returns the change in length."""
        tour, oracle = tour_through(self._order), self._problem.oracle
        list_neighbours(oracle, self._problem.candidates, tour.visits, self._neighbours)
        shared = SharedState(oracle, tour.visits, self._neighbours)
        edits, started = self._edits[: batch.ants], np.zeros(1, np.int64)
        common = (batch, shared, tour.order, self._roulette, edits, started)
        run_on_threads(run_ants, [(*common, memory) for memory in self._memories])
        return merge(tour, edits)
