"""Loads and stores of vectors, for C-contiguous arrays of 8-bit to 32-bit numbers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

from fpaco.cpu.simd.vector import (
    LAYERS,
    LONG,
    ONE_VECTOR,
    STACK,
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
    unpack,
)

CACHE_LINE = 64


def padded(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, offset=-memory.ctypes.data % CACHE_LINE)


@operation
def align_stack(_: Any) -> Any:
    """Starts the calling function's stack frame on a cache line, for the vectors spilled there."""

    def lower(_context: Any, builder: Builder, *_: Any) -> None:
        # LLVM aligns a frame only for a local that needs it. The empty assembly keeps this one.
        slot = cgutils.alloca_once(builder, WORD)
        slot.align = CACHE_LINE
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], True)

    return types.void(), lower


@operation
def never_inline(_: Any) -> Any:
    """Keeps the calling function apart from its callers, so that its loops have all registers."""

    def lower(_context: Any, builder: Builder, *_: Any) -> None:
        builder.function.attributes.discard("alwaysinline")  # inherited from an `inlined` caller
        builder.function.attributes.add("noinline")

    return types.void(), lower


def element_address(
    context: Any, builder: Builder, signature: Any, values: Sequence[Value]
) -> Value:
    """The address of `array[index]`, for the first two arguments. The index may be a tuple."""
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, types.Integer):
        parts = [(values[1], index_type)]
    else:
        parts = [(builder.extract_value(values[1], i), kind) for i, kind in enumerate(index_type)]
    indices = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    array = context.make_array(array_type)(context, builder, values[0])
    return cgutils.get_item_pointer(context, builder, array_type, array, indices)


def stored_type(array: Any, lanes: int = WIDTH) -> Any:
    return ir.VectorType(ir.IntType(array.dtype.bitwidth), lanes)


def read_vector(builder: Builder, address: Value, kind: Any) -> Value:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=kind.element.width // 8)


@operation
def _item(_: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> Value:
        number = builder.load(element_address(context, builder, signature, values))
        return context.cast(builder, number, array.dtype, types.int64)

    return types.int64(array, index), lower


item: Callable[[NDArray[Any], int | tuple[int, ...]], int] = _item
"""`array[index]` as an int64, with no test for a negative index.

Numba would make arithmetic on unsigned elements a uint64, and then mix that into a float.
"""


@operation
def put(_: Any, array: Any, index: Any, number: Any) -> Any:
    """`array[index] = number`, with no test for a negative index."""

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> None:
        element = context.cast(builder, values[2], number, array.dtype)
        builder.store(element, element_address(context, builder, signature, values))

    return types.void(array, index, number), lower


@operation
def load(_: Any, array: Any, index: Any) -> Any:
    """Loads the 16 numbers from `array[index]` on, zero-extended to 32 bits."""

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> Value:
        vector = read_vector(
            builder, element_address(context, builder, signature, values), stored_type(array)
        )
        return pack(builder, [vector if vector.type == VECTOR else builder.zext(vector, VECTOR)])

    return ONE_VECTOR(array, index), lower


@operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Writes 16 numbers from `array[index]` on."""

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> None:
        kind, words = stored_type(array), unpack(builder, values[2])[0]
        address = builder.bitcast(
            element_address(context, builder, signature, values), kind.as_pointer()
        )
        stored = words if kind == VECTOR else builder.trunc(words, kind)
        builder.store(stored, address, align=kind.element.width // 8)

    return types.void(array, index, vector), lower


@operation
def gather(_: Any, array: Any, index: Any, offsets: Any) -> Any:
    """Loads into each lane the element at that lane's offset from `array[index]`."""

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> Value:
        start = element_address(context, builder, signature, values)
        places, words = unpack(builder, values[2])[0], constant(0)
        for lane in range(WIDTH):
            offset = builder.zext(builder.extract_element(places, WORD(lane)), LONG)
            word = builder.zext(builder.load(builder.gep(start, [offset])), WORD)
            words = builder.insert_element(words, word, WORD(lane))
        return pack(builder, [words])

    return ONE_VECTOR(array, index, offsets), lower


@operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Starts to bring `array[index]` into the cache. The index may lie outside the array."""

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> None:
        address = element_address(context, builder, signature, values)
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        for_reading, into_every_level, as_data = WORD(0), WORD(3), WORD(1)
        call_llvm(
            builder, "prefetch.p0", ir.VoidType(), pointer, for_reading, into_every_level, as_data
        )

    return types.void(array, index), lower


@operation
def load_transposed(_: Any, array: Any, index: Any) -> Any:
    """A stack whose lane i holds the 8 numbers that start 16 i beyond `array[index]`."""

    def lower(context: Any, builder: Builder, signature: Any, values: Sequence[Value]) -> Value:
        start = element_address(context, builder, signature, values)
        addresses = (builder.gep(start, [LONG(lane * WIDTH)]) for lane in range(WIDTH))
        rows = [read_vector(builder, address, stored_type(array, LAYERS)) for address in addresses]
        words = [builder.zext(row, ir.VectorType(WORD, LAYERS)) for row in rows]
        return pack(builder, transpose(builder, words))

    return STACK(array, index), lower


def transpose(builder: Builder, rows: Sequence[Value]) -> list[Value]:
    """Transposes 16 rows of 8 words into 8 vectors, by the 128-bit shuffles that every CPU has."""

    def in_each_quad(first: Value, second: Value, picks: Sequence[int]) -> Value:
        places = (
            quad + pick % 4 + pick // 4 * WIDTH for quad in range(0, WIDTH, 4) for pick in picks
        )
        return shuffle(builder, first, second, places)

    pairs = [
        shuffle(builder, rows[i], rows[i + 4], range(WIDTH)) for i in (0, 1, 2, 3, 8, 9, 10, 11)
    ]
    columns = []
    for half in (0, 4):
        # Vector i gets this half of the rows i, i + 4, i + 8 and i + 12, one in each quad.
        places = [row + half + word for row in range(0, 2 * WIDTH, LAYERS) for word in range(4)]
        a, b, c, d = (shuffle(builder, pairs[i], pairs[i + 4], places) for i in range(4))
        for woven in ((0, 4, 1, 5), (2, 6, 3, 7)):
            upper, lower = in_each_quad(a, b, woven), in_each_quad(c, d, woven)
            columns += [in_each_quad(upper, lower, picks) for picks in ((0, 1, 4, 5), (2, 3, 6, 7))]
    return columns
