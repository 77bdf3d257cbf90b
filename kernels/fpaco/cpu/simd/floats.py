"""Arithmetic on lanes that hold the bits of float32s.

Floats that are not negative compare as their bits do, so the integer operations serve for the rest.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from fpaco.cpu.simd.vector import (
    FLOATS,
    LAYERS,
    LONG,
    ONE_VECTOR,
    STACK,
    VECTOR,
    WIDTH,
    WORD,
    Builder,
    Emit,
    Lanes,
    Value,
    broadcast_type,
    constant,
    lanewise,
    operation,
    pack,
    shuffle,
    unpack,
    whole,
)


def _on_floats(emit: Emit) -> Callable[[Lanes, Lanes | int], Lanes]:
    def on_bits(builder: Builder, *operands: Value) -> Value:
        floats = (builder.bitcast(operand, FLOATS) for operand in operands)
        return builder.bitcast(emit(builder, *floats), VECTOR)

    return operation(lambda _, a, b: (broadcast_type(a, b)(a, b), lanewise(on_bits)))


add_floats = _on_floats(ir.IRBuilder.fadd)
subtract_floats = _on_floats(ir.IRBuilder.fsub)
multiply_floats = _on_floats(ir.IRBuilder.fmul)
divide_floats = _on_floats(ir.IRBuilder.fdiv)


@operation
def add_floats_where(_: Any, condition: Any, total: Any, term: Any) -> Any:
    """`total`, plus `term` where the condition holds: one instruction on a CPU with masks."""

    def emit(builder: Builder, test: Value, before: Value, addend: Value) -> Value:
        before, addend = builder.bitcast(before, FLOATS), builder.bitcast(addend, FLOATS)
        holds = builder.icmp_signed("<", test, constant(0))
        addend = builder.select(holds, addend, ir.Constant(FLOATS, [-0.0] * WIDTH))  # adds nothing
        return builder.bitcast(builder.fadd(before, addend), VECTOR)

    return ONE_VECTOR(condition, total, term), lanewise(emit)


@operation
def prefix_sum(_: Any, vector: Any) -> Any:
    """The inclusive prefix sum of a vector of floats.

    In groups of 2, 4, 8 and 16 lanes, the upper half adds the lower half's total. Unlike other
    orders, this one never falls from lane to lane, and never rises at a lane that holds 0.
    """

    def emit(builder: Builder, words: Value) -> Value:
        sums, zeros = builder.bitcast(words, FLOATS), ir.Constant(FLOATS, None)
        for half in (1, 2, 4, 8):
            picks = (lane - lane % half - 1 if lane & half else WIDTH for lane in range(WIDTH))
            sums = builder.fadd(sums, shuffle(builder, sums, zeros, picks))
        return builder.bitcast(sums, VECTOR)

    return ONE_VECTOR(vector), lanewise(emit)


@operation
def prefix_sum_of_layers(_: Any, stack: Any) -> Any:
    """The sums of `prefix_sum`, taken over the layers of a stack instead of over lanes."""

    def emit(builder: Builder, value: Value) -> Value:
        sums = [builder.bitcast(words, FLOATS) for words in unpack(builder, value)]
        for half in (1, 2, 4):
            for upper in (place for place in range(LAYERS) if place & half):
                sums[upper] = builder.fadd(sums[upper], sums[upper - upper % half - 1])
        return pack(builder, [builder.bitcast(floats, VECTOR) for floats in sums])

    return STACK(stack), whole(emit)


def _to_float(builder: Builder, bits: Value) -> Value:
    return builder.bitcast(builder.trunc(bits, WORD), ir.FloatType())


def _to_bits(builder: Builder, number: Value) -> Value:
    return builder.zext(builder.bitcast(number, WORD), LONG)


@operation
def to_floats(_: Any, vector: Any) -> Any:
    """The nearest float to each signed word."""

    def emit(builder: Builder, words: Value) -> Value:
        return builder.bitcast(builder.sitofp(words, FLOATS), VECTOR)

    return ONE_VECTOR(vector), lanewise(emit)


@operation
def from_floats(_: Any, vector: Any) -> Any:
    """Each float, truncated to a signed word. A lane in which it does not fit must not be used."""

    def emit(builder: Builder, words: Value) -> Value:
        return builder.fptosi(builder.bitcast(words, FLOATS), VECTOR)

    return ONE_VECTOR(vector), lanewise(emit)


as_float: Callable[[int], np.float32] = operation(
    lambda _, bits: (types.float32(types.int64), whole(_to_float))
)
as_bits: Callable[[np.float32], int] = operation(
    lambda _, number: (types.int64(types.float32), whole(_to_bits))
)
