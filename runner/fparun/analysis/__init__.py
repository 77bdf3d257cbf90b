"""Statistics of results, as pandas frames. docs/reference/analysis.md defines every column.

Nothing is averaged over different revisions, code, device models or timing modes: where
one label covers several, each gets a row, with the difference added to its label. The other
functions log the messages of `cautions` as warnings.
"""

import logging

import pandas as pd

from fpaco.errors import InputError, suggestion
from fpaco.stop import TARGET_GAP
from fparun.analysis.checks import find_cautions
from fparun.analysis.groups import scaling_table, table_rows
from fparun.analysis.quality import summarize
from fparun.analysis.results import Results
from fparun.analysis.runs import Runs, read_runs
from fparun.analysis.significance_tests import significance_tests
from fparun.analysis.speed import speedups_over_named, timings
from fparun.analysis.traces import AXES, gap_curves, hit_times, times_to_target

__all__ = [
    "cautions",
    "convergence",
    "scaling",
    "significance",
    "speedup",
    "summary",
    "time_to_target",
]

_log = logging.getLogger(__name__)


def summary(results: Results) -> pd.DataFrame:
    """Computes the mean, median, spread and best of each label's lengths, gaps and times.

    Parameters
    ----------
    results
        A results folder, a list of folders, or a frame from `fparun.load_results`, which may be
        filtered.

    Returns
    -------
    DataFrame
        A row per instance and label. Gaps refer to the optimum or, where `reference` says so, to
        the best length known or found. A run that did not finish has an infinite length and gap.
        Settings that shared their launches have no times.

    Raises
    ------
    InputError
        If the results cannot be read or hold no run.
    """
    return summarize(_read(results))


def speedup(results: Results, baseline: str) -> pd.DataFrame:
    """Computes how many times faster than a baseline every other label runs.

    Parameters
    ----------
    results
        A results folder, a list of folders, or a frame from `fparun.load_results`, which may be
        filtered.
    baseline
        The label, setting or algorithm to compare with. A name such as "8 cores" compares each
        setting with itself on that many.

    Returns
    -------
    DataFrame
        A row per instance, label and baseline, by city count. Each has a 95% interval
        over launches, both sides' mean gaps, and in `compares` the hardware and timing mode of each
        side. Where the speed-up or its interval is null, `note` says why.

    Raises
    ------
    InputError
        If the results cannot be read or hold no run, or if `baseline` names nothing in them.
    """
    runs = _read(results)
    return speedups_over_named(runs, timings(runs), baseline)


def scaling(results: Results, baseline: str | None = None) -> pd.DataFrame:
    """Computes time, gap and speed-up against city count: the frame behind the main figure.

    Parameters
    ----------
    results
        A results folder, a list of folders, or a frame from `fparun.load_results`, which may be
        filtered.
    baseline
        The label, setting or algorithm to compare with, if any, or cores as for `speedup`.

    Returns
    -------
    DataFrame
        A row per label, set and city count, with means over those instances. The speed-up is their
        geometric mean, with a 95% interval.

    Raises
    ------
    InputError
        If the results cannot be read or hold no run, or if `baseline` names nothing in them.
    """
    runs = _read(results)
    timed = timings(runs)
    if baseline is None:
        return scaling_table(runs, timed, None)
    return scaling_table(runs, timed, speedups_over_named(runs, timed, baseline))


def convergence(results: Results, by: str = "seconds") -> pd.DataFrame:
    """Computes the gap of the best tour so far: the frame behind the plots of convergence.

    Parameters
    ----------
    results
        A results folder, a list of folders, or a frame from `fparun.load_results`, which may be
        filtered.
    by
        "seconds", which takes solo runs only, or "iterations".

    Returns
    -------
    DataFrame
        A row per point of each instance's and label's curve, with the quartiles of the runs' gaps.
        A set's instances of one size share a curve.

    Raises
    ------
    InputError
        If the results cannot be read or hold no run, or if `by` is neither of these.
    """
    if by not in AXES:
        raise InputError(f"a curve cannot be by {by!r}; {suggestion(str(by), AXES)}")
    runs = _read(results)
    return gap_curves(runs, table_rows(runs), runs.series.index, by)


def time_to_target(results: Results, target_gap: float) -> pd.DataFrame:
    """Computes the time that solo runs took to come within a gap.

    Parameters
    ----------
    results
        A results folder, a list of folders, or a frame from `fparun.load_results`, which may be
        filtered.
    target_gap
        The gap to reach, in percent above the optimum or, where that is unknown, above the best
        length known. An instance with neither has null figures.

    Returns
    -------
    DataFrame
        A row per instance and label. Runs that missed the target are counted: they can make
        `median_seconds` infinite, and their time goes into `expected_seconds`, the time spent per
        success.

    Raises
    ------
    InputError
        If the results cannot be read or hold no run, or if `target_gap` is out of range.
    """
    gap = TARGET_GAP.check(target_gap)
    runs = _read(results)
    return times_to_target(runs, hit_times(runs, gap), gap)


def significance(
    results: Results, baseline: str | None = None, *, across_instances: bool = False
) -> pd.DataFrame:
    """Tests whether each setting's tours differ from a baseline's (Wilcoxon's signed-rank test).

    Parameters
    ----------
    results
        A results folder, a list of folders, or a frame from `fparun.load_results`, which may be
        filtered.
    baseline
        The label, setting or algorithm to test against. None takes the setting that ranks best.
    across_instances
        If false, each instance has its own test, whose pairs are runs with the same seed. If true,
        each setting has one test for each set, whose pairs are the mean gaps on its instances.

    Returns
    -------
    DataFrame
        A row per test. `p_adjusted` has Holm's correction for the whole frame or, with no baseline,
        for all pairs of settings.

    Raises
    ------
    InputError
        If the results cannot be read or hold no run, or if `baseline` names nothing in them.
    """
    runs = _read(results)
    return significance_tests(
        runs, [] if baseline is None else runs.labels_named(baseline), across_instances
    )


def cautions(results: Results) -> pd.DataFrame:
    """Lists the problems in the results, such as failed runs, that limit what they show.

    Parameters
    ----------
    results
        A results folder, a list of folders, or a frame from `fparun.load_results`, which may be
        filtered.

    Returns
    -------
    DataFrame
        A `kind` and a `message` for each problem. It is empty if there is none.

    Raises
    ------
    InputError
        If the results cannot be read or hold no run.
    """
    return pd.DataFrame(
        list(find_cautions(read_runs(results)).items()), columns=["kind", "message"]
    )


def _read(results: Results) -> Runs:
    """Reads the runs, and logs their cautions as warnings."""
    runs = read_runs(results)
    for message in find_cautions(runs).values():
        _log.warning("%s", message)
    return runs
