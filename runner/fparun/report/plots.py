"""The plots by instance. One with nothing to show is left out."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fparun.analysis.traces import gap_curves
from fparun.report import canvas, scales, wording
from fparun.report.canvas import Plot
from fparun.report.data import ReportData
from fparun.report.focus import evenly_spaced
from fparun.report.lines import Lines

INSTANCES_PER_INCH = 3.7
MAX_CURVE_PANELS = 16
DODGE = 0.8
"""The share of an instance's width over which its markers are spread."""
STEM_FOOT = 3
"""The factor by which the markers' stems start below the lowest marker."""


def instances_plot(data: ReportData) -> Iterator[Plot]:
    """Runtime, time to the target and mean gap of each label, by instance."""
    finished = data.times[data.times["failed"] == 0]
    groups = evenly_spaced(
        finished["group"].unique().tolist(), int(INSTANCES_PER_INCH * data.width)
    )
    if not groups:
        return
    hits = data.targets[1]
    measures = [
        ("Time for the budget", finished.dropna(subset="mean_seconds"), "mean_seconds"),
        (
            f"Time to a gap of {data.target_gap:g}%",
            hits[hits["median_seconds"] < math.inf],
            "median_seconds",
        ),
        ("Quality", finished, "mean_gap_percent"),
    ]
    measures = [
        (heading, rows, column)
        for heading, table, column in measures
        if len(rows := table[table["group"].isin(groups)])
    ]
    lines = Lines(data.timed)
    figure, stack = canvas.panels(data.width, len(measures), height=1.9, most_across=1)
    for axes, (heading, rows, column) in zip(stack, measures, strict=True):
        values = rows.pivot_table(column, "label", "group").reindex(
            data.timed.index, columns=groups
        )
        _dots(axes, values, lines, timed=column != "mean_gap_percent")
        canvas.title(axes, heading)
        if column == "mean_gap_percent":
            axes.set_ylabel(f"Mean {wording.gap_axis(data.reference)}")
            scales.gap_scale(axes, rows[column])
        else:
            axes.set_ylabel(column.replace("_", " ").capitalize())
            scales.log_scale(axes, "y")
    figure.align_ylabels()
    names = ["\n".join(wording.wrapped(name, 22, 2)) for name in groups]
    room = 0.85 * canvas.CHARACTERS_PER_INCH * data.width
    crowded = len(names) * (max(map(len, names)) + 1) > room
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    stack[-1].set_xticks(range(len(groups)), names, minor=False, **slant)
    lines.add_legend(figure, set(finished["label"]))
    caption = (
        "Runtime and quality by instance. A "
        "time to the target is shown for solo runs, where more than half got there."
    )
    yield canvas.export("instances", caption + selection_note(data, groups), figure)


def _dots(axes: Axes, values: pd.DataFrame, lines: Lines, timed: bool) -> None:
    """Draws a marker for each label and instance, with an instance's markers side by side."""
    places, lowest = np.arange(len(values.columns)), values.min().min()
    offsets = DODGE * ((np.arange(len(values)) + 0.5) / len(values) - 0.5)
    for offset, (label, heights) in zip(offsets, values.iterrows(), strict=True):
        if style := lines.style(str(label)) if timed else lines.quality_style(str(label)):
            axes.plot(places + offset, heights.to_numpy(), **style)[0].set_linestyle("")
        if style and timed and lines.dashes_differ:
            stem = {"color": style["color"], "linestyle": style["linestyle"], "linewidth": 0.5}
            axes.vlines(places + offset, lowest / STEM_FOOT, heights.to_numpy(), zorder=1, **stem)
    for place in places[1::2]:
        axes.axvspan(place - 0.5, place + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
    axes.set(xlim=(-0.5, len(places) - 0.5), xticks=[])
    axes.grid(False, axis="x")


def convergence_plots(data: ReportData) -> Iterator[Plot]:
    """The median gap curve of each label with its quartiles, in a panel per instance."""
    groups = data.groups[
        data.groups.isin(evenly_spaced(data.rows.index.tolist(), MAX_CURVE_PANELS))
    ]
    for by, series in (("seconds", data.timed), ("iterations", data.methods)):
        rows = gap_curves(data.runs, groups, data.focus.labels, by)
        rows = rows[np.isfinite(rows["median_gap_percent"])]
        shown = [name for name in groups.unique() if name in set(rows["instance"])]
        if not shown:
            continue
        lines = Lines(series)
        across = 3 if len(shown) in (1, 2, 3, 5, 6, 9) else 4
        figure, grid = canvas.panels(data.width, len(shown), 6 / across, across)
        for axes, name in zip(grid, shown, strict=True):
            _curves(axes, rows[rows["instance"] == name], by, lines)
            canvas.title(axes, name)
        canvas.label_left(grid, wording.gap_axis(data.reference).capitalize())
        lines.add_legend(figure, set(rows["label"]))
        caption = (
            f"The gap of the best tour so far against {by} of search: the median run, and a band "
            f"for the middle half of the runs.{selection_note(data, shown)}"
        )
        yield canvas.export(f"gap-by-{by}", caption, figure)


def _curves(axes: Axes, rows: pd.DataFrame, by: str, lines: Lines) -> None:
    for label, curve in rows.groupby("label"):
        style, x = lines.style(str(label)), curve[by]
        marked = sorted({len(x) // 8, len(x) - 1})
        axes.plot(x, curve["median_gap_percent"], drawstyle="steps-post", markevery=marked, **style)
        band = {"step": "post", "color": style["color"], "alpha": 0.12, "linewidth": 0}
        axes.fill_between(x, curve["lower_gap_percent"], curve["upper_gap_percent"], **band)
    axes.set_xlabel(by.capitalize())
    scales.log_scale(axes, "x")
    scales.gap_scale(axes, rows["median_gap_percent"])


def selection_note(data: ReportData, groups: Sequence[str]) -> str:
    """The caption's sentence on how many instances are shown, or nothing if all are."""
    shown, total = data.rows["instances"][list(groups)].sum(), len(data.runs.instances)
    return f" Shown: {shown:,} of {total:,} instances." if shown < total else ""
