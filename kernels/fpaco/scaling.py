"""The integer distances that searches see: an instance's own where they fit, else scaled.

Integer sums do not depend on their order, so every device finds the same lengths and ties.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fpaco import metrics
from fpaco.arrays import Int32s, Int64s, Reals
from fpaco.instance import Instance, distance_blocks
from fpaco.metrics import Metric

DISTANCE_BITS = 30
MAX_DISTANCE = 1 << DISTANCE_BITS
FORBIDDEN = MAX_DISTANCE // 2
"""The least scaled distance of a forbidden edge, which no tour of allowed edges reaches."""
MIN_GAP = 64
"""Forbidden edges weigh at least this many times the others, even where the cities are few."""


class ForbiddenEdges(NamedTuple):
    """The huge weights of a matrix: all above `longest_allowed`, up to `largest`."""

    longest_allowed: float
    largest: float


@dataclass(frozen=True)
class Scale:
    """A search's distance is `min(rint(distance * factor), MAX_DISTANCE)`."""

    factor: float
    """A power of two, so that the product is exact and equal distances stay equal."""
    rounds: bool
    """Whether scaled distances are rounded, and so are not exact."""
    forbidden: ForbiddenEdges | None = None
    """Set if the nearest-neighbour tour takes a forbidden edge, and so misleads about lengths.

    If distances are rounded, such edges get a scale of their own, from `FORBIDDEN` up. That keeps
    their order, for an instance on which every tour needs some.
    """

    @property
    def revision(self) -> str:
        """The suffix of every algorithm's revision on this instance.

        A correction that changes the results on some instances alone belongs here, so that the
        runs on the others keep their ids.
        """
        return "+forbidden" if self.forbidden else ""

    def integers(self, distances: Reals) -> Int32s:
        scaled: Reals = np.minimum(np.rint(distances * self.factor), MAX_DISTANCE)
        if self.forbidden and self.rounds:
            own_scale = np.rint(FORBIDDEN * (1 + distances / self.forbidden.largest))
            scaled = np.where(distances > self.forbidden.longest_allowed, own_scale, scaled)
        return scaled.astype(np.int32)

    def allowed_length(self, edges: Int32s) -> int:
        """The sum of integer distances, with a forbidden edge counted as the longest allowed."""
        if self.forbidden:
            edges = np.minimum(edges, self.integers(np.array(self.forbidden.longest_allowed)))
        return int(edges.sum(dtype=np.int64))

    def at_most(self, length: float, cities: int) -> int:
        """The largest integer length that a tour no longer than `length` can have."""
        rounding = (cities + 1) // 2 if self.rounds else 0
        # The margin keeps 1.15 * 100 from falling short of 115.
        scaled = min(length * self.factor * (1 + 2**-50), cities * MAX_DISTANCE)
        if self.forbidden and self.rounds:  # a forbidden edge's scaled length is not to scale
            scaled = min(scaled, FORBIDDEN - 1 - rounding)
        return math.floor(scaled) + rounding


_scales: WeakKeyDictionary[Instance, Scale] = WeakKeyDictionary()


def scale_of(instance: Instance) -> Scale:
    """The scale of an instance. For coordinates, this takes time linear in the city count."""
    if (scale := _scales.get(instance)) is None:
        scale = _scales[instance] = _find_scale(instance)
    return scale


def _find_scale(instance: Instance) -> Scale:
    if instance.metric is Metric.EXPLICIT:
        longest = float(instance.values.max())
        whole = np.array_equal(instance.values, np.rint(instance.values))
        forbidden = forbidden_edges(instance)
        if forbidden and not _nearest_neighbours_take(instance.values, forbidden):
            forbidden = None
    else:
        longest, whole, forbidden = _diameter_bound(instance), instance.metric.rounded, None
    if longest == 0 or (whole and longest <= MAX_DISTANCE):
        return Scale(1.0, rounds=False, forbidden=forbidden)
    if forbidden:
        longest = 4 * instance.cities * forbidden.longest_allowed
    elif instance.metric is Metric.EXPLICIT:
        longest = _longest_that_matters(instance.values)
    exponent = min(DISTANCE_BITS - math.frexp(longest)[1], 1000)
    return Scale(math.ldexp(1, exponent), rounds=True, forbidden=forbidden)


