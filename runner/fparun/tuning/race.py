"""The rules of a race: which runs come next, who drops out, and who wins. It runs nothing.

A trial is one instance with one seed, and every setting that is still in the race runs it. The
rules read only the rows of the runs that they asked for, so a race that is started again, or in
the folder of a full sweep, takes the same course.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from fparun.analysis.inference import LEVEL, paired_test
from fparun.analysis.quality import GAP_DIGITS
from fparun.gaps import gaps_percent

MIN_TO_TEST = 6
"""The fewest trials with which the paired test can be significant."""
GROWTH = 1.5
"""Each round ends at this many times the trials of the one before. Few rounds mean few chances
of a false finding, and launches that fill a GPU better."""
BUDGET_DIVISOR = 3
MIN_BUDGET_SETTINGS = 16
"""The default budget covers every trial of this many settings, so it never cuts a small grid."""
CLEARLY_SLOWER = 1.25
"""Times closer than this ratio count as equal, or a clock's noise would pick the winner."""
MAX_GAP = 1e9
"""Stands in for the infinite gap above a length of zero."""

COLUMNS = [
    *("setting", "instance_digest", "best_length", "optimum", "target_gap"),
    *("seconds", "timing_mode", "batch", "device", "gpu", "device_name"),
]
"""The columns that the rules read of a run's row, besides its `trial` and `ok`."""

Standing = Literal["winner", "level", "racing", "outranked", "worse", "failed"]


