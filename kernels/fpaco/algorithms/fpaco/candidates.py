"""Tour construction from candidate lists. Mirrors candidates.cuh.

An ant draws among its city's unvisited candidates, whose weights fill one or two vectors. If it
has visited them all, it takes the nearest unvisited city. So no step looks at all cities.
"""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.common.neighbours import cities_by_distance
from fpaco.algorithms.fpaco.ants import Ants
from fpaco.algorithms.fpaco.choice_info import largest_log_weight, log_weights
from fpaco.algorithms.fpaco.pheromone import Matrices
from fpaco.algorithms.fpaco.tail import as_fraction, as_fractions
from fpaco.arrays import Bytes, Cities, Int32s, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    LAYERS,
    TABLE_BYTES,
    WIDTH,
    Lanes,
    add_floats,
    aligned_zeros,
    as_float,
    bit_length,
    broadcast,
    count,
    item,
    lane_numbers,
    largest_signed,
    last_lane,
    layer,
    load,
    load_transposed,
    look_up_bytes,
    multiply_floats,
    prefix_sum_of_layers,
    put,
    store,
    where,
)
from fpaco.instance import Instance
from fpaco.numerics.rng import draw_from_halves
from fpaco.numerics.weights import FAINT, weight_below

BYTE, MASK = 0, 1
ANTS_IN_TURN = 64
"""The ants that take steps in turn. One ant's steps cannot overlap, but different ants' can."""


class CandidateLists(NamedTuple):
    """The tables that a step reads besides the weights, and the arrays of the ants in turn."""

    bits: Bytes
    """[city, vector, BYTE or MASK, lane]: where each candidate's bit is in `unvisited`."""
    by_distance: Cities
    unvisited: Bytes
    """[turn, city // 8], a bit for each city."""
    feasible: Words
    """[vector, turn, lane]: the weights of the unvisited candidates."""
    ends: Words
    """[column * WIDTH + lane]: the running sums of 16 ants."""
    columns: Int32s
    """[turn]: the column that was drawn."""


