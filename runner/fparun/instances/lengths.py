"""Reads the lengths of best known tours: a table of names and lengths, or a .tour file."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from fpaco.errors import InputError
from fpaco.instance import Instance
from fparun.instances.sections import TsplibDocument, parse
from fparun.instances.tables.headings import columns_headed, heading_words
from fparun.instances.tables.numerals import NumberFormat, is_number, number_or_text
from fparun.instances.tables.sheet import SEPARATORS, Row, Sheet
from fparun.instances.text import plain_characters, quoted, read_text
from fparun.instances.tours import read_tour

NAME_WORDS = {"name", "instance", "file", "filename", "problem"}
LENGTH_WORDS = {"length", "lengths", "len", "tour", "distance", "cost", "objective", "obj"}
LENGTH_WORDS |= {"solution", "best", "bks", "optimum", "optimal", "opt", "upper", "ub"}
"""A length's heading has one of these, and no other words but `FILLER_WORDS`."""
FILLER_WORDS = {"known", "shortest", "value", "total", "of", "in", "km", "m", "miles"}
UNKNOWN = {"-", "?", "na", "n/a", "nan"}
_UNCLEAR = "it is not clear which column is the length; head it `length`"
_FILE_SUFFIX = re.compile(r"(\.(a?tsp|csv|tsv|txt|np[yz]))?(\.gz)?$")
# TSPLIB's lists have bounds, as in [242,251], and a remark such as (CEIL_2D).
_BOUNDS_OR_REMARK = re.compile(r"\[ *[\d.]+ *, *([\d.]+) *\]|(?<=\d) \([A-Z]+_\dD\)")
# NumPy and gnuplot put the header in a comment at the top.
_COMMENTED_HEADER = re.compile(
    rf"\A((?:\s*+#.*+\n)*\s*+)#(?=[ \t]*+(?:{'|'.join(NAME_WORDS)})(?![a-z])[^\d\n]*+\n)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class LengthTable:
    """The lengths in a file, by instance. None stands for a cell that is left empty."""

    source: str
    lengths: dict[str, float | None]
    has_header: bool

    def length_of(self, instance: Instance) -> float | None:
        """An instance's length. Raises `InputError` if it has no row, as after a misspelling."""
        if (key := _key(instance.name)) not in self.lengths:
            cure = "add one, with - if no length is known"
            raise InputError(f"{self.source} has no row for {instance.name}; {cure}")
        if not self.has_header and self.lengths[key] == instance.cities:
            raise InputError(
                f"{self.source}: {instance.cities} is the number of cities of {instance.name}; "
                "if it is the length too, head the columns `name` and `length`"
            )
        return self.lengths[key]


@dataclass
class TourFile:
    """A TSPLIB .tour file, which gives the length of one instance."""

    document: TsplibDocument
    owner: str = field(default="", init=False)

    def length_of(self, instance: Instance) -> float:
        """The tour's length. Raises `InputError` if it has been measured on another instance."""
        if self.owner not in ("", instance.name):
            raise InputError(
                f"{self.document.source}: a tour is of one instance, but it is given for "
                f"{self.owner} and {instance.name}; give each an entry with its own tour"
            )
        self.owner = instance.name
        return instance.length(read_tour(self.document, instance))


def read_lengths(path: Path) -> LengthTable | TourFile:
    """Reads a table with or without a header, lines such as TSPLIB's `a280 : 2579`, or a tour."""
    text = read_text(path)
    if re.search("TOUR_SECTION", text, re.IGNORECASE):
        return TourFile(parse(text, str(path)))
    text = _BOUNDS_OR_REMARK.sub(r"\1", _COMMENTED_HEADER.sub(r"\1", text))
    sheets = (Sheet(text, str(path), separator) for separator in (*SEPARATORS[:-1], ":", " "))
    sheet = max(sheets, key=_rows_with_a_length)
    if not _rows_with_a_length(sheet):
        raise InputError(f"{path}: expected a table with a name and a length in each row")
    header, rows = _header_and_rows(sheet)
    if not header:
        _check_two_columns(sheet, rows)
    name, length = _columns(sheet, header, rows)
    number_format = NumberFormat.infer([[row.cell(length) for row in rows]], sheet.separator)
    lengths: dict[str, float | None] = {}
    for row in rows:
        cell = row.cell(length)
        try:
            value = number_format.read(cell) if cell and cell.lower() not in UNKNOWN else None
        except ValueError as error:
            raise sheet.error(row.line, str(error)) from None
        if value is not None and value <= 0:
            raise sheet.error(row.line, f"a length is above 0, not {quoted(cell)}")
        if lengths.setdefault(_key(row.cell(name)), value) != value:
            raise sheet.error(row.line, f"{quoted(row.cell(name))} has another length above")
    return LengthTable(str(path), lengths, has_header=header is not None)


def _rows_with_a_length(sheet: Sheet) -> int:
    try:
        return sum(map(_has_length, sheet.head))
    except InputError:  # the quotation marks do not suit this separator
        return 0


def _has_length(row: Row) -> bool:
    lengths = sum(map(_is_length, row.cells))
    return 0 < lengths < sum(map(bool, row.cells)) or (lengths > 1 and len(row.cells) == 2)


def _is_length(cell: str) -> bool:
    return is_number(cell) or cell.lower() in UNKNOWN


def _header_and_rows(sheet: Sheet) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of instances. Their cells must line up."""
    first = next(row for row in sheet.head if _has_length(row))
    above = (row for row in reversed(sheet.head[sheet.titles :]) if row.line < first.line)
    header = next((row for row in above if columns_headed(row, NAME_WORDS | LENGTH_WORDS)), None)
    top = header or first
    rows = [
        row
        for row in sheet.body()
        if not header or (row.line > header.line and row.cells != header.cells)
    ]
    for row in rows:
        if sheet.separator == " " and len(row.cells) not in (1, len(top.cells)):
            cause = f"spaces divide it into other columns than line {top.line}; use commas"
            raise sheet.error(row.line, cause)
        if len(row.cells) > len(top.cells):
            hint = "is there a comma in a number, or a column with no heading?"
            raise sheet.error(row.line, f"there are too many cells; {hint}")
    return header, rows


def _check_two_columns(sheet: Sheet, rows: list[Row]) -> None:
    """Refuses a third column, even an empty one: with no header, that may be the length's."""
    lines = sheet.text.split("\n")
    for row in rows:
        # A row's cells leave out the empty ones at its end. Markdown's last bar begins none.
        open_ended = sheet.separator != "|" and lines[row.line - 1].rstrip(" \r").endswith(
            sheet.separator
        )
        if len(row.cells) - sheet.margin + open_ended > 2:
            raise sheet.error(row.line, _UNCLEAR)


def _columns(sheet: Sheet, header: Row | None, rows: list[Row]) -> tuple[int, int]:
    """The columns of the names and of the lengths. A header decides, and else there must be one."""
    first = next(filter(_has_length, rows))
    filled = [at for at, cell in enumerate(first.cells) if cell]
    names = columns_headed(header, NAME_WORDS) if header else []
    names += [at for at in filled if not _is_length(first.cell(at))]
    name = next((at for at in names if at in filled), filled[0])
    top = header or first
    lengths = [
        at
        for at, heading in enumerate(top.cells)
        if at != name
        and (not header or _heads_lengths(heading))
        and any(_is_length(row.cell(at)) for row in rows)
        and ("length" in heading_words(heading) or not _are_flags([row.cell(at) for row in rows]))
    ]
    if header and len(lengths) > 1:
        both = " and ".join(quoted(header.cells[at]) for at in lengths[:2])
        raise sheet.error(top.line, f"{both} could each be the best known length; remove one")
    if len(lengths) != 1:
        raise sheet.error(top.line, _UNCLEAR)
    return name, lengths[0]


def _heads_lengths(heading: str) -> bool:
    """Whether the whole of a heading names a tour's length, as `Best bound` does not."""
    words = {*heading_words(heading), *re.findall("[%#]", heading)} - FILLER_WORDS
    return words == {"upper", "bound"} or (bool(words) and words <= LENGTH_WORDS)


def _are_flags(cells: list[str]) -> bool:
    """Whether a column's numbers are all 0 or 1, as under the heading `optimal`."""
    numbers = {number_or_text(cell) for cell in cells if is_number(cell)}
    return bool(numbers) and numbers <= {0, 1}


def _key(name: str) -> str:
    """A name as tables and instances are matched: in any case, and with or without its path."""
    return _FILE_SUFFIX.sub("", plain_characters(name).lower().rpartition("/")[2], count=1)
