"""2-opt and 3-opt local search on one tour. Mirrors local_search.cuh.

A city is *active* at first if its neighbours in the tour are not those in the colony's kept tour.
Then, in rounds:

1. Every active city finds its best move, all on the same tour. One that finds no gain goes idle.
2. The move with the largest gain is made, and of equally good ones that of the lowest city.
3. The ends of the edges that changed become active.

A city `a` with a neighbour `b` in the tour tries each `c` of its 8 nearest that is nearer than `b`.
With `d` on the same side of `c`, a 2-opt move replaces (a, b) and (c, d) by (a, c) and (b, d). A
3-opt move goes on to replace (b, d) and (e, f) by (d, e) and (f, b), for an `e` of the 8 nearest to
`d`, while the gain so far is positive. That is a Lin-Kernighan move of depth two.

No step depends on the order in which cities are looked at, so a GPU looks at all of them at once.
"""

from typing import NamedTuple

import numpy as np

from fpaco.algorithm import LOCAL_SEARCH, Parameters
from fpaco.algorithms.common.neighbours import nearest_cities
from fpaco.arrays import Cities, Int32s, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import item, put, where

LOCAL_SEARCH_THREADS = 256
"""The block size of a kernel that only does local search, as in local_search.cuh."""
NEIGHBOURS = 8
PREDECESSOR, SUCCESSOR = 0, 1
"""The sides of a city in the tour, in the order that moves are tried."""
NO_NEIGHBOUR = 2**32 - 1
"""The distance in the spare places of a short list, which no gain exceeds."""
NO_CITY = -1


class LocalSearch(NamedTuple):
    """The tables and the working arrays of a colony's local search."""

    depth: int
    """The most exchanges in a move: 1 for 2-opt, 2 for 3-opt, and 0 for no search."""
    distances: Int32s
    nearest: Int32s
    """[city, NEIGHBOURS]"""
    nearest_distances: Words
    tour: Int32s
    """The tour to improve, in place."""
    places: Int32s
    links: Int32s
    """[city, side]: its neighbour in the tour."""
    link_distances: Int32s
    active: Int32s


class Move(NamedTuple):
    """A move, by the names of this module's docstring. In a 2-opt move `e` is NO_CITY."""

    gain: int
    a: int
    b: int
    c: int
    d: int
    e: int
    f: int


def depth_of(parameters: Parameters) -> int:
    return LOCAL_SEARCH.options.index(parameters.get(LOCAL_SEARCH.name, LOCAL_SEARCH.default))


def shared_bytes_of(cities: int) -> int:
    """The shared memory that the search takes on a GPU."""
    return 6 * cities + cities // 8 + 48


def make_local_search(parameters: Parameters, distances: Int32s) -> LocalSearch:
    """The local search for a distance matrix, whose rows may be padded."""
    depth = depth_of(parameters)
    cities = len(distances) if depth else 0
    nearest = np.zeros((cities, NEIGHBOURS), np.int32)
    nearest_distances = np.full(nearest.shape, NO_NEIGHBOUR, np.uint32)
    if depth:
        listed = nearest_cities(distances[:, :cities], NEIGHBOURS)
        nearest[:, : listed.shape[1]] = listed
        nearest_distances[:, : listed.shape[1]] = np.take_along_axis(distances, listed, axis=1)
    tour, places, active = np.zeros((3, cities), np.int32)
    links, link_distances = np.zeros((2, cities, 2), np.int32)
    return LocalSearch(
        depth, distances, nearest, nearest_distances, tour, places, links, link_distances, active
    )


