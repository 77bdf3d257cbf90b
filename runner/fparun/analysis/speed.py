"""Speed-ups: the ratio of two times per run on one instance, beside the quality of both sides."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from fparun.analysis.inference import Launches, ratio_interval
from fparun.analysis.runs import Runs

NEARLY_ALL = 0.95
"""The share of a time limit from which it counts as used up."""
_COLUMNS = [
    *("instance", "cities", "label", "baseline", "speedup", "speedup_low", "speedup_high"),
    *("mean_gap_percent", "baseline_mean_gap_percent", "reference"),
    *("mean_seconds", "baseline_mean_seconds", "launches", "baseline_launches", "compares"),
    *("algorithm", "device_name", "timing_mode"),
    *("baseline_algorithm", "baseline_device_name", "baseline_timing_mode", "instance_digest"),
]
_MEASURES = {"solo": "solo", "batched": "batched throughput", "packed": "packed throughput"}


def timings(runs: Runs) -> pd.DataFrame:
    """A row per instance and `timed_as`, with its launches as `sample`."""
    keys = ["instance", "timed_as"]
    ok = runs.ok
    launches = ok.groupby([*keys, "launch_id"], sort=False)["seconds"].agg(["sum", "size"])
    seconds, held = launches.to_numpy(float).T
    table = ok.groupby(keys, sort=False).agg(
        mean_seconds=("seconds", "mean"),
        launches=("launch_id", "nunique"),
        first=("label", "first"),
        time_limit=("time_limit", "first"),
    )
    limit = table.pop("time_limit").astype(float)
    table["ran_to_limit"] = table["mean_seconds"] >= NEARLY_ALL * limit
    table["mean_gap_percent"] = ok[~ok["repeat"]].groupby(keys)["gap_percent"].mean()
    members = launches.groupby(keys).indices
    table["sample"] = pd.Series(
        [Launches(seconds[members[cell]], held[members[cell]]) for cell in table.index],
        index=table.index,
        dtype=object,
    )
    facts = runs.series[["algorithm", "device", "device_name", "timing_mode", "method"]]
    table = table.reset_index().join(facts, on="first").rename(columns={"timed_as": "label"})
    table["method"] = table["method"].mask(table["timing_mode"] == "packed", table["algorithm"])
    table["hardware"] = hardware(table)
    return table.drop(columns="first")


def hardware(series: pd.DataFrame) -> "pd.Series[str]":
    """In words, what a time was measured on, and how."""
    measure = series["timing_mode"].map(_MEASURES).astype("str")
    on_gpu = "a whole " + series["device_name"] + " (" + measure + ")"
    return on_gpu.where(series["device"] == "cuda", "one core of " + series["device_name"])


def speedups(
    runs: Runs, timed: pd.DataFrame, baselines: Collection[str], subjects: Collection[str]
) -> pd.DataFrame:
    """Each subject against its closest baselines. Both are labels; `timed` is from `timings`."""
    timed_as = runs.series["timed_as"]
    theirs = timed["label"].isin(timed_as[list(baselines)])
    ours = timed["label"].isin(timed_as[list(subjects)]) & ~theirs
    against = timed[theirs].set_index("instance").add_prefix("baseline_").reset_index()
    pairs = _closest(timed[ours].merge(against, on="instance"))
    intervals = [
        ratio_interval(above, below)
        for above, below in zip(pairs["baseline_sample"], pairs["sample"], strict=True)
    ]
    low, high = np.reshape(intervals, (-1, 2)).T
    table = pairs.assign(
        baseline=pairs["baseline_label"],
        speedup=pairs["baseline_mean_seconds"] / pairs["mean_seconds"],
        speedup_low=low,
        speedup_high=high,
        compares=pairs["hardware"] + " against " + pairs["baseline_hardware"],
    )
    # The ratio of two time limits says nothing of either solver.
    by_the_clock = pairs["ran_to_limit"] & pairs["baseline_ran_to_limit"]
    table.loc[by_the_clock, ["speedup", "speedup_low", "speedup_high"]] = np.nan
    return table.join(runs.instances, on="instance")[_COLUMNS].reset_index(drop=True)


def _closest(pairs: pd.DataFrame) -> pd.DataFrame:
    """Where a baseline ran in several ways, like meets like: in device first, then in mode."""
    closeness = (
        4 * (pairs["device_name"] == pairs["baseline_device_name"])
        + 2 * (pairs["device"] == pairs["baseline_device"])
        + ((pairs["timing_mode"] == "solo") == (pairs["baseline_timing_mode"] == "solo"))
    )
    alternatives = [pairs["instance"], pairs["label"], pairs["baseline_method"]]
    return pairs[closeness == closeness.groupby(alternatives).transform("max")]
