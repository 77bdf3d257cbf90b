"""The rules of a race, on made-up rows whose truth is known."""

import math

import numpy as np
import pandas as pd
import pytest

from fparun.analysis.inference import LEVEL, paired_test
from fparun.tuning.race import MIN_TO_TEST, Race, min_budget

USUAL = {
    "instance_digest": "a",
    "ok": True,
    "best_length": 100.0,
    "optimum": 100.0,
    "target_gap": math.nan,
    "seconds": 1.0,
    "timing_mode": "solo",
    "batch": 1,
    "device": "cpu",
    "gpu": None,
    "device_name": "some CPU",
}
NO_ROWS = pd.DataFrame([USUAL | {"setting": "", "trial": 0}])[:0]


def raced(settings, trials, row, budget=None):
    """`row(setting, trial)` gives what is unusual about a run, or None if it has no row."""
    race, asked = Race(settings, trials, budget), 0
    while numbers := race.next_trials:
        runs = [(setting, trial) for setting in race.running for trial in numbers]
        asked += len(runs)
        rows = [
            USUAL | {"setting": setting, "trial": trial} | unusual
            for setting, trial in runs
            if (unusual := row(setting, trial)) is not None
        ]
        race.record_round(pd.DataFrame(rows) if rows else NO_ROWS)
    assert race.runs == asked
    return race


def raced_on(lengths):
    names = [str(number) for number in range(len(lengths))]
    return raced(names, lengths.shape[1], lambda s, t: {"best_length": lengths[int(s), t]})


def outcomes(race):
    return race.standings().set_index("setting")["outcome"].to_dict()


@pytest.mark.parametrize("trials", [3, 12, 60])
@pytest.mark.parametrize("spread", [0, 1, 5])
def test_a_third_of_the_runs_finds_one_that_is_level_with_the_best(trials, spread):
    random = np.random.default_rng([trials, spread])
    lengths = 110 + spread * random.random((48, 1)) + random.normal(size=(48, trials))
    race = raced_on(lengths)
    assert race.runs <= lengths.size / 3
    best = lengths.mean(axis=1).argmin()
    assert paired_test(lengths[int(race.winner)] - lengths[best]).p_value > LEVEL


@pytest.mark.parametrize(
    ("settings", "trials", "budget"),
    [(2, 40, 12), (5, 1, 5), (20, 1000, 40), (20, 1000, 300), (60, 40, 480), (3, 8, 1000)],
)
def test_a_given_budget_is_mostly_used_and_never_passed(settings, trials, budget):
    assert budget >= min_budget(settings, trials)
    race = raced([str(number) for number in range(settings)], trials, lambda *_: {}, budget)
    assert race.winner == "0"
    assert 0.8 * min(budget, settings * trials) <= race.runs <= budget


@pytest.mark.parametrize("spare", [0, 3])
@pytest.mark.parametrize("settings", [2, 3, 6, 9, 20])
def test_the_smallest_budgets_reach_a_test(settings, spare):
    budget = min_budget(settings, 40) + spare
    names = [str(number) for number in range(settings)]
    race = raced(names, 40, lambda s, t: {"best_length": 100.0 + int(s) * (1 + t)}, budget)
    assert race.runs <= budget
    assert race.standings()["runs"].iloc[1] >= MIN_TO_TEST


def test_pairing_finds_a_small_edge_beneath_large_swings_and_ends_the_race_early():
    lengths = np.tile(np.random.default_rng(0).uniform(110, 200, 100), (48, 1))
    lengths[17] -= 0.01
    race = raced_on(lengths)
    assert (race.winner, race.runs) == ("17", 48 * 6)
    assert set(race.out.values()) == {"outranked"}
    assert race.standings()["mean_gap_difference"].tolist() == pytest.approx([0] + [0.01] * 47)


