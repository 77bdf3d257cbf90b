"""The CPU search of an `fpaco_variant`.

Only the update is compiled anew, and FP-ACO's cached loop calls it by its address. Construction
weighs an edge as `matrices.log_pheromone` plus its log heuristic. So the update writes the rule's
log weight less that heuristic there, and keeps the real pheromone in another array.
"""

from collections import namedtuple
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.np.unsafe import ndarray
from numpy.typing import NDArray

from fpaco.algorithm import Rule, as_numbers
from fpaco.algorithms.common.heuristic import NO_EDGE
from fpaco.algorithms.fpaco import cpu
from fpaco.algorithms.fpaco.pheromone import column_of, deposit, limits_of
from fpaco.algorithms.fpaco.records import NO_TOUR, ColonyParams
from fpaco.algorithms.fpaco.state import NO_OWN_RULE, SearchState
from fpaco.cpu.calls import address_of
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import aligned_zeros, item, put
from fpaco.numerics.fixed_point import FRACTION_BITS
from fpaco.plugin import helpers
from fpaco.plugin.rule import ColonyValues
from fpaco.search import Batch

LOG_OF_NO_EDGE = NO_EDGE << FRACTION_BITS
to_fixed_tuple: Any = ndarray.to_fixed_tuple  # Numba's annotations do not match its call


class CpuSearch(cpu.CpuSearch):
    """The `Search` of a variant of FP-ACO on the CPU."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        rule = batch.algorithm.plugin_code
        assert isinstance(rule, Rule)
        deposit_on_tour, update_rows = _update_of(rule)
        numbers = as_numbers(rule.parameters, batch.parameters)
        own = NO_OWN_RULE._replace(
            deposit_address=address_of(deposit_on_tour, self.colony),
            rows_address=address_of(update_rows, (self.colony, 0, 0)),
            log_pheromone=aligned_zeros(self.colony.matrices.log_pheromone.shape, np.int32),
            parameters=np.array(list(numbers.values()), np.float64),
        )
        self.colony = self.colony._replace(own_rule=own)

    def state(self) -> Mapping[str, NDArray[Any]]:
        return {**super().state(), "pheromone": self.colony.own_rule.log_pheromone[None].copy()}


@inlined
def colony_values(params: ColonyParams, state: Any) -> tuple[Any, ...]:
    """The fields of `ColonyValues`. Mirrors its constructor in pheromone.cuh."""
    length = state["restart_best_length"]
    floor_cap, ceiling = limits_of(params, length, state["ties"])
    return (
        np.int64(state["iteration"]),
        np.int64(state["ties"]),
        params.deposit,
        params.evaporation,
        -limits_of(params, length, 0)[1] - params.evaporation,
        params.floor,
        floor_cap,
        params.floor if params.clamps else params.compensation,
        min(floor_cap, ceiling) if params.clamps else ceiling,
        ceiling,
        params.alpha,
        params.inverse_alpha,
    )


@cache
def _update_of(rule: Rule) -> tuple[Callable[[Any], None], Callable[[Any], None]]:
    """The two functions of an `OwnRule` that update the pheromone and weigh the edges."""
    own = {parameter.name: 0.0 for parameter in rule.parameters}
    example, count = dict.fromkeys(ColonyValues._fields, 0) | own, len(own)
    values_type: Any = namedtuple("ColonyValues", example)  # type: ignore[misc]
    kind = numba.typeof(values_type(**example))
    deposit_amount = _returning_integer(rule.deposit_amount, kind, 1)
    evaporate_and_limit = _returning_integer(rule.evaporate_and_limit, kind, 2)
    edge_weight = _returning_integer(rule.edge_weight, kind, 2)

    @inlined
    def deposit_on_edge(colony: SearchState, values: Any, city: int, other: int) -> None:
        edge = city, column_of(colony.matrices, city, other)
        if edge[1] >= 0:
            amount = deposit_amount(values, item(colony.matrices.log_heuristic, edge))
            deposit(colony.params, colony.own_rule.log_pheromone, edge, amount)

    @inlined
    def values_of(colony: SearchState) -> Any:
        own_values = to_fixed_tuple(colony.own_rule.parameters, count)
        return values_type(*(colony_values(colony.params, colony.state[0]) + own_values))

    @compiled
    def deposit_on_tour(colony: SearchState) -> None:
        params, tour, values = colony.params, colony.matrices.restart_best, values_of(colony)
        if colony.state[0]["restart_best_length"] == NO_TOUR or not params.alpha:
            return
        previous = item(tour, len(tour) - 1)
        for step in range(len(tour)):
            city = item(tour, step)
            deposit_on_edge(colony, values, previous, city)
            if params.both_ways:
                deposit_on_edge(colony, values, city, previous)
            previous = city

    @compiled
    def update_rows(arguments: tuple[SearchState, int, int]) -> None:
        colony, first_row, end_row = arguments
        params, matrices, values = colony.params, colony.matrices, values_of(colony)
        log_pheromone, width = colony.own_rule.log_pheromone, matrices.log_pheromone.shape[1]
        fresh = colony.state[0]["restart_best_length"] == NO_TOUR
        learns = not fresh and params.alpha != 0
        # One loop over all the rows, which the compiler vectorises.
        for place in range(first_row * width, end_row * width):
            edge = 0, place
            log_tau, log_eta = item(log_pheromone, edge), item(matrices.log_heuristic, edge)
            if fresh:
                log_tau = params.start
            if learns:
                log_tau = evaporate_and_limit(values, log_tau, log_eta)
            put(log_pheromone, edge, log_tau)
            if log_eta != LOG_OF_NO_EDGE:
                log_tau = edge_weight(values, log_tau, log_eta) - log_eta
            put(matrices.log_pheromone, edge, log_tau)

    return deposit_on_tour, update_rows


def _returning_integer(function: Any, values: Any, logarithms: int) -> Callable[..., int]:
    """Compiles one of a rule's functions, truncating its result to an integer as CUDA does.

    It is compiled on its own, so that an error names the user's line and none of ours.
    """
    dispatcher: Any = helpers.compiled(getattr(function, "py_func", function))
    dispatcher.compile(numba.int64(values, *[numba.int64] * logarithms))
    dispatcher.disable_compile()
    typed: Callable[..., int] = dispatcher
    return typed
