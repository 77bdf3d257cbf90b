"""Reads a table with a row of coordinates for each city, with or without a header."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fpaco.arrays import Reals
from fpaco.errors import InputError
from fpaco.instance import Instance
from fpaco.metrics import Metric
from fparun.instances.limits import check_city_count
from fparun.instances.tables.headings import AXES, Columns, read_header
from fparun.instances.tables.numerals import (
    NumberFormat,
    in_hemisphere,
    is_number,
    number_or_text,
    read_degrees,
)
from fparun.instances.tables.sheet import Row, Sheet
from fparun.instances.text import city_name, quoted

EXPECTED = "a header that names x and y, or latitude and longitude; or a square distance matrix"
SIDES = ("NS", "EW")
NAME, LETTERS = 2, 3
"""Indices into the cells that `Columns.cells_of` gives."""
_DEFAULT_HEADING = re.compile(r"(v|x|col|column|var|field)[ _]?[0-2]", re.IGNORECASE)
"""What R and other programs call a column that has no name."""
_INDEX_HEADING = re.compile(r"|unnamed: 0|index", re.IGNORECASE)

log = logging.getLogger(__name__)


def read_with_header(sheet: Sheet, header: Row) -> Instance:
    """Reads the cities below a header that names the coordinates."""
    # Joined files repeat their header.
    rows = (row for row in sheet.rows() if row.line > header.line and row.cells != header.cells)
    instance = _read_coordinates(sheet, rows, read_header(sheet, header))
    if instance.metric is Metric.EUCLIDEAN and _look_like_degrees(instance.values):
        log.warning(
            "%s: x and y are read as points in a plane; if they are degrees, head the columns "
            "longitude and latitude",
            sheet.source,
        )
    return instance


def read_without_header(sheet: Sheet) -> Instance:
    """Reads two columns of numbers as x and y, after any column of names or row numbers."""
    if not sheet.head[sheet.titles :]:
        raise InputError(f"{sheet.source}: there are no cities; expected TSPLIB, {EXPECTED}")
    headed = _has_default_headings(sheet)
    first, margin = sheet.head[sheet.titles + headed], sheet.margin
    height, width = sheet.size[0] - headed, len(first.cells)
    named = width - margin == 3

    def rows() -> Iterator[Row]:
        return (row for row in sheet.body() if row.line >= first.line)

    if not any(map(is_number, first.cells[-2:])):
        found = quoted(", ".join(first.cells[margin:]))
        raise sheet.error(
            first.line, f"found {found} above {height - 1} rows, but expected {EXPECTED}"
        )
    indexed = headed and named and len(list(filter(None, sheet.head[sheet.titles].cells))) == 2
    if width - margin != 2 and not (
        indexed or (named and _are_names([row.cell(margin) for row in rows()]))
    ):
        raise sheet.error(
            first.line,
            f"{height} rows of {width - margin} columns have no clear meaning; "
            f"expected {EXPECTED} with 0 or nothing on its diagonal",
        )
    if named and not is_number(first.cell(margin + 1)) and not is_number(first.cell(margin)):
        raise sheet.error(first.line, f"this is a pair of cities, but expected {EXPECTED}")
    columns = Columns(Metric.EUCLIDEAN, (width - 2, width - 1), margin if named else None, width)
    instance = _read_coordinates(sheet, rows(), columns)
    if not (headed or sheet.counted):
        _check_first_row(sheet, first, instance.values)
    if height == 2 and (headed or not named) and not instance.values.diagonal().any():
        raise sheet.error(first.line, "this may be two points or a matrix; add a header")
    could_be_degrees = abs(instance.values).max() <= 180 and (instance.values % 1).any()
    if could_be_degrees and named and not is_number(first.cell(margin)):
        raise sheet.error(
            first.line, "these may be degrees or x and y; add a header: name,lat,lon or name,x,y"
        )
    if _look_like_degrees(instance.values):
        log.info("%s has no header, so it is read as x and y, not as degrees", sheet.source)
    return instance


def _has_default_headings(sheet: Sheet) -> bool:
    """Whether the first row is surely the headings that pandas or R gave two unnamed columns."""
    top, *below = sheet.head[sheet.titles :]
    if not below or len(top.cells) < 2:
        return False
    *corner, x, y = top.cells
    if not all(map(_INDEX_HEADING.fullmatch, corner)):
        return False
    # Above an index there is no number, so these two cannot be a city.
    above_index = len(below[0].cells) - sheet.margin == 3
    return (above_index and (number_or_text(x), number_or_text(y)) in ((0, 1), (1, 2))) or (
        x != y and all(map(_DEFAULT_HEADING.fullmatch, (x, y)))
    )


def _check_first_row(sheet: Sheet, first: Row, points: Reals) -> None:
    """Refuses a first row that could be either a city, or column numbers or the table's size."""
    cells, below = first.cells[sheet.margin :], len(points) - 1
    count = len(cells)
    # Among other small whole numbers, (1, 2) is a point like the rest.
    unlike_the_rest = (points % 1).any() or abs(points).max() > 10
    if cells == list(map(str, range(count))) or (
        cells == list(map(str, range(1, count + 1))) and unlike_the_rest
    ):
        other = "the columns' numbers"
    elif count == 2 and sorted(points[0]) in ([2, below], [below, below]) and below > 2:
        other = "the size of the table"
    else:
        return
    raise sheet.error(
        first.line,
        f"{quoted(' '.join(cells))} may be a city, or {other}; put the header x,y above it if it "
        "is a city, and else in its place",
    )


