"""A table as LaTeX that fits a given width, and needs only `booktabs`. Users' names stay text.

LaTeX neither wraps nor splits a tabular, so that is done here, from the widths of Computer Modern
at 8 points. The fonts of most journals are narrower.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from string import ascii_uppercase

from pylatexenc.latexencode import get_builtin_uni2latex_dict

from fparun.report.table import Cell, Column, Table, spans
from fparun.report.wording import wrapped
from fparun.support.printable import printable

POINTS_PER_INCH = 72.27
MAX_POINTS = 450
"""The text width of a two-column article on A4 paper."""
COLUMN_GAP = 7
ROWS_ON_A_PAGE = 48
MAX_CELL_CHARACTERS, MIN_CELL_CHARACTERS = 60, 12
MAX_LINES = 8
BOLD = 1.16
SLACK = 1.04
SHORT_HEADING, LONG_HEADING = 40, 70
"""In points: the widest heading that is never wrapped, and the most width that one is given."""
_POINTS = {
    **dict.fromkeys("il.,:;'![]|", 2.4),
    **dict.fromkeys("fj -", 2.9),
    **dict.fromkeys("rst()I", 3.4),
    **dict.fromkeys("cez", 3.8),
    **dict.fromkeys("0123456789ago/\N{EN DASH}", 4.25),
    **dict.fromkeys("bdhknpquvxy_", 4.75),
    **dict.fromkeys(ascii_uppercase.replace("I", "") + "w", 6.4),
}
WIDEST_LETTER = 7.2
_LATEX = {
    # Greek letters and signs. Other letters are left to the engine and the paper's fonts, since
    # their commands need packages.
    **{
        chr(code): command
        for code, command in get_builtin_uni2latex_dict().items()
        if code > 127 and (r"\ensuremath" in command or "\\" not in command.removeprefix(r"\'"))
    },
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
    "\N{MINUS SIGN}": "$-$",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{DAGGER}": r"$^\dagger$",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{HORIZONTAL ELLIPSIS}": r"\dots{}",
    "--": "-{}-{}",
}
_SPECIAL = re.compile("|".join(map(re.escape, _LATEX)))


def as_latex(table: Table, inches: float) -> str:
    """The table with no float or caption, for a paper to `\\input`.

    A table that is too wide or too long is cut into several, one below another.
    """
    room = min(inches * POINTS_PER_INCH, MAX_POINTS)
    blocks = list(_blocks(table, room))
    tabulars: list[str] = []
    # The blocks are stretched to one width, with a little to spare in case the estimate is low.
    points = min(room, SLACK * max(sum(_widths(*block)) for block in blocks))
    for columns, characters in blocks:
        rows = replace(table, columns=columns).rows()
        size = math.ceil(len(rows) / math.ceil(len(rows) / ROWS_ON_A_PAGE))
        for start in range(0, len(rows), size):
            rows[start] = False, [column.cells[start] for column in columns]
            title = "" if tabulars else table.title
            tabulars.append(
                "\n".join(
                    [
                        rf"\noindent\begin{{tabular*}}{{{points:.0f}pt}}"
                        rf"{{@{{\extracolsep{{\fill}}}}{''.join(map(_side, columns))}@{{}}}}",
                        r"\toprule",
                        *_head(title, columns, characters),
                        r"\midrule",
                        *_body(table, columns, rows[start : start + size], characters),
                        r"\bottomrule",
                        r"\end{tabular*}",
                    ]
                )
            )
    return "\n".join(
        [
            f"% {printable(table.caption)}",
            r"% Needs \usepackage{booktabs}.",
            rf"{{\fontsize{{8}}{{9.5}}\selectfont\setlength{{\tabcolsep}}{{{COLUMN_GAP / 2}pt}}",
            "\n\\par\\medskip\n".join(tabulars) + "}",
            "",
        ]
    )


def _blocks(table: Table, room: float) -> Iterator[tuple[list[Column], int]]:
    """The columns of each block, and the number of characters at which its text is wrapped."""
    stub, rest = list(table.columns[: table.stub]), table.columns[table.stub :]

    def fits(columns: Sequence[Column], characters: int = 2 * MIN_CELL_CHARACTERS) -> bool:
        return sum(_widths([*stub, *columns], characters)) <= room

    # Columns under one spanner stay together, if they can.
    units = [list(run) for _, run in groupby(rest, lambda each: each.spanner or id(each))]
    units = [part for unit in units for part in ([unit] if fits(unit) else [[c] for c in unit])]
    for count in range(1, len(units) + 1):
        size = math.ceil(len(units) / count)
        blocks = [
            [column for unit in units[at : at + size] for column in unit]
            for at in range(0, len(units), size)
        ]
        if all(map(fits, blocks)):
            break
    for block in blocks:
        lengths = range(MAX_CELL_CHARACTERS, MIN_CELL_CHARACTERS, -1)
        yield [*stub, *block], next((n for n in lengths if fits(block, n)), MIN_CELL_CHARACTERS)


def _widths(columns: Sequence[Column], characters: int) -> list[float]:
    """Each column's width with its gap. A heading takes at least its longest word."""
    widths = []
    for spanner, run in groupby(columns, lambda column: column.spanner):
        own = [_column_width(column, characters) for column in run]
        lacking = max(0, _longest_word(spanner) + COLUMN_GAP - sum(own))
        widths += [*own[:-1], own[-1] + lacking]
    return widths


