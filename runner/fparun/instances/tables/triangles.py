"""Reads a table whose rows grow or shrink by one number: half of a distance matrix."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fpaco.arrays import Reals
from fpaco.instance import Instance
from fparun.instances.limits import check_city_count
from fparun.instances.tables.matrices import read_distances
from fparun.instances.tables.numerals import NumberFormat, is_number
from fparun.instances.tables.sheet import Row, Sheet
from fparun.instances.text import city_name


class Triangle(NamedTuple):
    """The form of a triangle: its side in numbers, and where its diagonal would be."""

    side: int
    lower: bool
    named: bool


def find_triangle(sheet: Sheet) -> Triangle | None:
    """The triangle below the titles, or None if the table is no triangle or has headings."""
    head = sheet.head[sheet.titles :]
    named = bool(head) and not any(is_number(_filled(row)[0]) for row in head)
    rows = [cells for row in head if (cells := _filled(row)[named:])]
    if len(rows) < 2 or abs(len(rows[0]) - len(rows[1])) != 1:
        return None
    if not all(is_number(cells[0]) and is_number(cells[-1]) for cells in rows):
        return None
    widths = [width for row in sheet.body() if (width := len(_filled(row)) - named)]
    lower = widths[0] == 1
    if (widths if lower else widths[::-1]) != list(range(1, len(widths) + 1)):
        return None
    firsts = [cells[0] for cells in rows]
    numbered = any(firsts == [str(first + at) for at in range(len(rows))] for first in (0, 1))
    if lower and numbered and len(rows) > 3 and len({cells[-1] for cells in rows}) > 1:
        return None  # that first column numbers the cities, which `matrices` reads
    return Triangle(len(widths), lower, named)


def read_triangle(sheet: Sheet, triangle: Triangle, cities: int | None) -> Instance:
    """Reads a symmetric instance. `cities` is the count that the file states, if it does."""
    side, lower, named = triangle
    check_city_count(sheet.source, side, matrix=True)
    cells = (_filled(row)[named:] for row in sheet.body())
    number_format = NumberFormat.infer(cells, sheet.separator)
    half = np.zeros((side, side))
    for at, row in enumerate(row for row in sheet.body() if _filled(row)[named:]):
        numbers = _filled(row)[named:]
        columns = range(at + 1) if lower else range(at, side)
        if not all(numbers):
            raise sheet.error(row.line, "a distance is missing")
        labels = [str(column + 1) for column in columns]
        half[at, columns] = read_distances(sheet, Row(row.line, numbers), labels, number_format)
    if not _has_diagonal(sheet, half, cities):
        half = np.pad(half, ((1, 0), (0, 1)) if lower else ((0, 1), (1, 0)))
    check_city_count(sheet.source, len(half), matrix=True)
    instance = Instance.from_matrix(half + half.T, sheet.source)
    if not named:
        return instance
    names = [_filled(row)[0] for row in sheet.body()]
    if len(names) < instance.cities:  # a city with no distances in its row looks like a title
        above = sheet.head[sheet.titles - 1].cells[-1] if sheet.titles > sheet.counted else ""
        names = [above, *names] if lower else [*names, ""]
    return replace(instance, city_names=tuple(map(city_name, names, range(instance.cities))))


def _has_diagonal(sheet: Sheet, half: Reals, cities: int | None) -> bool:
    """Whether the triangle includes the matrix's diagonal: all 0, or all one huge number."""
    diagonal = half.diagonal()
    if (diagonal != diagonal[0]).any():
        return False
    if cities is not None:
        return cities == len(half)
    if diagonal[0] == 0 or np.count_nonzero(half >= diagonal[0]) == len(half):
        return True
    raise sheet.error(
        sheet.head[sheet.titles].line,
        f"the {diagonal[0]:g} in each row of this triangle may be its diagonal or a distance; "
        "put the number of cities on a line above it",
    )


def _filled(row: Row) -> list[str]:
    """The cells from the first that is not empty."""
    return row.cells[row.indent :]