def default_budget(settings: int, trials: int) -> int:
    """The most runs of a race that is given no budget. Every setting gets at least one."""
    return max(settings * trials // BUDGET_DIVISOR, MIN_BUDGET_SETTINGS * trials, settings)


def min_budget(settings: int, trials: int) -> int:
    """The smallest budget that may be given.

    It pays for a run of every setting, and then as many again, or a test of the best two.
    """
    return min(settings * trials, settings + max(settings, 2 * (MIN_TO_TEST - 1)))


class Race:
    """The state of a race between settings.

    The caller runs `next_trials` for the settings in `running` and passes their rows to
    `record_round`, until `next_trials` is empty.
    """

    def __init__(self, settings: Sequence[str], trials: int, budget: int | None = None) -> None:
        self.running = list(settings)
        """The settings that are still in the race, the best first."""
        self.out: dict[str, Standing] = {}
        """Why each of the other settings was dropped, the most recent first."""
        self.trials_run = 0
        self.runs = 0
        self.budget = min(len(settings) * trials, budget or default_budget(len(settings), trials))
        """The most runs that it asks for."""
        self._places = {setting: place for place, setting in enumerate(settings)}
        self._round_ends = _round_ends(len(settings), trials, self.budget)
        # The leader is picked after looking, so any pair could be tested in any round.
        tested_rounds = sum(end >= MIN_TO_TEST for end in self._round_ends)
        self._tests = max(1, math.comb(len(settings), 2) * tested_rounds)
        self._rows = pd.DataFrame()

    @property
    def next_trials(self) -> range:
        """The numbers of the next round's trials. It is empty when the race has ended."""
        if len(self.running) < 2 or not self._round_ends:
            return range(0)
        return range(self.trials_run, self._round_ends[0])

    @property
    def winner(self) -> str | None:
        """The winning setting, or None while the race goes on or if every setting failed."""
        return self.running[0] if self.running and not self.next_trials else None

    def record_round(self, rows: pd.DataFrame) -> None:
        """Ranks the settings by a round's rows and drops the losers. A missing row is a failure."""
        self.runs += len(self.running) * len(self.next_trials)
        self.trials_run = self._round_ends.pop(0)
        self._rows = _with_gaps(pd.concat([self._rows, rows[rows["ok"]]]))
        self._drop(self._failing(), "failed")
        if not self.running:
            return
        gaps = self._gaps(self.running).dropna()
        self.running = self._ranked(gaps)
        leader = gaps[self.running[0]]
        p_values = {each: _p_of_trailing(gaps[each] - leader) for each in self.running}
        self._drop([each for each, p in p_values.items() if p <= LEVEL / self._tests], "worse")
        self._drop([each for each in self.running if p_values[each] <= LEVEL], "outranked")
        self._drop(self.running[self._settings_in_budget() :], "outranked")

    def standings(self) -> pd.DataFrame:
        """A row for each setting, the best first, compared with the best on their shared trials."""
        outcomes = dict.fromkeys(self.running, "racing" if self.next_trials else "level")
        if self.winner:
            outcomes[self.winner] = "winner"
        outcomes |= self.out
        table = pd.DataFrame({"outcome": pd.Series(outcomes)}).rename_axis("setting")
        gaps = self._gaps(list(outcomes))
        table["runs"] = gaps.count()
        # The mean of a failed setting would cover only its finished runs.
        failed = table["outcome"] == "failed"
        differences = gaps.sub(gaps.iloc[:, 0], axis="index")
        table["mean_gap_percent"] = gaps.mean().mask(failed, math.inf)
        table["mean_gap_difference"] = differences.mean().mask(failed, math.inf)
        table["time_ratio"] = self._time_ratios(list(outcomes)).mask(failed)
        return table.reset_index()

    def _drop(self, settings: Iterable[str], outcome: Standing) -> None:
        self.out = dict.fromkeys(settings, outcome) | self.out
        self.running = [each for each in self.running if each not in self.out]

    def _failing(self) -> list[str]:
        """The settings that finished no run, or fewer runs than another setting."""
        finished = self._gaps(self.running).count()
        return list(finished.index[finished < max(1, finished.max())])

    def _ranked(self, gaps: pd.DataFrame) -> list[str]:
        """The settings sorted by mean gap, then by time, then by their order in the grid file."""
        means = gaps.mean().round(GAP_DIGITS).fillna(0).to_dict()
        ranked: list[str] = []
        for _, equals in itertools.groupby(sorted(means, key=means.__getitem__), means.get):
            ranked += self._fastest_first(sorted(map(str, equals), key=self._places.__getitem__))
        return ranked

    def _fastest_first(self, settings: list[str]) -> list[str]:
        if len(settings) == 1:
            return settings
        ratios = self._time_ratios(settings)
        if ratios.isna().any():
            return settings
        classes = np.log(ratios / ratios.min()) // math.log(CLEARLY_SLOWER)
        return list(pd.Series(classes).sort_values(kind="stable").index)

    def _time_ratios(self, settings: list[str]) -> "pd.Series[float]":
        """Each setting's median time ratio to the first, on the trials that were timed alike."""
        if self._rows.empty:
            return pd.Series(math.nan, settings)
        rows = self._rows[self._rows["setting"].isin(settings)]
        # A packed row holds the mean time of several settings.
        rows = rows[(rows["timing_mode"] != "packed") & (rows["seconds"] > 0)]
        first = rows[rows["setting"] == settings[0]].set_index("trial")
        first = first.reindex(rows["trial"]).set_axis(rows.index)
        # Times on different hardware are compared only if the grid chose that hardware.
        two_models = rows["gpu"].notna() & first["gpu"].notna() & (rows["gpu"] != first["gpu"])
        chosen = two_models | (rows["device"] != first["device"])
        alike = (rows["batch"] == first["batch"]) & (
            chosen | (rows["device_name"] == first["device_name"])
        )
        ratios = (rows["seconds"] / first["seconds"])[alike]
        return ratios.groupby(rows["setting"]).median().reindex(settings)

    def _settings_in_budget(self) -> int:
        """How many settings may go on, if the remaining rounds share the budget left evenly."""
        if not self.next_trials:
            return len(self.running)
        left = self.budget - self.runs
        to_the_end = left // (self._round_ends[-1] - self.trials_run)
        return max(1, to_the_end, left // len(self._round_ends) // len(self.next_trials))

    def _gaps(self, settings: list[str]) -> pd.DataFrame:
        """The gaps, with a row for each trial and a column for each of these settings."""
        if self._rows.empty:
            return pd.DataFrame(columns=settings, dtype=float)
        table = self._rows.set_index(["trial", "setting"])["gap"].unstack()
        return table.reindex(columns=settings)


def _round_ends(settings: int, trials: int, budget: int) -> list[int]:
    """The number of trials run by the end of each round.

    The first round leaves at least half of the budget, if it can. Where the budget cuts the
    race, the last rounds are left out until an even share pays for two settings in each. If
    that would end it before any test, one trial picks the settings that go on to a test.
    """
    first = min(MIN_TO_TEST, budget // (2 * settings))
    ends = [max(1, first)]
    while ends[-1] < trials:
        ends.append(min(trials, math.ceil(GROWTH * ends[-1])))
    left = budget - settings * ends[0]
    while len(ends) > 2 and settings * ends[-1] > budget:
        if left // (len(ends) - 1) >= 2 * np.diff(ends).max():
            break
        ends.pop()
    return [1, MIN_TO_TEST] if ends[-1] < MIN_TO_TEST <= trials else ends


def _with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with a `gap` from the optimum, or else from the race's best tour of the instance."""
    rows = rows.reset_index(drop=True)
    shortest = rows.groupby("instance_digest")["best_length"].transform("min")
    gaps = gaps_percent(rows["best_length"], rows["optimum"].fillna(shortest))
    # Runs that reach their target tie on the gap, so that their times decide.
    return rows.assign(gap=np.fmax(np.minimum(gaps, MAX_GAP), rows["target_gap"]))


def _p_of_trailing(differences: "pd.Series[float]") -> float:
    """The p-value of a setting's differences from the leader, or 1 if they favour the setting."""
    test = paired_test(differences)
    return test.p_value if test.effect > 0 else 1.0
