"""The CPU search of `fpaco-large`: an iteration updates pheromone, runs ants and merges edits."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.large.ant import SharedState, new_ant
from fpaco.algorithms.large.ant_batch import AntBatch, BatchState, run_batches
from fpaco.algorithms.large.candidates import Neighbours, list_neighbours
from fpaco.algorithms.large.edits import Edit, merge
from fpaco.algorithms.large.perturbation import Roulette
from fpaco.algorithms.large.pheromone import new_pheromone, update_pheromone
from fpaco.algorithms.large.preprocess import preprocess
from fpaco.algorithms.large.schedule import Schedule
from fpaco.algorithms.large.tour import fill_visits, tour_through
from fpaco.arrays import Cities, Int64s
from fpaco.cpu.simd import aligned_zeros
from fpaco.cpu.structs import new_records
from fpaco.cpu.threads import make_barrier, other_threads
from fpaco.search import Batch


class CpuSearch:
    """The `Search` of one `fpaco-large` colony on the CPU. Its threads share out the ants."""

    def __init__(self, batch: Batch) -> None:
        (colony,) = batch.colonies
        self._problem = problem = preprocess(batch.instance)
        self._seed, cities = colony.seed, problem.cities
        self._schedule = Schedule(problem, colony)
        self._pheromone = new_pheromone(problem.candidates, colony.parameters)
        self._best_order = np.arange(cities, dtype=np.uint32)
        self._tour = tour_through(self._best_order.copy())
        self._state = BatchState(
            batch=new_records(AntBatch, 1),
            shared=SharedState(problem.oracle, self._tour.visits, new_records(Neighbours, cities)),
            order=self._tour.order,
            roulette=Roulette(problem.candidates.cities, np.zeros_like(self._pheromone.tau)),
            edits=new_records(Edit, self._schedule.max_ants),
            started=aligned_zeros((8,), np.int64),
            threads=batch.threads,
            barrier=make_barrier(),
        )
        self._memory, *self._other_memories = (new_ant() for _ in range(batch.threads))
        self._history: list[int] = []

    def advance(self, first_iteration: int, count: int) -> None:
        self._history = []
        calls = [(self._state, memory, sys.maxsize) for memory in self._other_memories]
        with other_threads(run_batches, calls, self._state.barrier):
            for iteration in range(first_iteration, first_iteration + count):
                if not self._schedule.reached_target:
                    self._iterate(iteration)
                self._history.append(self._schedule.best_length)
            self._state.batch["ants"] = 0
            run_batches(self._state, self._memory, 1)

    def history(self, count: int) -> Int64s:
        return np.array(self._history, np.int64)[:count, None]

    def tours(self) -> Cities:
        return self._problem.instance_tour(self._best_order)[None]

    def state(self) -> Mapping[str, NDArray[Any]]:
        return {
            "order": np.array([self._tour.order]),
            "pheromone": np.array([self._pheromone.tau]),
            "weights": np.array([self._state.roulette.weights]),
        }

    def _iterate(self, iteration: int) -> None:
        plan, tour = self._schedule.begin(iteration), self._tour
        if plan.restart is not None:
            tour.order[:] = plan.restart
            fill_visits(*tour)
        update_pheromone(self._pheromone, self._state.roulette, tour.visits, plan.pheromone_key)

        length = self._schedule.length
        for number in range(plan.batches):
            before = plan.ants_before + number * plan.ants
            self._state.batch[0] = self._seed, iteration, plan.ants, plan.local_search_only, before
            length += self._run_batch(plan.ants)
        if length < self._schedule.best_length:
            self._best_order = tour.order.copy()
        self._schedule.end(plan, length)

    def _run_batch(self, ants: int) -> int:
        """Runs ants on the current tour and merges their edits. Returns the change in length."""
        state, (oracle, visits, neighbours) = self._state, self._state.shared
        list_neighbours(oracle, self._problem.candidates, visits, neighbours)
        state.started[0] = 0
        run_batches(state, self._memory, 1)
        change = merge(self._tour, state.edits[:ants])
        fill_visits(*self._tour)
        return change
