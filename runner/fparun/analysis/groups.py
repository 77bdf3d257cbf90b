"""Statistics over groups of instances, such as a set's instances of one size.

A grouping is a series that gives each instance its group's name, with the groups in order. The
interval of a group with one instance comes from its runs. That of a larger group comes from its
instances, which are taken as a sample of their kind.
"""

import math
from collections.abc import Hashable
from typing import Literal

import numpy as np
import pandas as pd

from fparun.analysis.inference import (
    MIN_SAMPLES,
    MIN_SKEWED_SAMPLES,
    TIE,
    Launches,
    Margins,
    mean_margins,
    ratio_interval,
    time_margins,
)
from fparun.analysis.nulls import TEXT, unless_null
from fparun.analysis.runs import BEST_KNOWN, Runs
from fparun.analysis.shared_gpu import timed_rows
from fparun.analysis.speed import FEW_TO_TARGET, UNFINISHED
from fparun.instances.catalogue import FILES_SET, TSPLIB_SET

MIN_POOLED = {TSPLIB_SET: math.inf, FILES_SET: 6}
"""The fewest same-size instances that are pooled into a row. Other sets pool from two."""
_SCALING = [
    "label",
    "set",
    "cities",
    "instances",
    "mean_seconds",
    "ns_per_step",
    "mean_gap_percent",
]
_SPEEDUP = ["baseline", "speedup", "speedup_low", "speedup_high"]


def table_rows(runs: Runs) -> "pd.Series[str]":
    """The grouping of tables and panels: a set's instances of one size, or else an instance."""
    instances = _by_set(runs)
    count = instances.groupby(["set", "cities"])["cities"].transform("size")
    pooled = count >= instances["set"].map(MIN_POOLED).fillna(2)
    names = count.map("{:,}".format) + " \N{MULTIPLICATION SIGN} " + sizes(runs)[instances.index]
    return names.where(pooled, instances.index.to_series())


def sizes(runs: Runs) -> "pd.Series[str]":
    """The grouping by set and city count."""
    instances = _by_set(runs)
    return instances["set"] + "-" + instances["cities"].astype(TEXT)


def sets(runs: Runs) -> "pd.Series[str]":
    """The grouping by set."""
    return _by_set(runs)["set"]


def describe_groups(runs: Runs, groups: "pd.Series[str]") -> pd.DataFrame:
    """A row per group, with its `set`, `cities`, `instances` and mean `reference_length`."""
    return (
        runs.instances.loc[groups.index]
        .groupby(groups.rename("group"), sort=False)
        .agg(
            set=("set", "first"),
            cities=("cities", "first"),
            instances=("cities", "size"),
            reference_length=("reference_length", "mean"),
        )
    )


def quality_over(runs: Runs, groups: "pd.Series[str]") -> pd.DataFrame:
    """Each group's and method's best length and mean gap.

    The gap has its `deviation` among the runs, and a 95% interval over the instances, from `low`
    to `high`.
    """
    table = (
        runs.samples.assign(failed=~runs.samples["ok"])
        .groupby(["instance", "method"])
        .agg(
            runs=("ok", "size"),
            failed=("failed", "sum"),
            best_length=("best_length", "min"),
            mean_gap_percent=("gap_percent", "mean"),
            deviation=("gap_percent", "std"),
        )
        .reset_index()
        .rename(columns={"method": "label"})
    )
    pooled = aggregate(
        table, groups, ["best_length", "mean_gap_percent", "deviation"], ["runs", "failed"]
    )
    beatable = table["instance"].map(runs.instances["reference"]) == BEST_KNOWN
    grouped = _grouped(table.assign(signed=beatable | (table["mean_gap_percent"] < 0)), groups)
    between = grouped["mean_gap_percent"].std()
    margin = mean_margins(between.where(between > TIE), pooled["instances"])
    gap, least = pooled["mean_gap_percent"], np.where(grouped["signed"].any(), -np.inf, 0)
    return pooled.assign(low=np.maximum(least, gap - margin), high=gap + margin)


def aggregate(
    table: pd.DataFrame, groups: "pd.Series[str]", means: list[str], sums: list[str]
) -> pd.DataFrame:
    """Aggregates a table by instance and label into one by group and label. Nulls propagate."""
    grouped = _grouped(table.astype(dict.fromkeys(means, float)), groups)
    parts = (
        grouped.size().rename("instances"),
        unless_null(grouped[means], "mean"),
        grouped[sums].sum(),
    )
    return pd.concat(parts, axis="columns").reset_index().astype({"group": TEXT})


