"""The heuristic information eta = 1 / d, as the dense algorithms see it."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpaco.arrays import Cities, Int32s, Int64s
from fpaco.cache import cached_table
from fpaco.cpu.simd import padded
from fpaco.instance import Instance
from fpaco.numerics.fixed_point import to_fixed
from fpaco.numerics.portable import log2
from fpaco.scaling import MAX_DISTANCE, integer_matrix, nearest_neighbour_tour, scale_of

NO_EDGE = -1024
"""The log heuristic of the diagonal and of the padding. Real edges stay within +-320."""
BLOCK_LOGARITHMS = 2**13
"""Logarithms that are taken at a time, so that their many passes stay in the CPU's cache."""


class Geometry(NamedTuple):
    """An instance's integer distances, and a unit for them that suits any instance."""

    distances: Int32s
    """[city, padded city]"""
    unit: float
    """The mean edge of the nearest-neighbour tour, in integer distance: see `allowed_length`."""
    least_distance: float
    """What a distance of 0 counts as: half the smallest positive one."""
    free_successors: Int64s | None = None
    """Each city's successor in the nearest-neighbour tour, if that has length 0."""


@lru_cache(maxsize=4096)
def scalar_log2(number: float) -> float:
    """The portable logarithm of one number, for the parameters that many colonies share."""
    return float(log2(number))


@cached_table
def geometry_of(instance: Instance) -> Geometry:
    matrix, cities = integer_matrix(instance), instance.cities
    distances = np.pad(matrix, ((0, 0), (0, padded(cities) - cities)))
    tour = nearest_neighbour_tour(matrix)
    successors = np.empty_like(tour)
    successors[tour] = np.roll(tour, -1)
    unit = scale_of(instance).allowed_length(matrix[tour, successors[tour]]) / cities
    if unit == 0:
        return Geometry(distances, 1, 1, successors)
    return Geometry(distances, unit, matrix.min(where=matrix > 0, initial=MAX_DISTANCE) / 2)


@cached_table
def log_heuristic_table(instance: Instance, beta: float, width: int | None = None) -> Int32s:
    """The fixed-point logarithm of eta^beta, as [city, padded city], or with rows of `width`."""
    cities, geometry = instance.cities, geometry_of(instance)
    table = np.full((cities, width or padded(cities)), to_fixed(NO_EDGE))
    distances, of_distances = geometry.distances[:, :cities], partial(_of_distances, geometry, beta)
    if (longest := distances.max()) < distances.size // 16:  # few values, which repeat
        of_distances = partial(np.take, of_distances(np.arange(longest + 1)))
    step = -(-BLOCK_LOGARITHMS // cities)
    for first in range(0, cities, step):
        table[first : first + step, :cities] = of_distances(distances[first : first + step])
    _bar_edges(geometry, table[:, :cities], np.arange(cities))
    return table


def log_heuristic_columns(instance: Instance, beta: float, others: Cities) -> Int32s:
    """The entries of `log_heuristic_table` for each city's edges to its row of `others`."""
    geometry = geometry_of(instance)
    table = _of_distances(geometry, beta, np.take_along_axis(geometry.distances, others, axis=1))
    _bar_edges(geometry, table, others)
    return table


def _of_distances(geometry: Geometry, beta: float, distances: ArrayLike) -> Int32s:
    return to_fixed(log2(np.maximum(distances, geometry.least_distance) / geometry.unit) * -beta)


def _bar_edges(geometry: Geometry, table: Int32s, others: Int64s | Cities) -> None:
    """Bars a city's edge to itself, or all edges but those of a tour of length 0.

    That tour cannot be beaten, and the run then ends at once.
    """
    if geometry.free_successors is None:
        table[others == np.arange(len(table))[:, None]] = to_fixed(NO_EDGE)
    else:
        table[others != geometry.free_successors[:, None]] = to_fixed(NO_EDGE)
