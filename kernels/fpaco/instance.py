"""A travelling salesman problem: its cities, and the distances between them."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from fpaco import metrics
from fpaco.algorithm import Parameter
from fpaco.arrays import Cities, Int64s, Reals
from fpaco.errors import InputError
from fpaco.metrics import Metric

MAX_NUMBER = 1e100
"""Keeps every square and every sum of distances finite."""
BLOCK_DISTANCES = 2**14
"""Distances that are measured at a time, which bounds the memory of the intermediate arrays."""
_OPTIMUM = Parameter("optimum", "length of the shortest tour", 0, MAX_NUMBER**2)


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Cities given by coordinates under a metric, or by a matrix of weights.

    Make one with `from_coordinates` or `from_matrix`, which check the numbers.
    """

    name: str
    metric: Metric
    values: Reals
    """A row per city: its coordinates, or for `Metric.EXPLICIT` its distances to every city."""
    city_names: tuple[str, ...] | None = field(default=None, kw_only=True)
    display: Reals | None = field(default=None, kw_only=True)
    """Where to draw the cities of a matrix, if its file says."""
    optimum: float | None = field(default=None, kw_only=True)
    """The shortest tour's length, where it is published or proved."""
    best_known: float | None = field(default=None, kw_only=True)
    """The best known length, as its file or a grid gives it. It is not proved optimal."""
    set_name: str | None = field(default=None, kw_only=True)
    """The set of instances that it belongs to in a study."""

    def __post_init__(self) -> None:
        # The digest and the searches' tables are worked out once, so the numbers must not change.
        self.values.flags.writeable = False

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    @classmethod
    def from_coordinates(
        cls,
        coordinates: ArrayLike,
        metric: Metric | str = Metric.EUCLIDEAN,
        name: str = "cities",
        *,
        optimum: float | None = None,
        city_names: Iterable[str] | None = None,
    ) -> "Instance":
        """Makes an instance from the cities' coordinates.

        Parameters
        ----------
        coordinates
            A row for each city: (x, y), (x, y, z) or (latitude, longitude), as the metric needs.
        metric
            How distances follow from the coordinates: a `Metric`, or its name.
        name
            The instance's name in messages and results.
        optimum
            The length of the shortest tour, if it is known.
        city_names
            A name for each city.
        """
        measured = [member for member in Metric if member is not Metric.EXPLICIT]
        if metric not in measured:
            raise InputError(f"{name}: metric {metric!r} is not one of {', '.join(measured)}")
        metric = Metric(metric)
        values = _as_table(coordinates, name)
        if values.shape[1] != metric.axes:
            hint = "; for distances, use Instance.from_matrix" * (len(values) == values.shape[1])
            raise InputError(
                f"{name}: {metric} needs {metric.axes} coordinates a city, "
                f"not {values.shape[1]}{hint}"
            )
        _refuse_first(~(np.abs(values) <= MAX_NUMBER), values, name, "not a usable number")
        if metric is Metric.GREAT_CIRCLE:
            beyond = np.abs(values) > (90, 360)
            _refuse_first(beyond, values, name, "out of range for a latitude and a longitude")
        if metrics.lost_in_rounding(metric, values):
            exact = Metric.GREAT_CIRCLE if metric.spherical else Metric.EUCLIDEAN
            raise InputError(
                f"{name}: {metric} rounds distances to whole numbers, and most of these cities "
                f"are less than 1 from the next, so lengths would mean little; use {exact}, "
                "which is not rounded" + ", or scale the coordinates up" * (not metric.spherical)
            )
        return cls(name, metric, values)._described(optimum, city_names)

    @classmethod
    def from_matrix(
        cls,
        weights: ArrayLike,
        name: str = "matrix",
        *,
        optimum: float | None = None,
        city_names: Iterable[str] | None = None,
    ) -> "Instance":
        """Makes an instance from a distance matrix.

        Parameters
        ----------
        weights
            `weights[i][j]` is the distance from city i to city j. The diagonal is ignored.
        name
            The instance's name in messages and results.
        optimum
            The length of the shortest tour, if it is known.
        city_names
            A name for each city.
        """
        values = _as_table(weights, name)
        rows, columns = values.shape
        if rows != columns:
            raise InputError(f"{name}: a distance matrix must be square, not {rows} by {columns}")
        np.fill_diagonal(values, 0)
        _refuse_first(~(np.abs(values) <= MAX_NUMBER), values, name, "not a usable number")
        _refuse_first(values < 0, values, name, "a negative distance")
        return cls(name, Metric.EXPLICIT, values)._described(optimum, city_names)

    def _described(self, optimum: float | None, city_names: Iterable[str] | None) -> "Instance":
        names = None if city_names is None else tuple(map(str, city_names))
        if names is not None and len(names) != self.cities:
            raise InputError(f"{self.name}: {len(names)} city names for {self.cities} cities")
        checked = None if optimum is None else _OPTIMUM.check(optimum)
        return replace(self, optimum=checked, city_names=names)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.cities} cities, {self.metric}>"

    @property
    def cities(self) -> int:
        return len(self.values)

    @property
    def coordinates(self) -> Reals | None:
        return None if self.metric is Metric.EXPLICIT else self.values

    @cached_property
    def points(self) -> Reals:
        """The coordinates in a space where nearer points are nearer cities."""
        return metrics.embed(self.metric, self.values)

    @cached_property
    def symmetric(self) -> bool:
        return self.metric is not Metric.EXPLICIT or np.array_equal(self.values, self.values.T)

    @cached_property
    def digest(self) -> str:
        """Identifies the problem, whatever its name or file. Stored results rely on its form."""
        digest = hashlib.sha256(f"{self.metric} {self.cities}\n".encode())
        digest.update(np.ascontiguousarray(self.values, "<f8").data)
        return digest.hexdigest()[:32]

    def distances(self, start: ArrayLike, end: ArrayLike) -> Reals:
        """The distances from the cities `start` to the cities `end`, which broadcast."""
        start, end = np.asarray(start), np.asarray(end)
        if self.metric is Metric.EXPLICIT:
            return np.asarray(self.values[start, end])
        measured = metrics.measure(self.metric, self.points[start], self.points[end])
        return np.where(start == end, 0.0, measured)

    def dense(self) -> Reals:
        """All distances, as a new matrix. Its size is the square of the city count."""
        matrix = np.empty((self.cities, self.cities))
        for rows, distances in distance_blocks(self):
            matrix[rows] = distances
        return matrix

    def length(self, tour: ArrayLike) -> float:
        """The length of a closed tour, the same from any starting city. Refuses a non-tour."""
        cities = self._as_tour(tour)
        return math.fsum(self.distances(cities, np.roll(cities, -1)).tolist())

    def _as_tour(self, tour: ArrayLike) -> Cities:
        try:
            cities = np.asarray(tour)
        except ValueError:  # ragged, as a pair of a tour and its length is
            cities = np.asarray(tour, object)
        if cities.shape != (self.cities,) or cities.dtype.kind not in "iu":
            raise InputError(
                f"a tour of {self.name} is {self.cities} whole numbers, "
                f"not {cities.dtype} values of shape {cities.shape}"
            )
        missing = np.setdiff1d(np.arange(self.cities), cities)
        if missing.size:
            raise InputError(
                f"the tour of {self.name} never visits city {missing[0]} (cities count from 0)"
            )
        return cities


def distance_blocks(instance: Instance) -> Iterator[tuple[Int64s, Reals]]:
    """Yields the distance matrix a few rows at a time: the rows' cities, and their distances."""
    everyone = np.arange(instance.cities)
    step = math.ceil(BLOCK_DISTANCES / instance.cities)
    for first in range(0, instance.cities, step):
        rows = everyone[first : first + step]
        yield rows, instance.distances(rows[:, None], everyone)


def _as_table(numbers: ArrayLike, name: str) -> Reals:
    if isinstance(numbers, str | PathLike):
        raise InputError(f"{name}: expected numbers; fparun.load_instance reads {numbers}")
    try:
        # Adding 0.0 makes a copy, and turns -0.0 into 0.0 for the digest's sake.
        values = np.ascontiguousarray(numbers, dtype=np.float64) + 0.0
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: expected a table of numbers ({error})") from None
    if values.ndim != 2 or len(values) < 2:
        raise InputError(f"{name}: expected a row for each of at least 2 cities")
    return values


def _refuse_first(wrong: ArrayLike, values: Reals, name: str, cause: str) -> None:
    if np.any(wrong):
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"{name}: row {row + 1}, column {column + 1}: {values[row, column]:g} is {cause}"
        )
