"""Operations on sets of bits, which are arrays of bytes with the lowest bit first."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fpaco.cpu.simd.memory import element_address, read_vector, stored_type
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
    shuffle,
)

SHUFFLED_SIZES = 64, 128
"""The sizes in bytes of the sets that `look_up_bits` reads fastest."""
_BYTE = ir.IntType(8)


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
def look_up_bits(_: Any, array: Any, index: Any, numbers: Any, first: Any, size: Any) -> Any:
    """The condition that holds in lane i if the set at `array[index]` has `numbers[first + i]`.

    `size` is the set's in bytes, and should be a constant. A set of one of the `SHUFFLED_SIZES` is
    read by shuffles, and any other byte by byte.
    """

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> Value:
        holds = _are_in_set(context, builder, signature, values, WIDTH)
        return pack(builder, [builder.sext(holds, VECTOR)])

    return ONE_VECTOR(array, index, numbers, first, types.int64), lower


@operation
def find_in_set(_: Any, array: Any, index: Any, numbers: Any, first: Any, size: Any) -> Any:
    """Like `look_up_bits`, for 32 numbers. It gives the first i in the set, or else 32."""

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> Value:
        bits = builder.bitcast(_are_in_set(context, builder, signature, values, WORD.width), WORD)
        return builder.zext(call_llvm(builder, "cttz.i32", WORD, bits, cgutils.false_bit), LONG)

    return types.int64(array, index, numbers, first, types.int64), lower


def _are_in_set(
    context: Any, builder: Builder, signature: Any, values: Sequence[Value], lanes: int
) -> Value:
    start = element_address(context, builder, signature, values)
    listed = element_address(context, builder, types.void(*signature.args[2:4]), values[2:])
    numbers = read_vector(builder, listed, stored_type(signature.args[2], lanes))
    kind = ir.VectorType(_BYTE, lanes)
    offsets = builder.trunc(builder.lshr(numbers, constant(3, numbers.type)), kind)
    found, remains = cgutils.alloca_once(builder, kind), cgutils.true_bit
    for size in SHUFFLED_SIZES:
        fits = builder.icmp_signed("==", values[4], LONG(size))
        remains = builder.and_(remains, builder.not_(fits))
        with builder.if_then(fits):
            builder.store(_shuffled(context, builder, start, offsets, size), found)
    with builder.if_then(remains):
        builder.store(_gathered(builder, start, listed, kind), found)
    powers = constant([1 << bit % 8 for bit in range(WIDTH)], ir.VectorType(_BYTE, WIDTH))
    masks = _pick(context, builder, powers, builder.trunc(numbers, kind))
    return builder.icmp_unsigned("==", builder.and_(builder.load(found), masks), masks)


def _features(context: Any) -> list[str]:
    return list(context.codegen().magic_tuple()[2].split(","))


def _pick(context: Any, builder: Builder, table: Value, offsets: Value) -> Value:
    """The bytes of a vector at some offsets, modulo its size. That is one instruction or two."""
    kind = offsets.type
    within = builder.and_(offsets, constant(table.type.count - 1, kind))
    if (table.type.count, kind.count) == (16, 32) and "+avx2" in _features(context):
        twice = shuffle(builder, table, table, range(32))
        return call_llvm(builder, "x86.avx2.pshuf.b", kind, twice, within)
    found = constant(0, kind)
    for lane in map(WORD, range(kind.count)):
        byte = builder.extract_element(table, builder.extract_element(within, lane))
        found = builder.insert_element(found, byte, lane)
    return found


def _shuffled(context: Any, builder: Builder, start: Value, offsets: Value, size: int) -> Value:
    part = ir.VectorType(_BYTE, 64 if "+avx512vbmi" in _features(context) else 16)
    addresses = (builder.gep(start, [LONG(first)]) for first in range(0, size, part.count))
    parts = [_pick(context, builder, read_vector(builder, at, part), offsets) for at in addresses]
    while len(parts) > 1:
        bit = builder.and_(offsets, constant(size // len(parts), offsets.type))
        is_odd = builder.icmp_unsigned("!=", bit, constant(0, offsets.type))
        pairs = zip(parts[1::2], parts[::2], strict=True)
        parts = [builder.select(is_odd, odd, even) for odd, even in pairs]
    return parts[0]


def _gathered(builder: Builder, start: Value, listed: Value, kind: Any) -> Value:
    found = constant(0, kind)
    for lane in range(kind.count):
        # LLVM would take a plain load from the vector of the same numbers, which is slower.
        address = builder.gep(listed, [LONG(lane)])
        number = builder.load_atomic(address, "monotonic", 2, typ=ir.IntType(16))
        byte = builder.load(builder.gep(start, [builder.lshr(builder.zext(number, LONG), LONG(3))]))
        found = builder.insert_element(found, byte, WORD(lane))
    return found
