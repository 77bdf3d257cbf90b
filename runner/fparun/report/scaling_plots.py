"""The main figure: time, speed-up and gap against city count."""

from collections.abc import Iterator, Mapping
from string import ascii_lowercase

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fparun.analysis.cores import cores_name
from fparun.analysis.groups import scaling_table
from fparun.analysis.names import GPU, device_model
from fparun.analysis.series import UNKNOWN
from fparun.report import canvas, scales, wording
from fparun.report.canvas import GREY, Plot
from fparun.report.data import ReportData
from fparun.report.lines import Lines

MAX_SETS = 4
MIN_WIDTH_ACROSS = 5.0
"""A narrower figure has its panels one above another."""
MAX_LINES = 8
"""The most lines of times in one panel, if they can be split by device."""
MIN_CITIES_MARGIN = 1.12
DODGE = 0.07
"""The sideways spread of the markers if there is only one city count, as a share of it."""


def scaling_plots(data: ReportData) -> Iterator[Plot]:
    """The main figure of each set: against the first baseline, and against the slowest device."""
    sizes = data.runs.instances.groupby("set")["cities"].nunique()
    sets = sizes.sort_values(ascending=False, kind="stable").index[:MAX_SETS]
    kinds: Mapping[str, pd.DataFrame | None] = data.main_speedups or {"scaling": None}
    for name, speedups in kinds.items():
        table = scaling_table(data.runs, data.timings, speedups)
        baseline = "" if speedups is None else wording.against(data.timed, speedups)
        for number, each in enumerate(sets, 1):
            rows = table[(table["set"] == each) & table["label"].isin(data.timed.index)]
            if rows["mean_seconds"].notna().any():
                figure, compared = _figure(data, rows, baseline)
                caption = _caption(data, rows, speedups if compared else None)
                stem = name if number == 1 else f"{name}-set-{number}"
                yield canvas.export(stem, caption, figure)


def _figure(data: ReportData, rows: pd.DataFrame, baseline: str) -> tuple[Figure, bool]:
    """The figure of one set's rows of the scaling table, and whether it has speed-ups."""
    lines = Lines(data.timed)
    compared = bool(baseline and rows["speedup"].notna().any())
    labels = [label for label in data.timed.index if label in set(rows["label"])]
    time_titles = _time_titles(data.timed.loc[labels], data.width)
    others = [*([f"Speed-up over {baseline}"] if compared else []), "Gap of the same runs"]
    figure, grid = _panels(data.width, time_titles.nunique(), len(others))
    panels = dict(zip([*time_titles.unique(), *others], grid, strict=True))
    sizes = rows["cities"].unique()
    places = np.linspace(-DODGE, DODGE, len(labels) + 2)[1:-1] * (len(sizes) == 1)
    for label, place in zip(labels, places, strict=True):
        line, style = rows[rows["label"] == label].drop_duplicates("cities"), lines.style(label)
        cities = line["cities"] * (1 + place)
        panels[time_titles[label]].plot(cities, line["mean_seconds"], **style)
        if gap_style := lines.quality_style(label):
            grid[-1].plot(cities, line["mean_gap_percent"], **gap_style)
        if compared:
            grid[-2].plot(cities, line["speedup"], **style)
    if timed := [axes for axes in grid[: time_titles.nunique()] if scales.has_data(axes)]:
        scales.log_scale(timed[0], "y")
    grid[0].set_ylabel("Seconds per run")
    grid[-1].set_ylabel(f"Mean {wording.gap_axis(data.reference)}")
    scales.gap_scale(grid[-1], rows["mean_gap_percent"])
    if compared:
        grid[-2].axhline(1, color=GREY, linewidth=0.7, zorder=1)
        grid[-2].set_ylabel("Speed-up")
        _intervals(grid[-2], rows, dict(zip(labels, places, strict=True)), lines)
    margin = max(MIN_CITIES_MARGIN, (sizes.max() / sizes.min()) ** 0.03)
    for letter, (text, axes) in zip(ascii_lowercase, panels.items(), strict=False):
        canvas.title(axes, f"({letter}) {text}")
        axes.set_xlim(sizes.min() / margin, sizes.max() * margin)
        scales.log_scale(axes, "x")
        scales.tick_at(axes, sizes.tolist())
        if axes is grid[-1] or data.width >= MIN_WIDTH_ACROSS:
            axes.set_xlabel("Cities")
    figure.align_ylabels()
    lines.add_legend(figure, labels)
    return figure, compared


