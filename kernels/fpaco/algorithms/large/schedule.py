"""The course of a colony on any device: when it restarts, and which ants each iteration runs."""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.large import ants_for, default_ants
from fpaco.algorithms.large.greedy import greedy_tour
from fpaco.algorithms.large.oracle import tour_length
from fpaco.algorithms.large.preprocess import Problem
from fpaco.arrays import Words
from fpaco.cpu.jit import entry
from fpaco.numerics.rng import ant_key
from fpaco.search import Colony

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


class IterationPlan(NamedTuple):
    """The work of one iteration: a pheromone update, and batches of ants with a merge each."""

    restart: Words | None
    """The tour that first replaces the base tour, if any."""
    pheromone_key: int
    batches: int
    ants: int
    """The ants of each batch."""
    local_search_only: bool
    ants_before: int
    """The number of ants run since the last restart."""


class Schedule:
    """Plans each iteration of a colony from the lengths of those before it."""

    def __init__(self, problem: Problem, colony: Colony) -> None:
        self._problem, self._colony = problem, colony
        self._initial_ants = default_ants(problem.cities)
        self._ants = ants_for(problem.cities, colony.parameters)
        self._ants_run = self._ants_without_gain = 0
        self.max_ants = max(self._initial_ants, self._ants)
        self.length = self.best_length = int(np.iinfo(np.int64).max)

    @property
    def reached_target(self) -> bool:
        return self.best_length <= self._colony.target

    def begin(self, iteration: int) -> IterationPlan:
        """The plan of an iteration. On a restart, `length` becomes that of the new tour."""
        cities = self._problem.cities
        stagnant = self._ants_without_gain > STAGNATION_ANTS_PER_CITY * cities
        restart = self._restart(iteration) if iteration == 0 or stagnant else None
        initial = self._ants_run < INITIAL_ANTS_PER_CITY * cities
        batches, ants = (INITIAL_BATCHES, self._initial_ants) if initial else (1, self._ants)
        key = _key(self._colony.seed, iteration, PHEROMONE_STREAM)
        return IterationPlan(restart, key, batches, ants, initial, self._ants_run)

    def end(self, plan: IterationPlan, length: int) -> None:
        """Records the length of the base tour after the planned iteration."""
        self._ants_run += plan.batches * plan.ants
        gained = length < self.length or plan.local_search_only
        self._ants_without_gain = 0 if gained else self._ants_without_gain + plan.ants
        self.length, self.best_length = length, min(length, self.best_length)

    def _restart(self, iteration: int) -> Words:
        """A greedy tour. After the first, its edge lengths are scaled at random."""
        oracle, noise = self._problem.oracle, RESTART_NOISE if iteration else 0
        key = _key(self._colony.seed, iteration, GREEDY_STREAM)
        order = greedy_tour(oracle, self._problem.candidates, noise, key)
        self.length = tour_length(oracle, order) + self._problem.length_offset
        self._ants_run = self._ants_without_gain = 0
        return order


@entry
def _key(seed: int, iteration: int, stream: int) -> int:
    """`ant_key`, for Python to call."""
    return ant_key(seed, iteration, stream)
