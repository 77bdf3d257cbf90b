"""Each SIMD operation against NumPy. They rest on Numba's internals, which an upgrade can break."""

import inspect
import operator

import numba
import numpy as np
import pytest

from fpaco.cpu import simd
from fpaco.cpu.jit import entry, inlined
from fpaco.cpu.simd import LAYERS, WIDTH, across, groups

RANDOM = np.random.default_rng(0)
EXTREMES = np.array([0, 1, 31, 32, 33, 2**31 - 1, 2**31, 2**32 - 1], np.uint32)
# The first rows pair every extreme with every other.
A, B = RANDOM.integers(0, 2**32, (2, 8, WIDTH), np.uint32)
A[:4].flat, B[:4].flat = np.repeat(EXTREMES, 8), np.tile(EXTREMES, 8)
X, Y = RANDOM.random((2, *A.shape), np.float32)
SIGNED_A, SIGNED_B = A.view(np.int32), B.view(np.int32)
TABLE = RANDOM.integers(0, 2**32, (WIDTH + 1, WIDTH), np.uint32)
STACK = TABLE[1:, :LAYERS].T
ALL_ONES = np.uint32(2**32 - 1)

OPERATORS = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "and_", "or_", "xor")},
    "iadd": operator.add,
    "lshift": np.left_shift,
    "rshift": np.right_shift,
    "eq": lambda a, b: (a == b) * ALL_ONES,
    "lt": lambda a, b: (a < b) * ALL_ONES,
    "le": lambda a, b: (a <= b) * ALL_ONES,
    "gt": lambda a, b: (a > b) * ALL_ONES,
    "ge": lambda a, b: (a >= b) * ALL_ONES,
}


