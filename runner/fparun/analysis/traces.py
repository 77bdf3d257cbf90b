"""Statistics of the runs' convergence traces: the time to a target, and gap curves."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fpaco.arrays import Int64s, Reals
from fparun.analysis.groups import describe_groups
from fparun.analysis.nulls import unless_null
from fparun.analysis.quality import INSTANCE_AND_LABEL, with_descriptions
from fparun.analysis.runs import BEST_FOUND, Runs
from fparun.analysis.shared_gpu import timed_rows
from fparun.analysis.unfinished import TRACE_COLUMNS
from fparun.gaps import ROUNDING, gaps_percent

CURVE_POINTS = 120
MAX_CURVE_RUNS = 2000
"""The most runs in a curve. More would change its quartiles by less than a line's width."""
AXES = {
    "seconds": ("trace_seconds", "seconds"),
    "iterations": ("trace_iteration", "iterations_done"),
}
"""What a curve can be drawn against: the column of the trace, and that of the run's end."""
_QUARTILES = ["lower_gap_percent", "median_gap_percent", "upper_gap_percent"]


class Points(NamedTuple):
    """The concatenated traces of many runs: each point's run, seconds or iterations, and gap."""

    run: Int64s
    x: Reals
    gap: Reals


def hit_times(runs: Runs, target_gap: float) -> pd.DataFrame:
    """Each solo run's `seconds`, and its `hit_seconds` to the target; infinite for a miss."""
    rows = _solo(runs)
    hit_seconds = np.full(len(rows), np.inf)
    for points in _points(runs, rows, "seconds"):
        inside = points.gap <= target_gap + 100 * ROUNDING
        np.minimum.at(hit_seconds, points.run[inside], points.x[inside])
    return rows[[*INSTANCE_AND_LABEL, "seconds", "ok"]].assign(hit_seconds=hit_seconds)


def hit_statistics(hits: pd.DataFrame, key: str) -> pd.DataFrame:
    """The statistics of some `hit_times`, for each label and value of the column `key`."""
    groups = hits.assign(
        hit=np.isfinite(hits["hit_seconds"]), spent=np.minimum(hits["hit_seconds"], hits["seconds"])
    ).groupby([key, "label"], sort=False)
    table = groups.agg(
        runs=("hit", "size"),
        reached=("hit", "sum"),
        reached_share=("hit", "mean"),
        median_seconds=("hit_seconds", "median"),
    )
    spent = unless_null(groups["spent"], "sum")
    table["expected_seconds"] = (spent / table["reached"]).where(table["reached"] > 0, np.inf)
    table["mean_run_seconds"] = unless_null(groups["seconds"], "mean")
    return table.reset_index()


def times_to_target(runs: Runs, hits: pd.DataFrame, target_gap: float) -> pd.DataFrame:
    """The table of `analysis.time_to_target`, from the `hit_times` for that gap."""
    table = hit_statistics(hits, "instance").astype({"reached": "Int64"})
    table.insert(2, "target_gap", float(target_gap))
    table = with_descriptions(runs, table)
    # The best tour found may be far from the optimum, and its own run always reaches it.
    figures = ["reached", "reached_share", "median_seconds", "expected_seconds"]
    table.loc[table["reference"] == BEST_FOUND, figures] = np.nan
    return table


