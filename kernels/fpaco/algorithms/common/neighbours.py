"""Nearest-neighbour lists, for candidate lists and local search."""

import numpy as np

from fpaco.arrays import Cities, Int32s
from fpaco.cache import cached_table
from fpaco.cpu.simd import padded
from fpaco.instance import BLOCK_DISTANCES, Instance
from fpaco.scaling import integer_matrix


def nearest_cities(matrix: Int32s, count: int) -> Int32s:
    """Each city's `count` nearest others, or all of them, in order of distance and then number."""
    nearest = np.empty((len(matrix), min(count, len(matrix) - 1)), np.int32)
    _fill_with_nearest(matrix, nearest)
    return nearest


@cached_table
def cities_by_distance(instance: Instance) -> Cities:
    """For each city, all the others, nearest first. A row is padded with its own city."""
    cities = instance.cities
    rows = np.repeat(np.arange(cities, dtype=np.uint16)[:, None], padded(cities), axis=1)
    _fill_with_nearest(integer_matrix(instance), rows[:, : cities - 1])
    return rows


def _fill_with_nearest(matrix: Int32s, nearest: Cities) -> None:
    cities, count = nearest.shape
    everyone, step = np.arange(cities), -(-BLOCK_DISTANCES // cities)
    for first in range(0, cities, step):
        rows = slice(first, first + step)
        keys = matrix[rows].astype(np.int64) << 32 | everyone
        np.fill_diagonal(keys[:, rows], np.iinfo(np.int64).max)
        if count < cities - 1:
            keys.partition(count)
            keys = keys[:, :count]
        keys.sort()
        nearest[rows] = keys[:, :count] & 0xFFFFFFFF