def _look_like_degrees(points: Reals) -> bool:
    """Whether the points could be longitudes and latitudes. The unit square does not count."""
    smaller, larger = np.sort(abs(points).max(axis=0))
    return bool(smaller <= 90 and 1 < larger <= 180 and (points % 1).any())


def _read_coordinates(sheet: Sheet, table: Iterable[Row], columns: Columns) -> Instance:
    # Only the cells that are used are kept, since a wide table's would fill the memory.
    rows = [Row(row.line, columns.cells_of(row)) for row in _checked_rows(sheet, table, columns)]
    check_city_count(sheet.source, len(rows))
    if columns.metric is Metric.GREAT_CIRCLE:
        readers = [
            partial(read_degrees, hemispheres=SIDES[0], limit=90),
            partial(read_degrees, hemispheres=SIDES[1], limit=360),
        ]
    else:
        cells = ([row.cells[axis] for row in rows] for axis in (0, 1))
        readers = [partial(NumberFormat.infer(cells, sheet.separator).read)] * 2
    coordinates = []
    for row in rows:
        for at, axis in enumerate(AXES[columns.metric]):
            try:
                value, letter = readers[at](row.cells[at]), row.cells[LETTERS + at]
                coordinates.append(in_hemisphere(value, letter, SIDES[at]) if letter else value)
            except ValueError as error:
                raise sheet.error(row.line, f"{axis}: {error}") from None
    instance = Instance.from_coordinates(
        np.reshape(coordinates, (-1, 2)), columns.metric, sheet.source
    )
    if columns.name is None:
        return instance
    _check_hash_names(sheet, rows, columns)
    names = (city_name(row.cells[NAME], city) for city, row in enumerate(rows))
    return replace(instance, city_names=tuple(names))


def _check_hash_names(sheet: Sheet, rows: list[Row], columns: Columns) -> None:
    """Refuses a row that may be commented out. Among other names, #12 is a name."""
    marked = [row for row in rows if row.cells[NAME].startswith("#")]
    if columns.name != 0 or len(marked) == len(rows):
        return
    numbered = sum(row.cells[NAME].isdigit() for row in rows) + len(marked) == len(rows)
    for row in marked:
        if numbered or row.cells[NAME][1:2].isalpha():
            raise sheet.error(
                row.line,
                f"{quoted(row.cells[NAME])} may be a city or a comment; remove the #, "
                "or put a space after it",
            )


def _checked_rows(sheet: Sheet, rows: Iterable[Row], columns: Columns) -> Iterator[Row]:
    """Yields the rows. Refuses one with more cells than the header, and a z that varies."""
    heights = set()
    for row in rows:
        if len(row.cells) > columns.width:
            raise sheet.error(
                row.line,
                f"expected {columns.width} cells, but found {len(row.cells)}; a name or a number "
                f"with {sheet.separator!r} in it needs quotation marks",
            )
        if columns.z is not None:
            heights.add(row.cell(columns.z))
        if len(heights) > 1:
            raise sheet.error(
                row.line, "tables have no z; remove that column, or use a TSPLIB file with EUC_3D"
            )
        yield row


def _are_names(cells: list[str]) -> bool:
    """Whether a column holds names or row numbers, rather than a coordinate."""
    counted = ([str(first + at) for at in range(len(cells))] for first in (0, 1))
    return cells in counted or not any(map(is_number, cells))
