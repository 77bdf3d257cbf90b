"""ESACO's iteration: tour construction, local search, and the global pheromone update."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.common.neighbours import nearest_cities
from fpaco.algorithms.esaco import pheromone
from fpaco.algorithms.esaco.local_search import LocalSearch, improve
from fpaco.algorithms.esaco.pheromone import Arcs, ColonyParams
from fpaco.algorithms.esaco.tour import Tour, adjacent, place_city
from fpaco.arrays import Cities, Int32s, Int64s
from fpaco.cpu.jit import compiled, entry, inlined
from fpaco.cpu.simd import item
from fpaco.numerics.rng import ant_key, draw
from fpaco.scaling import integer_matrix, nearest_neighbour_length
from fpaco.search import MAX_CHUNK, Batch

LIST_LENGTH = 4
"""The length of the local search's dynamic candidate lists: the paper's k."""
NO_CITY = -1


class SearchState(NamedTuple):
    """All the parameters and arrays of one search."""

    params: ColonyParams
    seed: int
    target: int
    initial_length: float
    """L0, the length of a nearest-neighbour tour. The initial pheromone is 1 / (cities * L0)."""
    nearest: Int32s
    arcs: Arcs
    search: LocalSearch
    tours: Tour
    """A row per ant. While a tour is built, its order ends with the cities still to visit."""
    best: Tour
    best_length: Int64s
    history: Int64s


class CpuSearch:
    """The `Search` of one ESACO colony on one CPU core."""

    def __init__(self, batch: Batch) -> None:
        ((parameters, seed, target, *_),) = batch.colonies
        distances = integer_matrix(batch.instance)
        cities, ants = len(distances), int(parameters["ants"])
        self._state = SearchState(
            params=ColonyParams(*(float(parameters[name]) for name in ColonyParams._fields)),
            seed=seed,
            target=target,
            initial_length=nearest_neighbour_length(distances),
            nearest=nearest_cities(distances, int(parameters["candidates"])),
            arcs=Arcs.empty(cities),
            search=LocalSearch.over(distances, nearest_cities(distances, LIST_LENGTH)),
            tours=Tour(*np.zeros((2, ants, cities), np.int32)),
            best=Tour(*np.tile(np.arange(cities, dtype=np.int32), (2, 1))),
            best_length=np.array([np.iinfo(np.int64).max]),
            history=np.zeros(MAX_CHUNK, np.int64),
        )

    def advance(self, first_iteration: int, count: int) -> None:
        _advance(self._state, first_iteration, count)

    def history(self, count: int) -> Int64s:
        return self._state.history[:count, None].copy()

    def tours(self) -> Cities:
        return self._state.best.order[None].copy()

    def state(self) -> Mapping[str, NDArray[Any]]:
        arcs, lists = self._state.arcs, self._state.search.lists
        return {"ends": arcs.end[None], "pheromone": arcs.pheromone[None], "lists": lists[None]}


@entry
def _advance(state: SearchState, first_iteration: int, count: int) -> None:
    for done in range(count):
        if state.best_length[0] > state.target:
            _build_tours(state, first_iteration + done)
            for ant in range(len(state.tours.order)):
                improve(state.search, _tour_of(state, ant))
                _keep_if_best(state, _tour_of(state, ant))
            _update_pheromone_and_lists(state)
        state.history[done] = state.best_length[0]


@inlined
def _tour_of(state: SearchState, ant: int) -> Tour:
    return Tour(state.tours.order[ant], state.tours.position[ant])


@inlined
def _build_tours(state: SearchState, iteration: int) -> None:
    """Builds every ant's tour, with the local pheromone update after each step.

    The ants move in lockstep, since the update by one ant steers the next elsewhere.
    """
    ants, cities = state.tours.order.shape
    for step in range(cities):
        for ant in range(ants):
            tour = _tour_of(state, ant)
            if step == 0:
                for city in range(cities):
                    place_city(tour, city, city)
                chosen = draw(ant_key(state.seed, iteration, ant), 0) * cities >> 32
            else:
                chosen = _choose(state, tour, step)
                pheromone.local_update(state.arcs, state.params, tour.order[step - 1], chosen)
            place_city(tour, item(tour.order, step), item(tour.position, chosen))
            place_city(tour, chosen, step)


@inlined
def _choose(state: SearchState, tour: Tour, step: int) -> int:
    """The unvisited city of highest weight: the end of a stored arc, or else the nearest."""
    arcs, city = state.arcs, tour.order[step - 1]
    chosen, highest = NO_CITY, -np.inf
    for slot in range(arcs.stored[city]):
        if tour.position[arcs.end[city, slot]] >= step and arcs.log_weight[city, slot] > highest:
            chosen, highest = arcs.end[city, slot], arcs.log_weight[city, slot]

    distances, listed, nearest = state.search.distances[city], state.nearest[city], NO_CITY
    for near in listed:
        if tour.position[near] >= step:
            nearest = near
            break
    if nearest == NO_CITY:
        if len(listed) and pheromone.log_heuristic(state.params, distances[listed[-1]]) <= highest:
            return chosen  # no city beyond the list can win, which spares the scan
        nearest = _nearest_of(distances, tour.order[step:])
    if nearest != chosen and pheromone.log_heuristic(state.params, distances[nearest]) > highest:
        return nearest
    return chosen


@compiled
def _nearest_of(distances: Int32s, cities: Int32s) -> int:
    """The nearest of `cities`. Ties go to the lowest city, as in the neighbour lists."""
    least = np.iinfo(np.int64).max
    for index in range(len(cities)):
        least = min(least, item(distances, item(cities, index)) << 32 | item(cities, index))
    return least & 0xFFFFFFFF


@inlined
def _keep_if_best(state: SearchState, tour: Tour) -> None:
    length = 0
    for position in range(len(tour.order)):
        length += state.search.distances[tour.order[position - 1], tour.order[position]]
    if length < state.best_length[0]:
        state.best_length[0] = length
        for position in range(len(tour.order)):
            place_city(state.best, item(tour.order, position), position)


@inlined
def _update_pheromone_and_lists(state: SearchState) -> None:
    """Applies the global pheromone update to the best tour's arcs, and updates the lists.

    A city's candidate list for the local search gains the end of its strongest arc, and its
    successor in the best tour.
    """
    cities = len(state.best.order)
    deposit = cities * state.initial_length / max(state.best_length[0], 1)
    deposit = max(deposit, pheromone.INITIAL_PHEROMONE)
    for city in range(cities):
        successor = adjacent(state.best, city, 1)
        distance = state.search.distances[city, successor]
        pheromone.global_update(state.arcs, state.params, city, successor, distance, deposit)

        listed, strongest = state.search.lists[city], pheromone.strongest_end(state.arcs, city)
        if not _contains(listed, strongest):
            listed[-1] = strongest
        if not _contains(listed, successor):
            for place in range(len(listed) - 1, 0, -1):
                listed[place] = listed[place - 1]
            listed[0] = successor


@inlined
def _contains(listed: Int32s, city: int) -> bool:
    found = False
    for other in listed:
        found |= other == city
    return found
