"""Nearest-neighbour lists, for candidate lists and local search."""

import numpy as np

from fpaco.arrays import Cities, Int32s
from fpaco.cache import cached_table
from fpaco.cpu.simd import padded
from fpaco.instance import BLOCK_DISTANCES, Instance
from fpaco.scaling import integer_matrix


def nearest_cities(matrix: Int32s, count: int) -> Int32s:
    """Each city's `count` nearest others, or all of them, in order of distance and then number."""
    count = min(count, len(matrix) - 1)
    nearest = np.empty((len(matrix), count), np.int32)
    everyone, step = np.arange(len(matrix)), -(-BLOCK_DISTANCES // len(matrix))
    for rows in np.split(everyone, everyone[step::step]):
        keys = matrix[rows].astype(np.int64) * len(matrix) + everyone
        keys[np.arange(len(rows)), rows] = np.iinfo(np.int64).max
        nearest[rows] = np.sort(np.partition(keys, count - 1)[:, :count]) % len(matrix)
    return nearest


@cached_table
def cities_by_distance(instance: Instance) -> Cities:
    """For each city, all the others, nearest first. A row is padded with its own city."""
    cities = instance.cities
    rows = np.repeat(np.arange(cities, dtype=np.uint16)[:, None], padded(cities), axis=1)
    rows[:, : cities - 1] = nearest_cities(integer_matrix(instance), cities)
    return rows
