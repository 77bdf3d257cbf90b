"""The ways of measuring the distance between two cities."""

import math
from enum import StrEnum

import numpy as np

from fpaco.arrays import Reals
from fpaco.numerics import portable

TSPLIB_PI = 3.141592
TSPLIB_EARTH_RADIUS_KM = 6378.388
MEAN_EARTH_RADIUS_KM = 6371.0088
SAMPLED_CITIES = 15


class Metric(StrEnum):
    """TSPLIB's edge weight types, which give whole numbers, and two real-valued ones."""

    EXPLICIT = "EXPLICIT"
    EUC_2D = "EUC_2D"
    EUC_3D = "EUC_3D"
    MAN_2D = "MAN_2D"
    MAN_3D = "MAN_3D"
    MAX_2D = "MAX_2D"
    MAX_3D = "MAX_3D"
    CEIL_2D = "CEIL_2D"
    ATT = "ATT"
    GEO = "GEO"
    """Latitude and longitude as DDD.MM, in whole kilometres."""
    EUCLIDEAN = "EUCLIDEAN"
    """x and y, not rounded."""
    GREAT_CIRCLE = "GREAT_CIRCLE"
    """Latitude and longitude in decimal degrees, in kilometres, not rounded."""

    @property
    def axes(self) -> int:
        return 3 if self.endswith("3D") else 2

    @property
    def spherical(self) -> bool:
        return self in (Metric.GEO, Metric.GREAT_CIRCLE)

    @property
    def rounded(self) -> bool:
        return self not in (Metric.EXPLICIT, Metric.EUCLIDEAN, Metric.GREAT_CIRCLE)


def decimal_degrees(metric: Metric, coordinates: Reals) -> Reals:
    """Latitudes and longitudes of a spherical metric, in decimal degrees."""
    if metric is Metric.GREAT_CIRCLE:
        return coordinates
    degrees = np.trunc(coordinates)  # TSPLIB's manual says "nint"; its FAQ and its optima truncate
    return np.asarray(degrees + 5 * (coordinates - degrees) / 3)


def embed(metric: Metric, coordinates: Reals) -> Reals:
    """The points that `measure` takes: the coordinates, or their places on the unit sphere."""
    if not metric.spherical:
        return coordinates
    pi = TSPLIB_PI if metric is Metric.GEO else math.pi
    sine, cosine = portable.sin_cos(pi * decimal_degrees(metric, coordinates) / 180)
    return np.stack([cosine[:, 0] * cosine[:, 1], cosine[:, 0] * sine[:, 1], sine[:, 0]], axis=1)


def measure(metric: Metric, start: Reals, end: Reals) -> Reals:
    """Distances between embedded points, whose axes run along the last dimension."""
    # Each axis in one piece: NumPy's loops are several times slower over two or three numbers.
    by_axis = np.array([start[..., axis] - end[..., axis] for axis in range(start.shape[-1])])
    offset = np.abs(by_axis, out=by_axis).transpose(*range(1, by_axis.ndim), 0)
    match metric:
        case Metric.EUC_2D | Metric.EUC_3D:
            distance = np.floor(np.sqrt(_sum_axes(offset * offset)) + 0.5)
        case Metric.MAN_2D | Metric.MAN_3D:
            distance = np.floor(_sum_axes(offset) + 0.5)
        case Metric.MAX_2D | Metric.MAX_3D:
            distance = np.floor(offset.max(axis=-1) + 0.5)
        case Metric.CEIL_2D:
            distance = np.ceil(np.sqrt(_sum_axes(offset * offset)))
        case Metric.ATT:
            distance = np.ceil(np.sqrt(_sum_axes(offset * offset) / 10))
        case Metric.EUCLIDEAN:
            distance = np.sqrt(_sum_axes(offset * offset))
        case Metric.GEO:
            distance = np.floor(TSPLIB_EARTH_RADIUS_KM * _central_angle(start, end) + 1)
        case Metric.GREAT_CIRCLE:
            distance = MEAN_EARTH_RADIUS_KM * _central_angle(start, end)
        case Metric.EXPLICIT:
            raise ValueError("explicit weights are looked up, not measured")
    return np.asarray(distance)


def lost_in_rounding(metric: Metric, coordinates: Reals) -> bool:
    """Whether rounding to whole numbers leaves little of the distances that make up a good tour.

    That is so if most cities are less than 1 from another, unless they form clusters so far apart
    that the rounded edges count for little.
    """
    if not metric.rounded:
        return False
    units = {Metric.ATT: 1 / math.sqrt(10), Metric.GEO: TSPLIB_EARTH_RADIUS_KM}
    points = embed(metric, coordinates) * units.get(metric, 1)
    if np.ptp(points, axis=0).max() >= len(points) - 1:
        return False
    sample = points[:: math.ceil(len(points) / SAMPLED_CITIES)]
    squares = (_sum_axes(np.square(points - point)) for point in sample)
    crowded = sum(bool(np.any((square > 0) & (square < 1))) for square in squares)
    return crowded > len(sample) / 2


def _sum_axes(values: Reals) -> Reals:
    """Adds left to right; `np.sum` promises no order."""
    total = values[..., 0] + values[..., 1]
    return total + values[..., 2] if values.shape[-1] == 3 else total


def _central_angle(start: Reals, end: Reals) -> Reals:
    """Unlike an arc cosine, this keeps its precision for neighbours and for antipodes."""
    apart, together = start - end, start + end
    return 2 * portable.arctan2(
        np.sqrt(_sum_axes(apart * apart)), np.sqrt(_sum_axes(together * together))
    )
