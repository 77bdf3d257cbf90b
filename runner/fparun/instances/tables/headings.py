"""Finds a table's header, and the columns of the coordinates and the names."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from fpaco.metrics import Metric
from fparun.instances.tables.sheet import Row, Sheet
from fparun.instances.text import quoted

AXIS_WORDS = {
    "x": {"x", "easting", "xcoord", "xcoordinate", "xpos"},
    "y": {"y", "northing", "ycoord", "ycoordinate", "ypos"},
    "z": {"z", "zcoord", "zcoordinate", "zpos"},
    "latitude": {"lat", "latitude", "latitud", "latitudine", "breite", "breitengrad"},
    "longitude": {"lon", "lng", "long", "longitude", "longitud", "longitudine"}
    | {"lange", "langengrad", "laenge", "laengengrad"},
}
NAME_WORDS = (
    {"name", "nom", "nombre", "nome", "naam", "label"},
    {"city", "town", "place", "stop", "location", "site", "customer", "address", "ort", "stadt"},
    {"id", "node", "no", "nr", "number"},
)
"""Headings of a column of city names, in order of preference."""
AXES = {Metric.EUCLIDEAN: ("x", "y"), Metric.GREAT_CIRCLE: ("latitude", "longitude")}
HEMISPHERES = {"latitude": {"N", "S"}, "longitude": {"E", "W", "O"}}
"""O is east in German and west in Spanish, so it marks such a column but is then refused."""
HEMISPHERE_WORDS = {"ns", "ew", "we", "northsouth", "eastwest", "hem", "hemi", "hemisphere"}
MINUTE_WORDS = {"min", "mins", "minute", "minutes"}
_COMPASS = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W"}


class Columns(NamedTuple):
    """The metric of a table of coordinates, and the indices of its columns."""

    metric: Metric
    axes: tuple[int, ...]
    name: int | None
    width: int
    z: int | None = None
    hemispheres: tuple[int | None, ...] = (None, None)
    """For each axis, the column of N and S, or of E and W, if it has one."""

    def cells_of(self, row: Row) -> list[str]:
        """A row's two coordinates, its name, and the letters of its two hemispheres."""
        letters = (
            "" if at is None else _hemisphere_letter(row.cell(at)) for at in self.hemispheres
        )
        name = "" if self.name is None else row.cell(self.name)
        return [*map(row.cell, self.axes), name, *letters]


def find_header(sheet: Sheet) -> Row | None:
    """The row that names two coordinates, or None. One with numbers below it is preferred."""
    candidates = [(at, row) for at, row in enumerate(sheet.head) if _metrics(row)]
    for at, row in candidates:
        below = sheet.head[at + 1 : at + 2]
        axes = [
            column
            for axis in AXES[_metrics(row)[0]]
            for column in columns_headed(row, AXIS_WORDS[axis])
        ]
        if below and all(re.search(r"\d", below[0].cell(column)) for column in axes):
            return row
    return candidates[0][1] if candidates else None


def read_header(sheet: Sheet, header: Row) -> Columns:
    """The columns that a header names. Refuses a header with two readings."""
    metric, *others = _metrics(header)
    if others:
        raise sheet.error(
            header.line, "there are both x and y, and latitude and longitude; keep one pair"
        )
    lettered = {axis: _lettered_columns(sheet, header, axis) for axis in HEMISPHERES}
    axes = []
    for axis in AXES[metric]:
        headed = columns_headed(header, AXIS_WORDS[axis])
        column, *more = [at for at in headed if at not in lettered.get(axis, ())] or headed
        if more:
            both = " and ".join(quoted(header.cells[at]) for at in (column, more[0]))
            raise sheet.error(header.line, f"{both} could each be {axis}; rename one")
        axes.append(column)
    names = (at for words in NAME_WORDS for at in columns_headed(header, words) if at not in axes)
    z_columns = columns_headed(header, AXIS_WORDS["z"]) if metric is Metric.EUCLIDEAN else []
    name = next(names, _first_text_column(sheet, header, axes))
    columns = Columns(metric, tuple(axes), name, len(header.cells), next(iter(z_columns), None))
    if metric is Metric.EUCLIDEAN:
        return columns
    if all(MINUTE_WORDS.intersection(heading_words(header.cell(at + 1))) for at in axes):
        raise sheet.error(header.line, "degrees and minutes belong in one cell, such as 3°42'W")
    return columns._replace(hemispheres=tuple(_hemispheres(sheet, header, axes, lettered)))


