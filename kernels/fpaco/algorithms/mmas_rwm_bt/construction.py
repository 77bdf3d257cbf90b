"""How an ant chooses its next city. Mirrors construction.cuh and roulette.cuh, which explain it."""

from typing import NamedTuple

import numpy as np

from fpaco.algorithms.mmas_rwm_bt import warp
from fpaco.algorithms.mmas_rwm_bt.pheromone import Matrices
from fpaco.algorithms.mmas_rwm_bt.tables import ColonyParams
from fpaco.arrays import Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    WIDTH,
    Lanes,
    add_floats,
    as_bits,
    as_float,
    broadcast,
    gather,
    item,
    lane_numbers,
    largest_signed,
    last_lane,
    load,
    maximum_signed,
    store,
    subtract_floats,
    where,
)
from fpaco.cpu.simd.lanewise import Word
from fpaco.cuda.launch import WARP
from fpaco.numerics.weights import FAINT, weight_below

LANE_BITS = 5
RANDOM_BITS = 24
UNDERFLOW = -1


class Scratch(NamedTuple):
    feasible: Words
    """[lane]: 1 where the lane's candidate is unvisited."""
    rescaled: Words
    """[padded city]"""
    starts: Words
    """[lane]: the weight that lies before it."""


@inlined
def word_of(city: Word) -> Word:
    """A city's word of the tabu, which has a word for each lane in each part of 1,024 cities."""
    return city >> LANE_BITS & -WARP | city & WARP - 1


@inlined
def bit_of(city: Word) -> Word:
    return city >> LANE_BITS & 31


@inlined
def next_city(
    params: ColonyParams,
    matrices: Matrices,
    city: int,
    unvisited: Words,
    random: int,
    scratch: Scratch,
) -> int:
    """Chooses the next city. `word_of` and `bit_of` give a city's place in `unvisited`."""
    fraction = np.float32(random >> 32 - RANDOM_BITS) * np.float32(2.0**-RANDOM_BITS)
    weights, feasible = matrices.weights[city], unvisited
    if params.candidates:
        weights, feasible = weights[:WARP], scratch.feasible
        for first in range(0, WARP, WIDTH):
            listed = load(matrices.nearest, (city, first))
            bits = gather(unvisited, 0, word_of(listed)) >> bit_of(listed) & 1
            store(feasible, first, bits & (lane_numbers() + first < params.candidates))
    slot = spin(weights, feasible, fraction, scratch.starts)
    if slot == UNDERFLOW:
        if params.candidates and not feasible.any():
            return heaviest_unvisited(matrices, city, unvisited)
        rescale(params, matrices, city, feasible, scratch.rescaled)
        slot = spin(scratch.rescaled[: len(weights)], feasible, fraction, scratch.starts)
    return item(matrices.nearest, (city, slot)) if params.candidates else slot


@inlined
def spin(weights: Words, feasible: Words, fraction: np.float32, starts: Words) -> int:
    """The feasible slot that lies `fraction` of the way through their weights."""
    low_bits, high_bits = load(feasible, 0), load(feasible, WIDTH)
    low = high = broadcast(0)
    for word in range(len(weights) >> LANE_BITS):
        first, bit = word << LANE_BITS, 1 << word
        low = add_floats(low, load(weights, first) & (low_bits & bit > 0))
        high = add_floats(high, load(weights, first + WIDTH) & (high_bits & bit > 0))
    low_ends, high_ends = warp.running_totals(low, high)
    total = last_lane(high_ends)
    if total < FAINT:
        return UNDERFLOW

    target = fraction * as_float(total)
    low_starts, high_starts = subtract_floats(low_ends, low), subtract_floats(high_ends, high)
    store(starts, 0, low_starts)
    store(starts, WIDTH, high_starts)
    limit = as_bits(target)
    lane = largest_signed(
        maximum_signed(
            lane_numbers() & (low > 0) & (low_starts <= limit),
            lane_numbers() + WIDTH & (high > 0) & (high_starts <= limit),
        )
    )

    beyond, passed, chosen = target - as_float(item(starts, lane)), np.float32(0), 0
    for word in range(len(weights) >> LANE_BITS):
        is_feasible, slot = item(feasible, lane) >> word & 1, (word << LANE_BITS) + lane
        chosen = max(chosen, slot * (is_feasible & int(passed <= beyond)))
        passed += as_float(item(weights, slot) & -is_feasible)
    return chosen


@compiled
def rescale(
    params: ColonyParams, matrices: Matrices, city: int, feasible: Words, weights: Words
) -> None:
    """Weighs the slots again, against the heaviest that is feasible."""
    slots, heaviest = WARP if params.candidates else len(weights), -(2**31)
    for slot in range(slots):
        other = matrices.nearest[city, slot] if params.candidates else slot
        logarithm = matrices.log_pheromone[city, other] + matrices.log_heuristic[city, other]
        weights[slot] = logarithm
        if feasible[slot & WARP - 1] >> (slot >> LANE_BITS) & 1:
            heaviest = max(heaviest, logarithm)
    for first in range(0, slots, WIDTH):
        store(weights, first, weight_below(heaviest - load(weights, first)))


@compiled
def heaviest_unvisited(matrices: Matrices, city: int, unvisited: Words) -> int:
    """The unvisited city with the heaviest edge, and of equally heavy ones the highest."""
    heaviest_in_lane, cities = broadcast(-(2**31)), broadcast(0)
    for first in range(0, matrices.log_pheromone.shape[1], WIDTH):
        logarithm = load(matrices.log_pheromone, (city, first)) + load(
            matrices.log_heuristic, (city, first)
        )
        is_unvisited = load(unvisited, word_of(first)) >> bit_of(first) & 1 > 0
        heavier: Lanes = is_unvisited & (maximum_signed(heaviest_in_lane, logarithm) == logarithm)
        heaviest_in_lane, cities = (
            where(heavier, logarithm, heaviest_in_lane),
            where(heavier, lane_numbers() + first, cities),
        )
    return largest_signed(cities & (heaviest_in_lane == largest_signed(heaviest_in_lane)))
