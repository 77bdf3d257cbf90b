"""The heuristic information eta = 1 / d, as the dense algorithms see it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fpaco.arrays import Int32s, Reals
from fpaco.cache import cached_table
from fpaco.cpu.simd import padded
from fpaco.instance import Instance
from fpaco.numerics.fixed_point import to_fixed
from fpaco.numerics.portable import log2
from fpaco.scaling import integer_matrix, nearest_neighbour_tour, scale_of

NO_EDGE = -1024
"""The log heuristic of the diagonal and of the padding. Real edges stay within +-320."""


class Geometry(NamedTuple):
    """An instance's integer distances, and their logarithms in a unit that suits any instance."""

    distances: Int32s
    """[city, padded city]"""
    unit: float
    """The mean edge of the nearest-neighbour tour, in integer distance: see `allowed_length`."""
    log_distances: Reals
    """[city, city], in that unit."""


@lru_cache(maxsize=4096)
def scalar_log2(number: float) -> float:
    """The portable logarithm of one number, for the parameters that many colonies share."""
    return float(log2(number))


@cached_table
def geometry_of(instance: Instance) -> Geometry:
    matrix, cities = integer_matrix(instance), instance.cities
    distances = np.pad(matrix, ((0, 0), (0, padded(cities) - cities)))
    tour = nearest_neighbour_tour(matrix)
    edges = tour, np.roll(tour, -1)
    unit = scale_of(instance).allowed_length(matrix[edges]) / cities
    if unit == 0:
        # That tour cannot be beaten. Allow only its edges, so that the run ends at once.
        log_distances = np.full(matrix.shape, np.inf)
        log_distances[edges] = 0
        return Geometry(distances, 1, log_distances)
    positive = np.where(matrix > 0, matrix, matrix[matrix > 0].min() / 2)
    return Geometry(distances, unit, log2(positive / unit))


@cached_table
def log_heuristic_table(instance: Instance, beta: float) -> Int32s:
    """The fixed-point logarithm of eta^beta, as [city, padded city]."""
    geometry = geometry_of(instance)
    table = np.full(geometry.distances.shape, float(NO_EDGE))
    usable = np.isfinite(geometry.log_distances)
    np.multiply(geometry.log_distances, -beta, out=table[:, : instance.cities], where=usable)
    np.fill_diagonal(table, NO_EDGE)
    return to_fixed(table)
