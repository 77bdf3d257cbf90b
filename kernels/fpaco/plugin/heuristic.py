"""Calls a variant's `heuristic`, and turns its matrix into the tables that a search reads."""

import time
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithm import CANDIDATES, Parameters, Rule, Value
from fpaco.algorithms.common.heuristic import geometry_of
from fpaco.algorithms.common.neighbours import cities_by_distance
from fpaco.arrays import Cities, Reals
from fpaco.cache import cached_table
from fpaco.errors import InputError
from fpaco.instance import BLOCK_DISTANCES, Instance
from fpaco.numerics.portable import log2
from fpaco.search import Batch, Colony, OwnHeuristic
from fpaco.seeding import seed_global_generators, seedable_libraries

MAX_ETA = 2.0**32
"""With its inverse, this limit on eta keeps every real edge's log heuristic within +-320."""


def with_heuristics(batch: Batch) -> Batch:
    """The batch of a variant that has a `heuristic`, with that in each colony."""
    rule = batch.algorithm.rule
    assert rule
    shared = cache(_heuristic_of)  # the table cache may be too small for a whole batch

    def with_heuristic(colony: Colony) -> Colony:
        own = tuple((each.name, colony.parameters[each.name]) for each in rule.parameters)
        count = colony.parameters[CANDIDATES.name]
        return colony._replace(heuristic=shared(batch.instance_of(colony), rule, own, count))

    return replace(batch, colonies=tuple(map(with_heuristic, batch.colonies)))


@cached_table
def _heuristic_of(
    instance: Instance, rule: Rule, own_parameters: tuple[tuple[str, Value], ...], count: int
) -> OwnHeuristic:
    matrix, seconds = _seeded_call(instance, rule, dict(own_parameters))
    cities, step = np.arange(instance.cities), -(-BLOCK_DISTANCES // instance.cities)
    candidates, etas = [], []
    for rows in np.split(cities, cities[step::step]):
        eta = _checked_rows(matrix, rows, instance)
        best = _best_edges(eta, rows, instance, min(count, instance.cities - 1))
        candidates.append(best)
        etas.append(np.take_along_axis(eta, best, axis=1) if count else eta)
    log_eta = log2(_in_usual_unit(np.vstack(etas), instance))
    return OwnHeuristic(np.vstack(candidates), log_eta, seconds)


def _seeded_call(instance: Instance, rule: Rule, own: Parameters) -> tuple[NDArray[Any], float]:
    """The heuristic's matrix, and the seconds that it took."""
    assert rule.heuristic
    seeded = seedable_libraries()
    seed_global_generators(0)
    started = time.perf_counter()
    matrix = _as_matrix(rule.heuristic(instance, dict(own)), instance)
    seconds = time.perf_counter() - started
    if seedable_libraries() - seeded:  # it imported one, which was not seeded
        return _seeded_call(instance, rule, own)
    return matrix, seconds


def _as_matrix(given: object, instance: Instance) -> NDArray[Any]:
    demand = f"the heuristic of {instance.name} must be {instance.cities} by {instance.cities}"
    try:
        matrix = np.asarray(given)
    except (TypeError, ValueError, RuntimeError) as error:  # as from a tensor on a GPU
        raise InputError(f"{demand} numbers that NumPy can read: {error}") from None
    if matrix.dtype.kind not in "biuf":
        kind = f"an array of {matrix.dtype}" if matrix.ndim else type(given).__name__
        raise InputError(f"{demand} numbers, not {kind}")
    if matrix.shape != (instance.cities, instance.cities):
        raise InputError(f"{demand} numbers, but has the shape {matrix.shape}")
    return matrix


def _checked_rows(matrix: NDArray[Any], rows: NDArray[Any], instance: Instance) -> Reals:
    """Some rows as float64s, with 0 on the diagonal, whatever was there."""
    eta: Reals = matrix[rows].astype(np.float64)
    eta[np.arange(len(rows)), rows] = 0
    if len(wrong := np.argwhere(~(eta >= 0))):
        row, column = wrong[0]
        raise InputError(
            f"the heuristic of {instance.name} must be numbers from 0 up, "
            f"but has {eta[row, column]:g} at [{rows[row]}, {column}]"
        )
    return eta


def _best_edges(eta: Reals, rows: NDArray[Any], instance: Instance, count: int) -> Cities:
    """The `count` other cities with the largest eta in each row. Of equal ones, the nearest."""
    if not count:
        return np.empty((len(rows), 0), np.uint16)
    others = cities_by_distance(instance)[rows, : instance.cities - 1]
    eta = np.take_along_axis(eta, others, axis=1)
    # Sorting whole rows would take seconds on thousands of cities.
    least = np.partition(eta, -count)[:, -count, None]
    above, tied = eta > least, eta == least
    chosen = above | (tied & (tied.cumsum(axis=1) <= count - above.sum(axis=1, keepdims=True)))
    order = np.argsort(-eta[chosen].reshape(-1, count), kind="stable")
    return np.take_along_axis(others[chosen].reshape(-1, count), order, axis=1)


def _in_usual_unit(eta: Reals, instance: Instance) -> Reals:
    """Eta, scaled so that the median city's best edge is as good as with 1 / distance.

    No roulette notices the scale, but FP-ACO's floor and compensation are absolute weights.
    """
    geometry = geometry_of(instance)
    best = np.max(eta, axis=1, where=eta < np.inf, initial=0)
    if not best.any():
        raise InputError(f"the heuristic of {instance.name} gives no edge a finite number above 0")
    none = np.iinfo(np.int32).max
    nearest = np.min(geometry.distances, axis=1, where=geometry.distances > 0, initial=none)
    usual = np.quantile(geometry.unit / nearest, 0.5, method="lower")
    own = np.quantile(best[best > 0], 0.5, method="lower")
    with np.errstate(over="ignore"):
        scaled: Reals = np.clip(eta / own * usual, 1 / MAX_ETA, MAX_ETA)
    return scaled
