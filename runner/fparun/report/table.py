"""A table of the report, and its form as CSV, in which users' names stay text."""

import io
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from fparun.analysis.nulls import TEXT
from fparun.instances.tours import spreadsheet_text


class Cell(NamedTuple):
    text: str
    bold: bool = False


class Column(NamedTuple):
    heading: str
    cells: Sequence[Cell]
    numeric: bool = True
    grouping: bool = False
    """Whether a value is shown only where it changes."""
    spanner: str = ""
    """An upper heading, which neighbouring columns with the same spanner share."""


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    columns: Sequence[Column]
    frame: pd.DataFrame
    """The table's numbers, unrounded and for every setting and instance."""
    title: str = ""
    """What the cells hold, where the headings only name settings."""
    rules: Collection[int] = ()
    """The rows that start a new part, such as the means."""
    stub: int = 1
    """The number of columns that name a row, and so are repeated if the table is cut to fit."""

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def rows(self, limit: int | None = None) -> list[tuple[bool, list[Cell]]]:
        """The first `limit` rows, each as whether it starts a later group, and its cells."""
        grouping = sum(column.grouping for column in self.columns)
        rows: list[tuple[bool, list[Cell]]] = []
        before = None
        for cells in zip(*(column.cells[:limit] for column in self.columns), strict=True):
            same = 0
            while before and same < grouping and cells[same] == before[same]:
                same += 1
            starts_group = bool(grouping and before and not same) or len(rows) in self.rules
            rows.append((starts_group, [Cell("")] * same + list(cells[same:])))
            before = cells
        return rows


def spans(columns: Iterable[Column]) -> list[tuple[str, int]]:
    """Each spanner with its number of columns, or nothing if no column has one."""
    found = [(text, len(list(run))) for text, run in groupby(each.spanner for each in columns)]
    return found if any(text for text, _ in found) else []


def text_column(heading: str, texts: Iterable[str], grouping: bool = False) -> Column:
    return Column(heading, [Cell(text) for text in texts], numeric=False, grouping=grouping)


def number_column(
    heading: str, values: Iterable[Any], show: Callable[[Any], str] = "{:,}".format
) -> Column:
    return Column(heading, [Cell(show(value)) for value in values])


def as_csv(table: Table) -> bytes:
    """The table's frame as CSV, with text escaped so that no spreadsheet runs it as a formula."""
    frame = table.frame.copy()
    for name in frame:
        if frame[name].dtype in (object, TEXT):
            texts = {
                value: spreadsheet_text(value) if isinstance(value, str) else str(value)
                for value in frame[name].dropna().unique()
            }
            frame[name] = frame[name].map(texts).astype(TEXT)
    file = io.BytesIO()
    pyarrow.csv.write_csv(pa.Table.from_pandas(frame, preserve_index=False), file)
    return file.getvalue()
