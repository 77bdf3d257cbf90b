"""The random numbers at which an ant is sure to take the next edge of the kept tour.

Say that this edge weighs w, and that the unvisited candidates before and after it on the roulette
wheel weigh B and A. A random fraction draws it if it lies from B / (B + w + A) up to
(B + w) / (B + w + A). Both ends rise with B and fall with A. So the start is at its highest with
the largest B and the least A that any ant can have, and the end at its lowest with the opposite.
Between those two bounds every ant takes the edge, whatever it has visited.

The bounds are wide only without the tour's other edge, which is as heavy. So there is a pair for
each of three things that an ant may know about the cities behind it.
"""

import numpy as np

from fpaco.algorithms.fpaco.kept_tour import KeptTour, last_place
from fpaco.arrays import Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    LAYERS,
    WIDTH,
    Lanes,
    add_floats,
    aligned_zeros,
    as_bits,
    broadcast,
    divide_floats,
    from_floats,
    lane_numbers,
    layer,
    less_signed,
    load_transposed,
    maximum_signed,
    multiply_floats,
    reverse,
    store,
    where,
)
from fpaco.numerics.weights import FAINT

NONE_VISITED, ONE_VISITED, SEVERAL_VISITED = range(3)
"""The rows of the bounds, by the cities just behind the ant. In the first, one is unvisited."""
SEVERAL = 4
UNITS = np.float32(2**16)
"""A bound is a whole number of these parts of the wheel."""
MARGIN = 4
"""The units by which a bound is drawn in. Truncating it may cost one, and `is_sure` another.

A float32 sum of 32 weights is off by at most 2^-19 of itself, which is an eighth of a unit. So
the rounding here and in the draw stays within the other two.
"""


def make_bounds(kept: KeptTour) -> Words:
    """[row, place]: `start << 16 | end - start`, which is 0 where no random number is sure."""
    return aligned_zeros((3, len(kept.cities) + WIDTH), np.uint32)


@inlined
def is_sure(randoms: Lanes, bounds: Lanes) -> Lanes:
    """The condition that holds where a random word lies within its bounds."""
    return randoms - bounds < bounds << 16


@compiled
def compute_bounds(kept: KeptTour, bounds: Words, first: int, end: int) -> None:
    """Fills in the bounds of some positions both ways, 16 at a time."""
    for position in range(first, end, WIDTH):
        for row, visited in enumerate((0, 1, SEVERAL)):
            store(bounds, (row, position), _bounds_of(kept, position, 1, visited))
            backwards = reverse(_bounds_of(kept, position, -1, visited))
            store(bounds, (row, last_place(kept) - (position + WIDTH - 1)), backwards)


@compiled
def _bounds_of(kept: KeptTour, first: int, direction: int, visited: int) -> Lanes:
    """The bounds of 16 positions, for an ant that has visited so many cities just behind it."""
    here = lane_numbers() + first
    ahead = here + direction
    surely_unvisited = here - direction if visited == 0 else broadcast(-1)
    lowest_visited = here - visited if direction > 0 else here
    edge = passed = least_before = most_before = least_after = most_after = broadcast(0)
    for part in range(2 * len(kept.weights)):
        columns = part >> 1, first, (part & 1) * LAYERS
        candidates = load_transposed(kept.candidates, columns)
        weights = load_transposed(kept.weights, columns)
        for nth in range(LAYERS):
            other, weight = layer(candidates, nth), layer(weights, nth)
            is_edge = other == ahead
            least = weight & (other == surely_unvisited)
            most = where(is_edge | (other - lowest_visited <= visited), 0, weight)
            edge, passed = edge | weight & is_edge, passed | is_edge
            least_before = least_before | where(passed, 0, least)
            least_after = least_after | least & passed
            most_before = add_floats(most_before, where(passed, 0, most))
            most_after = add_floats(most_after, most & passed)

    start = _share(most_before, add_floats(edge, least_after)) + MARGIN
    end = _share(add_floats(least_before, edge), most_after) - MARGIN
    # An edge that is on no list weighs 0 here. With a faint one, the draw may have to rescale.
    bounds: Lanes = where(less_signed(edge, FAINT), 0, start << 16 | maximum_signed(end - start, 0))
    return bounds


@inlined
def _share(part: Lanes, rest: Lanes) -> Lanes:
    """part / (part + rest), in whole units."""
    share = divide_floats(part, add_floats(part, rest))
    units: Lanes = from_floats(multiply_floats(share, as_bits(UNITS)))
    return units
