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
        own = cpu.OwnRule(
            address_of(_update_of(rule), self.colony),
            aligned_zeros(self.colony.matrices.log_pheromone.shape, np.int32),
            np.array(list(as_numbers(rule.parameters, batch.parameters).values()), np.float64),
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
def _update_of(rule: Rule) -> Callable[[cpu.SearchState], None]:
    """The function that updates the pheromone and weighs the edges by a rule."""
    own = {parameter.name: 0.0 for parameter in rule.parameters}
    example, count = dict.fromkeys(ColonyValues._fields, 0) | own, len(own)
    values_type: Any = namedtuple("ColonyValues", example)  # type: ignore[misc]
    kind = numba.typeof(values_type(**example))
    deposit_amount = _returning_integer(rule.deposit_amount, kind, 1)
    evaporate_and_limit = _returning_integer(rule.evaporate_and_limit, kind, 2)
    edge_weight = _returning_integer(rule.edge_weight, kind, 2)

    @inlined
    def deposit_on_edge(colony: cpu.SearchState, values: Any, city: int, other: int) -> None:
        edge = city, column_of(colony.matrices, city, other)
        if edge[1] >= 0:
            amount = deposit_amount(values, item(colony.matrices.log_heuristic, edge))
            deposit(colony.params, colony.own_rule.log_pheromone, edge, amount)

    @compiled
    def update(colony: cpu.SearchState) -> None:
        params, state, matrices = colony.params, colony.state[0], colony.matrices
        log_pheromone, tour = colony.own_rule.log_pheromone, matrices.restart_best
        fields = colony_values(params, state) + to_fixed_tuple(colony.own_rule.parameters, count)
        values = values_type(*fields)
        fresh = state["restart_best_length"] == NO_TOUR
        learns = not fresh and params.alpha != 0
        previous = item(tour, len(tour) - 1)
        for step in range(len(tour) if learns else 0):
            city = item(tour, step)
            deposit_on_edge(colony, values, previous, city)
            if params.both_ways:
                deposit_on_edge(colony, values, city, previous)
            previous = city

        # One loop over all rows, which the compiler vectorises.
        for place in range(log_pheromone.size):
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

    return update


def _returning_integer(function: Any, values: Any, logarithms: int) -> Callable[..., int]:
    """Compiles one of a rule's functions, truncating its result to an integer as CUDA does.

    It is compiled on its own, so that an error names the user's line and none of ours.
    """
    dispatcher: Any = helpers.compiled(getattr(function, "py_func", function))
    dispatcher.compile(numba.int64(values, *[numba.int64] * logarithms))
    dispatcher.disable_compile()
    typed: Callable[..., int] = dispatcher
    return typed
