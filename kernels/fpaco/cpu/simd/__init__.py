"""SIMD vectors for compiled code: 16 lanes of 32 bits that wrap, unsigned unless a name says so.

Numba vectorises only the simplest loops, so the hot ones use this type. It is made of portable
LLVM operations: one AVX-512 register, two of AVX2 or four of NEON, with the same bits on each.

A `Lanes` value is one such vector, or a stack of 8 of them. Operators and lanewise functions
broadcast numbers over lanes and vectors over stacks. A comparison gives all ones where it holds.
Nothing here checks an index, and Python can call only `aligned_zeros` and `padded`.
"""

from fpaco.cpu.simd.across import (
    accumulate,
    from_bits,
    lane_numbers,
    largest_signed,
    last_lane,
    layer,
    reverse,
    shift_up,
    to_bits,
)
from fpaco.cpu.simd.bitsets import (
    SHUFFLED_SIZES,
    find_in_set,
    load_bits,
    look_up_bits,
    store_bits,
)
from fpaco.cpu.simd.floats import (
    add_floats,
    add_floats_where,
    as_bits,
    as_float,
    divide_floats,
    from_floats,
    multiply_floats,
    prefix_sum,
    prefix_sum_of_layers,
    subtract_floats,
    to_floats,
)
from fpaco.cpu.simd.groups import group_size, list_lanes, load_columns, load_group, store_group
from fpaco.cpu.simd.lanewise import (
    bit_length,
    broadcast,
    less_signed,
    maximum,
    maximum_signed,
    minimum,
    minimum_signed,
    mulhi,
    where,
)
from fpaco.cpu.simd.memory import (
    align_stack,
    aligned_zeros,
    gather,
    item,
    load,
    load_transposed,
    never_inline,
    padded,
    prefetch,
    put,
    store,
)
from fpaco.cpu.simd.vector import LAYERS, WIDTH, Lanes

__all__ = [
    "LAYERS",
    "SHUFFLED_SIZES",
    "WIDTH",
    "Lanes",
    "accumulate",
    "add_floats",
    "add_floats_where",
    "align_stack",
    "aligned_zeros",
    "as_bits",
    "as_float",
    "bit_length",
    "broadcast",
    "divide_floats",
    "find_in_set",
    "from_bits",
    "from_floats",
    "gather",
    "group_size",
    "item",
    "lane_numbers",
    "largest_signed",
    "last_lane",
    "layer",
    "less_signed",
    "list_lanes",
    "load",
    "load_bits",
    "load_columns",
    "load_group",
    "load_transposed",
    "look_up_bits",
    "maximum",
    "maximum_signed",
    "minimum",
    "minimum_signed",
    "mulhi",
    "multiply_floats",
    "never_inline",
    "padded",
    "prefetch",
    "prefix_sum",
    "prefix_sum_of_layers",
    "put",
    "reverse",
    "shift_up",
    "store",
    "store_bits",
    "store_group",
    "subtract_floats",
    "to_bits",
    "to_floats",
    "where",
]
