"""An ant's local search: Lin-Kernighan, with sequential 2-opt and 3-opt moves as its steps.

As is usual, a move is named by its cities t1 to t6. It removes t1-t2, adds t2-t3, removes t3-t4,
adds t4-t5, removes t5-t6, and closes the tour with t6-t1. Its *open gain* is the length that it has
removed less the length that it has added, before it closes; that must stay positive throughout.
"""

from enum import IntEnum
from typing import NamedTuple

from fpaco.algorithms.large.ant import (
    CURRENT,
    SAVED,
    Ant,
    CityList,
    SharedState,
    append,
    clear,
    dequeue,
    enqueue,
)
from fpaco.algorithms.large.candidates import Neighbours
from fpaco.algorithms.large.oracle import distance
from fpaco.algorithms.large.segments import FORWARD, AntTour, direction_of, flip, locate
from fpaco.algorithms.large.tour import has_edge
from fpaco.cpu.jit import inlined
from fpaco.cpu.structs import City

MAX_CHAIN = 12
SEGMENTS_PER_MOVE = 3


class MoveType(IntEnum):
    """The way in which a move reconnects the tour."""

    NO_MOVE = 0
    TWO_OPT = 1
    TWO_OPT_TWICE = 2
    SWAP = 3
    """Two adjacent segments change places (or-3opt, which reverses nothing)."""
    REVERSE_BOTH = 4
    """Two adjacent segments are each reversed where they are."""


class Move(NamedTuple):
    """A 2-opt or 3-opt move from t1 and t2. A 2-opt move closes at t4, and repeats it as t5, t6."""

    type: MoveType
    open_gain: int
    gain: int
    t3: City
    t4: City
    t5: City
    t6: City


class PartialMove(NamedTuple):
    """A move chosen as far as t4. Its places grow in the direction from t1 to t2."""

    t1: City
    t2: City
    t3: City
    t4: City
    open_gain: int
    direction: int
    place_of_t2: int
    place_of_t3: int
    makes_loop: bool
    """Whether t4 is ahead of t3, so that t2 to t3 is now a loop which t5-t6 has to open."""


@inlined
def local_search(ant: Ant, shared: SharedState, max_segments: int) -> int:
    """Improves the ant's tour from its queued cities until the queue is empty. Returns the gain."""
    tour = AntTour(ant.segment_lists[CURRENT], shared.visits)
    total = 0
    while ant.queue.first < ant.queue.end:
        edited = tour.segments.count > 1
        if edited and tour.segments.edge_hash == 0:
            break  # back at the base tour, as most ants end
        t1 = dequeue(ant.queue)
        _, pred, succ = locate(tour, t1, FORWARD)
        for t2 in (min(pred, succ), max(pred, succ)):
            # Earlier ants have tried the base tour's edges; try only the new ones.
            if edited and has_edge(shared.visits, t1, t2):
                continue
            gain = _chain(ant, shared, t1, t2, max_segments)
            total += gain
            if gain:
                break
    return total


@inlined
def _chain(ant: Ant, shared: SharedState, t1: City, t2: City, max_segments: int) -> int:
    """Removes t1-t2, and makes moves until the tour is shorter. Returns the gain.

    Each move begins by removing the edge that closed the one before. If that leads to no gain,
    the tour is put back as it was.
    """
    tour = AntTour(ant.segment_lists[CURRENT], shared.visits)
    open_gain = distance(shared.oracle, t1, t2)
    clear(ant.chain)
    for depth in range(1, MAX_CHAIN + 1):
        if tour.segments.count + SEGMENTS_PER_MOVE > max_segments:
            break
        move = _best_move(tour, shared, ant.chain, t1, t2, open_gain)
        if move.gain <= 0:
            if move.type == MoveType.NO_MOVE or depth == MAX_CHAIN:
                break
            if depth == 1:
                ant.segment_lists[SAVED] = ant.segment_lists[CURRENT]
        _make(tour, t1, t2, move)
        for city in (t2, move.t3, move.t4, move.t5):
            append(ant.chain, city)
        if move.gain > 0:
            append(ant.chain, move.t6)
            enqueue(ant.queue, t1)
            for index in range(ant.chain.end):
                enqueue(ant.queue, ant.chain.cities[index])
            return move.gain
        t2, open_gain = move.t6, move.open_gain
    if ant.chain.end:
        ant.segment_lists[CURRENT] = ant.segment_lists[SAVED]
    return 0


