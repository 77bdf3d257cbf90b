"""Operations across the lanes of a vector, or across the layers of a stack."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types

from fpaco.cpu.simd.vector import (
    LAYERS,
    LONG,
    ONE_VECTOR,
    STACK,
    VECTOR,
    WIDTH,
    WORD,
    Builder,
    Lanes,
    Value,
    call_llvm,
    constant,
    has_avx512,
    lanewise,
    operation,
    pack,
    shuffle,
    unpack,
    whole,
)

_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_BITS = ir.IntType(WIDTH)


def _to_number(emit: Callable[[Builder, Value], Value]) -> Callable[[Lanes], int]:
    def widened(builder: Builder, value: Value) -> Value:
        return builder.zext(emit(builder, unpack(builder, value)[0]), LONG)

    return operation(lambda _, vector: (types.int64(ONE_VECTOR), whole(widened)))


def _top_bits(builder: Builder, vector: Value) -> Value:
    return builder.icmp_signed("<", vector, constant(0))


def _flag_bits(builder: Builder, vector: Value) -> Value:
    return builder.bitcast(_top_bits(builder, vector), _BITS)


largest_signed = _to_number(
    lambda builder, vector: call_llvm(builder, f"vector.reduce.smax.v{WIDTH}i32", WORD, vector)
)
last_lane = _to_number(lambda builder, vector: builder.extract_element(vector, WORD(WIDTH - 1)))
to_bits = _to_number(_flag_bits)
"""The number whose bit i is the top bit of lane i."""


@operation
def lane_numbers(_: Any) -> Any:
    """The vector 0, 1, 2, ..."""
    return ONE_VECTOR(), whole(lambda builder: pack(builder, [constant(range(WIDTH))]))


@operation
def reverse(_: Any, vector: Any) -> Any:
    """The vector with its lanes in the opposite order."""

    def emit(builder: Builder, words: Value) -> Value:
        return shuffle(builder, words, words, reversed(range(WIDTH)))

    return ONE_VECTOR(vector), lanewise(emit)


@operation
def from_bits(_: Any, bits: Any, first: Any) -> Any:
    """The condition that holds in lane i if bit `first` + i of a word is set."""

    def lower(context: Any, builder: Builder, _signature: Any, values: Sequence[Value]) -> Value:
        if has_avx512(context):  # its masks are such bits
            flags = builder.bitcast(builder.trunc(builder.lshr(*values), _BITS), _FLAGS)
        else:
            words, firsts = (unpack(builder, value)[0] for value in values)
            shifts = builder.sub(constant(range(31, 31 - WIDTH, -1)), firsts)
            flags = _top_bits(builder, builder.shl(words, shifts))
        return pack(builder, [builder.sext(flags, VECTOR)])

    return ONE_VECTOR(types.int64, types.int64), lower


@operation
def accumulate(_: Any, stack: Any) -> Any:
    """The prefix sum over a stack's layers: each is the sum of those up to and including it."""

    def emit(builder: Builder, value: Value) -> Value:
        return pack(builder, list(itertools.accumulate(unpack(builder, value), builder.add)))

    return STACK(stack), whole(emit)


@operation
def shift_up(_: Any, stack: Any) -> Any:
    """A stack with each layer moved up by one, and zeros in the first."""

    def emit(builder: Builder, value: Value) -> Value:
        return pack(builder, [constant(0), *unpack(builder, value)[:-1]])

    return STACK(stack), whole(emit)


@operation
def layer(_: Any, stack: Any, index: Any) -> Any:
    """The vector at `index` in a stack. It costs nothing once the compiler knows the index."""

    def emit(builder: Builder, value: Value, wanted: Value) -> Value:
        chosen, *others = unpack(builder, value, LAYERS)
        for place, vector in enumerate(others, start=1):
            chosen = builder.select(builder.icmp_signed("==", wanted, LONG(place)), vector, chosen)
        return pack(builder, [chosen])

    return ONE_VECTOR(stack, types.int64), whole(emit)
