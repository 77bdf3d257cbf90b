"""Tour quality: the summary by label, and the ranking of methods."""

import numpy as np
import pandas as pd

from fparun.analysis.nulls import unless_null
from fparun.analysis.runs import INSTANCE, OPTIMUM, SERIES, Runs
from fparun.analysis.shared_gpu import timed_rows

INSTANCE_AND_LABEL = ["instance", "label"]
GAP_DIGITS = 9


def summarize(runs: Runs) -> pd.DataFrame:
    """The table of `analysis.summary`."""
    rows = runs.rows
    groups = rows.assign(failed=~rows["ok"], hit=rows["gap_percent"] <= 0).groupby(
        INSTANCE_AND_LABEL, sort=False
    )
    table = groups.agg(
        runs=("ok", "sum"),
        failed=("failed", "sum"),
        best_length=("best_length", "min"),
        mean_length=("best_length", "mean"),
        median_length=("best_length", "median"),
        std_length=("best_length", "std"),
        best_gap_percent=("gap_percent", "min"),
        mean_gap_percent=("gap_percent", "mean"),
        median_gap_percent=("gap_percent", "median"),
        std_gap_percent=("gap_percent", "std"),
        worst_gap_percent=("gap_percent", "max"),
        optimal_share=("hit", "mean"),
        mean_iterations=("iterations_done", "mean"),
    )
    table["mean_iterations"] = table["mean_iterations"].where(table["failed"] == 0)
    table = with_descriptions(runs, table.join(_times(runs)).reset_index())
    return table.assign(optimal_share=table["optimal_share"].where(table["reference"] == OPTIMUM))


def _times(runs: Runs) -> pd.DataFrame:
    """Time statistics by instance and label; null if the time of any run is not known.

    Settings that shared their launches are left out, since each one's time depends on the others.
    So are runs on a shared GPU.
    """
    rows = timed_rows(runs.rows)[[*INSTANCE_AND_LABEL, "launch", "seconds"]]
    timed = rows[~rows["label"].isin(runs.series.index[runs.series["mixed"]])]
    launch = timed.groupby([*INSTANCE_AND_LABEL, "launch"], sort=False)["seconds"].mean()
    launches = launch.groupby(INSTANCE_AND_LABEL)
    return pd.DataFrame(
        {
            "launches": launches.size(),
            "mean_seconds": unless_null(timed.groupby(INSTANCE_AND_LABEL)["seconds"], "mean"),
            "median_seconds": unless_null(launches, "median"),
            "std_seconds": unless_null(launches, "std"),
        }
    ).astype({"launches": "Int64"})


def with_descriptions(runs: Runs, table: pd.DataFrame) -> pd.DataFrame:
    """Adds the columns that describe each row's instance and label."""
    full = table.join(runs.instances[INSTANCE], on="instance").join(runs.series[SERIES], on="label")
    first = ["instance", "cities", "label"]
    return full[[*first, *(name for name in full if name not in first)]]


def mean_gaps(runs: Runs) -> "pd.Series[float]":
    """The mean gap of each current method on each instance; infinite if a run did not finish."""
    return runs.current_samples.groupby(["instance", "method"], sort=False)["gap_percent"].mean()


def run_by_all(table: pd.DataFrame, label: str, groups: "pd.Series[str]") -> "pd.Series[str]":
    """A grouping cut down to the instances that have a row for every label of their group.

    A mean over others would compare the labels on different instances.
    """
    pairs = table[["instance", label]].drop_duplicates()
    wanted = pairs.groupby(pairs["instance"].map(groups))[label].nunique()
    present = pairs["instance"].value_counts().reindex(groups.index)
    return groups[present == wanted.reindex(groups).to_numpy()]


def ranked_instances(runs: Runs, groups: "pd.Series[str]") -> "pd.Index[str]":
    """Each group's instances that all its current methods ran, or all of them if none is."""
    common = run_by_all(runs.current_samples, "method", groups)
    return groups.index[groups.index.isin(common.index) | ~groups.isin(common)]


def places(runs: Runs) -> "pd.Series[float]":
    """Each current method's place on each instance, from 1. Methods that tie share the mean place.

    Methods are sorted by their share of runs that did not finish, and then by mean gap.
    """
    samples = runs.current_samples
    scores = (
        samples.assign(failed=~samples["ok"], gap=samples["gap_percent"].where(samples["ok"]))
        .groupby(["instance", "method"], sort=False)[["failed", "gap"]]
        .mean()
        .round(GAP_DIGITS)
        .fillna(np.inf)
    )
    return scores.groupby(["failed", "gap"]).ngroup().astype(float).groupby("instance").rank()


def beaten_by(place: "pd.Series[float]") -> "pd.Series[float]":
    """Converts `places` to the share of the other methods that are ahead on each instance.

    Shares stay comparable where an instance was not run with every method.
    """
    others = place.groupby("instance").transform("size") - 1
    return ((place - 1) / others).where(others > 0)


def ranking(runs: Runs) -> "pd.Series[float]":
    """Each current method's mean of `beaten_by` over the `ranked_instances`, best first."""
    shares = beaten_by(places(runs))
    instances = ranked_instances(runs, runs.instances["set"])
    shares = shares[shares.index.isin(instances, level="instance")]
    return shares.groupby("method").mean().sort_values(kind="stable")