def _time_titles(series: pd.DataFrame, width: float) -> "pd.Series[str]":
    """The panel of each label's times: one for all, or one for each device if lines are many."""
    series = series.sort_values(["device", "threads"], kind="stable")
    models = series["device_name"].replace(UNKNOWN, GPU).map(device_model)
    devices = models.where(series["device"] == "cuda", series["threads"].map(cores_name))
    split = len(series) > MAX_LINES and 1 < devices.nunique() <= width // canvas.MIN_PANEL_WIDTH
    return "Time on " + devices if split and width >= MIN_WIDTH_ACROSS else devices.str[:0] + "Time"


def _panels(width: float, times: int, others: int) -> tuple[Figure, list[Axes]]:
    """The panels of times, and then the others. Several of times share a row and a scale."""
    if times > 1:
        figure = Figure((width, 5), layout="constrained")
        halves = figure.add_gridspec(2)
        upper = halves[0].subgridspec(1, times).subplots(sharey=True, squeeze=False)
        lower = halves[1].subgridspec(1, others).subplots(squeeze=False)
        return figure, [*upper[0], *lower[0]]
    if width >= MIN_WIDTH_ACROSS:
        return canvas.panels(width, 1 + others, height=2.7)
    figure, grid = canvas.panels(width, 1 + others, height=1.7, most_across=1)
    for axes in grid[:-1]:
        axes.tick_params(labelbottom=False)
    return figure, grid


def _intervals(axes: Axes, rows: pd.DataFrame, places: dict[str, float], lines: Lines) -> None:
    """Draws the intervals, and scales the axis to hold them."""
    ratios = rows[["speedup", "speedup_low", "speedup_high"]]
    low, high = min(1, ratios.min().min()), max(1, ratios.max().max())
    for label, place in places.items():
        line = rows[rows["label"] == label].drop_duplicates("cities")
        limits = line["speedup_low"], line["speedup_high"]
        axes.vlines(
            line["cities"] * (1 + place), *limits, color=lines.style(label)["color"], lw=0.7
        )
    margin = max(1.1, (high / low) ** 0.05)
    axes.set_ylim(low / margin, high * margin)
    scales.log_scale(axes, "y")


def _caption(data: ReportData, rows: pd.DataFrame, speedups: pd.DataFrame | None) -> str:
    name = wording.set_name(rows["set"].iloc[0])
    pooled = (rows["instances"] > 1).any()
    shared = data.timed["method"].duplicated().any()
    sentences = [
        f"Time{'' if speedups is None else ', speed-up'} and gap against city count, on {name}.",
        "A point is the mean over the instances of that size." if pooled else "",
        "Devices and layouts that give the same tours share a line of gaps." if shared else "",
    ]
    if speedups is not None:
        intervals = ", with 95% intervals" if rows["speedup_low"].notna().any() else ""
        sentences += [
            f"The speed-up is over {wording.against(data.timed, speedups)}{intervals}; above 1 is "
            "faster.",
            wording.interval_note(speedups, rows),
            "Each side runs its own budget, so read speed beside the gap.",
        ]
    if rows["mean_seconds"].isna().any():
        other = ", or all shared a GPU" if data.runs.rows["gpu_shared"].any() else ""
        sentences.append(f"A setting has no point where one of its runs did not finish{other}.")
    sentences.append(wording.hardware_note(data.timed[data.timed.index.isin(rows["label"])]))
    return " ".join(filter(None, sentences))
