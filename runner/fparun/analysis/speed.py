"""Speed-ups: the ratio of two times per run on one instance, beside the quality of both sides."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from fpaco.algorithms.large import LARGE
from fparun.analysis.cores import cores_named, on_cores
from fparun.analysis.inference import (
    MIN_SAMPLES,
    MIN_SKEWED_SAMPLES,
    Launches,
    ratio_interval,
    time_margins,
)
from fparun.analysis.names import hardware, placed_by
from fparun.analysis.nulls import TEXT, unless_null
from fparun.analysis.runs import Runs
from fparun.analysis.shared_gpu import GPU_SHARED, timed_rows

MIN_USED_SHARE = 0.95
"""The share of its time limit that a run must use to count as stopped by that limit."""
BOTH_LIMITED = "both sides ran to their time limits"
UNFINISHED = " runs did not finish"
FEW_LAUNCHES = f"an interval needs {MIN_SAMPLES} launches on each side; raise repetitions"
FEW_TO_TARGET = (
    "times to a target vary too much for an interval from few runs; "
    f"give {MIN_SKEWED_SAMPLES} repetitions or more"
)
_COLUMNS = [
    *("instance", "cities", "label", "baseline", "speedup", "speedup_low", "speedup_high", "note"),
    *("mean_gap_percent", "baseline_mean_gap_percent", "reference"),
    *("mean_seconds", "baseline_mean_seconds", "launches", "baseline_launches", "compares"),
    *("algorithm", "device_name", "timing_mode"),
    *("baseline_algorithm", "baseline_device_name", "baseline_timing_mode", "instance_digest"),
    "set",
]
_FACTS = ["algorithm", "device", "device_name", "threads", "timing_mode", "code_digest", "revision"]


def timings(runs: Runs) -> pd.DataFrame:
    """The mean time and gap per instance and `timed_as`, and the `margins` of that time."""
    keys = ["instance", "label"]
    builds_tours = runs.rows["label"].map(runs.series["algorithm"]) != LARGE.name
    rows = runs.rows.assign(
        label=runs.rows["label"].map(runs.series["timed_as"]),
        failed=~runs.rows["ok"],
        tours=runs.rows["ants"].where(builds_tours) * runs.rows["iterations_done"],
    )
    groups = rows.groupby(keys, sort=False)
    table = groups.agg(
        runs=("ok", "size"),
        failed=("failed", "sum"),
        mean_gap_percent=("gap_percent", "mean"),
        mean_iterations=("iterations_done", "mean"),
        device_bytes=("device_bytes", "max"),
    )
    rows = timed_rows(rows.assign(group=groups.ngroup()))
    timed = rows.groupby(keys, sort=False)
    table.insert(2, "launches", timed["launch"].nunique().reindex(table.index, fill_value=0))
    table["mean_seconds"] = unless_null(timed["seconds"], "mean")
    cities = runs.instances["cities"].reindex(table.index, level="instance")
    tours = timed["tours"].mean().reindex(table.index)
    table["ns_per_step"] = 1e9 * table["mean_seconds"] / (tours * cities)
    table["ran_to_limit"] = table["mean_seconds"] >= MIN_USED_SHARE * groups["time_limit"].max()
    launches = rows.groupby(["group", "launch"])["seconds"].agg(["sum", "size"])
    samples = np.split(launches.to_numpy(float), table["launches"].cumsum().to_numpy())[:-1]

    series = runs.series.drop_duplicates("timed_as").set_index("timed_as")
    table["to_target"] = series["to_target"][table.index.get_level_values("label")].to_numpy()
    table["margins"] = [
        time_margins(Launches(*sample.T), to_target)
        for sample, to_target in zip(samples, table["to_target"], strict=True)
    ]
    facts = series[_FACTS].assign(
        hardware=hardware(series),
        base_setting=series["base_setting"].mask(series["mixed"], series["algorithm"]),
        layout=placed_by(series, "layout"),
    )
    return table.reset_index().join(facts, on="label")


def speedups(
    runs: Runs, timed: pd.DataFrame, baselines: Collection[str], subjects: Collection[str]
) -> pd.DataFrame:
    """The speed-up of each subject label over its closest baseline labels.

    `timed` is the table from `timings`.
    """
    timed_as = runs.series["timed_as"]
    is_baseline = timed["label"].isin(timed_as[list(baselines)])
    is_subject = timed["label"].isin(timed_as[list(subjects)]) & ~is_baseline
    against = timed[is_baseline].set_index("instance").add_prefix("baseline_").reset_index()
    pairs = _closest(timed[is_subject].merge(against, on="instance"))
    note = _notes(pairs)
    ratios = (pairs["baseline_mean_seconds"] / pairs["mean_seconds"]).where(note.isna())
    intervals = list(map(ratio_interval, ratios, pairs["baseline_margins"], pairs["margins"]))
    low, high = np.reshape(intervals, (-1, 2)).T
    table = pairs.assign(
        baseline=pairs["baseline_label"],
        speedup=ratios,
        speedup_low=low,
        speedup_high=high,
        note=note.fillna(_interval_notes(pairs)),
        compares=pairs["hardware"] + " against " + pairs["baseline_hardware"],
    )
    return table.join(runs.instances, on="instance")[_COLUMNS].reset_index(drop=True)


def speedups_over_named(runs: Runs, timed: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Every label's speed-up over a named baseline, or over itself for one such as "8 cores"."""
    if (threads := cores_named(runs.series, baseline)) is None:
        return speedups(runs, timed, runs.labels_named(baseline), runs.series.index)
    table = pd.concat(
        speedups(runs, timed, on_cores(alike, threads).index, alike.index[~alike["mixed"]])
        for _, alike in runs.series.groupby(["base_setting", "revision"])
    )
    return table.sort_values(["cities", "instance", "label"], ignore_index=True)


