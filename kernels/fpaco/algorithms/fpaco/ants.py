"""The ants on the CPU: their arrays, their first city, and their last."""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.fpaco.records import NO_TOUR
from fpaco.arrays import Cities, Int32s, Int64s, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    WIDTH,
    aligned_zeros,
    broadcast,
    gather,
    item,
    lane_numbers,
    load,
    mulhi,
    padded,
    put,
    store,
)
from fpaco.numerics.rng import ant_key, draw


class Ants(NamedTuple):
    """The ants, padded to whole vectors. The last index is the ant."""

    tours: Cities
    """[step, ant]"""
    lengths: Int64s
    length_parts: Words
    """[upper or lower, ant]"""
    unvisited: Words
    """[city // 32, ant], a bit for each city."""
    keys: Words
    """[low or high half, ant]"""
    randoms: Words
    """This step's random words."""
    top_weights: Words
    """The weight of the unvisited top-k edges in this step."""


def unvisited_words(cities: int) -> int:
    """The words in an ant's bitset of unvisited cities. It is even, as steps read pairs."""
    return 2 * -(-cities // 64)


def make_ants(cities: int, count: int) -> Ants:
    lanes = padded(count)
    return Ants(
        tours=aligned_zeros((cities, lanes), np.uint16),
        length_parts=aligned_zeros((2, lanes), np.uint32),
        lengths=aligned_zeros((lanes,), np.int64),
        unvisited=aligned_zeros((unvisited_words(cities), lanes), np.uint32),
        keys=aligned_zeros((2, lanes), np.uint32),
        randoms=aligned_zeros((lanes,), np.uint32),
        top_weights=aligned_zeros((lanes,), np.uint32),
    )


@inlined
def first_city(key: int, cities: int) -> int:
    return int(mulhi(draw(key, 0), cities))


@compiled
def place_ants(seed: int, iteration: int, ants: Ants, first_ant: int) -> None:
    """Puts each ant on a random city, with all cities unvisited."""
    cities, lanes = ants.tours.shape
    for word in range(len(ants.unvisited)):
        for first in range(0, lanes, WIDTH):
            store(ants.unvisited, (word, first), (broadcast(1) << cities - 32 * word) - 1)
    for ant in range(lanes):
        key = ant_key(seed, iteration, first_ant + ant)
        put(ants.keys, (0, ant), key)
        put(ants.keys, (1, ant), key >> 32)
        put(ants.tours, (0, ant), first_city(key, cities))


@compiled
def close_tours(distances: Int32s, ants: Ants, count: int) -> None:
    """Adds each ant's last city, found from the sum of the others, and measures the tours."""
    tours, (cities, width) = ants.tours, distances.shape
    for first in range(0, count, WIDTH):
        missing = broadcast(cities * (cities - 1) // 2)
        for step in range(cities - 1):
            missing = missing - load(tours, (step, first))
        previous = missing & (lane_numbers() < count - first)  # the padding stays at city 0
        store(tours, (cities - 1, first), previous)

        # A length has up to 40 bits, so its edges' upper and lower parts are added apart.
        upper = lower = broadcast(0)
        for step in range(cities):
            city = load(tours, (step, first))
            edge = gather(distances, (0, 0), previous * width + city)
            upper, lower, previous = upper + (edge >> 16), lower + (edge & 0xFFFF), city
        store(ants.length_parts, (0, first), upper)
        store(ants.length_parts, (1, first), lower)
    for ant in range(count):
        upper_part = item(ants.length_parts, (0, ant)) << 16
        put(ants.lengths, ant, upper_part + item(ants.length_parts, (1, ant)))


@inlined
def shortest_other_than(length: int, lengths: Int64s, first: int, end: int) -> int:
    """The first of these ants with the shortest tour that is not of this length, or -1."""
    chosen, shortest = -1, NO_TOUR
    for ant in range(first, end):
        if item(lengths, ant) < shortest and item(lengths, ant) != length:
            chosen, shortest = ant, item(lengths, ant)
    return chosen