def speedups_over(runs: Runs, speedups: pd.DataFrame, groups: "pd.Series[str]") -> pd.DataFrame:
    """The geometric mean of a table from `speed.speedups`, by `group`, label and baseline.

    It is null if the speed-up on any instance is. `failed` says whether runs did not finish.
    """
    grouped = _grouped(
        speedups.assign(
            log=np.log(speedups["speedup"]),
            failed=speedups["note"].astype(TEXT).str.endswith(UNFINISHED),
            skewed=speedups["note"] == FEW_TO_TARGET,
            samples=np.minimum(speedups["launches"], speedups["baseline_launches"]),
        ),
        groups,
        "baseline",
    )
    means = unless_null(grouped[["log", "mean_gap_percent", "baseline_mean_gap_percent"]], "mean")
    table = grouped.agg(
        instances=("log", "size"),
        deviation=("log", "std"),
        speedup_low=("speedup_low", "first"),
        speedup_high=("speedup_high", "first"),
        failed=("failed", "any"),
        skewed=("skewed", "any"),
        samples=("samples", "sum"),
    ).join(means)
    table = table.reset_index().astype({"group": TEXT})
    table["speedup"] = np.exp(table.pop("log"))
    too_few = table.pop("skewed") & (table.pop("samples") < MIN_SKEWED_SAMPLES)
    deviation = table.pop("deviation").mask(too_few | (table["instances"] < MIN_SAMPLES))
    table["margin"] = mean_margins(deviation, table["instances"])

    several, shared = table["instances"] > 1, _packed_margins(runs, groups)
    intervals = []
    for row in table[several].to_dict("records"):
        own, base = (
            shared.get((row["group"], row[side]), (0, 0)) for side in ("label", "baseline")
        )
        widened = Margins(*np.hypot(base, row["margin"]))
        intervals.append(ratio_interval(row["speedup"], widened, Margins(*own)))
    table.loc[several, ["speedup_low", "speedup_high"]] = np.reshape(intervals, (-1, 2))
    return table.drop(columns="margin")


def scaling_table(runs: Runs, timed: pd.DataFrame, speedups: pd.DataFrame | None) -> pd.DataFrame:
    """The table of `analysis.scaling`, from those of `speed.timings` and `speed.speedups`."""
    groups = sizes(runs)
    table = aggregate(timed, groups, _SCALING[-3:], ["failed"])
    # A failed run stopped early, so its time would flatter the mean.
    table.loc[table["failed"] > 0, ["mean_seconds", "ns_per_step"]] = np.nan
    table = table.join(describe_groups(runs, groups)[["set", "cities"]], on="group")
    columns = _SCALING
    if speedups is not None:
        ratios = speedups_over(runs, speedups, groups)[["group", "label", *_SPEEDUP]]
        table, columns = table.merge(ratios, how="left"), [*_SCALING, *_SPEEDUP]
    return table[columns].sort_values(["label", "set", "cities"], ignore_index=True)


def _by_set(runs: Runs) -> pd.DataFrame:
    """The instances by set, and then by size. The set with the smallest instance comes first."""
    return runs.instances.iloc[np.argsort(pd.factorize(runs.instances["set"])[0], kind="stable")]


def _grouped(
    table: pd.DataFrame, groups: "pd.Series[str]", *keys: str
) -> "pd.api.typing.DataFrameGroupBy[tuple[Hashable, ...], Literal[True]]":
    in_order = pd.Categorical(table["instance"].map(groups), groups.unique())
    return table.assign(group=in_order).groupby(["group", "label", *keys], observed=True)


def _packed_margins(runs: Runs, groups: "pd.Series[str]") -> dict[Hashable, Margins]:
    """The margins of each packed label's time, by group and label.

    Instances in one launch share its time, so their spread misses the variation between launches.
    """
    packed = runs.series["timed_as"][runs.series["timing_mode"] == "packed"]
    rows = timed_rows(runs.rows)
    rows = rows.loc[rows["label"].isin(packed.index), ["instance", "label", "launch", "seconds"]]
    rows = rows.assign(label=rows["label"].map(packed))
    launches = _grouped(rows, groups, "launch")["seconds"].agg(["sum", "size"])
    return {
        key: time_margins(Launches(*each.to_numpy(float).T))
        for key, each in launches.groupby(["group", "label"], observed=True)
    }
