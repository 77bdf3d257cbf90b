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
MARGIN = 6
"""The units by which a bound is drawn in, which are more than all that is not exact.

Truncating a bound may cost one unit, `is_sure` another, and the lower 17 bits of a random word
two. A float32 sum of 32 weights, here or in the draw, is off by at most an eighth of one.
"""
SIGNS = 0x80008000
"""Flipping these bits of both halves makes the comparison a signed one, which AVX2 has."""

Sums = tuple[Lanes, Lanes]
"""The weights before and after an edge on the wheel."""


def make_bounds(kept: KeptTour) -> Words:
    """[row, place]: `start << 16 | end - start`, with the `SIGNS` flipped."""
    return aligned_zeros((3, len(kept.cities) + WIDTH), np.uint32)


@inlined
def is_sure(randoms: Lanes, bounds: Lanes) -> Lanes:
    """The condition that holds where a random word lies within its bounds."""
    holds: Lanes = less_signed(randoms - bounds, bounds << 16)
    return holds


@compiled
def compute_bounds(kept: KeptTour, bounds: Words, first: int, end: int) -> None:
    """Fills in the bounds of some positions both ways, 16 at a time."""
    for position in range(first, end, WIDTH):
        for row, forwards in enumerate(_bounds_of(kept, position, 1)):
            store(bounds, (row, position), forwards)
        for row, backwards in enumerate(_bounds_of(kept, position, -1)):
            store(bounds, (row, last_place(kept) - (position + WIDTH - 1)), reverse(backwards))


@compiled
def _bounds_of(kept: KeptTour, first: int, direction: int) -> tuple[Lanes, Lanes, Lanes]:
    """The three rows of bounds, for 16 positions."""
    here, nothing = lane_numbers() + first, broadcast(0)
    edge = passed = nothing
    # The sums before and after the edge: of the city just behind, of the next few, and of the rest.
    behind = near = far = nothing, nothing
    for part in range(2 * len(kept.weights)):
        columns = part >> 1, first * WIDTH + (part & 1) * LAYERS
        steps_back = (here - load_transposed(kept.candidates, columns)) * direction
        weights = load_transposed(kept.weights, columns)
        for nth in range(LAYERS):
            steps, weight = layer(steps_back, nth), layer(weights, nth)
            is_edge, is_behind, is_near = steps == -1, steps == 1, steps <= SEVERAL
            edge, passed = edge | weight & is_edge, passed | is_edge
            behind = _add(behind, weight & is_behind, passed)
            near = _add(near, where(is_behind, 0, weight & is_near), passed)
            far = _add(far, where(is_edge | is_near, 0, weight), passed)

    others = add_floats(near[0], far[0]), add_floats(near[1], far[1])
    none = nothing, nothing
    return _bounds(edge, behind, others), _bounds(edge, none, others), _bounds(edge, none, far)


@inlined
def _add(sums: Sums, weight: Lanes, is_after: Lanes) -> Sums:
    after = weight & is_after
    return add_floats(sums[0], weight ^ after), add_floats(sums[1], after)


@inlined
def _bounds(edge: Lanes, unvisited: Sums, unknown: Sums) -> Lanes:
    """An edge's bounds, from the weights that are surely on the wheel and those that may be."""
    before, after = unvisited
    start = _share(add_floats(before, unknown[0]), add_floats(edge, after)) + MARGIN
    end = _share(add_floats(before, edge), add_floats(after, unknown[1])) - MARGIN
    bounds = start << 16 | maximum_signed(end - start, 0)
    # An edge that is on no list weighs 0 here. With a faint one, the draw may have to rescale.
    flipped: Lanes = where(less_signed(edge, FAINT), 0, bounds) ^ SIGNS
    return flipped


@inlined
def _share(part: Lanes, rest: Lanes) -> Lanes:
    """part / (part + rest), in whole units."""
    share = divide_floats(part, add_floats(part, rest))
    units: Lanes = from_floats(multiply_floats(share, as_bits(UNITS)))
    return units
