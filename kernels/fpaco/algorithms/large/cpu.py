"""The search on one CPU core: an iteration sends out the ants and merges what they found."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.large import ants_for
from fpaco.algorithms.large.ant import World, new_ant
from fpaco.algorithms.large.candidates import Neighbours, list_neighbours
from fpaco.algorithms.large.colony import Outing, send_ants
from fpaco.algorithms.large.edits import Edit, merge
from fpaco.algorithms.large.greedy import greedy_tour
from fpaco.algorithms.large.records import new_records
from fpaco.algorithms.large.space import tour_length
from fpaco.algorithms.large.survey import survey
from fpaco.algorithms.large.tour import tour_through
from fpaco.algorithms.large.trails import new_trails, update_trails
from fpaco.algorithms.large.walk import Roulette
from fpaco.arrays import Cities, Int64s
from fpaco.hashing import ant_key
from fpaco.jit import entry
from fpaco.search import Batch

SCOUTS_PER_CITY = 2
PATIENCE_PER_CITY = 1
"""The colony starts afresh after this many ants in a row have found no shorter tour."""
RESTART_NOISE = 0.5
GREEDY_STREAM, TRAILS_STREAM = -1, -2
"""The colony draws its own random numbers as ants with these numbers would."""


class CpuSearch:
    """One colony of `fpaco-large`."""

    def __init__(self, batch: Batch) -> None:
        (self._colony,) = batch.colonies
        self._survey = survey(batch.instance)
        self._space, self._candidates = self._survey.space, self._survey.candidates
        self._cities = len(self._candidates.cities)
        self._trails = new_trails(self._candidates, self._colony.parameters)
        self._roulette = Roulette(self._candidates.cities, np.zeros_like(self._trails.levels))
        self._neighbours = new_records(Neighbours, self._cities)
        self._ant = new_ant()
        self.ant_order = np.arange(ants_for(self._cities))
        """The order in which the ants run, which changes no result."""
        self._edits = new_records(Edit, len(self.ant_order))

        self._order = self._best_order = np.arange(self._cities, dtype=np.uint32)
        self._length = self._best_length = int(np.iinfo(np.int64).max)
        self._ants_sent = self._ants_in_vain = 0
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
        return self._survey.instance_tour(self._best_order)[None]

    def state(self) -> Mapping[str, NDArray[Any]]:
        return {
            "order": self._order[None],
            "trails": self._trails.levels[None],
            "weights": self._roulette.weights[None],
        }

    def _iterate(self, iteration: int) -> None:
        seed = self._colony.seed
        if iteration == 0 or self._ants_in_vain > PATIENCE_PER_CITY * self._cities:
            self._start(RESTART_NOISE if iteration else 0, _key(seed, iteration, GREEDY_STREAM))
        tour = tour_through(self._order)
        update_trails(
            self._trails, self._roulette, tour.stops, _key(seed, iteration, TRAILS_STREAM)
        )
        list_neighbours(self._space, self._candidates, tour.stops, self._neighbours)

        scouting = self._ants_sent < SCOUTS_PER_CITY * self._cities
        outing = Outing(seed, iteration, self.ant_order, scouting, self._ants_sent)
        world = World(self._space, tour.stops, self._neighbours)
        send_ants(outing, world, tour.order, self._roulette, self._ant, self._edits)
        change = merge(tour, self._edits)

        self._length += change
        self._ants_sent += len(outing.ants)
        self._ants_in_vain = 0 if change or scouting else self._ants_in_vain + len(outing.ants)
        if self._length < self._best_length:
            self._best_order, self._best_length = self._order.copy(), self._length

    def _start(self, noise: float, key: int) -> None:
        self._order = greedy_tour(self._space, self._candidates, noise, key)
        self._length = tour_length(self._space, self._order) + self._survey.hidden_length
        self._ants_sent = self._ants_in_vain = 0


@entry
def _key(seed: int, iteration: int, stream: int) -> int:
    return ant_key(seed, iteration, stream)