def _column_width(column: Column, characters: int) -> float:
    cells = (
        _points(line) * (BOLD if cell.bold else 1)
        for cell in set(column.cells)
        for line in _lines(cell, column, characters)
    )
    words = column.heading.split()
    two_lines = min(
        max(_points(" ".join(words[:cut])), _points(" ".join(words[cut:])))
        for cut in range(len(words) + 1)
    )
    whole = _points(column.heading)
    heading = whole if whole <= SHORT_HEADING else min(two_lines, LONG_HEADING)
    return max(heading, _longest_word(column.heading), *cells) + COLUMN_GAP


def _lines(cell: Cell, column: Column, characters: int) -> list[str]:
    return [cell.text] if column.numeric else wrapped(cell.text, characters, MAX_LINES) or [""]


def _head(title: str, columns: Sequence[Column], characters: int) -> list[str]:
    """The rows of headings: the title, the spanners, and one for each column."""
    widths, count, lines = _widths(columns, characters), len(columns), []
    if title:
        title = _stacked(_filled(title, sum(widths) - COLUMN_GAP), "b", "l")
        lines += [
            rf"\multicolumn{{{count}}}{{@{{\extracolsep{{\fill}}}}l@{{}}}}{{{title}}} \\",
            r"\midrule",
        ]
    cells, rules, start = [], "", 0
    for text, span in spans(columns):
        stacked = _stacked(_filled(text, sum(widths[start : start + span]) - COLUMN_GAP), "b", "c")
        last = start + span == count
        edges = "c@{}" if last else "c"
        cells += [rf"\multicolumn{{{span}}}{{{edges}}}{{{stacked}}}"] if text else [""] * span
        rules += rf"\cmidrule({'' if last else 'r'}){{{start + 1}-{start + span}}}" if text else ""
        start += span
    if cells:
        lines += [" & ".join(cells) + r" \\", rules]
    headings = (
        _stacked(_filled(column.heading, width - COLUMN_GAP), "b", _side(column))
        for column, width in zip(columns, widths, strict=True)
    )
    return [*lines, " & ".join(headings) + r" \\"]


def _body(
    table: Table,
    columns: Sequence[Column],
    rows: Sequence[tuple[bool, list[Cell]]],
    characters: int,
) -> Iterator[str]:
    was_tall = False
    for starts_group, cells in rows:
        lines = [
            _lines(cell, column, characters) for cell, column in zip(cells, columns, strict=True)
        ]
        if starts_group or was_tall:
            yield r"\midrule" if starts_group and table.rules else r"\addlinespace"
        was_tall = max(map(len, lines)) > 1
        texts = (_stacked(each, "t", "l") for each in lines)
        marked = (
            rf"\textbf{{{text}}}" if cell.bold else text
            for cell, text in zip(cells, texts, strict=True)
        )
        yield " & ".join(marked) + r" \\"


def _side(column: Column) -> str:
    return "r" if column.numeric else "l"


def _words(text: str) -> list[str]:
    return [piece for word in text.split() for piece in wrapped(word, 2 * MIN_CELL_CHARACTERS)]


def _longest_word(text: str) -> float:
    return max(map(_points, _words(text)), default=0)


def _filled(text: str, points: float) -> list[str]:
    """A heading's lines, each with as many words as fit."""
    lines = [""]
    for word in _words(text):
        if lines[-1] and _points(f"{lines[-1]} {word}") > points + 0.01:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return lines


def _points(text: str) -> float:
    return sum(_POINTS.get(letter, WIDEST_LETTER) for letter in text)


def _stacked(lines: Sequence[str], anchor: str, side: str) -> str:
    """Escapes some lines, and sets them one above another."""
    text = r"\\".join(
        _SPECIAL.sub(lambda match: _LATEX[match[0]], printable(line)) for line in lines
    )
    if len(lines) < 2:
        return text
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"
