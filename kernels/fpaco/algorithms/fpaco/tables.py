"""Turns a colony's parameters into the fixed-point numbers and tables that its search reads.

Apart from who deposits, this is the only place where `fpaco` and `fpaco-printed` differ.
"""

import math

import numpy as np

from fpaco.algorithm import Parameters
from fpaco.algorithms.common.heuristic import (
    NO_EDGE,
    geometry_of,
    log_heuristic_columns,
    log_heuristic_table,
    scalar_log2,
)
from fpaco.algorithms.common.neighbours import cities_by_distance
from fpaco.algorithms.fpaco.records import NO_LIMIT, ColonyParams
from fpaco.arrays import Cities, Int32s
from fpaco.cpu.simd import padded
from fpaco.instance import Instance
from fpaco.numerics.fixed_point import FRACTION_BITS, to_exponent, to_fixed, to_inverse
from fpaco.scaling import scale_of
from fpaco.search import Batch, Colony, OwnHeuristic

MIN_WEIGHT = 1e-15
"""The weight of an edge whose pheromone is at the floor (Equation 4)."""
FLOOR_CAP = 1e-4
"""The highest floor, as a share of the ceiling. Without it, long edges have no memory."""

# These two limits keep every sum and difference of logarithms within an int32.
# Only `fpaco-printed` on distances beyond 1e+-9 ever meets them.
MAX_LOG_WEIGHT = 350
MAX_LOG_CEILING = 420


def initial_pheromone(batch: Batch, parameters: Parameters) -> float:
    if batch.algorithm.as_printed:
        return 1.0
    cities, rule = batch.instance.cities, batch.algorithm.rule
    own = rule.start(cities, parameters) if rule else {}
    return float(own.get("pheromone", 1 / ((1 - parameters["rho"]) * cities)))


def candidate_count(batch: Batch) -> int:
    return int(batch.parameters.get("candidates", 0))


def row_length(batch: Batch) -> int:
    """The columns of the pheromone: one for each city, or for each candidate, padded."""
    return padded(candidate_count(batch) or batch.instance.cities)


def candidate_lists(instance: Instance, count: int, own: OwnHeuristic | None = None) -> Cities:
    """Each city's best edges. A row is padded with its own city, which is always visited."""
    cities, listed = instance.cities, min(count, instance.cities - 1)
    lists = np.repeat(np.arange(cities, dtype=np.uint16)[:, None], padded(count), axis=1)
    if count:
        lists[:, :listed] = own.candidates if own else cities_by_distance(instance)[:, :listed]
    return lists


def heuristic_of(
    instance: Instance, beta: float, candidates: int, own: OwnHeuristic | None = None
) -> Int32s:
    """The logarithm of eta^beta, in the columns of the pheromone."""
    if own:
        table = np.full((instance.cities, padded(candidates or instance.cities)), float(NO_EDGE))
        table[:, : own.log_eta.shape[1]] = beta * own.log_eta
        if not candidates:
            np.fill_diagonal(table, NO_EDGE)
        return to_fixed(table)
    if not candidates:
        return log_heuristic_table(instance, beta)
    return log_heuristic_columns(instance, beta, candidate_lists(instance, candidates))


def params_of(batch: Batch, colony: Colony) -> ColonyParams:
    instance, printed = batch.instance_of(colony), batch.algorithm.as_printed
    parameters = colony.parameters
    alpha, persistence = parameters["alpha"], 1 - parameters["rho"]
    exponent = to_exponent(alpha)

    def log_of(tau: float) -> int:
        return _fixed(alpha * scalar_log2(tau), MAX_LOG_CEILING)

    # The printed rule measures in the instance's own unit. Its heuristic would differ from the
    # table's by a constant, which no roulette notices, so only the limits have to move.
    table_unit = geometry_of(instance).unit
    unit = scale_of(instance).factor if printed else table_unit
    shift = parameters["beta"] * (scalar_log2(table_unit) - scalar_log2(unit))
    return ColonyParams(
        seed=colony.seed,
        target=colony.target,
        inverse_alpha=to_inverse(exponent),
        alpha=exponent,
        ants=int(parameters["ants"]),
        restart_after=parameters.get("restart_after") or NO_LIMIT,
        clamps=int(parameters.get("compensation") == "clamp"),
        # A tour of two cities goes both ways by itself.
        both_ways=int(instance.symmetric and instance.cities > 2 and not printed),
        start=log_of(initial_pheromone(batch, parameters)),
        evaporation=log_of(persistence),
        deposit=log_of(parameters["q"]),
        floor=_fixed(scalar_log2(MIN_WEIGHT) + shift, MAX_LOG_WEIGHT),
        floor_cap=NO_LIMIT if printed else log_of(FLOOR_CAP),
        compensation=_fixed(-parameters["k"] * scalar_log2(10) + shift, MAX_LOG_WEIGHT),
        ceiling=_fixed(alpha * (scalar_log2(unit) - scalar_log2(persistence)), MAX_LOG_CEILING),
        tie_penalty=log_of(math.e) if parameters.get("ceiling") == "ties" else 0,
    )


def _fixed(logarithm: float, widest: int) -> int:
    return round(math.ldexp(min(max(logarithm, -widest), widest), FRACTION_BITS))
