"""An ant's tour, as a short list of segments of the base tour, each forwards or reversed.

Nothing here depends on the city count, which is why an ant costs the same on any instance. A
*position* is an index in the base tour, and a *place* is one in the ant's.
"""

from typing import Annotated, NamedTuple

import numpy as np

from fpaco.algorithms.large import SEGMENT_BITS
from fpaco.algorithms.large.tour import Tour, Visit
from fpaco.arrays import Int32s, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.structs import City, Int64, Records
from fpaco.numerics.rng import mix

MAX_SEGMENTS = 1 << SEGMENT_BITS
SEGMENT_MASK = MAX_SEGMENTS - 1
FORWARD, BACKWARD = 1, -1


class SegmentList:
    """The segments of an ant's tour, as a struct of arrays, so that loops over them vectorise."""

    key: Annotated[Words, np.uint32, MAX_SEGMENTS]
    """A segment's lowest position in the upper bits, and its index in the lower; 0 if unused."""
    high: Annotated[Words, np.uint32, MAX_SEGMENTS]
    sign: Annotated[Int32s, np.int32, MAX_SEGMENTS]
    offset: Annotated[Int32s, np.int32, MAX_SEGMENTS]
    """A city's place is `offset + sign * position`."""
    beyond_low: Annotated[Words, np.uint32, MAX_SEGMENTS]
    beyond_high: Annotated[Words, np.uint32, MAX_SEGMENTS]
    """The cities, in other segments, that are joined to a segment's low and high ends."""
    count: Int64
    edge_hash: Int64
    """A hash of the edges that differ from the base tour's, so 0 if none does."""


class AntTour(NamedTuple):
    """An ant's tour: its segments, and the base tour that they refer to."""

    segments: SegmentList
    visits: Records


class TourLinks(NamedTuple):
    """A city's place, predecessor and successor in an ant's tour, in a given direction."""

    place: int
    """The city's index in the ant's tour, negated for `BACKWARD`."""
    pred: City
    succ: City


@inlined
def reset(segments: SegmentList, base: Tour) -> None:
    """Resets a segment list to one segment: the whole base tour."""
    segments.key.fill(0)
    segments.high[0], segments.sign[0], segments.offset[0] = len(base.order) - 1, FORWARD, 0
    segments.beyond_low[0], segments.beyond_high[0] = base.order[-1], base.order[0]
    segments.count, segments.edge_hash = 1, 0


@inlined
def locate(tour: AntTour, city: City, direction: int) -> TourLinks:
    """A city's place and neighbours in an ant's tour, travelled in `direction`."""
    segments = tour.segments
    visit: Visit = tour.visits[city]
    segment, low = _find(segments, visit.position)
    # Both are read before the choice, so that it compiles to no branch.
    before, beyond_low = visit.before, segments.beyond_low[segment]
    after, beyond_high = visit.after, segments.beyond_high[segment]
    before = beyond_low if visit.position == low else before
    after = beyond_high if visit.position == segments.high[segment] else after
    place = (segments.offset[segment] + segments.sign[segment] * visit.position) * direction
    pred, succ = (before, after) if segments.sign[segment] == direction else (after, before)
    return TourLinks(place, pred, succ)


@inlined
def direction_of(tour: AntTour, city: City, neighbour: City) -> int:
    """The direction in which `neighbour` follows `city`."""
    return FORWARD if locate(tour, city, FORWARD).succ == neighbour else BACKWARD


@compiled
def flip(tour: AntTour, a: City, b: City, c: City, d: City) -> None:
    """Makes a 2-opt move: replaces the edges a-b and c-d, which run the same way, with a-c, b-d.

    Each removed edge that lay inside a segment splits that segment in two.
    """
    if b == c or a == d:
        return
    tour.segments.edge_hash ^= _hash(a, b) ^ _hash(c, d) ^ _hash(a, c) ^ _hash(b, d)
    if direction_of(tour, a, b) == BACKWARD:
        a, b, c, d = b, a, d, c
    place_of_a, place_of_c = _cut(tour, a, b, c, d), _cut(tour, c, d, a, b)
    _reverse(tour.segments, min(place_of_a, place_of_c) + 1, max(place_of_a, place_of_c))


@inlined
def _find(segments: SegmentList, position: int) -> tuple[int, int]:
    """The segment that holds a position, and the lowest position in it.

    That segment has the largest key that is not above the position's. Keys above it wrap around in
    the subtraction, so one unsigned minimum finds it, in a few vector operations and no branch.
    """
    wanted = np.uint32(position << SEGMENT_BITS | SEGMENT_MASK)
    least = wanted
    for segment in range(MAX_SEGMENTS):
        least = min(least, np.uint32(wanted - segments.key[segment]))
    key = np.uint32(wanted - least)
    return int(key & SEGMENT_MASK), int(key >> SEGMENT_BITS)


@inlined
def _cut(tour: AntTour, city: City, following: City, city_to: City, following_to: City) -> int:
    """Removes the edge from a city to the one that follows it, and gives each a new neighbour.

    Returns the city's place.
    """
    segments = tour.segments
    position, next_position = tour.visits[city].position, tour.visits[following].position
    segment, _ = _find(segments, position)
    next_segment, _ = _find(segments, next_position)
    sign = segments.sign[segment]
    if segment == next_segment and next_position == position + sign:
        if sign == FORWARD:
            next_segment = _split(segments, segment, next_position)
        else:
            segment = _split(segments, segment, position)
    (segments.beyond_high if sign == FORWARD else segments.beyond_low)[segment] = city_to
    next_sign = segments.sign[next_segment]
    (segments.beyond_low if next_sign == FORWARD else segments.beyond_high)[next_segment] = (
        following_to
    )
    return int(segments.offset[segment] + sign * position)


@inlined
def _split(segments: SegmentList, segment: int, position: int) -> int:
    """Splits a segment at a position and returns the upper part. The caller joins the ends."""
    new = segments.count
    segments.count += 1
    segments.key[new] = position << SEGMENT_BITS | new
    segments.sign[new], segments.offset[new] = segments.sign[segment], segments.offset[segment]
    segments.high[new], segments.beyond_high[new] = (
        segments.high[segment],
        segments.beyond_high[segment],
    )
    segments.high[segment] = position - 1
    return new


@inlined
def _reverse(segments: SegmentList, first: int, last: int) -> None:
    """Reverses the segments at the places from `first` to `last`. In 32 bits, it vectorises."""
    low, high, mirror = np.int32(first), np.int32(last), np.int32(first + last)
    for segment in range(MAX_SEGMENTS):
        sign, offset = segments.sign[segment], segments.offset[segment]
        place = np.int32(offset + sign * np.int32(segments.key[segment] >> SEGMENT_BITS))
        inside = (place >= low) & (place <= high)
        segments.sign[segment] = np.int32(-sign) if inside else sign
        segments.offset[segment] = np.int32(mirror - offset) if inside else offset


@inlined
def _hash(a: City, b: City) -> int:
    return mix(int(np.int64(min(a, b))) << 32 | max(a, b))
