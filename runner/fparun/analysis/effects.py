"""The effect of each swept parameter on the gap."""

import math
from collections import Counter
from numbers import Real

import pandas as pd

from fparun.analysis.cores import cores_name
from fparun.analysis.nulls import TEXT
from fparun.analysis.quality import mean_gaps
from fparun.analysis.runs import Runs

EFFECT_COLUMNS = [
    *("algorithm", "parameter", "value", "instance", "cities", "mean_gap_percent"),
    "matched",
]
MIN_SAMPLED_VALUES = 8
"""Fewer values are likely to be listed by hand, and the other parameters do not average out."""


def parameter_effects(runs: Runs) -> pd.DataFrame:
    """The mean gap on each instance at each value of each parameter that was swept.

    `matched` says whether the other parameters are the same at each of its values.
    """
    methods = runs.series.loc[sorted(runs.current_methods)]
    gaps = mean_gaps(runs).reset_index()
    effects = []
    for name, labels in _methods_by_algorithm(methods).items():
        if len(labels) > 1:
            values = runs.parameters.loc[labels]
            for swept in values.columns[values.nunique(dropna=False) > 1]:
                effects.append(_effect(gaps, values, swept).assign(algorithm=name, parameter=swept))
    if not effects:
        return pd.DataFrame(columns=EFFECT_COLUMNS)
    table = pd.concat(effects, ignore_index=True).join(runs.instances["cities"], on="instance")
    return table[EFFECT_COLUMNS]


def is_number(value: object) -> bool:
    """Whether a parameter's value is a number, and not a word, a flag or null."""
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def _methods_by_algorithm(methods: pd.DataFrame) -> dict[str, list[str]]:
    """Groups the methods that differ only in swept values.

    A group is named by its algorithm, and by its device and cores where those differ.
    """
    names = methods["algorithm"].copy()
    by_placement = methods["time_limited"] | ~methods["same_tours"]
    for suffix in (
        methods["device"].where(by_placement),
        methods["threads"].map(cores_name).where(by_placement),
        methods["device_name"].where(methods["time_limited"]),
    ):
        differs = suffix.groupby(names).transform("nunique") > 1
        names = names.mask(differs & suffix.notna(), names + ", " + suffix.astype(TEXT))
    return {str(name): alike.index.tolist() for name, alike in methods.groupby(names)}


def _effect(gaps: pd.DataFrame, methods: pd.DataFrame, parameter: str) -> pd.DataFrame:
    """The mean gap at each value of one parameter, on each instance.

    Sampled settings differ in several parameters at once, so few of their values can be matched.
    Each value then has the gaps of the settings that drew it.
    """
    matched = _matched_effect(gaps, methods, parameter)
    numbers = methods[parameter][methods[parameter].map(is_number)].rename("value")
    if numbers.nunique() < max(MIN_SAMPLED_VALUES, 2 * matched["value"].nunique() + 1):
        return matched.assign(matched=True)
    drawn = gaps.join(numbers.astype(float), on="method", how="inner")
    means = drawn.groupby(["value", "instance"]).agg(mean_gap_percent=("gap_percent", "mean"))
    return means.reset_index().astype({"value": object}).assign(matched=False)


def _matched_effect(gaps: pd.DataFrame, methods: pd.DataFrame, parameter: str) -> pd.DataFrame:
    """The mean gap at each value of one parameter, with all else equal.

    Only combinations of the other parameters that ran at every value count. A mean over all runs
    would confound a value with whatever else was changed along with it.
    """
    others = [name for name in methods if name != parameter]
    design = pd.DataFrame(
        {"context": methods.groupby(others, dropna=False).ngroup(), "value": methods[parameter]}
    )
    design["level"] = design.groupby("value", dropna=False).ngroup()
    counts = Counter(frozenset(levels) for _, levels in design.groupby("context")["level"])
    widest = max(counts, key=lambda option: (len(option), counts[option]))
    matched = gaps.join(design[design["level"].isin(widest)], on="method", how="inner")
    present = matched.groupby(["instance", "context"])["level"].transform("nunique")
    complete = matched[(present == len(widest)) & (present > 1)]
    means = complete.groupby(["level", "instance"]).agg(
        value=("value", "first"), mean_gap_percent=("gap_percent", "mean")
    )
    return means.reset_index().astype({"value": object})
