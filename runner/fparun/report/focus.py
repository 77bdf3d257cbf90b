"""Chooses a report's baselines, and the settings to show when there are too many to show all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fparun.analysis.cores import cores_named, on_cores
from fparun.analysis.quality import ranking
from fparun.analysis.runs import Runs
from fparun.analysis.series import UNKNOWN
from fparun.solvers.stored import built_in

MAX_SETTINGS = 12
SELECTED_SETTINGS = 8
"""The number of settings shown when there are more than `MAX_SETTINGS`."""
MAX_BASELINES = 5


class Comparison(NamedTuple):
    """A comparison of speed: each subject label against the closest of the baseline labels."""

    baselines: list[str]
    subjects: list[str]


@dataclass(frozen=True)
class Focus:
    """The labels that a report shows, and what it compares them with."""

    labels: list[str]
    """The labels in the plots and the printed tables. The CSV files have every label."""
    comparisons: list[Comparison]
    """One for each baseline setting. The main figure has the first."""
    across_devices: list[Comparison]
    """One for each shown setting that ran on several devices or numbers of cores."""

    @property
    def baselines(self) -> list[str]:
        return [label for comparison in self.comparisons for label in comparison.baselines]


def choose_focus(runs: Runs, timed: pd.DataFrame, baseline_names: Sequence[str]) -> Focus:
    """Chooses the labels and comparisons. `timed` is the table from `speed.timings`.

    A setting is shown with all its devices and layouts, or not at all.
    """
    cores = {name: cores_named(runs.series, name) for name in baseline_names}
    threads = next(filter(None, cores.values()), None)
    named = [runs.labels_named(name) for name in baseline_names if cores[name] is None]
    is_named = runs.series.index.isin([label for labels in named for label in labels])
    series = _by_priority(runs, runs.series[runs.series["current"] | is_named])
    if baseline_names:
        groups = [
            group for labels in named for group in _by_setting(series[series.index.isin(labels)])
        ]
        subjects = series.index.difference(
            [label for labels in named for label in labels], sort=False
        )
    else:
        subjects = _subjects(series)
        # The main figure has the first baseline, and should compare like with like.
        alike = set(series.index[series["device"].isin(series["device"][subjects])])
        groups = sorted(
            _by_setting(series.drop(subjects)),
            key=lambda labels: (alike.isdisjoint(labels), series["given_label"][labels].min()),
        )

    baselines = series["priority"][[group[0] for group in groups]].unique().tolist()
    count = series["priority"].nunique()
    if count > MAX_SETTINGS:
        count = max(SELECTED_SETTINGS, len(baselines) + SELECTED_SETTINGS // 2)
    baselines_first = list(dict.fromkeys([*baselines, *series["priority"]]))
    shown = series[series["priority"].isin(baselines_first[:count])]
    is_subject = shown["priority"].isin(series["priority"][subjects])
    order = shown.assign(
        later=~is_subject,
        values=shown["base_setting"].str.count("="),
        shared=shown["timing_mode"] != "solo",
    ).sort_values(
        [
            *("later", "algorithm", "values", "base_setting"),
            *("device", "device_name", "threads", "shared"),
        ],
        kind="stable",
    )
    return Focus(
        order.index.tolist(),
        [Comparison(group, subjects.tolist()) for group in groups],
        [
            comparison
            for _, alike in order[~order["mixed"]].groupby("priority", sort=False)
            if (comparison := _across_devices(alike, timed, threads))
        ],
    )


def evenly_spaced(names: Sequence[str], limit: int) -> list[str]:
    """At most `limit` of the names, evenly spaced from the first to the last."""
    places = np.linspace(0, len(names) - 1, min(limit, len(names))).round().astype(int)
    return [names[place] for place in places]


def _by_priority(runs: Runs, series: pd.DataFrame) -> pd.DataFrame:
    """Sorts by `priority`: every algorithm's best setting, then every one's second best, etc."""
    keys = ["base_setting", "revision"]
    series = series.assign(rank=series["method"].map(ranking(runs)))
    settings = series.sort_values("rank", kind="stable").drop_duplicates(keys)
    rounds = settings.groupby("algorithm").cumcount().to_numpy()
    order = pd.MultiIndex.from_frame(settings[keys])[np.argsort(rounds, kind="stable")]
    priority = order.get_indexer(pd.MultiIndex.from_frame(series[keys]))
    return series.assign(priority=priority).sort_values("priority", kind="stable")


def _subjects(series: pd.DataFrame) -> "pd.Index[str]":
    """The labels that a study is about: custom solvers, or else algorithms that are no baseline."""
    algorithms = {label: built_in(name) for label, name in series["algorithm"].items()}
    custom = [label for label, each in algorithms.items() if each is None]
    ours = [label for label, each in algorithms.items() if each and not each.baseline]
    return series.index[series.index.isin(custom or ours or series.index)]


def _by_setting(series: pd.DataFrame) -> list[list[str]]:
    """The labels of each of the first `MAX_BASELINES` settings."""
    settings = series.groupby("priority", sort=False)
    return [alike.index.tolist() for _, alike in settings][:MAX_BASELINES]


def _across_devices(
    alike: pd.DataFrame, timed: pd.DataFrame, threads: int | None
) -> Comparison | None:
    """Compares a setting with itself on this many cores, or its fewest, or else its slowest GPU."""
    alike = alike[alike["device_name"] != UNKNOWN]
    on_cpu = on_cores(alike, threads or min(alike["threads"][alike["device"] == "cpu"], default=1))
    if alike.groupby(["device_name", "threads"]).ngroups < 2 or (threads and on_cpu.empty):
        return None
    candidates = alike if on_cpu.empty else on_cpu
    times = timed[timed["label"].isin(candidates.index)]
    largest = times[times["instance"] == times["instance"].iloc[-1]]
    slowest = largest.sort_values("mean_seconds", na_position="first")["device_name"].iloc[-1]
    baselines = candidates.index[candidates["device_name"] == slowest]
    return Comparison(baselines.tolist(), alike.index.drop(baselines).tolist())
