"""Whether one method's tours are shorter than another's by more than chance."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from fpaco.arrays import Reals
from fparun.analysis.inference import LEVEL, TIE, holm, paired_test
from fparun.analysis.quality import ranking
from fparun.analysis.runs import Runs

_TYPES = {
    "pairs": int,
    "wins": int,
    "ties": int,
    "losses": int,
    "mean_gap_difference": float,
    "effect": float,
    "p_value": float,
}


def compare(runs: Runs, baselines: Collection[str], across_instances: bool) -> pd.DataFrame:
    """Tests every other method against the baselines' methods, or with none against the best."""
    methods = runs.samples["method"].nunique()
    against = set(runs.series.loc[list(baselines), "method"]) or set(ranking(runs).index[:1])
    differences = _differences(runs, against)
    keys = ["instance", "label", "baseline"]
    if across_instances:
        differences = differences.groupby(keys)["difference"].mean().reset_index()
        keys.remove("instance")
    values = differences["difference"].to_numpy()
    groups = differences.groupby(keys)
    tests = [_tested(values[members]) for members in groups.indices.values()]
    names = pd.DataFrame(list(groups.indices), columns=keys, dtype="str")
    table = names.join(pd.DataFrame(tests, columns=list(_TYPES)).astype(_TYPES))

    # The best was picked after looking, so any pair of methods could have been the one tested.
    family = len(table) if baselines else math.ceil(len(table) * methods / 2)
    table["p_adjusted"] = holm(table["p_value"], family)
    leaning = np.where(table["effect"] < 0, "better", "worse")
    table["verdict"] = np.where(table["p_adjusted"] <= LEVEL, leaning, "undecided")
    if across_instances:
        # A mean over different instances would mean nothing.
        return table.drop(columns="mean_gap_difference").sort_values(keys, ignore_index=True)
    table.insert(1, "cities", table["instance"].map(runs.instances["cities"]))
    return table.sort_values(["cities", *keys], ignore_index=True)


def _differences(runs: Runs, against: Collection[str]) -> pd.DataFrame:
    """A row for each pair of runs with the same instance and seed."""
    samples = runs.samples[["instance", "seed", "method", "gap_percent"]]
    is_baseline = samples["method"].isin(against)
    ours = samples[~is_baseline].rename(columns={"method": "label"})
    theirs = samples[is_baseline].rename(columns={"method": "baseline", "gap_percent": "theirs"})
    pairs = ours.merge(theirs, on=["instance", "seed"])
    # Two infinite gaps, above an optimum of zero, count as a tie.
    return pairs.assign(difference=(pairs["gap_percent"] - pairs["theirs"]).fillna(0))


def _tested(differences: Reals) -> tuple[float, ...]:
    wins = int(np.count_nonzero(differences < -TIE))
    losses = int(np.count_nonzero(differences > TIE))
    pairs = len(differences)
    test = paired_test(differences)
    return pairs, wins, pairs - wins - losses, losses, differences.mean(), test.effect, test.p_value
