"""The CPU search of an `fpaco_variant` that has compiled functions.

Only the loops around those are compiled anew, and FP-ACO's cached loop calls them by address.
Construction weighs an edge as `matrices.log_pheromone` plus its log heuristic. So the update writes
the rule's log weight less that heuristic there, and keeps the real pheromone in another array.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from fpaco.algorithm import Rule
from fpaco.algorithms.common.heuristic import NO_EDGE
from fpaco.algorithms.fpaco import cpu
from fpaco.algorithms.fpaco.pheromone import column_of, deposit
from fpaco.algorithms.fpaco.records import NO_TOUR
from fpaco.algorithms.fpaco.state import NO_OWN_RULE, OwnRule, SearchState, ThreadState
from fpaco.algorithms.fpaco.weighted_tours import make_weighted_tours
from fpaco.cpu.calls import address_of
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import aligned_zeros, item, put
from fpaco.cpu.simd.vector import operation
from fpaco.numerics.fixed_point import FRACTION_BITS
from fpaco.plugin.compiled_rule import CompiledRule, compiled_rule
from fpaco.plugin.edge_keys import choice_by_keys
from fpaco.plugin.tour_weights import weighted_deposit
from fpaco.search import Batch

LOG_OF_NO_EDGE = NO_EDGE << FRACTION_BITS


class Loops(NamedTuple):
    """The functions at the addresses of an `OwnRule`."""

    begin_update: Callable[[Any], None]
    deposit_in_rows: Callable[[Any], None]
    update_rows: Callable[[Any], None]
    choose_columns: Callable[[Any], None] | None


class CpuSearch(cpu.CpuSearch):
    """The `Search` of a variant of FP-ACO on the CPU."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        assert batch.algorithm.rule
        self._rule = rule = batch.algorithm.rule
        colony, loops = self.colony, _loops_of(rule)
        cities, columns = colony.matrices.log_pheromone.shape
        step = colony.params, colony.state, NO_OWN_RULE, self.threads[0].lists.wave, 0, 0
        weighs_tours = "tour_weight" in rule.functions
        tours = colony.params.ants + 2 if weighs_tours else 0  # with the two that the colony keeps
        own_rule = OwnRule(
            begin_address=address_of(loops.begin_update, colony),
            deposit_address=address_of(loops.deposit_in_rows, (colony, self.threads[0])),
            rows_address=address_of(loops.update_rows, (colony, 0, 0)),
            choice_address=address_of(loops.choose_columns, step) if loops.choose_columns else 0,
            log_pheromone=aligned_zeros((cities, columns), np.int32),
            own_values=np.array(rule.own_values(cities, batch.parameters), np.float64),
            weighted_tours=make_weighted_tours(tours, cities, columns),
        )
        self.colony = colony._replace(own_rule=own_rule, writes_every_tour=weighs_tours)

    def state(self) -> Mapping[str, NDArray[Any]]:
        own_rule = self.colony.own_rule
        return {
            **self._rule.memory_in(own_rule.own_values[None].copy()),
            **super().state(),
            "pheromone": own_rule.log_pheromone[None].copy(),
        }


@cache
def _loops_of(rule: Rule) -> Loops:
    code = compiled_rule(rule)
    functions, values_of = code.functions, code.values_of
    evaporate_and_limit, edge_weight = functions["evaporate_and_limit"], functions["edge_weight"]
    adapt_colony = _adaptation(code) if "adapt" in functions else _keep_colony
    if "tour_weight" in functions:
        deposit_tours = weighted_deposit(functions["tour_weight"], functions["deposit_amount"])
    else:
        deposit_tours = _restart_best_deposit(functions["deposit_amount"])

    @compiled
    def begin_update(colony: SearchState) -> None:
        colony.own_rule.weighted_tours.listed[0] = 0
        if colony.state[0]["restart_best_length"] != NO_TOUR:
            adapt_colony(colony)

    @compiled
    def deposit_in_rows(arguments: tuple[SearchState, ThreadState]) -> None:
        colony, thread = arguments
        params, state = colony.params, colony.state[0]
        if state["restart_best_length"] != NO_TOUR and params.alpha:
            deposit_tours(colony, thread, values_of(params, state, colony.own_rule.own_values))

    @compiled
    def update_rows(arguments: tuple[SearchState, int, int]) -> None:
        colony, first_row, end_row = arguments
        params, state, matrices = colony.params, colony.state[0], colony.matrices
        values = values_of(params, state, colony.own_rule.own_values)
        log_pheromone, width = colony.own_rule.log_pheromone, matrices.log_pheromone.shape[1]
        fresh = state["restart_best_length"] == NO_TOUR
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

    edge_key = functions.get("edge_key")
    choose_columns = edge_key and choice_by_keys(edge_key, values_of)
    return Loops(begin_update, deposit_in_rows, update_rows, choose_columns)


def _restart_best_deposit(deposit_amount: Any) -> Callable[[SearchState, ThreadState, Any], None]:
    """The function that lets the restart-best tour deposit in a thread's rows."""

    @inlined
    def deposit_on_edge(colony: SearchState, values: Any, city: int, other: int) -> None:
        edge = city, column_of(colony.matrices, city, other)
        if edge[1] >= 0:
            amount = deposit_amount(values, item(colony.matrices.log_heuristic, edge))
            deposit(colony.params, colony.own_rule.log_pheromone, edge, amount)

    @inlined
    def deposit_tour(colony: SearchState, thread: ThreadState, values: Any) -> None:
        tour = colony.matrices.restart_best
        previous = item(tour, len(tour) - 1)
        for step in range(len(tour)):
            city = item(tour, step)
            if thread.first_row <= previous < thread.end_row:
                deposit_on_edge(colony, values, previous, city)
            if colony.params.both_ways and thread.first_row <= city < thread.end_row:
                deposit_on_edge(colony, values, city, previous)
            previous = city

    return deposit_tour


def _adaptation(code: CompiledRule) -> Callable[[SearchState], None]:
    """The function that calls a variant's `adapt`. Mirrors adapt.cuh."""
    adapt, values_of = code.functions["adapt"], code.values_of
    record = numba.from_dtype(code.memory_type)

    @operation
    def memory_in(_: Any, own_values: Any) -> Any:
        def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            data = context.make_array(own_values)(context, builder, values[0]).data
            return builder.bitcast(data, context.get_value_type(record))

        return record(own_values), lower

    @inlined
    def adapt_colony(colony: SearchState) -> None:
        params, state, own_values = colony.params, colony.state[0], colony.own_rule.own_values
        total, shortest = 0, NO_TOUR
        for ant in range(params.ants):
            total += item(colony.ants.lengths, ant)
            shortest = min(shortest, item(colony.ants.lengths, ant))
        stalled = state["iteration"] - 1 - state["improved_at"]
        spread = total / (shortest * params.ants) - 1
        if adapt(values_of(params, state, own_values), memory_in(own_values), stalled, spread):
            state["restart_best_length"] = NO_TOUR

    return adapt_colony


@inlined
def _keep_colony(colony: SearchState) -> None:
    """Takes the place of `adapt_colony` in a variant with no `adapt`."""
