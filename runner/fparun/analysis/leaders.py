"""Finds the labels that are significantly better than the rest, which tables set in bold."""

from itertools import combinations

import numpy as np
import pandas as pd

from fparun.analysis.inference import LEVEL, holm, paired_test


def leaders(values: pd.DataFrame, groups: "pd.Series[str]") -> set[tuple[str, str]]:
    """Each group's leaders: the fewest labels that are each significantly below all non-leaders.

    `values` has a run's `instance`, `label`, `seed` and `value`, which is infinite if it did not
    finish. The pairs are an instance's seeds, or the means on a group's several instances. Holm's
    correction is for all pairs of labels in the group. Returns pairs of a group and a label.
    """
    found = set()
    for group, rows in values.groupby(values["instance"].map(groups)):
        pairs = "seed" if rows["instance"].nunique() == 1 else "instance"
        table = rows.groupby([pairs, "label"])["value"].mean().unstack()
        found |= {(str(group), label) for label in _leading(table)}
    return found


def _leading(table: pd.DataFrame) -> list[str]:
    """The leading columns of a table with a row for each pair."""
    means = table.mean().sort_values()
    values, count = table[means.index].to_numpy(), len(means)
    pairs = list(combinations(range(count), 2))
    tests = []
    for first, second in pairs:
        both = values[:, [first, second]]
        both = both[~np.isnan(both).any(axis=1) & (both[:, 0] != both[:, 1])]
        tests.append(paired_test(both[:, 0] - both[:, 1]))
    adjusted = holm([test.p_value for test in tests])
    ahead = np.zeros((count, count), dtype=bool)
    for pair, test, p_value in zip(pairs, tests, adjusted, strict=True):
        ahead[pair] = p_value <= LEVEL and test.effect < 0
    for size in range(1, count):
        if ahead[:size, size:].all() and np.isfinite(means.iloc[size - 1]):
            return means.index[:size].tolist()
    return []
