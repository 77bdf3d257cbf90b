"""Elementwise operations: each lane of the result depends only on that lane of the operands."""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from fpaco.cpu.simd.vector import (
    LONG,
    ONE_VECTOR,
    VECTOR,
    WIDTH,
    Builder,
    Emit,
    Lanes,
    Value,
    broadcast_type,
    call_llvm,
    constant,
    lanewise,
    operation,
    whole,
)

Word = TypeVar("Word", int, Lanes)
Binary = Callable[[Lanes | int, Lanes | int], Lanes]

_LONG_VECTOR = ir.VectorType(LONG, WIDTH)


def _shift(emit: Emit) -> Emit:
    """Defines a shift by 32 or more as 0, which LLVM leaves undefined. On AVX2 that is free."""

    def shift(builder: Builder, value: Value, count: Value) -> Value:
        in_range = builder.icmp_unsigned("<", count, constant(32))
        return builder.select(in_range, emit(builder, value, count), constant(0))

    return shift


def _comparison(symbol: str) -> Emit:
    return lambda builder, a, b: builder.sext(builder.icmp_unsigned(symbol, a, b), VECTOR)


def _define_operators(emitters: dict[Callable[..., Any], Emit]) -> None:
    def result_type(a: Any, b: Any) -> Lanes | None:
        return broadcast_type(a, b) if isinstance(a, Lanes) or isinstance(b, Lanes) else None

    for symbol, emit in emitters.items():
        type_callable(symbol)(lambda _context: result_type)
        for operands in ((Lanes, Lanes), (Lanes, types.Integer), (types.Integer, Lanes)):
            lower_builtin(symbol, *operands)(lanewise(emit))


_define_operators(
    {
        operator.add: ir.IRBuilder.add,
        operator.iadd: ir.IRBuilder.add,
        operator.sub: ir.IRBuilder.sub,
        operator.mul: ir.IRBuilder.mul,
        operator.and_: ir.IRBuilder.and_,
        operator.or_: ir.IRBuilder.or_,
        operator.xor: ir.IRBuilder.xor,
        operator.lshift: _shift(ir.IRBuilder.shl),
        operator.rshift: _shift(ir.IRBuilder.lshr),
        operator.eq: _comparison("=="),
        operator.lt: _comparison("<"),
        operator.le: _comparison("<="),
        operator.gt: _comparison(">"),
        operator.ge: _comparison(">="),
    }
)


def _llvm_binary(name: str) -> Binary:
    def emit(builder: Builder, a: Value, b: Value) -> Value:
        return call_llvm(builder, f"{name}.v{WIDTH}i32", VECTOR, a, b)

    return operation(lambda _, a, b: (broadcast_type(a, b)(a, b), lanewise(emit)))


minimum = _llvm_binary("umin")
maximum = _llvm_binary("umax")
minimum_signed = _llvm_binary("smin")
maximum_signed = _llvm_binary("smax")


@operation
def less_signed(_: Any, a: Any, b: Any) -> Any:
    """`a < b` for signed words. AVX2 has no unsigned comparison, so this one is cheaper."""

    def emit(builder: Builder, x: Value, y: Value) -> Value:
        return builder.sext(builder.icmp_signed("<", x, y), VECTOR)

    return broadcast_type(a, b)(a, b), lanewise(emit)


@operation
def broadcast(_: Any, number: Any) -> Any:
    """The vector with `number` in every lane."""
    return ONE_VECTOR(number), lanewise(lambda _builder, vector: vector)


@operation
def where(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where the top bit of `condition` is set, and `otherwise` elsewhere.

    With a plain bool and two plain numbers, it is a choice that never becomes a branch.
    """

    def of_numbers(builder: Builder, test: Value, yes: Value, no: Value) -> Value:
        choice = builder.select(test, yes, no)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    def of_vectors(builder: Builder, test: Value, yes: Value, no: Value) -> Value:
        return builder.select(builder.icmp_signed("<", test, constant(0)), yes, no)

    if isinstance(condition, Lanes):
        result = broadcast_type(condition, then, otherwise)
        return result(condition, then, otherwise), lanewise(of_vectors)
    return types.int64(types.boolean, types.int64, types.int64), whole(of_numbers)


@operation
def mulhi(_: Any, a: Any, b: Any) -> Any:
    """The upper 32 bits of the product of two words, which may also be two plain numbers."""

    def of_numbers(builder: Builder, x: Value, y: Value) -> Value:
        return builder.lshr(builder.mul(x, y), LONG(32))

    def of_vectors(builder: Builder, x: Value, y: Value) -> Value:
        product = builder.mul(builder.zext(x, _LONG_VECTOR), builder.zext(y, _LONG_VECTOR))
        return builder.trunc(builder.lshr(product, constant(32, _LONG_VECTOR)), VECTOR)

    if isinstance(a, Lanes) or isinstance(b, Lanes):
        return broadcast_type(a, b)(a, b), lanewise(of_vectors)
    return types.int64(types.int64, types.int64), whole(of_numbers)


@operation
def bit_length(_: Any, number: Any) -> Any:
    """`int.bit_length` of a plain number, which Numba lacks."""

    def emit(builder: Builder, value: Value) -> Value:
        zeros = call_llvm(builder, "ctlz.i64", LONG, value, ir.IntType(1)(0))
        return builder.sub(LONG(64), zeros)

    return types.int64(types.int64), whole(emit)
