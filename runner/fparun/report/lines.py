"""The look of each series' line, and the legend. No distinction rests on colour alone.

The marker and the colour show the setting, the dash shows the timing mode or the cores, and the
marker's fill shows the device model or the number of cores.
"""

from collections.abc import Collection, Iterable, Mapping
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fparun.report.canvas import CHARACTERS_PER_INCH
from fparun.report.wording import wrapped

LineStyle = Mapping[str, Any]
"""The keyword arguments that give a line its look."""

LEGEND_LINE = 0.155
"""The height of a line of the legend, in inches."""
HANDLE_CHARACTERS = 9
# Okabe and Ito's colours, then Tol's, which readers with any colour vision can tell apart.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#222222", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#882255", "#332288", "#999933", "#44aa99", "#888888"),
)
_MARKERS = "os^Dv<>phdPX"
_DASHES = {"solo": "-", "batched": (0, (4, 1.6)), "packed": (0, (5, 1.3, 1, 1.3))}
_CORE_DASHES, _THREADS_DASHES = (0, (1, 1.3)), (0, (2.4, 1.3))
_FILLS = ("full", "none", "left", "bottom", "right", "top")
_INK = "#222222"


def plain_styles(names: Iterable[str]) -> dict[str, LineStyle]:
    """A colour and a marker for each name."""
    pairs = zip(dict.fromkeys(names), cycle(_COLOURS), cycle(_MARKERS))
    return {name: {"color": colour, "marker": marker} for name, colour, marker in pairs}


class Lines:
    """The styles of some series, which have the columns of `names.short_names`."""

    def __init__(self, series: pd.DataFrame) -> None:
        self._series = series
        self._what = plain_styles(series["what"])
        placed = series[series["where"] != ""].drop_duplicates("where")
        self._where: dict[str, LineStyle] = {"": {}}
        for device, alike in placed.groupby("device"):
            # Series that differ only in batch or code take the next fill too.
            turns = alike.groupby("timing_mode").cumcount()
            for row, turn in zip(alike.to_dict("records"), turns, strict=True):
                cores = _CORE_DASHES if row["threads"] == 1 else _THREADS_DASHES
                dashes = cores if device == "cpu" else _DASHES.get(row["timing_mode"], "-")
                self._where[row["where"]] = {"linestyle": dashes} | _fill(
                    _FILLS[turn % len(_FILLS)]
                )

    def style(self, label: str) -> dict[str, Any]:
        what, where = self._series["what"][label], self._series["where"][label]
        return {**self._what[what], **self._where[where]}

    def quality_style(self, label: str) -> dict[str, Any] | None:
        """The style of a label's gaps, or None if an earlier label has the same tours."""
        alike = self._series.index[self._series["method"] == self._series["method"][label]]
        if label != alike[0]:
            return None
        return (
            dict(self._what[self._series["what"][label]]) if len(alike) > 1 else self.style(label)
        )

    @property
    def dashes_differ(self) -> bool:
        """Whether some lines can be told apart only by their dashes."""
        kinds = self._series[["what", "device", "timing_mode"]].drop_duplicates()
        return bool(kinds["what"].duplicated().any())

    def add_legend(self, figure: Figure, labels: Collection[str]) -> None:
        """Adds a legend of each line or, if that is shorter, of settings and devices apart."""
        series = self._series[self._series.index.isin(labels)]
        whats, wheres = series["what"].unique(), series["where"].unique()
        if len(series) <= len(whats) + len(wheres):
            names = series["name"] if len(wheres) > 1 else series["what"]
            add_legend(figure, {name: self.style(str(label)) for label, name in names.items()})
            return
        add_legend(
            figure,
            {what: {**self._what[what], "linestyle": ""} for what in whats},
            {
                where: {"color": _INK, "marker": "o", **style}
                for where, style in self._where.items()
                if where and where in wheres
            },
        )


def add_legend(figure: Figure, *blocks: Mapping[str, LineStyle]) -> None:
    """Adds a legend under the panels, each block in its own columns, and makes room for it."""
    room = CHARACTERS_PER_INCH * figure.get_figwidth()
    columns = [
        [
            ("\n".join(wrapped(name, int(room) - HANDLE_CHARACTERS)), style)
            for name, style in block.items()
        ]
        for block in blocks
    ]
    for rows in range(1, max(map(len, columns), default=0) + 1):
        cut = [block[at : at + rows] for block in columns for at in range(0, len(block), rows)]
        if sum(max(len(name) for name, _ in column) + HANDLE_CHARACTERS for column in cut) <= room:
            break
    else:
        cut = [[entry for block in columns for entry in block]]
    rows = max(map(len, cut))
    blank: tuple[str, LineStyle] = ("", {"linestyle": ""})
    entries = [entry for column in cut for entry in [*column, *[blank] * (rows - len(column))]]
    lines = max(sum(name.count("\n") + 1 for name, _ in column) for column in cut)
    figure.set_figheight(figure.get_figheight() + lines * LEGEND_LINE)
    figure.legend(
        [Line2D([], [], **style) for _, style in entries],
        [name for name, _ in entries],
        loc="outside lower center",
        ncols=len(cut),
        handlelength=3.2,
        columnspacing=1.4,
    )


def _fill(fill: str) -> dict[str, str]:
    if fill == "none":
        return {"markerfacecolor": "white"}
    return {"fillstyle": fill, "markerfacecoloralt": "white"}