@inlined
def _best_move(
    tour: AntTour, shared: SharedState, chain: CityList, t1: City, t2: City, open_gain: int
) -> Move:
    """The first move that shortens the tour, or else the one with the largest open gain."""
    direction = direction_of(tour, t1, t2)
    at_t2 = locate(tour, t2, direction)
    best = Move(MoveType.NO_MOVE, 0, 0, t2, t2, t2, t2)
    near: Neighbours = shared.neighbours[t2]
    for slot in range(near.count):
        t3, after_t3 = near.cities[slot], open_gain - near.distances[slot]
        if after_t3 <= 0:
            break
        if t3 in (t1, at_t2.succ):
            continue
        at_t3 = locate(tour, t3, direction)
        for makes_loop in (False, True):
            t4 = at_t3.succ if makes_loop else at_t3.pred
            after_t4 = after_t3 + distance(shared.oracle, t3, t4)
            gain = 0 if makes_loop else after_t4 - distance(shared.oracle, t4, t1)
            if gain > 0:
                return Move(MoveType.TWO_OPT, after_t4, gain, t3, t4, t4, t4)
            partial = PartialMove(
                t1, t2, t3, t4, after_t4, direction, at_t2.place, at_t3.place, makes_loop
            )
            best = _best_completion(tour, shared, chain, partial, best)
            if best.gain > 0:
                return best
    return best


@inlined
def _best_completion(
    tour: AntTour, shared: SharedState, chain: CityList, partial: PartialMove, best: Move
) -> Move:
    """The best 3-opt move that completes `partial`, or `best` if none beats it.

    Moves are ranked as in `_best_move`.
    """
    t1, t2, t3, t4 = partial.t1, partial.t2, partial.t3, partial.t4
    near: Neighbours = shared.neighbours[t4]
    for slot in range(near.count):
        t5, after_t5 = near.cities[slot], partial.open_gain - near.distances[slot]
        if after_t5 <= 0:
            break
        if t5 in (t3, t1):
            continue
        place, pred, succ = locate(tour, t5, partial.direction)
        inside = _is_between(partial.place_of_t2, place, partial.place_of_t3)
        if pred == t4 or succ == t4 or (partial.makes_loop and not inside):
            continue
        # A loop may be opened on either side of t5; otherwise only one side gives a tour.
        for side in range(2 if partial.makes_loop and t5 != t2 else 1):
            t6 = succ if inside and side == 0 else pred
            after_t6 = after_t5 + distance(shared.oracle, t5, t6)
            gain = after_t6 - distance(shared.oracle, t6, t1)
            can_go_on = after_t6 > max(best.open_gain, shared.neighbours[t6].distances[0])
            if gain > 0 or (can_go_on and not _has_added(chain, t5, t6)):
                loop_type = MoveType.REVERSE_BOTH if side else MoveType.SWAP
                move_type = loop_type if partial.makes_loop else MoveType.TWO_OPT_TWICE
                best = Move(move_type, after_t6, gain, t3, t4, t5, t6)
                if gain > 0:
                    return best
    return best


@inlined
def _is_between(first: int, place: int, last: int) -> bool:
    """Whether a place is on the way from `first` to `last`, which may pass the tour's end."""
    return (first <= place) ^ (place <= last) ^ (first <= last)


@inlined
def _has_added(chain: CityList, a: City, b: City) -> bool:
    """Whether the chain has added the edge a-b, which Lin-Kernighan then forbids removing."""
    for index in range(0, chain.end, 2):
        c, d = chain.cities[index], chain.cities[index + 1]
        if (a == c and b == d) or (a == d and b == c):
            return True
    return False


@inlined
def _make(tour: AntTour, t1: City, t2: City, move: Move) -> None:
    """Applies a move to the tour, as one to three flips."""
    t3, t4, t5, t6 = move.t3, move.t4, move.t5, move.t6
    if move.type == MoveType.SWAP:
        flip(tour, t1, t2, t3, t4)
        flip(tour, t1, t3, t6, t5)
        flip(tour, t3, t5, t2, t4)
    elif move.type == MoveType.REVERSE_BOTH:
        flip(tour, t1, t2, t6, t5)
        flip(tour, t2, t5, t3, t4)
    else:
        flip(tour, t1, t2, t4, t3)
        if move.type == MoveType.TWO_OPT_TWICE:
            flip(tour, t1, t4, t6, t5)
