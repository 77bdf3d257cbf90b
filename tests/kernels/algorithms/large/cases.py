"""Instances of every kind, and a search to run on them."""

import numpy as np

from fpaco import Instance, Metric
from fpaco.algorithms.large import LARGE
from fpaco.algorithms.large.cpu import CpuSearch
from fpaco.scaling import scale_of
from fpaco.search import Batch, Colony

MEASURED = [metric for metric in Metric if metric is not Metric.EXPLICIT]
KINDS = [*MEASURED, "duplicates", "line", "symmetric", "asymmetric", "ties", "forbidden"]


def random_instance(kind, cities, seed=0, side=1000.0):
    random = np.random.default_rng(seed)
    if kind in MEASURED:
        places = random.uniform(-1, 1, (cities, kind.axes))
        # The bare constructor also takes cities that rounding merges.
        return Instance(kind, kind, places * ((89, 179) if kind.spherical else side))
    if kind == "duplicates":
        return Instance.from_coordinates(random.integers(0, 4, (cities, 2)), Metric.GEO)
    if kind == "line":
        return Instance.from_coordinates(random.random((cities, 1)) * (3, 4))
    weights = random.integers(0, 3 if kind == "ties" else side, (cities, cities)) * 1.0
    if kind == "forbidden":
        weights[random.random(weights.shape) < 0.3] = 1e18
    return Instance.from_matrix(weights + weights.T if kind == "symmetric" else weights)


def new_search(instance, seed=0, target=-1, threads=1, **parameters):
    colony = Colony(LARGE.resolve(parameters), seed, target)
    return CpuSearch(Batch(LARGE, instance, (colony,), threads=threads))


def integer_length(instance, tour):
    steps = instance.distances(tour, np.roll(tour, -1, axis=-1))
    return scale_of(instance).integers(steps).sum(axis=-1, dtype=np.int64)