def _notes(pairs: pd.DataFrame) -> "pd.Series[str]":
    """Why each pair has no speed-up, or null if it has one."""

    def unfinished(side: str, whose: str) -> "pd.Series[str]":
        counts = pairs[[f"{side}failed", f"{side}runs"]].astype(TEXT)
        return counts[f"{side}failed"] + f" of {whose}" + counts[f"{side}runs"] + UNFINISHED

    shortest = np.fmin(pairs["mean_seconds"], pairs["baseline_mean_seconds"])
    return pd.Series(np.nan, pairs.index, dtype=TEXT).case_when(
        [
            (pairs["failed"] > 0, unfinished("", "")),
            (pairs["baseline_failed"] > 0, unfinished("baseline_", "the baseline's ")),
            ((pairs["launches"] == 0) | (pairs["baseline_launches"] == 0), GPU_SHARED),
            # The ratio of two time limits says nothing of either solver.
            (pairs["ran_to_limit"] & pairs["baseline_ran_to_limit"], BOTH_LIMITED),
            (shortest <= 0, "a time was too short for the clock"),
        ]
    )


def _interval_notes(pairs: pd.DataFrame) -> "pd.Series[str]":
    """Why each pair's speed-up has no interval, or null if it has one."""
    own, other = (
        pairs[f"{side}to_target"] & (pairs[f"{side}launches"] < MIN_SKEWED_SAMPLES)
        for side in ("", "baseline_")
    )
    fewest = np.minimum(pairs["launches"], pairs["baseline_launches"])
    return pd.Series(np.nan, pairs.index, dtype=TEXT).case_when(
        [(own | other, FEW_TO_TARGET), (fewest < MIN_SAMPLES, FEW_LAUNCHES)]
    )


def _closest(pairs: pd.DataFrame) -> pd.DataFrame:
    """Keeps, of each baseline setting, the labels that ran most like the subject.

    Where the baseline did not run on the subject's number of cores, it gets the most that it had.
    """
    on_cpu = pairs["device"] == "cpu"
    similarity = (
        32 * (pairs["device_name"] == pairs["baseline_device_name"])
        + 16 * (pairs["device"] == pairs["baseline_device"])
        + 8 * (on_cpu & (pairs["threads"] == pairs["baseline_threads"]))
        + 4 * ((pairs["timing_mode"] == "solo") == (pairs["baseline_timing_mode"] == "solo"))
        + 2 * (pairs["layout"] == pairs["baseline_layout"])
        + (pairs["code_digest"] == pairs["baseline_code_digest"])
        - 1 / pairs["baseline_threads"] / 2
    )
    keys = ["instance", "label", "baseline_base_setting", "baseline_revision"]
    return pairs[similarity == similarity.groupby([pairs[key] for key in keys]).transform("max")]