def test_equal_settings_are_seldom_called_worse_and_a_bad_one_is():
    random = np.random.default_rng(0)
    races = [raced_on(110 + random.normal(size=(16, 30))) for _ in range(10)]
    assert not [race for race in races if "worse" in race.out.values()]
    assert outcomes(raced_on(110 + np.arange(2)[:, None] + random.random((2, 6))))["1"] == "worse"


def test_a_small_grid_loses_no_setting_without_a_test():
    lengths = 110 + np.eye(16, 40)
    race = raced_on(lengths)
    assert (race.runs, race.out) == (lengths.size, {})


@pytest.mark.parametrize("length", [100.0, 0.0])
def test_settings_that_always_tie_keep_to_the_budget_and_the_first_wins(length):
    names = [f"s{number}" for number in range(60, 0, -1)]
    race = raced(names, 30, lambda *_: {"best_length": length, "optimum": length})
    assert race.winner == "s60"
    assert race.runs <= 600
    assert set(outcomes(race).values()) == {"winner", "level", "outranked"}


@pytest.mark.parametrize(
    ("first", "second", "winner"),
    [
        ({}, {"seconds": 0.5}, "second"),
        ({}, {"seconds": 0.9}, "first"),
        ({}, {"seconds": 0.01, "best_length": 100.1}, "first"),
        ({"timing_mode": "packed"}, {"timing_mode": "packed", "seconds": 0.5}, "first"),
        ({"batch": 8}, {"batch": 8, "seconds": 0.5}, "second"),
        ({}, {"batch": 8, "seconds": 0.5}, "first"),
        ({}, {"device_name": "a faster node", "seconds": 0.5}, "first"),
        ({}, {"device": "cuda", "device_name": "T4", "seconds": 0.5}, "second"),
        ({"gpu": "T4"}, {"gpu": "A100", "device_name": "A100", "seconds": 0.5}, "second"),
        ({"gpu": "A100"}, {"gpu": "A100", "device_name": "A100 80GB", "seconds": 0.5}, "first"),
        ({"target_gap": 2}, {"target_gap": 2, "best_length": 101.5, "seconds": 0.5}, "second"),
        ({"target_gap": 1}, {"target_gap": 1, "best_length": 101.5, "seconds": 0.5}, "first"),
    ],
)
def test_time_breaks_only_ties_and_only_where_it_is_the_settings_own(first, second, winner):
    rows = {"first": first, "second": second}
    assert raced(list(rows), 3, lambda setting, _: rows[setting]).winner == winner


def test_the_fastest_of_many_equals_survives_the_budget():
    names = [str(number) for number in range(48)]
    race = raced(names, 12, lambda setting, _: {"seconds": 0.2 if setting == "47" else 1.0})
    assert race.winner == "47"


def test_instances_with_no_optimum_count_alike_whatever_their_unit():
    lengths = {"even": (1.0, 1.01e6), "lopsided": (1.5, 1e6)}

    def row(setting, trial):
        instance = {"instance_digest": str(trial % 2), "optimum": math.nan}
        return instance | {"best_length": lengths[setting][trial % 2]}

    standings = raced(["lopsided", "even"], 4, row).standings()
    assert standings["setting"].tolist() == ["even", "lopsided"]
    assert standings["mean_gap_percent"].tolist() == pytest.approx([0.5, 25])


@pytest.mark.parametrize("failure", [{"ok": False, "best_length": math.inf}, None])
def test_a_failure_puts_a_setting_out_unless_all_fail_there(failure):
    def row(setting, trial):
        if trial == 1 or (setting, trial) == ("flaky", 7):
            return failure
        return {"best_length": 100.0 + trial % 2 * (setting != "flaky")}

    race = raced(["flaky", "steady"], 20, row)
    assert outcomes(race) == {"steady": "winner", "flaky": "failed"}
    assert race.standings()["mean_gap_percent"].iloc[-1] == math.inf


def test_there_is_no_winner_if_nothing_works():
    race = raced(["a", "b"], 100, lambda *_: None)
    assert (race.winner, race.trials_run) == (None, 6)
    assert outcomes(race) == {"a": "failed", "b": "failed"}
