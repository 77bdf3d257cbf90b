"""The ants on the CPU: their records, their first city, and their last."""

from typing import NamedTuple

import numpy as np

from fpaco.arrays import Cities, Int32s, Int64s, Words
from fpaco.hashing import ant_key, draw
from fpaco.jit import compiled
from fpaco.lanes import WIDTH, aligned_zeros, high_product, item, load, padded, put, spread, store


class Ants(NamedTuple):
    """The ants, padded to whole vectors. The last index is the ant."""

    tours: Cities
    """[step, ant]"""
    lengths: Int64s
    unvisited: Words
    """[city // 32, ant], a bit for each city."""
    keys: Words
    """[low or high half, ant]"""
    darts: Words
    """This step's random words."""
    head_weights: Words
    """The sum of the unvisited heads in this step."""


def make_ants(cities: int, count: int) -> Ants:
    lanes = padded(count)
    return Ants(
        tours=aligned_zeros((cities, lanes), np.uint16),
        lengths=aligned_zeros((lanes,), np.int64),
        unvisited=aligned_zeros((-(-cities // 32), lanes), np.uint32),
        keys=aligned_zeros((2, lanes), np.uint32),
        darts=aligned_zeros((lanes,), np.uint32),
        head_weights=aligned_zeros((lanes,), np.uint32),
    )


@compiled
def place_ants(seed: int, iteration: int, ants: Ants) -> None:
    cities, lanes = ants.tours.shape
    for word in range(len(ants.unvisited)):
        for first in range(0, lanes, WIDTH):
            store(ants.unvisited, (word, first), (spread(1) << cities - 32 * word) - 1)
    for ant in range(lanes):
        key = ant_key(seed, iteration, ant)
        put(ants.keys, (0, ant), key)
        put(ants.keys, (1, ant), key >> 32)
        put(ants.tours, (0, ant), high_product(draw(key, 0), cities))


@compiled
def close_tours(distances: Int32s, ants: Ants, count: int) -> None:
    """Adds each ant's last city, which is the one missing from the sum of all, and measures."""
    tours, cities = ants.tours, len(distances)
    for first in range(0, count, WIDTH):
        missing = spread(cities * (cities - 1) // 2)
        for step in range(cities - 1):
            missing = missing - load(tours, (step, first))
        store(tours, (cities - 1, first), missing)
    for ant in range(count):
        length, previous = 0, item(tours, (cities - 1, ant))
        for step in range(cities):
            city = item(tours, (step, ant))
            length += item(distances, (previous, city))
            previous = city
        put(ants.lengths, ant, length)
