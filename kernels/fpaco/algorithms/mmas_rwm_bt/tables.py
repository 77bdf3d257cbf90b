"""What both devices start from: a colony's parameters in integers, and an instance's tables."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fpaco.algorithms.common.neighbours import nearest_cities
from fpaco.arrays import Int32s
from fpaco.cache import cached_table
from fpaco.cuda.launch import WARP
from fpaco.instance import Instance
from fpaco.numerics.fixed_point import to_exponent, to_fixed, to_inverse
from fpaco.numerics.portable import exp2, log2
from fpaco.scaling import integer_matrix, nearest_neighbour_length
from fpaco.search import Colony

P_BEST = 0.01
"""The odds that a converged colony's ant repeats the best tour, which set the pheromone's floor."""
NO_TOUR = 1 << 46
"""Longer than any tour."""
ANT_BITS = 16
"""The bits of an ant's number, below its length in a key."""
PART_CITIES = 32 * WARP
"""The cities of a tabu that has one word for each lane. Only with candidates are there more."""
MIN_DEPOSIT = -500
"""Keeps a logarithm within an int32 however small rho is. So small a deposit changes nothing."""


class ColonyParams(NamedTuple):
    """A colony's parameters, in the form that the search computes with.

    An edge's log pheromone is alpha * log2(rho * tau), so the ceiling 1 / (rho * L) is that of
    1 / L. The fields from `evaporation` on are differences of such logarithms.
    """

    seed: int
    target: int
    first_length: int
    """The length of a nearest-neighbour tour, which sets the limits until an ant has finished."""
    inverse_alpha: int
    alpha: int
    ants: int
    candidates: int
    both_ways: int
    """Whether a tour also deposits against its direction."""
    evaporation: int
    deposit: int
    """Relative to the ceiling that the depositing tour would set."""
    floor: int
    """Relative to the ceiling."""


class Geometry(NamedTuple):
    distances: Int32s
    nearest: Int32s
    """[city, WARP]. Spare places hold the city itself, which an ant there has visited."""
    first_length: int


def words_of(cities: int) -> int:
    """The cities that each lane of a warp looks after. Rows are padded to WARP times this."""
    return -(-cities // WARP)


@cached_table
def geometry_of(instance: Instance) -> Geometry:
    distances = integer_matrix(instance)
    listed = nearest_cities(distances, WARP)
    nearest = np.repeat(np.arange(instance.cities, dtype=np.int32)[:, None], WARP, axis=1)
    nearest[:, : listed.shape[1]] = listed
    return Geometry(distances, nearest, max(1, int(nearest_neighbour_length(distances))))


def weight_row(cities: int) -> int:
    """The columns that the weights need: a row's padded cities, or else its candidates."""
    return WARP * words_of(cities) if cities <= PART_CITIES else WARP


def params_of(instance: Instance, colony: Colony) -> ColonyParams:
    alpha, rho = colony.parameters["alpha"], colony.parameters["rho"]
    return ColonyParams(
        seed=colony.seed,
        target=colony.target,
        first_length=geometry_of(instance).first_length,
        inverse_alpha=to_inverse(to_exponent(alpha)),
        alpha=to_exponent(alpha),
        ants=int(colony.parameters["ants"]),
        candidates=int(colony.parameters["candidates"]),
        both_ways=int(instance.symmetric),
        evaporation=_log_of(1 - rho, alpha),
        deposit=_log_of(rho, alpha),
        floor=_log_of(_floor_share(instance.cities), alpha),
    )


@lru_cache(maxsize=4096)
def _log_of(trail: float, alpha: float) -> int:
    return int(to_fixed(max(alpha * float(log2(trail)), MIN_DEPOSIT)))


@lru_cache(maxsize=2)
def _floor_share(cities: int) -> float:
    """tau_min / tau_max, by Stützle and Hoos's formula."""
    odds = float(exp2(log2(P_BEST) / cities))
    return (1 - odds) / max((cities / 2 - 1) * odds, 1 - odds)
