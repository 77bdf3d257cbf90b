"""The pheromone update, and the weights that follow from it. Mirrors pheromone.cuh."""

from typing import NamedTuple

from fpaco.algorithms.mmas_rwm_bt.tables import NO_TOUR, ColonyParams
from fpaco.arrays import Int32s, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    WIDTH,
    broadcast,
    gather,
    item,
    largest_signed,
    load,
    maximum_signed,
    put,
    store,
)
from fpaco.cuda.launch import WARP
from fpaco.numerics.logarithms import log2_of_power, log2_of_sum
from fpaco.numerics.weights import weight_below


class Matrices(NamedTuple):
    """A colony's matrices, each with a row for each city."""

    log_pheromone: Int32s
    log_heuristic: Int32s
    weights: Words
    """The bits of float32s. With candidate lists, a row starts with those of its `nearest`."""
    nearest: Int32s
    """[city, WARP]"""


@compiled
def update_pheromone(
    params: ColonyParams,
    matrices: Matrices,
    best_length: int,
    neighbours: Int32s,
    iteration_best_length: int,
    rows: tuple[int, int],
) -> None:
    """Evaporates, lets the previous iteration's best tour deposit, and weighs the edges.

    `neighbours` has each city's successor and predecessor in that tour, and `rows` is a range.
    """
    fresh = best_length == NO_TOUR
    ceiling = -log2_of_power(params.first_length if fresh else best_length, params.alpha)
    deposit = params.deposit - log2_of_power(iteration_best_length, params.alpha)
    cities, width = matrices.log_pheromone.shape
    for city in range(rows[0], rows[1]):
        for first in range(0, width, WIDTH):
            log_tau = load(matrices.log_pheromone, (city, first)) + params.evaporation
            log_tau = (
                broadcast(ceiling) if fresh else maximum_signed(log_tau, ceiling + params.floor)
            )
            store(matrices.log_pheromone, (city, first), log_tau)
        # Two cities' tour already goes both ways.
        for way in range(0 if fresh else 2 if params.both_ways and cities > 2 else 1):
            edge = city, item(neighbours, (city, way))
            raised = log2_of_sum(
                item(matrices.log_pheromone, edge), deposit, params.alpha, params.inverse_alpha
            )
            put(matrices.log_pheromone, edge, min(raised, ceiling))
        weigh_row(params, matrices, city)


@inlined
def weigh_row(params: ColonyParams, matrices: Matrices, city: int) -> None:
    log_pheromone, log_heuristic, weights = (
        matrices.log_pheromone[city],
        matrices.log_heuristic[city],
        matrices.weights[city],
    )
    heaviest_in_lane = broadcast(-(2**31))
    for first in range(0, len(log_pheromone), WIDTH):
        heaviest_in_lane = maximum_signed(
            heaviest_in_lane, load(log_pheromone, first) + load(log_heuristic, first)
        )
    heaviest = largest_signed(heaviest_in_lane)
    for first in range(0, WARP if params.candidates else len(log_pheromone), WIDTH):
        if params.candidates:
            listed = load(matrices.nearest, (city, first))
            logarithm = gather(log_pheromone, 0, listed) + gather(log_heuristic, 0, listed)
        else:
            logarithm = load(log_pheromone, first) + load(log_heuristic, first)
        store(weights, first, weight_below(heaviest - logarithm))
