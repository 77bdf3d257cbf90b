"""Operations on sets of bits, which are arrays of bytes with the lowest bit first."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types

from fpaco.cpu.simd.memory import element_address, stored_type
from fpaco.cpu.simd.vector import (
    LONG,
    ONE_VECTOR,
    VECTOR,
    WIDTH,
    WORD,
    Builder,
    Value,
    call_llvm,
    constant,
    operation,
    pack,
    whole,
)


@operation
def load_bits(_: Any, array: Any, index: Any) -> Any:
    """The 64 bits from `array[index]` on, as a plain number."""

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> Value:
        address = element_address(context, builder, signature, values)
        return builder.load(builder.bitcast(address, LONG.as_pointer()), align=1)

    return types.int64(array, index), lower


@operation
def store_bits(_: Any, array: Any, index: Any, bits: Any) -> Any:
    """Writes the 64 bits from `array[index]` on."""

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> None:
        address = element_address(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(address, LONG.as_pointer()), align=1)

    return types.void(array, index, types.int64), lower


@operation
def trailing_zeros(_: Any, number: Any) -> Any:
    """The zeros below the lowest set bit of a plain number, or 64 if it has none."""

    def emit(builder: Builder, value: Value) -> Value:
        return call_llvm(builder, "cttz.i64", LONG, value, ir.IntType(1)(0))

    return types.int64(types.int64), whole(emit)


@operation
def gather_bytes_of_bits(_: Any, array: Any, index: Any, numbers: Any, first: Any) -> Any:
    """The bytes that hold 16 bits of the set at `array[index]`, listed from `numbers[first]` on.

    Unlike `gather`, it has no need to take a vector apart.
    """

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> Value:
        start = element_address(context, builder, signature, values)
        listed = element_address(context, builder, types.void(numbers, first), values[2:])
        found = constant(0, stored_type(array))
        for lane in range(WIDTH):
            number = builder.zext(builder.load(builder.gep(listed, [LONG(lane)])), LONG)
            byte = builder.load(builder.gep(start, [builder.lshr(number, LONG(3))]))
            found = builder.insert_element(found, byte, WORD(lane))
        return pack(builder, [builder.zext(found, VECTOR)])

    return ONE_VECTOR(array, index, numbers, first), lower
