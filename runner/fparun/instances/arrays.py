"""Reads NumPy's .npy and .npz files of coordinates or distances. Nothing is ever unpickled."""

import io
import math
import zipfile
import zlib
from dataclasses import replace
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from fpaco.errors import InputError
from fpaco.instance import Instance
from fparun.instances.limits import check_city_count, check_instance_count
from fparun.instances.text import check_file_size, quoted

ZIP_START = b"PK\x03\x04"
ZIP_NAME_OFFSET = 30
LENGTHS = "tour_lens"
"""The array of best known lengths, as neural solvers' benchmarks name it."""
EXPECTED = (
    "coordinates of shape (cities, 2), a distance matrix of shape (cities, cities) with 0 on its "
    "diagonal, or a stack of either"
)

Array = NDArray[Any]


def is_numpy(data: bytes) -> bool:
    """Whether the bytes are an .npy file, or a zip archive that starts with one."""
    name_length = int.from_bytes(data[ZIP_NAME_OFFSET - 4 : ZIP_NAME_OFFSET - 2], "little")
    first_name = data[ZIP_NAME_OFFSET : ZIP_NAME_OFFSET + name_length]
    is_archive = data.startswith(ZIP_START) and first_name.endswith(b".npy")
    return is_archive or data.startswith(npy.MAGIC_PREFIX)


def read_arrays(data: bytes, source: str) -> list[Instance]:
    """The instances in an .npy file, or in the one array of an .npz file that holds any."""
    is_archive = data.startswith(ZIP_START)
    members = _members(data, source) if is_archive else {}
    lengths = members.pop(LENGTHS, None)
    stack = _stack_in_archive(members, source) if is_archive else _stack(data, source)
    count, cities, width = stack.shape
    check_instance_count(source, count, stack.size)
    check_city_count(source, cities, matrix=width > 2)
    make = Instance.from_matrix if width > 2 else Instance.from_coordinates
    instances = [
        make(values, name=f"{source}: instance {number}" if count > 1 else source)
        for number, values in enumerate(stack, 1)
    ]
    return instances if lengths is None else _with_lengths(instances, lengths, source)


def _with_lengths(instances: list[Instance], data: bytes, source: str) -> list[Instance]:
    """The instances with an array's best known lengths. Unsolved ones have 0 or NaN there."""
    lengths = _array(data, f"{source}: array {quoted(LENGTHS)}").ravel()
    if len(lengths) != len(instances):
        raise InputError(
            f"{source}: the array {quoted(LENGTHS)} has {len(lengths):,} numbers, but needs one "
            f"for each of the {len(instances):,} instances"
        )
    return [
        replace(instance, best_known=float(length) if 0 < length < math.inf else None)
        for instance, length in zip(instances, lengths, strict=True)
    ]


def _stack_in_archive(members: dict[str, bytes], source: str) -> Array:
    stacks, refusals = {}, []
    for name, member in members.items():
        try:
            stacks[name] = _stack(member, f"{source}: array {quoted(name)}")
        except _OtherArrayError as refusal:  # such as the tours or the lengths
            refusals.append(refusal)
    if len(stacks) > 1:
        first, second, *_ = map(quoted, stacks)
        raise InputError(
            f"{source}: the arrays {first} and {second} could each be the instances; "
            "save the one that you mean with numpy.save"
        )
    if not stacks:
        raise refusals[0] if refusals else InputError(f"{source}: the archive has no array")
    return stacks.popitem()[1]


def _members(data: bytes, source: str) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            check_file_size(sum(each.file_size for each in members), source)
            # With a size, `read` unpacks no more than the archive declares.
            return {
                each.filename.removesuffix(".npy"): archive.open(each).read(each.file_size)
                for each in members
            }
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{source}: the .npz file is damaged ({quoted(str(error))})") from None


class _OtherArrayError(InputError):
    """An array is valid, but holds something other than instances."""


def _stack(data: bytes, source: str) -> Array:
    """The array in an .npy file as [instance, city, coordinate or city]."""
    array = _array(data, source)
    if array.ndim in (2, 3) and array.size:
        stack = array.reshape(-1, *array.shape[-2:])
        _, rows, columns = stack.shape
        diagonals = np.nan_to_num(np.diagonal(stack, axis1=1, axis2=2))
        if rows == columns == 2 and not diagonals.any():
            raise InputError(f"{source}: this may be two points or a matrix; use a CSV file")
        if columns == 2:
            return stack
        if rows == 2:  # all x, and then all y
            return stack.transpose(0, 2, 1)
        if rows == columns and (diagonals == diagonals[:, :1]).all():
            return stack
    raise _OtherArrayError(f"{source}: its shape is {array.shape}, but expected {EXPECTED}")


def _array(data: bytes, source: str) -> Array:
    """A view of an .npy file's numbers. `np.load` would allocate whatever the header claims."""
    stream = io.BytesIO(data)
    try:
        major, _ = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(stream)
        if dtype.kind in "iuf":
            numbers = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
            return numbers.reshape(shape, order="F" if by_columns else "C")
    except (ValueError, TypeError, OverflowError, SyntaxError, TokenError):
        raise InputError(f"{source}: the .npy file is damaged or cut short") from None
    held = "pickled objects, which are never loaded" if dtype.hasobject else quoted(str(dtype))
    raise _OtherArrayError(f"{source}: it holds {held}; save a plain array of real numbers")