@lru_cache(maxsize=2)
def integer_matrix(instance: Instance) -> Int32s:
    """All distances as a search sees them. Callers share the result, so it is read-only."""
    scale = scale_of(instance)
    matrix = np.empty((instance.cities, instance.cities), np.int32)
    for rows, distances in distance_blocks(instance):
        matrix[rows] = scale.integers(distances)
    matrix.flags.writeable = False
    return matrix


def nearest_neighbour_tour(matrix: Reals | Int32s) -> Int64s:
    """The tour from the first city that always goes on to the nearest, or the first of those."""
    barred = np.zeros(len(matrix))
    tour = np.zeros(len(matrix), np.int64)
    for step in range(1, len(matrix)):
        barred[tour[step - 1]] = np.inf
        tour[step] = (matrix[tour[step - 1]] + barred).argmin()
    return tour


def nearest_neighbour_length(matrix: Reals | Int32s) -> float:
    tour = nearest_neighbour_tour(matrix)
    return math.fsum(matrix[tour, np.roll(tour, -1)].tolist())


def _longest_that_matters(weights: Reals) -> float:
    """The largest weight to scale by, so that huge ones that forbid edges spare the others.

    Weights can be cut down to anything above a whole tour's length, and no better tour changes.
    """
    largest = float(weights.max())
    tour_without_it = len(weights) * float(weights.max(where=weights < largest, initial=0))
    bounds = (largest, 2 * tour_without_it, 2 * nearest_neighbour_length(weights))
    return min(bound for bound in bounds if bound > 0)


def forbidden_edges(instance: Instance) -> ForbiddenEdges | None:
    """The forbidden edges of a matrix, or None if it has none.

    They lie above the first gap in the weights so wide that one edge above it outweighs two tours
    below it. The edges below must give most cities two neighbours, as those to a dummy depot do
    not, and connect all cities, as those within clusters do not.
    """
    weights, gap = instance.values, max(2 * instance.cities, MIN_GAP)
    second_nearest = [
        np.partition(np.where(block > 0, block, np.inf), 1)[:, 1].copy()
        for _, block in distance_blocks(instance)
    ]
    longest, largest = float(np.median(np.concatenate(second_nearest))), float(weights.max())
    if largest <= gap * longest:
        return None
    longest = max(longest, _longest_tree_edge(weights))
    while (below_gap := float(weights.max(where=weights <= gap * longest, initial=0))) > longest:
        longest = below_gap
    return ForbiddenEdges(longest, largest) if largest > longest else None


def _nearest_neighbours_take(weights: Reals, forbidden: ForbiddenEdges) -> bool:
    tour = nearest_neighbour_tour(weights)
    return bool(weights[tour, np.roll(tour, -1)].max() > forbidden.longest_allowed)


def _longest_tree_edge(weights: Reals) -> float:
    """The longest edge of a minimum spanning tree, in either direction, by Prim's algorithm."""
    outside = np.ones(len(weights), bool)
    to_tree = np.full(len(weights), np.inf)
    city, longest = 0, 0.0
    for _ in range(len(weights) - 1):
        outside[city] = False
        to_tree = np.minimum(to_tree, np.minimum(weights[city], weights[:, city]))
        city = int(np.argmin(np.where(outside, to_tree, np.inf)))
        longest = max(longest, float(to_tree[city]))
    return longest


def _diameter_bound(instance: Instance) -> float:
    """A bound on the longest distance: twice the longest from the first city."""
    points = instance.points
    return 2 * float(metrics.measure(instance.metric, points[0], points).max()) + (
        2 if instance.metric.rounded else 0
    )
