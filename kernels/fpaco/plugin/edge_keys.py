"""The choice of a candidate by a variant's `edge_key`, on the CPU. Mirrors edge_keys.cuh.

Positive floats compare as their bits do. A *packed key* is a key's bits with 31 - column in the
last five, so one signed maximum over an ant's candidates finds both the largest key and its column.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from fpaco.algorithms.fpaco.candidates import draw_columns
from fpaco.algorithms.fpaco.tail import RANDOM_UNIT
from fpaco.algorithms.fpaco.wave import Wave
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    LAYERS,
    WIDTH,
    as_bits,
    as_float,
    broadcast,
    group_size,
    item,
    layer,
    load,
    load_transposed,
    put,
    store,
    store_group,
    to_bits,
    where,
)
from fpaco.cpu.simd.vector import WORD, Builder, Value, operation, whole
from fpaco.numerics.rng import COUNTER_STEP, FIRST_MULTIPLIER, SECOND_MULTIPLIER, draw_from_halves
from fpaco.numerics.weights import EXPONENT_BIAS, MANTISSA_BITS, MAX_EXPONENT

COLUMN_MASK = 31
VISITED, NO_KEY = -1, 0
"""The packed keys of a visited candidate, and of an unvisited one whose key is not positive."""
LEAST_KEY = np.float32(2.0**-126)
"""A GPU flushes smaller floats to 0."""
HEAVIEST_OVER_ONE = MAX_EXPONENT << MANTISSA_BITS
"""Taking this from a weight's bits makes it a share of its row's heaviest."""
LIGHTEST_WITH_KEY = (EXPONENT_BIAS + MAX_EXPONENT - 100) << MANTISSA_BITS
"""The bits of a weight that is 2^-100 of the heaviest. Times a random number, it is no denormal."""


def choice_by_keys(edge_key: Any, values_of: Any) -> Callable[[Any], None]:
    """The function at an `OwnRule.choice_address`, which fills in a wave's `columns`."""

    @inlined
    def packed_key(values: Any, weight: np.int32, random: int, column: int) -> np.int32:
        share = as_float(int(max(weight, np.int32(LIGHTEST_WITH_KEY))) - HEAVIEST_OVER_ONE)
        key = edge_key(values, share, _fraction(random, column + 1), _fraction(random, 0))
        counts = (weight >= np.int32(LIGHTEST_WITH_KEY)) & (key >= LEAST_KEY)
        packed = np.int32((as_bits(key) | COLUMN_MASK) ^ column)
        return packed if counts else np.int32(NO_KEY) if weight else np.int32(VISITED)

    @compiled
    def choose_columns(arguments: tuple[Any, ...]) -> None:
        params, state, own_rule, wave, vectors, turns = arguments
        values, lanes = values_of(params, state[0], own_rule.own_values), turns + WIDTH - 1 & -WIDTH
        _prepare(wave, vectors, lanes)
        for first in range(0, vectors * WIDTH, LAYERS):
            for turn in range(lanes):  # the compiler vectorises this loop, and unrolls the next
                random, largest = item(wave.randoms, turn), np.int32(item(wave.largest_keys, turn))
                for nth in range(LAYERS):
                    weight = np.int32(item(wave.by_column, (first + nth, turn)))
                    largest = max(largest, packed_key(values, weight, random, first + nth))
                put(wave.largest_keys, turn, largest)
        _unpack_columns(wave, vectors, lanes)

    return choose_columns


@operation
def _fraction(_: Any, random: Any, counter: Any) -> Any:
    """`as_fraction(draw(random, counter))` in 32-bit words. Numba's 64 would halve the vectors."""

    def emit(builder: Builder, random: Value, counter: Value) -> Value:
        def folded(word: Value, shift: int) -> Value:
            return builder.xor(word, builder.lshr(word, WORD(shift)))

        offset = builder.mul(builder.trunc(counter, WORD), WORD(COUNTER_STEP))
        word = builder.add(builder.trunc(random, WORD), offset)
        word = builder.mul(folded(word, 16), WORD(FIRST_MULTIPLIER))
        word = builder.mul(folded(word, 15), WORD(SECOND_MULTIPLIER))
        odd = builder.or_(builder.lshr(folded(word, 15), WORD(8)), WORD(1))
        return builder.fmul(builder.sitofp(odd, ir.FloatType()), ir.FloatType()(float(RANDOM_UNIT)))

    return types.float32(types.int64, types.int64), whole(emit)


@inlined
def _prepare(wave: Wave, vectors: int, lanes: int) -> None:
    """Draws the step's random words, and lays out the weights with an ant in each lane."""
    for first in range(0, lanes, WIDTH):
        low, high = load(wave.low_keys, first), load(wave.high_keys, first)
        store(wave.randoms, first, draw_from_halves(low, high, 0))
        store(wave.largest_keys, first, broadcast(VISITED))
    for column in range(0, vectors * WIDTH, LAYERS):
        for first in range(0, lanes, group_size()):
            stack = load_transposed(wave.feasible, (column // WIDTH, first, column % WIDTH))
            for nth in range(LAYERS):
                store_group(wave.by_column, (column + nth, first), layer(stack, nth))


@inlined
def _unpack_columns(wave: Wave, vectors: int, lanes: int) -> None:
    """Takes each ant's column from its largest key. The roulette decides for those with none."""
    for first in range(0, lanes, WIDTH):
        keys = load(wave.largest_keys, first)
        columns = keys & COLUMN_MASK ^ COLUMN_MASK | (keys == VISITED)
        for lane in range(0, WIDTH, group_size()):
            if to_bits(keys == NO_KEY) >> lane & (1 << group_size()) - 1:
                draw_columns(wave, vectors, first + lane, first + lane + group_size())
        store(wave.columns, first, where(keys == NO_KEY, load(wave.columns, first), columns))
