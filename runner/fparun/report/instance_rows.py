"""The layout of the tables that have a row per instance, and the settings side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from fparun.analysis.runs import BEST_FOUND, BEST_KNOWN
from fparun.report.data import ReportData
from fparun.report.table import Cell, Column, Table, text_column
from fparun.report.wording import MISSING

MARKS = {BEST_KNOWN: "*", BEST_FOUND: "\N{DAGGER}"}

Record = Mapping[Any, Any]
Show = Callable[[Record], str]
"""A function that gives the text of a cell from a row of a frame."""


class InstanceRows:
    """The rows of a table: set by set, the instances and then some figures for the whole set.

    `mean` names the row of a set's means, which is left out if the set has only one row. `footers`
    name the rows that every set ends with.
    """

    def __init__(
        self,
        data: ReportData,
        groups: "pd.Series[str]",
        mean: str = "",
        footers: Sequence[str] = (),
    ) -> None:
        self._data = data
        self._keys: list[tuple[str, str]] = []
        """Each row's kind, which is empty for an instance, and its group or set."""
        self._rules: set[int] = set()
        for name, rows in data.rows[data.rows.index.isin(groups)].groupby("set", sort=False):
            self._rules |= {len(self._keys), len(self._keys) + len(rows)}
            kinds = [mean, *footers] if mean and len(rows) > 1 else footers
            self._keys += [*(("", group) for group in rows.index), *((k, str(name)) for k in kinds)]

    def cells(self, frame: pd.DataFrame, show: Show, kind: str = "") -> dict[tuple[str, str], Cell]:
        """The cells of one kind of row, from a frame by `group` that may have `bold`."""
        rows = frame.to_dict("records")
        return {(kind, row["group"]): Cell(show(row), bool(row.get("bold"))) for row in rows}

    def column(
        self, heading: str, cells: Mapping[tuple[str, str], Cell], spanner: str = ""
    ) -> Column:
        """A column of these cells, with a dash for each instance that has none."""
        filled = [cells.get(key, Cell("" if key[0] else MISSING)) for key in self._keys]
        return Column(heading, filled, spanner=spanner)

    def timed_column(self, label: str, cells: Mapping[tuple[str, str], Cell]) -> Column:
        """A label's column, headed by its device, with its solver as the spanner."""
        what, where = self._data.timed["what"][label], self._data.timed["where"][label]
        return self.column(where, cells, what) if where else self.column(what, cells)

    def table(
        self,
        name: str,
        title: str,
        notes: str,
        columns: Sequence[Column],
        frame: pd.DataFrame,
        facts: Sequence[Column] = (),
    ) -> Table:
        """The table of these columns, after the instances' names and their `facts`."""
        rows = self._data.rows
        names = [kind or group + self._marks(group) for kind, group in self._keys]
        stub = [text_column("Instance", names)]
        if not all(
            str(cities) in group for group, cities in zip(rows.index, rows["cities"], strict=True)
        ):
            sizes = self.cells(rows.reset_index(), lambda row: f"{row['cities']:,}")
            stub.append(self.column("Cities", sizes))
        marked = "".join(self._marks(group) for kind, group in self._keys if not kind)
        caption = f"{title}. {notes.strip()}" + "".join(
            f" {mark}No optimum is known, and gaps are from the {kind} length."
            for kind, mark in MARKS.items()
            if mark in marked
        )
        stub += facts
        return Table(name, caption, [*stub, *columns], frame, title, self._rules - {0}, len(stub))

    def _marks(self, group: str) -> str:
        kinds = self._data.runs.instances["reference"][self._data.groups == group]
        return "".join(MARKS.get(kind, "") for kind in kinds.unique())
