"""Edits: the edges in which an ant's tour differs from the base tour, and their merging."""

from typing import Annotated, NamedTuple

import numpy as np

from fpaco.algorithms.large import SEGMENT_BITS
from fpaco.algorithms.large.segments import MAX_SEGMENTS, SegmentList
from fpaco.algorithms.large.tour import Tour, has_edge
from fpaco.arrays import Int64s, Words
from fpaco.cpu.jit import entry, inlined
from fpaco.cpu.structs import City, Int64, Records, new_record


class Edit:
    """Edges to remove and as many to add, each given by two consecutive entries."""

    change: Int64
    """The change in tour length, negative for an improvement."""
    edges: Int64
    """The number of edges removed, or 0 if the ant found no edit."""
    removed: Annotated[Words, np.uint32, 2 * MAX_SEGMENTS]
    added: Annotated[Words, np.uint32, 2 * MAX_SEGMENTS]


class MergePlan:
    """The segments that an edit cuts the tour into, and their order after it."""

    starts: Annotated[Int64s, np.int64, MAX_SEGMENTS]
    """Each segment's first position, in rising order. The last segment may wrap around."""
    sizes: Annotated[Int64s, np.int64, MAX_SEGMENTS]
    longest: Int64
    """The segment that stays where it is."""
    sequence: Annotated[Int64s, np.int64, MAX_SEGMENTS]
    backwards: Annotated[Int64s, np.int64, MAX_SEGMENTS]
    """The other segments in their new order, and whether each is reversed."""


class _Scratch(NamedTuple):
    plan: MergePlan
    moved: Words


@inlined
def write_edit(edit: Edit, segments: SegmentList, base: Tour) -> None:
    """Writes the edges in which an ant's tour differs from the base tour, into `edit`.

    All of them are at the ends of segments.
    """
    removed = added = 0
    for segment in range(segments.count):
        low = base.order[segments.key[segment] >> SEGMENT_BITS]
        high = base.order[segments.high[segment]]
        beyond_low, beyond_high = segments.beyond_low[segment], segments.beyond_high[segment]
        after = base.visits[high].after
        if after != beyond_high and not (low == high and after == beyond_low):
            edit.removed[removed], edit.removed[removed + 1] = high, after
            removed += 2
        for end, beyond in ((low, beyond_low), (high, beyond_high)):
            if end < beyond and not has_edge(base.visits, end, beyond):
                edit.added[added], edit.added[added + 1] = end, beyond
                added += 2
    edit.edges = added // 2


def merge(tour: Tour, edits: Records) -> int:
    """Applies each edit that still fits, the best first. Returns the change in length.

    Only the tour's order and positions are kept up to date.
    """
    offered = np.flatnonzero(edits["edges"])
    ranking = offered[np.argsort(edits["change"][offered], kind="stable")]
    return _merge(tour, edits, ranking, _Scratch(new_record(MergePlan), np.empty_like(tour.order)))


@entry
def _merge(tour: Tour, edits: Records, ranking: Int64s, scratch: _Scratch) -> int:
    change = 0
    for ant in ranking:
        edit: Edit = edits[ant]
        if _cut(tour, edit, scratch.plan) and _rejoin(tour, edit, scratch.plan):
            _rewrite(tour, edit.edges, scratch.plan, scratch.moved)
            change += edit.change
    return change


@inlined
def _cut(tour: Tour, edit: Edit, plan: MergePlan) -> bool:
    """Finds the segments between the removed edges. False if such an edge is gone already."""
    count = len(tour.order)
    for edge in range(edit.edges):
        a = _position(tour, edit.removed[2 * edge])
        b = _position(tour, edit.removed[2 * edge + 1])
        if abs(a - b) != 1 and abs(a - b) != count - 1:
            return False
        start, slot = max(a, b) if abs(a - b) == 1 else 0, edge
        while slot > 0 and plan.starts[slot - 1] > start:
            plan.starts[slot] = plan.starts[slot - 1]
            slot -= 1
        plan.starts[slot] = start
    plan.longest = 0
    for segment in range(edit.edges):
        end = plan.starts[segment + 1] if segment + 1 < edit.edges else plan.starts[0] + count
        plan.sizes[segment] = end - plan.starts[segment]
        if plan.sizes[segment] > plan.sizes[plan.longest]:
            plan.longest = segment
    return True


@inlined
def _rejoin(tour: Tour, edit: Edit, plan: MergePlan) -> bool:
    """Follows the added edges from segment to segment. False if they make several cycles."""
    count = len(tour.order)
    segment, backwards, arrival = plan.longest, False, -1
    for step in range(edit.edges):
        last = plan.starts[segment] + (0 if backwards else plan.sizes[segment] - 1)
        city = tour.order[last % count]
        departure = 0
        while edit.added[departure] != city or departure == arrival:
            departure += 1
        arrival = departure ^ 1
        position = _position(tour, edit.added[arrival])
        segment = 0
        while (position - plan.starts[segment]) % count >= plan.sizes[segment]:
            segment += 1
        if segment == plan.longest:
            return step == edit.edges - 1
        backwards = position != plan.starts[segment]
        plan.sequence[step], plan.backwards[step] = segment, backwards
    return False


@inlined
def _rewrite(tour: Tour, segments: int, plan: MergePlan, moved: Words) -> None:
    """Rewrites the tour: the longest segment stays, and the others follow it as planned."""
    # Counting positions from the tour's end lets a negative index do the wrapping around.
    count, total = len(tour.order), 0
    for step in range(segments - 1):
        segment = plan.sequence[step]
        start, size = plan.starts[segment] - count, plan.sizes[segment]
        for index in range(size):
            offset = size - 1 - index if plan.backwards[step] else index
            moved[total + index] = tour.order[start + offset]
        total += size
    position = (plan.starts[plan.longest] + plan.sizes[plan.longest]) % count
    for index in range(total):
        tour.order[position] = moved[index]
        tour.visits[moved[index]].position = position
        position = position + 1 if position + 1 < count else 0


@inlined
def _position(tour: Tour, city: City) -> int:
    return int(np.int64(tour.visits[city].position))
