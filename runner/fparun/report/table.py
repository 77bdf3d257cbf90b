"""A table of the report, and its forms as CSV and LaTeX. Users' names stay text in both."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from fparun.instances.tours import spreadsheet_text
from fparun.report.wording import printable, wrapped

ROWS_ON_A_PAGE = 45
HEADING_WIDTH = 16
_LATEX = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*`"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "\N{EN DASH}": "--",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{DAGGER}": r"$^\dagger$",
    "--": "-{}-{}",
}
_SPECIAL = re.compile("|".join(map(re.escape, _LATEX)))


class Cell(NamedTuple):
    text: str
    bold: bool = False


class Column(NamedTuple):
    heading: str
    cells: Sequence[Cell]
    numeric: bool = True
    grouping: bool = False
    """Whether a value is shown only where it changes."""


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    columns: Sequence[Column]
    data: pd.DataFrame
    """The numbers behind it, unrounded and for every setting."""

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def rows(self, most: int | None = None) -> list[tuple[bool, list[Cell]]]:
        """Each row's cells, and whether it starts a group after the first."""
        grouping = sum(column.grouping for column in self.columns)
        rows, before = [], None
        for cells in zip(*(column.cells[:most] for column in self.columns), strict=True):
            same = 0
            while before and same < grouping and cells[same] == before[same]:
                same += 1
            starts_group = bool(grouping and before and not same)
            rows.append((starts_group, [Cell("")] * same + list(cells[same:])))
            before = cells
        return rows


def as_csv(table: Table) -> bytes:
    data = table.data.copy()
    for name in data:
        if data[name].dtype in (object, "str"):
            texts = {
                value: spreadsheet_text(value) if isinstance(value, str) else str(value)
                for value in data[name].dropna().unique()
            }
            data[name] = data[name].map(texts).astype("str")
    file = io.BytesIO()
    pyarrow.csv.write_csv(pa.Table.from_pandas(data, preserve_index=False), file)
    return file.getvalue()


def as_latex(table: Table) -> str:
    """The table alone, to `\\input` where the paper has its own float and caption."""
    kind = "longtable" if len(table) > ROWS_ON_A_PAGE else "tabular"
    packages = "booktabs,longtable" if kind == "longtable" else "booktabs"
    alignment = "".join("r" if column.numeric else "l" for column in table.columns)
    lines = [
        f"% {printable(table.caption)}",
        f"% Needs \\usepackage{{{packages}}}.",
        f"\\begin{{{kind}}}{{{alignment}}}",
        r"\toprule",
        " & ".join(_heading(column) for column in table.columns) + r" \\",
        r"\midrule" + (r"\endhead" if kind == "longtable" else ""),
    ]
    for starts_group, cells in table.rows():
        texts = (rf"\textbf{{{_escaped(c.text)}}}" if c.bold else _escaped(c.text) for c in cells)
        lines.append((r"\addlinespace " if starts_group else "") + " & ".join(texts) + r" \\")
    return "\n".join([*lines, r"\bottomrule", f"\\end{{{kind}}}", ""])


def _heading(column: Column) -> str:
    lines = [_escaped(line) for line in wrapped(column.heading, HEADING_WIDTH, most_lines=6)]
    if len(lines) == 1:
        return lines[0]
    side = "r" if column.numeric else "l"
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _escaped(text: str) -> str:
    return _SPECIAL.sub(lambda match: _LATEX[match[0]], printable(text))
