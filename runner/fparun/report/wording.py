"""Formats numbers and users' names for the report."""

import math
import textwrap
from collections.abc import Sized

import pandas as pd

from fparun.analysis.inference import MIN_SAMPLES, MIN_SKEWED_SAMPLES
from fparun.analysis.names import hardware
from fparun.analysis.runs import OPTIMUM
from fparun.analysis.series import UNKNOWN
from fparun.analysis.speed import FEW_TO_TARGET
from fparun.instances.catalogue import FILES_SET
from fparun.support.printable import listed, printable

MISSING = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"
TIMES = "\N{MULTIPLICATION SIGN}"
ELLIPSIS = "\N{HORIZONTAL ELLIPSIS}"
MIN_P = 1e-4


def wrapped(text: str, width: int, max_lines: int = 3) -> list[str]:
    """Wraps a name into lines. A long name loses its middle, since settings differ at the end."""
    lines = textwrap.wrap(printable(text), width, break_on_hyphens=False)
    if len(lines) <= max_lines:
        return lines
    return [*lines[: max_lines - 2], lines[max_lines - 2][: width - 1] + ELLIPSIS, lines[-1]]


def digits(value: float, significant: int = 3) -> str:
    """Formats a number to `significant` digits, with no exponent and its whole integer part."""
    if not math.isfinite(value):
        return MISSING
    magnitude = math.floor(math.log10(abs(float(f"{value:.{significant}g}")))) if value else 0
    return f"{value:,.{max(0, significant - 1 - magnitude)}f}"


def percent(value: float) -> str:
    """Formats a gap with two decimals. Only a gap of zero shows as zero."""
    if not math.isfinite(value):
        return MISSING
    if value < 0:
        return MINUS + (digits(-value, 1) if value > -0.005 else percent(-value))
    return "<0.01" if 0 < value < 0.005 else f"{value:,.2f}"


def gap_interval(gap: float, low: float, high: float) -> str:
    """Formats a mean gap, with its interval if it has one."""
    if not math.isfinite(low + high):
        return percent(gap)
    between = " to " if low < 0 else MISSING
    return f"{percent(gap)} ({low:z.2f}{between}{high:z.2f})".replace("-", MINUS)


def difference(value: float, margin: float) -> str:
    """Formats a difference of gaps with its sign, and with its margin if it has one."""
    if not math.isfinite(value):
        return MISSING
    text = f"{value:+.2f}".replace("-", MINUS)
    return text + (f" \N{PLUS-MINUS SIGN} {margin:.2f}" if math.isfinite(margin) else "")


def length(value: float) -> str:
    """Formats a tour's length or a mean of lengths, to five digits or its whole integer part."""
    return whole(value) if float(value).is_integer() else digits(value, 5)


def whole(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else MISSING


def share(value: float) -> str:
    """Formats a share as a whole percentage, with 0% and 100% only for none and all."""
    if math.isnan(value):
        return MISSING
    return f"{min(max(value, 0.01), 0.99) if 0 < value < 1 else value:.0%}"


def p_value(value: float) -> str:
    return f"<{MIN_P:g}" if value < MIN_P else digits(value, 2)


def parameter_value(value: object) -> str:
    """Formats a parameter's value as in a grid file. One that is not set is `null`."""
    if isinstance(value, float):
        return "null" if math.isnan(value) else f"{value:.12g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None or value is pd.NA else str(value)


def time_unit(seconds: "pd.Series[float]") -> tuple[str, float]:
    """A unit that suits the shortest of these times, and how many of it make a second."""
    shortest = seconds[seconds > 0].min()
    if shortest < 1e-5:
        return "\N{MICRO SIGN}s", 1e6
    return ("ms", 1e3) if shortest < 1e-2 else ("s", 1)


def speedup(ratio: float, low: float, high: float) -> str:
    """Formats a speed-up and its interval with the same number of decimals."""
    text = digits(ratio)
    if not math.isfinite(ratio + low + high):
        return text
    places = len(text.partition(".")[2])
    step = 10**-places
    # Rounded outwards, so that no interval shrinks to a point or stops covering 1.
    ends = math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step
    return f"{text} ({ends[0]:,.{places}f}{MISSING}{ends[1]:,.{places}f})"


def set_name(name: str) -> str:
    return "the instances from files" if name == FILES_SET else f"the {name} instances"


def gap_axis(reference: str) -> str:
    """The axis label for gaps, which names their reference unless it is always the optimum."""
    return "gap (%)" if reference == OPTIMUM else f"gap to {reference} (%)"


def against(timed: pd.DataFrame, speedups: pd.DataFrame) -> str:
    """Names the baseline of some speed-ups. `timed` has the series and their short names."""
    pairs = speedups[speedups["label"].isin(timed.index) & speedups["baseline"].isin(timed.index)]
    own, other = (timed.loc[pairs[side]].reset_index() for side in ("label", "baseline"))
    what = "itself" if own["base_setting"].equals(other["base_setting"]) else listed(other["what"])
    if other["where"].nunique() == 1:
        return " on ".join(filter(None, [what, other["where"].iloc[0]]))
    if what == "itself":
        return f"{what} on {listed(other['where'])}"
    return what + (" on the same device" if own["device_name"].equals(other["device_name"]) else "")


def interval_note(speedups: pd.DataFrame, shown: pd.DataFrame) -> str:
    """The caption's sentence on why some `shown` means of these speed-ups have no interval."""
    lacking = shown[shown["speedup"].notna() & shown["speedup_low"].isna()]
    if lacking.empty:
        return ""
    if (speedups["note"][speedups["label"].isin(lacking["label"])] == FEW_TO_TARGET).any():
        return f"An interval needs {MIN_SKEWED_SAMPLES} repetitions where runs stop at a target."
    return f"An interval needs {MIN_SAMPLES} launches on each side, or {MIN_SAMPLES} instances."


def common_note(what: str, common: Sized, everything: Sized) -> str:
    """The caption's sentence on means that leave out instances, or nothing if they take all."""
    if len(common) == len(everything):
        return ""
    return (
        f" {what} the {len(common):,} of {len(everything):,} instances that all of these settings "
        "ran."
    )


def hardware_note(series: pd.DataFrame) -> str:
    """The caption's sentence on what these series were timed on."""
    series = series[series["device_name"] != UNKNOWN].sort_values(
        "device", ascending=False, kind="stable"
    )
    devices = listed(hardware(series, with_mode=False))
    shared = series["timing_mode"].isin(["batched", "packed"]).any()
    throughput = " Where runs shared a launch, a run's time is the launch's over their number."
    return f"Timed on {devices}." + (throughput if shared else "") if devices else ""
