"""The history of a variant that has compiled functions, which set the pheromone's limits."""

from dataclasses import replace
from functools import partial

import numpy as np

from fpaco.algorithm import Rule
from fpaco.algorithms.fpaco.history import Update, record_history
from fpaco.algorithms.fpaco.records import NO_TOUR
from fpaco.algorithms.fpaco.state import SearchState, ThreadState
from fpaco.cpu.calls import call_at
from fpaco.cpu.jit import entry
from fpaco.plugin.variant_cpu import LOG_OF_NO_EDGE, CpuSearch
from fpaco.search import Batch, ColonyHistory


def replay(batch: Batch, iterations: int) -> ColonyHistory:
    """The history of a batch's one colony over its first iterations."""
    assert batch.algorithm.rule
    search = CpuSearch(replace(batch, threads=1))
    next_update = partial(_next_update, batch.algorithm.rule, search.threads[0])
    return record_history(search, batch, iterations, next_update)


def _next_update(rule: Rule, thread: ThreadState, colony: SearchState) -> Update:
    """The update that the next iteration begins with, made on copies."""
    params, matrices, own_rule = colony.params, colony.matrices, colony.own_rule
    after, own_values = own_rule.log_pheromone.copy(), own_rule.own_values.copy()
    copies = colony._replace(
        state=colony.state.copy(),
        matrices=matrices._replace(log_pheromone=matrices.log_pheromone.copy()),
        own_rule=own_rule._replace(log_pheromone=after, own_values=own_values),
    )
    _adapt_and_deposit(copies, thread)
    restarts = copies.state[0]["restart_best_length"] == NO_TOUR
    evaporated = after + params.evaporation
    _update_rows(copies)
    real = after[matrices.log_heuristic != LOG_OF_NO_EDGE]
    return Update(
        after,
        floor=np.full_like(after, real.min()),
        ceiling=real.max(),
        compensated=(after > evaporated) & bool(params.alpha and not restarts),
        restarts=restarts,
        more_columns=rule.memory_in(own_values),
    )


@entry
def _adapt_and_deposit(colony: SearchState, thread: ThreadState) -> None:
    call_at(colony.own_rule.begin_address, colony)
    call_at(colony.own_rule.deposit_address, (colony, thread))


@entry
def _update_rows(colony: SearchState) -> None:
    call_at(colony.own_rule.rows_address, (colony, 0, len(colony.best_tour)))