def make_candidate_lists(instance: Instance, candidates: Cities) -> CandidateLists:
    cities, columns = candidates.shape
    vectors = candidates.reshape(cities, columns // WIDTH, WIDTH)
    bits = aligned_zeros((cities, columns // WIDTH, 2, WIDTH), np.uint8)
    bits[:, :, BYTE], bits[:, :, MASK] = vectors >> 3, 1 << (vectors & 7)
    return CandidateLists(
        bits,
        cities_by_distance(instance) if columns else candidates,
        aligned_zeros((ANTS_IN_TURN, TABLE_BYTES), np.uint8),
        aligned_zeros((columns // WIDTH, ANTS_IN_TURN, WIDTH), np.uint32),
        aligned_zeros((columns * WIDTH,), np.uint32),
        aligned_zeros((ANTS_IN_TURN,), np.int32),
    )


@compiled
def weigh_candidates(matrices: Matrices, weights: Words) -> None:
    """Computes each candidate's weight tau^alpha eta^beta, relative to its row's heaviest."""
    cities, columns = weights.shape
    for city in range(cities):
        heaviest = largest_log_weight(matrices, city, columns)
        for first in range(0, columns, WIDTH):
            gaps = heaviest - log_weights(matrices, city, first)
            store(weights, (city, first), weight_below(gaps))


@compiled
def build_tours_from_lists(
    matrices: Matrices,
    weights: Words,
    ants: Ants,
    lists: CandidateLists,
    ant_count: int,
) -> None:
    """Takes the ants from their first city to their last but one."""
    for first in range(0, ant_count, ANTS_IN_TURN):
        turns = min(ANTS_IN_TURN, ant_count - first)
        lists.unvisited[:] = 255
        # In a short loop of its own, the processor works on many ants' instructions at once.
        for step in range(1, len(ants.tours) - 1):
            cities, next_cities = ants.tours[step - 1, first:], ants.tours[step, first:]
            for turn in range(turns):
                byte = turn, item(cities, turn) >> 3
                bit = 1 << (item(cities, turn) & 7)
                put(lists.unvisited, byte, item(lists.unvisited, byte) ^ bit)
            for vector in range(len(lists.feasible)):
                for turn in range(turns):
                    city = item(cities, turn)
                    numbers = load(lists.bits, (city, vector, BYTE, 0))
                    masks = load(lists.bits, (city, vector, MASK, 0))
                    unvisited = look_up_bytes(lists.unvisited, (turn, 0), numbers) & masks == masks
                    feasible = load(weights, (city, vector * WIDTH)) & unvisited
                    store(lists.feasible, (vector, turn, 0), feasible)
            for turn in range(0, turns, WIDTH):
                low, high = load(ants.keys, (0, first + turn)), load(ants.keys, (1, first + turn))
                randoms = draw_from_halves(low, high, step)
                store(ants.randoms, turn, randoms)
                store(lists.columns, turn, _draw_columns(lists, turn, randoms))
            for turn in range(turns):
                city, column = item(cities, turn), item(lists.columns, turn)
                if column >= 0:
                    chosen = _candidate(lists, city, column)
                elif _has_candidates(lists, turn):
                    chosen = _choose_rescaled(matrices, lists, turn, city, item(ants.randoms, turn))
                else:
                    chosen = _nearest_unvisited(lists, turn, city)
                put(next_cities, turn, chosen)


@inlined
def _draw_columns(lists: CandidateLists, first_turn: int, randoms: Lanes) -> Lanes:
    """The columns that 16 ants draw, one in each lane, or -1 where the weights underflow.

    The sums are those of `prefix_sum`, vector after vector, which is an order that a warp can take.
    """
    total = broadcast(0)
    for vector in range(len(lists.feasible)):
        early = prefix_sum_of_layers(load_transposed(lists.feasible, (vector, first_turn, 0)))
        late = prefix_sum_of_layers(load_transposed(lists.feasible, (vector, first_turn, LAYERS)))
        late = add_floats(late, layer(early, LAYERS - 1))
        if vector:
            early, late = add_floats(early, total), add_floats(late, total)
        for nth in range(LAYERS):
            store(lists.ends, (vector * WIDTH + nth) * WIDTH, layer(early, nth))
            store(lists.ends, (vector * WIDTH + LAYERS + nth) * WIDTH, layer(late, nth))
        total = layer(late, LAYERS - 1)

    hits = multiply_floats(as_fractions(randoms), total)
    columns = broadcast(len(lists.feasible) * WIDTH)
    for vector in range(len(lists.feasible)):
        for nth in range(WIDTH):
            columns = columns - (hits - load(lists.ends, (vector * WIDTH + nth) * WIDTH) >> 31)
    drawn: Lanes = columns | (total < FAINT)
    return drawn


@inlined
def _candidate(lists: CandidateLists, city: int, column: int) -> int:
    """The city in a column, from the table that this step has already brought into the cache."""
    vector, lane = column >> 4, column & WIDTH - 1
    byte = item(lists.bits, (city, vector, BYTE, lane))
    return int(8 * byte + bit_length(item(lists.bits, (city, vector, MASK, lane)) >> 1))


@inlined
def _has_candidates(lists: CandidateLists, turn: int) -> bool:
    weighed = 0
    for vector in range(len(lists.feasible)):
        weighed += count(load(lists.feasible, (vector, turn, 0)) > 0)
    return weighed > 0


@inlined
def _nearest_unvisited(lists: CandidateLists, turn: int, city: int) -> int:
    first = 0
    unvisited = _are_unvisited(lists, turn, load(lists.by_distance, (city, first)))
    while count(unvisited) == 0:
        first += WIDTH
        unvisited = _are_unvisited(lists, turn, load(lists.by_distance, (city, first)))
    lane = WIDTH - largest_signed(where(unvisited, WIDTH - lane_numbers(), 0))
    return item(lists.by_distance, (city, first + lane))


@compiled
def _choose_rescaled(
    matrices: Matrices, lists: CandidateLists, turn: int, city: int, random: int
) -> int:
    """`choose_rescaled` of tail.py, among the candidates."""
    heaviest, total, chosen = -(2**31), np.float32(0), 0
    for _ in range(3):  # for the heaviest, for the total, and for the city
        hit, total = as_fraction(random) * total, np.float32(0)
        for column in range(matrices.candidates.shape[1]):
            edge = city, column
            other = item(matrices.candidates, edge)
            if item(lists.unvisited, (turn, other >> 3)) >> (other & 7) & 1:
                log_weight = item(matrices.log_pheromone, edge) + item(matrices.log_heuristic, edge)
                heaviest = max(heaviest, log_weight)
                if total <= hit:
                    chosen = other
                total += as_float(last_lane(weight_below(broadcast(heaviest - log_weight))))
    return chosen


@inlined
def _are_unvisited(lists: CandidateLists, turn: int, cities: Lanes) -> Lanes:
    """The condition that holds for those of 16 cities that an ant has not visited."""
    unvisited: Lanes = look_up_bytes(lists.unvisited, (turn, 0), cities >> 3) << (cities & 7 ^ 31)
    return unvisited
