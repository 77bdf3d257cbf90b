"""The plot of the gap against each swept parameter."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fparun.analysis.effects import is_number
from fparun.report import canvas, scales, wording
from fparun.report.canvas import Plot
from fparun.report.data import ReportData
from fparun.report.focus import evenly_spaced
from fparun.report.lines import LineStyle, add_legend, plain_styles
from fparun.report.plots import selection_note
from fparun.support.printable import printable

MAX_LINES = 6
MAX_PANELS = 12
MAX_VALUE_TICKS = 7
MAX_LISTED_VALUES = 12
"""More numbers than this lie on a scale, and not side by side."""
LOG_SPAN = 10
"""The least ratio of a parameter's highest value to its lowest for a logarithmic axis."""
MAX_TREND_POINTS = 6
MIN_VALUES_PER_TREND_POINT = 5
LONE_PANEL_SHAPE = 0.5


def effects_plot(data: ReportData) -> Iterator[Plot]:
    """Mean gap against the value of each swept parameter."""
    effects = data.effects.assign(group=data.effects["instance"].map(data.groups))
    groups = [name for name in data.rows.index if name in set(effects["group"])]
    styles = plain_styles(evenly_spaced(groups, MAX_LINES))
    effects = effects[effects["group"].isin(styles)]
    swept = list(effects.groupby(["algorithm", "parameter"], sort=False))[:MAX_PANELS]
    if not swept:
        return
    figure, grid = canvas.panels(data.width, len(swept), height=2.1, most_across=3)
    drawn, any_on_scale = [], False
    for axes, ((algorithm, parameter), effect) in zip(grid, swept, strict=True):
        on_scale = _lies_on_scale(effect)
        drawn.append((_on_scale if on_scale else _side_by_side)(axes, effect, styles))
        any_on_scale |= on_scale
        axes.set_xlabel(printable(str(parameter).removeprefix("option_")))
        canvas.title(axes, str(algorithm))
    for axes in grid:
        scales.gap_scale(axes, np.concatenate([means.to_numpy().ravel() for means in drawn]))
    if len(grid) == 1:
        grid[0].set_box_aspect(LONE_PANEL_SHAPE)
    canvas.label_left(grid, f"Mean {wording.gap_axis(data.reference)}")
    add_legend(figure, styles)
    caption = "The effect of each swept parameter."
    if effects["matched"].any():
        caption += (
            " For a listed one, a point is the mean over those combinations of the other "
            "parameters that ran at every value."
        )
    if any_on_scale:
        caption += (
            " For a sampled one, a faint point is one value, with whatever else was drawn with it, "
            "and a line joins the medians of neighbouring points."
        )
    yield canvas.export("parameters", caption + selection_note(data, list(styles)), figure)


def _lies_on_scale(effect: pd.DataFrame) -> bool:
    many = effect["value"].nunique() > MAX_LISTED_VALUES and effect["value"].map(is_number).all()
    return bool(many or not effect["matched"].all())


def _side_by_side(
    axes: Axes, effect: pd.DataFrame, styles: Mapping[str, LineStyle]
) -> pd.DataFrame:
    """Draws a line through evenly spaced values for each group. Returns the gaps drawn."""
    texts = effect["value"].map(wording.parameter_value)
    values = texts.unique().tolist()
    means = effect.groupby([texts, "group"])["mean_gap_percent"].mean().unstack().reindex(values)
    for group, line in means.items():
        axes.plot(line.to_numpy(), **styles[str(group)])
    ticks = range(0, len(values), math.ceil(len(values) / MAX_VALUE_TICKS))
    axes.set_xticks(ticks, ["\n".join(wording.wrapped(values[tick], 10, 2)) for tick in ticks])
    return means


def _on_scale(axes: Axes, effect: pd.DataFrame, styles: Mapping[str, LineStyle]) -> pd.DataFrame:
    """Draws a point at each value, and the trend, for each group. Returns the gaps drawn."""
    gaps = effect.groupby([effect["value"].astype(float), "group"])["mean_gap_percent"]
    means, counts = gaps.mean().unstack(), gaps.count().unstack()
    # A setting that left a race early has not run on all instances of its group.
    means = means.where(counts == counts.max())
    for group, column in means.items():
        style, points = styles[str(group)], column.dropna()
        axes.plot(points, **style, linestyle="", markersize=2, markeredgewidth=0, alpha=0.4)
        if (parts := min(MAX_TREND_POINTS, len(points) // MIN_VALUES_PER_TREND_POINT)) > 1:
            medians = points.reset_index().groupby(np.arange(len(points)) * parts // len(points))
            axes.plot(*medians.median().to_numpy().T, **style, zorder=3)
    low, middle, high = np.quantile(means.index, [0, 0.5, 1])
    # The median of log-uniform draws is near their bounds' geometric mean.
    if 0 < LOG_SPAN * low <= high and middle < (math.sqrt(low * high) + (low + high) / 2) / 2:
        scales.log_scale(axes, "x")
    return means
