"""Stretches: the steps along the kept tour that an ant takes at once, with no roulette wheel.

From the city that it has just chosen, an ant follows the tour for as long as the next city is
unvisited and the step's random number lies within the bounds of bounds.py. One vector tests all
those steps. Only the stretches are recorded, and a tour is written out from them if it is wanted.
"""

from fpaco.algorithms.fpaco.bounds import (
    NONE_VISITED,
    ONE_VISITED,
    SEVERAL,
    SEVERAL_VISITED,
    is_sure,
)
from fpaco.algorithms.fpaco.kept_tour import KeptTour, last_place
from fpaco.algorithms.fpaco.wave import Wave
from fpaco.arrays import Bytes, Cities, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    WIDTH,
    Lanes,
    broadcast,
    item,
    lane_numbers,
    less_signed,
    load,
    load_bits,
    minimum_signed,
    never_inline,
    prefetch,
    put,
    store,
    store_bits,
    to_bits,
    to_floats,
    where,
)
from fpaco.numerics.rng import COUNTER_STEP, draw_upper_bits
from fpaco.numerics.weights import EXPONENT_BIAS, MANTISSA_BITS

MAX_STEPS = WIDTH - 1
HERE = 16
"""The bit of `Wave.surroundings` that stands for the chosen position."""
AHEAD, BEHIND = 1 << HERE + 1, 1 << HERE - 1
STEP_BITS, PLACE_BITS = 8, 16
"""A stretch is recorded in one word: its steps, above them its place, and then its ant."""


@compiled
def find_stretches(wave: Wave, unvisited: Bytes, kept: KeptTour, bounds: Words, count: int) -> None:
    """Finds the place and the steps of each ant's stretch.

    No stretch passes an end of the tour, where no random number is sure. So it does not matter
    what the bits beyond those ends hold.
    """
    never_inline()
    for turn in range(count):
        position = item(wave.chosen, turn)
        bits = load_bits(unvisited, (turn, position - HERE >> 3))
        put(wave.surroundings, turn, bits >> (position & 7))
        put(wave.forward_bounds, turn, item(bounds, (NONE_VISITED, position)))
        put(wave.backward_bounds, turn, item(bounds, (NONE_VISITED, last_place(kept) - position)))
    for first in range(0, count, WIDTH):
        _choose_directions(wave, kept, first)
    for turn in range(count):
        low = (lane_numbers() + 1) * COUNTER_STEP + item(wave.low_keys, turn)
        randoms = draw_upper_bits(low, broadcast(item(wave.high_keys, turn)), 0)
        place = item(wave.places, turn)
        early, late = load(bounds, (ONE_VISITED, place)), load(bounds, (SEVERAL_VISITED, place))
        put(
            wave.sure, turn, to_bits(is_sure(randoms, where(lane_numbers() < SEVERAL, early, late)))
        )
    for first in range(0, count, WIDTH):
        sure = load(wave.sure, first) | load(wave.forks, first)
        store(wave.steps, first, minimum_signed(load(wave.steps, first), _trailing_ones(sure)))


@inlined
def _choose_directions(wave: Wave, kept: KeptTour, first: int) -> None:
    """Turns 16 ants towards an unvisited neighbour, and limits their steps to unvisited cities.

    Where both neighbours are unvisited, the first step is tested here, each way.
    """
    surroundings, positions = load(wave.surroundings, first), load(wave.chosen, first)
    randoms = draw_upper_bits(load(wave.low_keys, first), load(wave.high_keys, first), 1)
    sure_forwards = is_sure(randoms, load(wave.forward_bounds, first))
    sure_backwards = is_sure(randoms, load(wave.backward_bounds, first))
    at_fork = surroundings & (AHEAD | BEHIND) == AHEAD | BEHIND
    backwards = where(at_fork, sure_backwards, surroundings & BEHIND == BEHIND)

    room_ahead = _trailing_ones(surroundings >> HERE + 1)
    room_behind = MAX_STEPS - _highest_bit((surroundings ^ -1) & (1 << HERE) - 1 | 1)
    room = where(backwards, room_behind, room_ahead)
    store(wave.places, first, where(backwards, last_place(kept) - positions, positions))
    store(wave.steps, first, where(at_fork, room & (sure_forwards | sure_backwards), room))
    store(wave.forks, first, at_fork & 1)


@inlined
def _highest_bit(words: Lanes) -> Lanes:
    """The number of the highest set bit, in words from 1 to 2^24, as the exponent of a float."""
    numbers: Lanes = (to_floats(words) >> MANTISSA_BITS) - EXPONENT_BIAS
    return numbers


@inlined
def _trailing_ones(words: Lanes) -> Lanes:
    return _highest_bit(words ^ words + 1)


@inlined
def skip_stretches(wave: Wave, count: int) -> None:
    """Gives each ant a stretch of no steps, for a rule that the bounds do not hold for."""
    for first in range(0, count, WIDTH):
        store(wave.places, first, load(wave.chosen, first))
        store(wave.steps, first, broadcast(0))


@compiled
def move_ants(wave: Wave, unvisited: Bytes, kept: KeptTour, record: Words, count: int) -> bool:
    """Moves each ant along its edge and its stretch. Tells whether one has visited all cities."""
    never_inline()
    finished = 0
    for first in range(0, count, WIDTH):
        starts, places = load(wave.chosen, first), load(wave.places, first)
        steps = load(wave.steps, first)
        ends = where(places == starts, starts + steps, starts - steps)
        lowest = minimum_signed(starts, ends)
        store(wave.positions, first, ends)
        store(wave.first_bytes, first, lowest >> 3)
        store(wave.bits, first, (2 << steps) - 1 << (lowest & 7))
        store(wave.low_keys, first, load(wave.low_keys, first) + (steps + 1) * COUNTER_STEP)
        store(record, first, (load(wave.ants, first) << PLACE_BITS | places) << STEP_BITS | steps)
        cities_left = load(wave.cities_left, first) - steps - 1
        store(wave.cities_left, first, cities_left)
        finished |= to_bits((cities_left == 0) & less_signed(lane_numbers(), count - first))
    for turn in range(count):
        byte, place = (turn, item(wave.first_bytes, turn)), item(wave.places, turn)
        store_bits(unvisited, byte, load_bits(unvisited, byte) ^ item(wave.bits, turn))
        stretch = item(kept.travelled, place + item(wave.steps, turn)) - item(kept.travelled, place)
        put(wave.lengths, turn, item(wave.lengths, turn) + item(wave.edge_lengths, turn) + stretch)
        next_row = 0, item(wave.positions, turn) * WIDTH
        prefetch(kept.candidates, next_row)
        prefetch(kept.weights, next_row)
    return finished != 0


@compiled
def write_tours(
    wave: Wave,
    kept: KeptTour,
    record: Words,
    tours: Cities,
    first_ant: int,
    wanted: tuple[int, int],
) -> None:
    """Writes out the tours of a finished wave's `wanted` range of ants."""
    written = wave.steps  # by ant; the wave no longer needs it
    written[:] = 0
    for nth in range(len(record)):
        stretch = item(record, nth)
        ant = stretch >> PLACE_BITS + STEP_BITS
        if (wanted[0] <= ant) & (ant < wanted[1]):
            place, step = stretch >> STEP_BITS & (1 << PLACE_BITS) - 1, item(written, ant)
            cities = (stretch & (1 << STEP_BITS) - 1) + 1
            for along in range(cities):
                put(tours, (step + along, first_ant + ant), item(kept.cities, place + along))
            put(written, ant, step + cities)