def _lettered_columns(sheet: Sheet, header: Row, axis: str) -> dict[int, set[str]]:
    """The columns that hold an axis's hemispheres in most rows, and the letters in each."""
    body = [row for row in sheet.head if row.line > header.line and row.cells != header.cells]
    found = {}
    for column in range(len(header.cells)):
        cells = [_hemisphere_letter(row.cell(column)) for row in body if row.cell(column)]
        letters = [cell for cell in cells if cell in HEMISPHERES[axis]]
        if len(letters) > len(cells) * 3 / 4:
            found[column] = set(letters)
    return found


def _hemispheres(
    sheet: Sheet, header: Row, axes: list[int], lettered: dict[str, dict[int, set[str]]]
) -> Iterator[int | None]:
    """Yields each axis's column of hemispheres. It is found by heading, or else by position."""
    pairs = list(zip(HEMISPHERES, axes, strict=True))
    offsets = [by for by in (1, -1) if all(at + by in lettered[axis] for axis, at in pairs)]
    for axis, column in pairs:
        wanted = HEMISPHERE_WORDS | AXIS_WORDS[axis]
        found = [at for at in lettered[axis] if columns_headed(Row(0, [header.cell(at)]), wanted)]
        found += [column + by for by in offsets]
        if not found and (unclear := [at for at in lettered[axis] if len(lettered[axis][at]) > 1]):
            raise sheet.error(
                header.line,
                f"{quoted(header.cell(unclear[0]))} may be the hemisphere of the {axis}; "
                "head it `hemisphere` if it is, and else remove it",
            )
        yield next(iter(found), None)


def _hemisphere_letter(cell: str) -> str:
    word = cell.upper().strip("°. ")
    return _COMPASS.get(word, word)


def _first_text_column(sheet: Sheet, header: Row, axes: list[int]) -> int | None:
    """The first column of distinct words, which holds the names if no heading says so."""
    body = [row for row in sheet.head if row.line > header.line]
    for column in range(len(header.cells)):
        words = {row.cell(column) for row in body if any(map(str.isalpha, row.cell(column)))}
        if column not in axes and len(words) == len(body):
            return column
    return None


def _metrics(row: Row) -> list[Metric]:
    """The metrics whose two axes the row names, in separate cells."""
    found = []
    for metric, axes in AXES.items():
        first, second = (columns_headed(row, AXIS_WORDS[axis]) for axis in axes)
        if first and second and first != second:
            found.append((metric, first, second))
    if len(found) == 2 and sorted(found[0][1:]) == sorted(found[1][1:]):
        return [Metric.GREAT_CIRCLE]  # "Longitude (x)" and "Latitude (y)"
    return [metric for metric, _, _ in found]


def columns_headed(row: Row, wanted: set[str]) -> list[int]:
    """The columns headed by a wanted word, or else by a phrase with one, such as "stop_lat"."""
    headings = [heading_words(cell) for cell in row.cells]
    whole = [at for at, words in enumerate(headings) if "".join(words) in wanted]
    return whole or [at for at, words in enumerate(headings) if wanted.intersection(words)]


def heading_words(heading: str) -> list[str]:
    """The words of a heading in lower-case ASCII, split at punctuation and camel case."""
    unaccented = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode()
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", unaccented)]
