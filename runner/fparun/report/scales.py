"""The scales and ticks of the plots' axes."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from fparun.report.canvas import panel_inches
from fparun.report.wording import MINUS

LINEAR_GAPS_BELOW = 2.0
LINEAR_SPAN = 30
MAX_TICKS = {"x": 5, "y": 8}
TICKS_PER_INCH = 3
MIN_TICK_STEP = 0.15
"""The least distance between ticks, as a share of the axis."""
MIN_PLAIN_TICK, MAX_PLAIN_TICK = 0.005, 10_000
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def has_data(axes: Axes) -> bool:
    return bool(np.isfinite(axes.dataLim.bounds).all())


def log_scale(axes: Axes, direction: Literal["x", "y"]) -> None:
    """Makes an axis logarithmic, with plain numbers as ticks. Call it after drawing the data."""
    if not has_data(axes):
        return
    axes.set(**{f"{direction}scale": "log"})
    low, high = axes.get_xlim() if direction == "x" else axes.get_ylim()
    decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    limit = MAX_TICKS[direction]
    if direction == "x":
        limit = max(3, min(limit, int(TICKS_PER_INCH * panel_inches(axes))))
    for steps in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for tick in np.outer(decades, steps).ravel() if low <= tick <= high]
        if len(ticks) <= limit:
            break
    if len(ticks) < 3 and high < 10 * low:
        ticks = list(MaxNLocator(3).tick_values(low, high))
    ticks = ticks[:: math.ceil(len(ticks) / limit)]
    _set_ticks(axes.xaxis if direction == "x" else axes.yaxis, ticks)


def tick_at(axes: Axes, values: Sequence[float]) -> None:
    """Puts a logarithmic x axis's ticks at the values, if they are few and far enough apart."""
    ticks = np.unique(values)
    steps = np.diff(np.log(ticks)) / np.ptp(np.log(axes.get_xlim()))
    if len(ticks) <= MAX_TICKS["x"] and (steps >= MIN_TICK_STEP).all():
        _set_ticks(axes.xaxis, ticks.tolist())


def gap_scale(axes: Axes, gaps: ArrayLike) -> None:
    """Scales the y axis to hold the gaps and zero, logarithmically if they span a wide range."""
    finite = np.asarray(gaps, dtype=float)
    finite = finite[np.isfinite(finite)]
    lowest, highest = float(finite.min(initial=0)), float(finite.max(initial=0.01))
    if highest < LINEAR_GAPS_BELOW or highest < LINEAR_SPAN * np.abs(finite).min():
        span = highest - lowest
        axes.set_ylim(lowest - 0.04 * span, highest + 0.08 * span)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        return
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.4)
    axes.set_ylim(1.3 * lowest - 0.02, 1.3 * highest)
    decades = 10.0 ** np.arange(-1, math.ceil(math.log10(max(highest, -lowest))) + 1)
    ticks = np.outer(decades, (1, 3) if highest < 50 and not lowest else (1,)).ravel()
    _set_ticks(axes.yaxis, [*-ticks[::-1], 0, *ticks])


def _set_ticks(axis: Axis, ticks: Sequence[float]) -> None:
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    powers = all(tick > 0 and math.log10(tick).is_integer() for tick in ticks)
    long = min(ticks) < MIN_PLAIN_TICK or max(ticks) > MAX_PLAIN_TICK
    write = _as_power if powers and long else _as_decimal
    axis.set_major_formatter(FuncFormatter(lambda tick, _: write(tick)))


def _as_power(tick: float) -> str:
    return "10" + str(round(math.log10(tick))).translate(_SUPERSCRIPTS)


def _as_decimal(tick: float) -> str:
    return f"{tick:,.9f}".rstrip("0").rstrip(".").replace("-", MINUS)
