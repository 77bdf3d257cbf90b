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
from fpaco.cpu.jit import entry
from fpaco.cpu.structs import Records
from fpaco.cpu.threads import take_next
from fpaco.numerics.rng import ant_key

MAX_INITIAL_SEGMENTS = 16
"""The segment limit of local-search-only ants.

A greedy tour can be improved anywhere, and large edits would conflict in the merge.
"""
START_STRIDE = 1_000_003
"""The step between the starts of local-search-only ants: a prime, so they reach every city."""


class AntBatch(NamedTuple):
    """The ants that work on one base tour, between two merges."""

    seed: int
    iteration: int
    ants: int
    local_search_only: bool
    """Whether the ants skip the perturbation, as they do on a new greedy tour."""
    ants_before: int
    """The number of ants run since the last restart."""


@entry
def run_ants(
    batch: AntBatch,
    shared: SharedState,
    order: Words,
    roulette: Roulette,
    edits: Records,
    started: Int64s,
    ant: Ant,
) -> None:
    """Runs a batch's ants in turn, reusing one ant's memory.

    Threads that share the counter `started` share out the ants. Each ant whose tour is no longer
    than the base tour writes its entry of `edits`.
    """
    base = Tour(order, shared.visits)
    segments: SegmentList = ant.segment_lists[CURRENT]
    while True:
        number = take_next(started)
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
            change = perturb(ant, shared, roulette, start, key)
        change -= local_search(
            ant, shared, MAX_INITIAL_SEGMENTS if batch.local_search_only else MAX_SEGMENTS
        )

        edit: Edit = edits[number]
        edit.change, edit.edges = change, 0
        if change <= 0:
            write_edit(edit, segments, base)