@pytest.fixture(params=[WIDTH, WIDTH // 2])
def group(request, monkeypatch):
    """The size of a group. The code for either size is portable, so any CPU can test both."""
    for module in (across, groups):
        monkeypatch.setattr(module, "has_avx512", lambda _: request.param == WIDTH)
    return request.param


def on_rows(function, first=A, second=B):
    """The vector `function(a, b)` for each pair of rows, from compiled code."""
    function = inlined(function)

    @numba.njit
    def run(first, second, out):
        for row in range(len(out)):
            result = function(simd.load(first, (row, 0)), simd.load(second, (row, 0)))
            simd.store(out, (row, 0), result)

    out = np.zeros(first.shape, np.uint32)
    run(first.view(np.uint32), second.view(np.uint32), out)
    return out


def stack_of(function, *arguments):
    """The stack `function(*arguments)`, from compiled code, as [layer, lane]."""
    function = inlined(function)

    @numba.njit
    def run(arguments, out):
        stack = function(*arguments)
        for index in range(LAYERS):
            simd.store(out, (index, 0), simd.layer(stack, index))

    out = np.zeros((LAYERS, WIDTH), np.uint32)
    run(arguments, out)
    return out


def in_each_lane(numbers):
    return np.repeat(numbers[:, None], WIDTH, axis=1)


@pytest.mark.parametrize("name", OPERATORS)
def test_operators(name):
    symbol = getattr(operator, name)
    assert np.array_equal(on_rows(lambda a, b: symbol(a, b)), OPERATORS[name](A, B))


def test_numbers_broadcast_over_lanes_and_vectors_over_stacks():
    assert np.array_equal(on_rows(lambda a, _: (7 - a) * 3), (7 - A) * 3)
    found = stack_of(lambda t, a: simd.load_transposed(t, (1, 0)) + simd.load(a, (7, 0)), TABLE, A)
    assert np.array_equal(found, STACK + A[7])


VECTOR_CASES = {
    "minimum": (lambda a, b: simd.minimum(a, b), np.minimum(A, B)),
    "maximum": (lambda a, b: simd.maximum(a, b), np.maximum(A, B)),
    "minimum_signed": (lambda a, b: simd.minimum_signed(a, b), np.minimum(SIGNED_A, SIGNED_B)),
    "maximum_signed": (lambda a, b: simd.maximum_signed(a, b), np.maximum(SIGNED_A, SIGNED_B)),
    "mulhi": (lambda a, b: simd.mulhi(a, b), A.astype(np.uint64) * B >> 32),
    "where": (lambda a, b: simd.where(a, b, 5), np.where(SIGNED_A < 0, B, 5)),
    "broadcast": (lambda _, __: simd.broadcast(-2), np.full(A.shape, 2**32 - 2)),
    "lane_numbers": (lambda _, __: simd.lane_numbers(), np.indices(A.shape)[1]),
    "last_lane": (lambda a, _: simd.broadcast(simd.last_lane(a)), in_each_lane(A[:, -1])),
    "to_bits": (
        lambda a, _: simd.broadcast(simd.to_bits(a)),
        in_each_lane((SIGNED_A < 0) @ 2 ** np.arange(WIDTH)),
    ),
    "reverse": (lambda a, _: simd.reverse(a), A[:, ::-1]),
    "from_floats": (lambda a, _: simd.from_floats(simd.to_floats(a >> 8)), A >> 8),
    "largest_signed": (
        lambda a, _: simd.broadcast(simd.largest_signed(a)),
        in_each_lane(SIGNED_A.max(axis=1)),
    ),
    "less_signed": (lambda a, b: simd.less_signed(a, b), (SIGNED_A < SIGNED_B) * ALL_ONES),
    "to_floats": (lambda a, _: simd.to_floats(a), SIGNED_A.astype(np.float32).view(np.uint32)),
}


@pytest.mark.parametrize("name", VECTOR_CASES)
def test_operations_on_words(name):
    function, expected = VECTOR_CASES[name]
    assert np.array_equal(on_rows(function), expected.astype(np.uint32))


@pytest.mark.parametrize("first", [0, WIDTH])
def test_from_bits_reads_either_half_of_a_word(group, first):
    found = on_rows(lambda a, _: simd.from_bits(simd.last_lane(a), first))
    assert np.array_equal(found, (A[:, -1:] >> first + np.arange(WIDTH) & 1) * ALL_ONES)


def test_list_lanes_lists_those_of_a_group_in_which_a_condition_holds(group):
    list_lanes = numba.njit(lambda out, test: simd.list_lanes(out, 1, simd.load(test, 0), 100))
    for bits in range(256):
        holds = bits * 0x4F01 >> np.arange(WIDTH) & 1
        out = np.zeros(WIDTH + 2, np.uint32)
        listed = list_lanes(out, holds.astype(np.uint32) << 31)
        assert np.array_equal(out[: listed + 1], [0, *100 + np.flatnonzero(holds[:group])])
        assert not out[group + 1 :].any()


@pytest.mark.parametrize("dtype", [np.uint16, np.uint32])
def test_a_group_is_loaded_and_stored_without_the_other_lanes(group, dtype):
    @numba.njit
    def copy(source, out):
        simd.align_stack()
        simd.store(out, (0, 0), simd.load_group(source, 3))
        simd.store_group(out, (1, 0), simd.load(source, 3))
        return simd.group_size()

    source, out = B[4:].ravel().astype(dtype), np.ones((2, WIDTH), dtype)
    assert copy(source, out) == group
    loaded, rest = source[3 : 3 + group].tolist(), WIDTH - group
    assert out.tolist() == [loaded + [0] * rest, loaded + [1] * rest]


FLOAT_CASES = {
    "add_floats": (lambda x, y: simd.add_floats(x, y), X + Y),
    "subtract_floats": (lambda x, y: simd.subtract_floats(x, y), X - Y),
    "multiply_floats": (lambda x, y: simd.multiply_floats(x, y), X * Y),
    "divide_floats": (lambda x, y: simd.divide_floats(x, y), X / Y),
    "add_floats_where": (lambda x, y: simd.add_floats_where(x < y, x, y), X + Y * (X < Y)),
}


@pytest.mark.parametrize("name", FLOAT_CASES)
def test_operations_on_floats(name):
    function, expected = FLOAT_CASES[name]
    assert np.array_equal(on_rows(function, X, Y).view(np.float32), expected)


def test_a_prefix_sum_never_falls_and_does_not_rise_at_a_zero():
    terms = X**20 * (Y > 0.3)
    sums = on_rows(lambda x, _: simd.prefix_sum(x), terms, terms).view(np.float32)
    np.testing.assert_allclose(sums, np.cumsum(terms, axis=1, dtype=np.float64), rtol=3e-7)
    steps = np.diff(sums, prepend=0)
    assert (steps >= 0).all()
    assert not steps[terms == 0].any()


def test_a_prefix_sum_over_layers_has_the_bits_of_one_over_lanes():
    terms = np.vstack([X, Y]) ** 9
    over_lanes = on_rows(lambda x, _: simd.prefix_sum(x), terms, terms)
    over_layers = stack_of(
        lambda t: simd.prefix_sum_of_layers(simd.load_transposed(t, (0, 0))), terms.view(np.uint32)
    )
    assert np.array_equal(over_layers, over_lanes[:, :LAYERS].T)


@pytest.mark.parametrize("size", [*simd.SHUFFLED_SIZES, 1000])
@pytest.mark.parametrize("features", [None, [], ["+avx512vbmi"]], ids=["own", "none", "vbmi"])
def test_numbers_are_looked_up_in_a_set_of_any_size(monkeypatch, features, size):
    if features is not None:
        monkeypatch.setattr(simd.bitsets, "_features", lambda context: features)

    @numba.njit
    def look_up(table, numbers, out):
        simd.store(out, 0, simd.look_up_bits(table, 7, numbers, 3, size))
        return simd.find_in_set(table, 7, numbers, 3, size)

    out = np.zeros(WIDTH, np.uint32)
    for share in np.repeat([0, 0.05, 0.5], 30):
        members, numbers = RANDOM.random(8 * size) < share, RANDOM.integers(0, 8 * size, 35)
        table = np.packbits([*[1] * 56, *members], bitorder="little")
        first, found = look_up(table, numbers.astype(np.uint16), out), members[numbers[3:]]
        assert np.array_equal(out, found[:WIDTH] * ALL_ONES)
        assert first == np.argmax([*found, True])


def test_bits_are_read_and_written_from_any_byte_on():
    @numba.njit
    def copy(table):
        simd.never_inline()
        simd.prefetch(table, 10**9)
        simd.store_bits(table, 3, simd.load_bits(table, 21))

    table = np.arange(40, dtype=np.uint8)
    copy(table)
    assert table.tolist() == [0, 1, 2, *range(21, 29), *range(11, 40)]


STACK_CASES = {
    "load_transposed": (lambda t: simd.load_transposed(t, (1, 0)), STACK),
    "accumulate": (
        lambda t: simd.accumulate(simd.load_transposed(t, (1, 0))),
        np.cumsum(STACK, axis=0, dtype=np.uint32),
    ),
    "shift_up": (
        lambda t: simd.shift_up(simd.load_transposed(t, (1, 0))),
        np.vstack([0 * STACK[0], STACK[:-1]]),
    ),
}


@pytest.mark.parametrize("name", STACK_CASES)
def test_operations_on_stacks(name):
    function, expected = STACK_CASES[name]
    assert np.array_equal(stack_of(function, TABLE), expected)


def test_load_columns_puts_a_row_of_a_table_in_each_lane(group):
    table = TABLE.reshape(-1, LAYERS)
    rows = RANDOM.integers(0, len(table), WIDTH + 3, np.uint16)
    found = stack_of(lambda rows, table: simd.load_columns(rows, 3, table), rows, table)
    assert np.array_equal(found[:, :group], table[rows[3 : 3 + group]].T)


@entry
def copy_elements(source, offsets, out):
    simd.store(out, (0, 1), simd.load(source, 3))
    simd.store(out, (1, 1), simd.gather(source, 2, simd.load(offsets, 0)))
    simd.put(out, (0, 0), simd.item(source, 5) + 1)
    return simd.item(source, 0)


@pytest.mark.parametrize("read", [np.uint16, np.uint32])
@pytest.mark.parametrize("written", [np.uint16, np.uint32])
def test_loads_and_stores_convert_between_widths_and_touch_nothing_else(read, written):
    source, offsets = (~A).ravel()[::-1].astype(read), np.arange(WIDTH, dtype=np.uint32) * 7 % 50
    out = np.zeros((2, WIDTH + 2), written)
    assert copy_elements(source, offsets, out) == source[0]
    expected = [[source[5] + 1, *source[3 : 3 + WIDTH], 0], [0, *source[2 + offsets], 0]]
    assert np.array_equal(out, np.array(expected).astype(written))


@entry
def of_numbers(a, b, x):
    bits = simd.as_bits(x)
    return simd.bit_length(a), simd.mulhi(a, b), simd.where(a < b, a, b), bits, simd.as_float(bits)


def test_operations_on_plain_numbers():
    for a, b, x in zip(A.ravel().tolist(), B.ravel().tolist(), (X - Y).flat, strict=True):
        assert of_numbers(a, b, x) == (a.bit_length(), a * b >> 32, min(a, b), x.view(np.uint32), x)


def test_arrays_are_padded_to_vectors_and_aligned_to_cache_lines():
    assert [simd.padded(count) for count in (0, 1, 16, 17)] == [0, 16, 16, 32]
    for array in [simd.aligned_zeros((rows, 3), np.uint16) for rows in range(1, 20)]:
        assert array.ctypes.data % 64 == 0
        assert np.array_equal(array, np.zeros((len(array), 3)))


def test_every_exported_operation_is_called_above():
    source = inspect.getsource(inspect.getmodule(on_rows))
    operations = [name for name in simd.__all__ if name.islower()]
    assert [name for name in operations if f"simd.{name}(" not in source] == []