def gap_curves(
    runs: Runs, groups: "pd.Series[str]", labels: Collection[str], by: str
) -> pd.DataFrame:
    """The table of `analysis.convergence`, for these labels and the instances in `groups`.

    A run's gap is infinite before its first tour, and throughout if it did not finish. Iterations
    are the same on every device, so those curves are by method.
    """
    rows = _solo(runs) if by == "seconds" else runs.rows[runs.rows["sample"]]
    wanted = rows["instance"].isin(groups.index) & rows["label"].isin(labels)
    rows = rows.loc[wanted, ["instance", "label", "seed"]].sort_values("seed", kind="stable")
    names = rows["label"] if by == "seconds" else rows["label"].map(runs.series["method"])
    kept = rows.groupby([rows["instance"].map(groups), names]).head(MAX_CURVE_RUNS).index
    rows = runs.rows.loc[kept.sort_values()]
    rows = rows.assign(group=rows["instance"].map(groups), label=names).reset_index(drop=True)
    none = Points(np.empty(0, np.int64), np.empty(0), np.empty(0))
    points = Points(*map(np.concatenate, zip(none, *_points(runs, rows, by), strict=True)))
    curves = rows.groupby(["group", "label"], sort=False)
    counts = curves.size().rename("runs").reset_index()
    curve, place = (each.to_numpy()[points.run] for each in (curves.ngroup(), curves.cumcount()))
    members = pd.DataFrame({"curve": curve}).groupby("curve").groups
    blocks = [
        _curve(Points(place[at].astype(np.int64), points.x[at], points.gap[at]), size, number)
        for number, size in enumerate(counts["runs"])
        if (at := members.get(number)) is not None
    ]
    table = pd.DataFrame(np.vstack([np.empty((0, 5)), *blocks]), columns=["curve", by, *_QUARTILES])
    described = counts.iloc[table.pop("curve").astype(int)].reset_index(drop=True)
    described = described.join(
        describe_groups(runs, groups)[["set", "cities", "instances"]], on="group"
    )
    columns = ["group", "cities", "label", "set", "instances", "runs"]
    return described[columns].rename(columns={"group": "instance"}).join(table)


def _curve(points: Points, runs: int, number: int) -> Reals:
    """The rows of one curve: its number, the seconds or iterations, and three quartiles."""
    positive = points.x[points.x > 0]
    if not positive.size:
        return np.empty((0, 5))
    x = np.unique(np.geomspace(positive.min(), positive.max(), CURVE_POINTS))
    gaps = np.full((runs, len(x)), np.inf)
    step = np.minimum(np.searchsorted(x, points.x), len(x) - 1)
    np.minimum.at(gaps, (points.run, step), points.gap)
    gaps = np.sort(np.minimum.accumulate(gaps, axis=1), axis=0)
    # Order statistics, since a finite gap and an infinite one cannot be interpolated.
    quarter = (runs - 1) // 4
    return np.column_stack([np.full(len(x), number), x, gaps[[quarter, runs // 2, -1 - quarter]].T])


def _solo(runs: Runs) -> pd.DataFrame:
    """The runs that had their device to themselves."""
    solo = runs.series.index[runs.series["timing_mode"] == "solo"]
    rows = timed_rows(runs.rows)
    is_solo = rows["label"].isin(solo)
    return rows if is_solo.all() else rows[is_solo]


def _points(runs: Runs, rows: pd.DataFrame, by: str) -> Iterator[Points]:
    """Each run's improvements and its end, a chunk at a time. Runs are counted by position.

    A solver with no trace has only its end. The trace of a run that overran stops at its limit.
    """
    x_column, end_column = AXES[by]
    columns = list(dict.fromkeys([*TRACE_COLUMNS, x_column]))
    runs.reader.require(columns)
    rows = rows.reset_index(drop=True)
    reference = rows["instance"].map(runs.instances["reference_length"]).to_numpy(float)
    limit = rows["time_limit"].where(rows["overran"], np.inf).to_numpy()
    for traces in runs.reader.look_up(rows.loc[rows["ok"], ["key"]], columns):
        seconds, lengths, x = (
            pa.array(traces[column].to_numpy(), pa.list_(pa.float64()), from_pandas=True)
            for column in (*TRACE_COLUMNS, x_column)
        )
        ends = traces.index.to_numpy()
        traced = np.repeat(ends, pc.list_value_length(lengths).fill_null(0).to_numpy())
        in_time = seconds.flatten().to_numpy() <= limit[traced]
        run = np.concatenate([traced[in_time], ends])
        at = np.concatenate([x.flatten().to_numpy()[in_time], rows[end_column].to_numpy()[ends]])
        length = np.concatenate(
            [lengths.flatten().to_numpy()[in_time], rows["best_length"].to_numpy()[ends]]
        )
        known = ~np.isnan(at)
        yield Points(run[known], at[known], gaps_percent(length, reference[run])[known])
