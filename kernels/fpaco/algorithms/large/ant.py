"""The data of an ant: the state that all ants share, and its own small, fixed-size memory."""

from typing import Annotated, NamedTuple

import numpy as np

from fpaco.algorithms.large.oracle import DistanceOracle
from fpaco.algorithms.large.segments import SegmentList
from fpaco.arrays import Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.structs import City, Int64, Records, new_record, new_records

LIST_SIZE = 1024
CURRENT, SAVED = 0, 1


class SharedState(NamedTuple):
    """The distances, the base tour and the neighbour lists, which ants only read."""

    oracle: DistanceOracle
    visits: Records
    neighbours: Records


class CityList:
    """A list or a queue of cities, in `cities[first:end]`. Dequeuing advances `first`."""

    first: Int64
    end: Int64
    cities: Annotated[Words, np.uint32, LIST_SIZE]


class Ant(NamedTuple):
    """The working memory of one ant."""

    segment_lists: Records
    """The ant's `CURRENT` tour, and a `SAVED` copy for undoing a failed chain of moves."""
    path: CityList
    """The tabu list: the cities visited during the perturbation."""
    queue: CityList
    """The cities that the local search has yet to try (those whose don't-look bit is off)."""
    chain: CityList
    """The edges added by the current chain of moves, as pairs of cities."""


def new_ant() -> Ant:
    return Ant(new_records(SegmentList, 2), *(new_record(CityList) for _ in range(3)))


@inlined
def clear(cities: CityList) -> None:
    cities.first = cities.end = 0


@inlined
def append(cities: CityList, city: City) -> None:
    cities.cities[cities.end] = city
    cities.end += 1


@compiled
def contains(cities: CityList, city: City) -> bool:
    found = False
    for index in range(np.uint32(cities.first), np.uint32(cities.end)):
        found |= cities.cities[index] == city
    return found


@inlined
def enqueue(queue: CityList, city: City) -> None:
    """Queues a city unless it is waiting already. A full queue bounds the ant's work."""
    if queue.end < LIST_SIZE and not contains(queue, city):
        append(queue, city)


@inlined
def dequeue(queue: CityList) -> City:
    queue.first += 1
    return int(queue.cities[queue.first - 1])
