"""Reads a table that is a square matrix of distances, with or without its cities' names."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from fpaco.arrays import Reals
from fpaco.errors import InputError
from fpaco.instance import Instance
from fparun.instances.limits import check_city_count
from fparun.instances.numerals import Notation, is_number
from fparun.instances.sheet import Row, Sheet
from fparun.instances.text import as_name, quoted


class Frame(NamedTuple):
    """Where a matrix's numbers are. Its cities are in the order of its rows."""

    first_row: int
    columns: list[int]
    """For each city, the column of the distances to it."""
    names: list[str] | None


def find_frame(sheet: Sheet) -> Frame | None:
    height, width = sheet.size()
    return _frame_by_names(sheet) or _frame_by_shape(sheet, height, width)


def read_matrix(sheet: Sheet, frame: Frame) -> Instance:
    cities = len(frame.columns)
    check_city_count(sheet.source, cities, matrix=True)
    names = [as_name(name, city) for city, name in enumerate(frame.names or [""] * cities)]
    notation = Notation.of((row.cells for row in _body(sheet, frame)), sheet.separator)
    weights = np.empty((cities, cities))
    lines = []
    for city, row in enumerate(_body(sheet, frame)):
        lines.append(row.line)
        weights[city] = _distances(sheet, row, names, notation)
    _mirror_a_triangle(weights, sheet.source)
    if np.isnan(weights).any():
        start, end = np.argwhere(np.isnan(weights))[0]
        raise sheet.refusal(lines[start], f"the distance to {quoted(names[end])} is missing")
    instance = Instance.from_matrix(weights, sheet.source)
    return replace(instance, city_names=tuple(names)) if frame.names else instance


def _frame_by_names(sheet: Sheet) -> Frame | None:
    """A row of names, and a column with the same ones in any order."""
    for first_row, header in enumerate(sheet.head[:-2], 1):
        body = sheet.head[first_row:]
        words = {cell for cell in header.cells if cell and not is_number(cell)}
        for side in (sheet.margin, len(body[0].cells) - 1):
            names = {row.cell(side) for row in body}
            if names <= words and len(names) == len(body):
                return _match_names(sheet, first_row, side)
    return None


def _match_names(sheet: Sheet, first_row: int, side: int) -> Frame:
    header, first = sheet.head[first_row - 1 : first_row + 1]
    # R leaves the corner out, so that its names stand one column early.
    shift = int(header.cell(side) == first.cell(side) and len(first.cells) > len(header.cells))
    unused = {at + shift: name for at, name in enumerate(header.cells) if at + shift != side}
    by_name = {name: column for column, name in unused.items()}
    names, columns = [], []
    for row in islice(sheet.rows(), first_row, None):
        name = row.cell(side)
        if name not in by_name:
            raise sheet.refusal(row.line, f"the matrix has no column of its own for {quoted(name)}")
        if len(row.cells) > max(len(header.cells) + shift, side + 1):
            raise sheet.refusal(row.line, "there are more distances than names above them")
        names.append(name)
        columns.append(by_name.pop(name))
        del unused[columns[-1]]
    for column, name in unused.items():
        if name and is_number(first.cell(column)):
            raise sheet.refusal(header.line, f"the matrix has no row for {quoted(name)}")
    return Frame(first_row, columns, names)


def _frame_by_shape(sheet: Sheet, height: int, width: int) -> Frame | None:
    """A square with an even diagonal, perhaps after a row or a column of names, or both."""
    head = [Row(row.line, row.cells[sheet.margin :]) for row in sheet.head[sheet.titles :]]
    for top, side in ((0, 0), (1, 1), (1, 0), (0, 1)):
        cities, body = height - top, head[top:]
        diagonal = {_value(row.cell(side + at)) for at, row in enumerate(body)}
        # Where the diagonal is empty, a lower triangle is one column short.
        short = diagonal == {""} and cities > 3 and cities + side - width == 1
        if cities < 3 or len(diagonal) > 1 or not (cities + side == width or short):
            continue
        names = head[0].cells[-cities:] if top else None
        if side:
            rows = islice(sheet.rows(), sheet.titles + top, None)
            above, names = names, [row.cell(sheet.margin) for row in rows]
            if above and _contradict(above, names):
                continue
        if names is None or (len(names) == cities and _are_names(names)):
            first = sheet.margin + side
            return Frame(sheet.titles + top, list(range(first, first + cities)), names)
    return None


def _contradict(above: list[str], beside: list[str]) -> bool:
    """Names may be shortened on top, but not stand in another order."""
    return above != beside and any(
        name != twin and (name in beside or is_number(name))
        for name, twin in zip(above, beside, strict=False)
    )


def _are_names(cells: list[str]) -> bool:
    """Whether these can be names or numbers of cities, and not one more row of distances."""
    numbers = [cell for cell in cells if is_number(cell)]
    return len(numbers) < len(cells) / 2 or (
        all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers)
    )


def _value(cell: str) -> float | str:
    """A diagonal's cell, with the ways of writing one number made one."""
    try:
        return Notation(".").read(cell)
    except ValueError:
        return cell


def _body(sheet: Sheet, frame: Frame) -> Iterator[Row]:
    """The distances from each city, with 0 for whatever stands on the diagonal."""
    padding = [""] * (max(frame.columns) + 1)
    for city, row in enumerate(islice(sheet.rows(), frame.first_row, None)):
        padded = row.cells + padding
        cells = [padded[column] for column in frame.columns]
        cells[city] = "0"
        yield Row(row.line, cells)


def _distances(sheet: Sheet, row: Row, names: list[str], notation: Notation) -> list[float]:
    distances = []
    for name, cell in zip(names, row.cells, strict=True):
        try:
            distances.append(notation.read(cell) if cell else math.nan)
            if distances[-1] < 0:
                raise ValueError(f"{quoted(cell)} is negative")
        except ValueError as error:
            raise sheet.refusal(row.line, f"the distance to {quoted(name)}: {error}") from None
    return distances


def _mirror_a_triangle(weights: Reals, source: str) -> None:
    """Fills an empty half, as road atlases leave it, from the other."""
    below = np.tri(len(weights), k=-1, dtype=bool)
    for half, other in ((weights, weights.T), (weights.T, weights)):
        if np.isnan(half[below]).all():
            half[below] = other[below]
        elif len(weights) > 2 and not half[below].any() and other[below].any():
            raise InputError(
                f"{source}: one half of the matrix is all 0; "
                "if the distances are the same both ways, leave that half empty"
            )
