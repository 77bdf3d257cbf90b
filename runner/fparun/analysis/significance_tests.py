"""Paired significance tests between the gaps of methods."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from fpaco.arrays import Reals
from fparun.analysis.inference import LEVEL, TIE, holm, mean_margin, paired_test
from fparun.analysis.nulls import TEXT
from fparun.analysis.quality import ranking
from fparun.analysis.runs import Runs

_TYPES = {
    "pairs": int,
    "wins": int,
    "ties": int,
    "losses": int,
    "mean_gap_difference": float,
    "mean_gap_difference_low": float,
    "mean_gap_difference_high": float,
    "effect": float,
    "p_value": float,
}


def significance_tests(
    runs: Runs,
    baselines: Collection[str],
    across_instances: bool,
    instances: Collection[str] | None = None,
) -> pd.DataFrame:
    """The table of `analysis.significance`. With no baseline labels, the best method is used.

    `instances` names those to test on, if not all.
    """
    against = set(runs.series.loc[list(baselines), "method"]) or set(ranking(runs).index[:1])
    differences = _differences(runs, against)
    if instances is not None:
        differences = differences[differences["instance"].isin(instances)]
    keys = ["instance", "label", "baseline"]
    if across_instances:
        differences = _by_instance(differences, keys).join(runs.instances["set"], on="instance")
        keys = ["set", "label", "baseline"]
    table = _paired_tests(differences, keys)

    # The best was picked after looking, so any pair of methods could have been the one tested.
    family = len(table) if baselines else math.ceil(len(table) * len(runs.current_methods) / 2)
    table["p_adjusted"] = holm(table["p_value"], family)
    direction = np.where(table["effect"] < 0, "better", "worse")
    table["verdict"] = np.where(table["p_adjusted"] <= LEVEL, direction, "undecided")
    if across_instances:
        return table.sort_values(keys, ignore_index=True)
    table.insert(1, "cities", table["instance"].map(runs.instances["cities"]))
    return table.sort_values(["cities", *keys], ignore_index=True)


def _paired_tests(differences: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """A test of the column `difference` for each combination of two or more keys."""
    values = differences["difference"].to_numpy()
    groups = differences.groupby(list(keys)).indices
    tests = [_test_row(values[members]) for members in groups.values()]
    names = pd.DataFrame(list(groups), columns=list(keys), dtype=TEXT)
    return names.join(pd.DataFrame(tests, columns=list(_TYPES)).astype(_TYPES))


def _differences(runs: Runs, against: Collection[str]) -> pd.DataFrame:
    """The difference in gap from a baseline, for each pair of runs with one instance and seed.

    It is infinite where one run did not finish. Two such runs tie.
    """
    samples = runs.samples[["instance", "seed", "method", "gap_percent"]]
    is_baseline = samples["method"].isin(against)
    is_subject = samples["method"].isin(runs.current_methods) & ~is_baseline
    subjects = samples[is_subject].rename(columns={"method": "label"})
    baselines = samples[is_baseline].rename(
        columns={"method": "baseline", "gap_percent": "baseline_gap"}
    )
    pairs = subjects.merge(baselines, on=["instance", "seed"])
    return pairs.assign(difference=(pairs["gap_percent"] - pairs["baseline_gap"]).fillna(0))


def _by_instance(differences: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The mean difference on each instance. It is infinite if one side failed more often."""
    values = differences["difference"]
    infinite = np.isinf(values)
    means = (
        differences.assign(failures=np.sign(values) * infinite, difference=values.mask(infinite, 0))
        .groupby(keys)[["failures", "difference"]]
        .mean()
    )
    last = np.copysign(np.inf, means["failures"])
    return means["difference"].where(means["failures"] == 0, last).reset_index()


def _test_row(differences: Reals) -> tuple[float, ...]:
    """The values of the columns in `_TYPES`, for one test."""
    wins = int(np.count_nonzero(differences < -TIE))
    losses = int(np.count_nonzero(differences > TIE))
    counts = len(differences), wins, len(differences) - wins - losses, losses
    test, margin = paired_test(differences), mean_margin(differences)
    with np.errstate(invalid="ignore"):
        mean = differences.mean()
    return *counts, mean, mean - margin, mean + margin, test.effect, test.p_value