@compiled
def improve_tour(search: LocalSearch, kept_tour: Cities, has_kept_tour: bool) -> int:
    """Makes moves on `search.tour` until no active city finds one, and returns the gain."""
    cities = len(search.tour)
    for place in range(cities):
        put(search.places, item(search.tour, place), place)
        _link(search, search.tour[place - 1], item(search.tour, place))
    search.active[:] = 1
    for place in range(cities if has_kept_tour else 0):
        city, before, after = kept_tour[place - 1], kept_tour[place - 2], kept_tour[place]
        one, other = search.links[city, PREDECESSOR], search.links[city, SUCCESSOR]
        same = (one == before and other == after) or (one == after and other == before)
        search.active[city] = not same

    gain = 0
    while True:
        best = Move(0, 0, 0, 0, 0, 0, 0)
        for city in range(cities):
            if item(search.active, city):
                move = _best_move(search, city)
                put(search.active, city, move.gain > 0)
                if move.gain > best.gain:
                    best = move
        if best.gain == 0:
            return gain
        gain += best.gain
        _exchange(search, best.a, best.b, best.c, best.d)
        if best.e != NO_CITY:
            _exchange(search, best.d, best.b, best.e, best.f)


@inlined
def _best_move(search: LocalSearch, a: int) -> Move:
    """The first of a city's best moves, or one with no gain."""
    cities, best = len(search.tour), Move(0, 0, 0, 0, 0, 0, 0)
    for side in range(2):
        b = item(search.links, (a, side))
        for nth_c in range(NEIGHBOURS):
            first_gain = item(search.link_distances, (a, side))
            first_gain -= item(search.nearest_distances, (a, nth_c))
            if first_gain <= 0:
                break
            c = item(search.nearest, (a, nth_c))
            d = item(search.links, (c, side))
            if d == a:
                continue
            open_gain = first_gain + item(search.link_distances, (c, side))
            gain = open_gain - item(search.distances, (b, d))
            if gain > best.gain:
                best = Move(gain, a, b, c, d, NO_CITY, NO_CITY)

            start = item(search.places, b)
            reversed_steps = _steps(start, item(search.places, c), side, cities)
            for nth_e in range(NEIGHBOURS if search.depth > 1 else 0):
                second_gain = open_gain - item(search.nearest_distances, (d, nth_e))
                if second_gain <= 0:
                    break
                e = item(search.nearest, (d, nth_e))
                # The first exchange reverses the path from b to c, and with it the sides of e.
                is_reversed = _steps(start, item(search.places, e), side, cities) <= reversed_steps
                f_side = where(is_reversed, side, 1 - side)
                f = item(search.links, (e, f_side))
                gain = second_gain + item(search.link_distances, (e, f_side))
                gain -= item(search.distances, (b, f))
                if gain > best.gain and e != b and e != c and f != d:
                    best = Move(gain, a, b, c, d, e, f)
    return best


@inlined
def _steps(start: int, end: int, side: int, cities: int) -> int:
    """The steps from one place of the tour to another, towards one side."""
    steps = end - start if side == SUCCESSOR else start - end
    return int(where(steps < 0, steps + cities, steps))


@inlined
def _link(search: LocalSearch, city: int, successor: int) -> None:
    distance = item(search.distances, (city, successor))
    put(search.links, (city, SUCCESSOR), successor)
    put(search.links, (successor, PREDECESSOR), city)
    put(search.link_distances, (city, SUCCESSOR), distance)
    put(search.link_distances, (successor, PREDECESSOR), distance)


@compiled
def _exchange(search: LocalSearch, a: int, b: int, c: int, d: int) -> None:
    """Replaces (a, b) and (c, d) by (a, c) and (b, d), by reversing the shorter path."""
    tour, cities = search.tour, len(search.tour)
    links, distances = search.links, search.link_distances
    if item(links, (a, SUCCESSOR)) != b:
        a, b, c, d = d, c, b, a
    length = _steps(item(search.places, b), item(search.places, c), SUCCESSOR, cities) + 1
    if 2 * length > cities:
        a, b, c, d, length = c, d, a, b, cities - length
    place, city = item(search.places, b), c
    for _ in range(length):
        put(tour, place, city)
        put(search.places, city, place)
        links[city, 0], links[city, 1] = links[city, 1], links[city, 0]
        distances[city, 0], distances[city, 1] = distances[city, 1], distances[city, 0]
        place, city = place + 1 if place + 1 < cities else 0, item(links, (city, SUCCESSOR))
    _link(search, a, c)
    _link(search, b, d)
    for end in (a, b, c, d):
        put(search.active, end, 1)
