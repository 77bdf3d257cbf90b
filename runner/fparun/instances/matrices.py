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
from fparun.instances.text import quoted


class Frame(NamedTuple):
    """Where a matrix's numbers are: after `top` rows and `side` columns of names, 0 or 1 each."""

    cities: int
    top: int
    side: int


def find_frame(sheet: Sheet) -> Frame | None:
    """Knows a matrix by its shape, and by an even diagonal or the same names on two sides."""
    height, width = sheet.size()
    head = [Row(row.line, row.cells[sheet.margin :]) for row in sheet.head[sheet.titles :]]
    if height < 2:
        return None
    words_on_top = not any(map(is_number, head[0].cells[1:]))
    for top, side in ((0, 0), (1, 1), (1, 0), (0, 1)):
        cities, body = height - top, head[top:]
        diagonal = {_mark(row.cell(side + at)) for at, row in enumerate(body)}
        # Where the diagonal is empty, a lower triangle is one column short.
        square = cities + side - width in ((0, 1) if diagonal == {""} and cities > 3 else (0,))
        same_names = top and side and {row.cells[0] for row in body} <= set(head[0].cells[-cities:])
        enough = cities > 2 or (cities == 2 and top and words_on_top)
        if square and enough and (len(diagonal) == 1 or same_names):
            return Frame(cities, top, side)
    return None


def read_matrix(sheet: Sheet, frame: Frame) -> Instance:
    """The cities are in the order of the rows. The columns may have another."""
    check_city_count(sheet.source, frame.cities, matrix=True)
    names, columns = _names_and_columns(sheet, frame)
    notation = Notation.of((row.cells for row in _body(sheet, frame, columns)), sheet.separator)
    weights = np.empty((frame.cities, frame.cities))
    lines = []
    for city, row in enumerate(_body(sheet, frame, columns)):
        lines.append(row.line)
        weights[city] = _distances(sheet, row, names, notation)
    _mirror_a_triangle(weights, sheet.source)
    if np.isnan(weights).any():
        start, end = np.argwhere(np.isnan(weights))[0]
        raise sheet.refusal(lines[start], f"the distance to {quoted(names[end])} is missing")
    instance = Instance.from_matrix(weights, sheet.source)
    return replace(instance, city_names=tuple(names)) if frame.top or frame.side else instance


def _mark(cell: str) -> str:
    """A diagonal's cell, with all the ways of writing zero made one."""
    return "0" if is_number(cell) and not cell.strip("0.,+-") else cell


def _names_and_columns(sheet: Sheet, frame: Frame) -> tuple[list[str], list[int]]:
    """Each city's name, and the column of the distances to it."""
    places = range(frame.cities)
    first = sheet.margin + frame.side
    header = sheet.head[sheet.titles]
    above = header.cells[-frame.cities :]  # R leaves the corner out
    if frame.top and len(above) < frame.cities:
        raise sheet.refusal(header.line, f"expected {frame.cities} names, but found {len(above)}")
    if not frame.side:
        names = above if frame.top else [str(city + 1) for city in places]
        return names, [first + city for city in places]
    rows = islice(sheet.rows(), sheet.titles + frame.top, None)
    names = [row.cell(sheet.margin) for row in rows]
    if frame.top and names != above and sorted(set(names)) == sorted(above):
        return names, [first + above.index(name) for name in names]
    return names, [first + city for city in places]


def _body(sheet: Sheet, frame: Frame, columns: list[int]) -> Iterator[Row]:
    """The distances from each city, with 0 for whatever stands on the diagonal."""
    for city, row in enumerate(islice(sheet.rows(), sheet.titles + frame.top, None)):
        padded = row.cells + [""] * (frame.cities + frame.side + sheet.margin - len(row.cells))
        cells = [padded[column] for column in columns]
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
