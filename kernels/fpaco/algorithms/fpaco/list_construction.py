"""Tour construction from candidate lists.

The ants go in waves, and a wave goes in rounds. In a round, each ant chooses one edge
(candidates.py), and then follows the kept tour as far as its draws are sure to (stretches.py).
That gives the tours of a draw at every step, with about a fifth of the draws.
"""

from fpaco.algorithms.fpaco.bounds import compute_bounds
from fpaco.algorithms.fpaco.candidates import (
    choose_without_wheel,
    draw_all_columns,
    find_feasible,
    look_up_edges,
    measure_edges,
    weigh_candidates,
)
from fpaco.algorithms.fpaco.kept_tour import order_rows
from fpaco.algorithms.fpaco.state import SearchState, ThreadState, wanted_ants
from fpaco.algorithms.fpaco.stretches import find_stretches, move_ants, skip_stretches, write_tours
from fpaco.algorithms.fpaco.wave import ANTS_IN_TURN, retire_ants, start_wave
from fpaco.cpu.calls import call_at
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import align_stack
from fpaco.cpu.threads import wait_for_all


@compiled
def construct_from_lists(colony: SearchState, thread: ThreadState) -> None:
    """Weighs a thread's rows, and builds and measures its ants' tours."""
    kept, iteration = colony.kept_tour, colony.state[0]["iteration"]
    weigh_candidates(thread.matrices, thread.choice_info.weights)
    wait_for_all(colony.barrier, colony.threads)
    weights = colony.choice_info.weights
    order_rows(kept, colony.matrices, weights, iteration, thread.first_row, thread.end_row)
    if not colony.own_rule.choice_address:
        compute_bounds(kept, colony.bounds, thread.first_row, thread.end_row)
    if kept.numbered_at[0] == iteration:
        thread.lists.nearest.filled[:] = 0
    wait_for_all(colony.barrier, colony.threads)

    ants = thread.end_ant - thread.first_ant
    waves = -(-ants // ANTS_IN_TURN)
    for nth in range(waves):  # of equal size, since a small one takes as many rounds
        first, end = ants * nth // waves, ants * (nth + 1) // waves
        record = thread.lists.record[: _run_wave(colony, thread, first, end - first)]
        first_wanted, end_wanted = wanted_ants(colony, thread.ants.lengths, first, end)
        if first_wanted < end_wanted:
            wanted = first_wanted - first, end_wanted - first
            write_tours(thread.lists.wave, kept, record, thread.ants.tours, first, wanted)


@inlined
def _run_wave(colony: SearchState, thread: ThreadState, first: int, count: int) -> int:
    """Takes some of a thread's ants through all cities, and counts the stretches recorded."""
    align_stack()
    (wave, unvisited, nearest, record), kept = thread.lists, colony.kept_tour
    params, own_rule, distances = colony.params, colony.own_rule, colony.distances
    vectors, lengths, recorded = len(kept.weights), thread.ants.lengths[first:], 0
    first_ant = thread.first_ant + first
    start_wave(wave, unvisited, kept, params.seed, colony.state[0]["iteration"], first_ant, count)
    undecided = 0
    while True:
        if own_rule.choice_address:
            skip_stretches(wave, count)
        else:
            find_stretches(wave, unvisited, kept, colony.bounds, count)
        measure_edges(wave, kept, distances, undecided)
        some_finished = move_ants(wave, unvisited, kept, record[recorded:], count)
        recorded += count
        if some_finished:
            count = retire_ants(wave, unvisited, kept, distances, lengths, count)
            if count == 0:
                return recorded

        find_feasible(wave, unvisited, kept, count)
        if own_rule.choice_address:
            call_at(own_rule.choice_address, (params, colony.state, own_rule, wave, vectors, count))
        else:
            draw_all_columns(wave, vectors, count)
        undecided = look_up_edges(wave, kept, nearest, count)
        choose_without_wheel(wave, unvisited, kept, nearest, colony.matrices, distances, undecided)
