"""A batch of ants: each perturbs the base tour, runs local search and records an edit.

An ant writes only its own edit, so the ants can run in any order, or all at once, with the same
result.
"""

from typing import NamedTuple

from fpaco.algorithms.large.ant import CURRENT, Ant, SharedState, clear, enqueue
from fpaco.algorithms.large.edits import Edit, write_edit
from fpaco.algorithms.large.local_search import local_search
from fpaco.algorithms.large.perturbation import FOR_CITY, Roulette, perturb, random_below
from fpaco.algorithms.large.segments import MAX_SEGMENTS, SegmentList, reset
from fpaco.algorithms.large.tour import Tour
from fpaco.arrays import Int64s, Words
from fpaco.cpu.jit import entry, inlined
from fpaco.cpu.structs import Int64, Records
from fpaco.cpu.threads import take_next, wait_for_all
from fpaco.numerics.rng import ant_key

MAX_INITIAL_SEGMENTS = 16
"""The segment limit of local-search-only ants.

A greedy tour can be improved anywhere, and large edits would conflict in the merge.
"""
START_STRIDE = 1_000_003
"""The step between the starts of local-search-only ants: a prime, so they reach every city."""


class AntBatch:
    """The ants that work on one base tour, between two merges."""

    seed: Int64
    iteration: Int64
    ants: Int64
    """A batch of none ends the threads that wait for batches."""
    local_search_only: Int64
    """Whether the ants skip the perturbation, as they do on a new greedy tour."""
    ants_before: Int64
    """The number of ants run since the last restart."""


class BatchState(NamedTuple):
    """The arrays that a search's threads share. The first thread refills them for each batch."""

    batch: Records
    """One `AntBatch`."""
    shared: SharedState
    order: Words
    roulette: Roulette
    edits: Records
    started: Int64s
    """One number: the ants that some thread has taken."""
    threads: int
    barrier: Int64s


@entry
def run_batches(state: BatchState, ant: Ant, count: int) -> None:
    """Runs a thread's part of so many batches, and meets the other threads before and after each.

    A new thread takes as long to start as several ants take to run. So the other threads stay in
    here, while the first leaves after each batch to merge the edits.
    """
    for _ in range(count):
        wait_for_all(state.barrier, state.threads)
        batch: AntBatch = state.batch[0]
        if not batch.ants:
            return
        _run_ants(batch, state, ant)
        wait_for_all(state.barrier, state.threads)


@inlined
def _run_ants(batch: AntBatch, state: BatchState, ant: Ant) -> None:
    """Runs the ants that no other thread has taken in turn, reusing one ant's memory.

    Each ant whose tour is no longer than the base tour writes its entry of `edits`.
    """
    shared, order = state.shared, state.order
    base = Tour(order, shared.visits)
    segments: SegmentList = ant.segment_lists[CURRENT]
    while True:
        number = take_next(state.started)
        if number >= batch.ants:
            return
        reset(segments, base)
        clear(ant.path)
        clear(ant.queue)
        if batch.local_search_only:
            enqueue(ant.queue, order[(batch.ants_before + number) * START_STRIDE % len(order)])
            change = 0
        else:
            key = ant_key(batch.seed, batch.iteration, number)
            start = order[random_below(key, 0, FOR_CITY, len(order))]
            change = perturb(ant, shared, state.roulette, start, key)
        change -= local_search(
            ant, shared, MAX_INITIAL_SEGMENTS if batch.local_search_only else MAX_SEGMENTS
        )

        edit: Edit = state.edits[number]
        edit.change, edit.edges = change, 0
        if change <= 0:
            write_edit(edit, segments, base)
