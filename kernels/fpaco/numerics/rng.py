"""Counter-based random numbers, mirrored by rng.cuh.

A number is a hash of where it is used (seed, iteration, ant, step), so it does not depend on which
thread asks, or when. Keys are 64 bits, held in an int64 that wraps.
"""

import numpy as np

from fpaco.cpu.jit import inlined
from fpaco.cpu.simd.lanewise import Word

WORD_MASK = 0xFFFFFFFF
COUNTER_STEP = 0x9E3779B9
FIRST_MULTIPLIER = 0x21F0AAAD
SECOND_MULTIPLIER = 0x735A2D97


@inlined
def _fold(value: int, shift: int) -> int:
    return value ^ int(np.int64(np.uint64(value) >> np.uint64(shift)))


@inlined
def mix(value: int) -> int:
    """Scrambles 64 bits, one to one."""
    value = _fold(value, 32) * 0x2545F4914F6CDD1D
    value = _fold(value, 29) * 0x5851F42D4C957F2D
    return _fold(value, 32)


@inlined
def ant_key(seed: int, iteration: int, ant: int) -> int:
    """The key of one ant's random numbers in one iteration."""
    return mix(mix(mix(seed) + iteration) + ant)


@inlined
def draw(key: int, counter: int) -> int:
    """32 random bits: the number at `counter` in the stream of `key`."""
    return draw_from_halves(key, key >> 32, counter)


@inlined
def draw_from_halves(low: Word, high: Word, counter: int) -> Word:
    """`draw`, for one key or a vector of them. It needs only 32-bit multiplications."""
    word = draw_upper_bits(low, high, counter)
    return word ^ word >> 15


@inlined
def draw_upper_bits(low: Word, high: Word, counter: int) -> Word:
    """A word with the upper 15 bits of `draw_from_halves`."""
    word = (low + counter * COUNTER_STEP) & WORD_MASK
    word = ((word ^ word >> 16) * FIRST_MULTIPLIER ^ high) & WORD_MASK
    return (word ^ word >> 15) * SECOND_MULTIPLIER & WORD_MASK
