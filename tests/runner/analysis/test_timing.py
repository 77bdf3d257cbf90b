"""Speed-ups and times to a target."""

import math

import numpy as np
import pandas as pd
import pytest

from fpaco.errors import InputError
from fparun.analysis import convergence, speedup, time_to_target
from tests.runner.made_up import folder_of, frame_of, runs

WAYS = {
    "cpu": {},
    "solo": {"device": "cuda"},
    "batched": {"batch": 3, "first_seed": 9},
    "other card": {"batch": 3, "device_name": "Card B"},
}


def test_the_ratio_of_two_time_limits_is_no_speedup():
    results = frame_of(
        runs(seconds=1, time_limit=1, label="to its limit"),
        runs(seconds=0.5, time_limit=1, target_gap=2, label="to a target"),
        runs(seconds=2, label="no limit"),
        runs("esaco", seconds=10, time_limit=10),
    )
    table = speedup(results, "esaco").set_index("label")
    assert table["speedup"].dropna().to_dict() == {"to a target": 20, "no limit": 5}
    assert table.loc["to its limit", ["speedup_low", "speedup_high"]].isna().all()
    assert table["note"]["to its limit"] == "both sides ran to their time limits"


def test_speedup_is_the_ratio_of_mean_times_by_city_count_beside_quality():
    results = frame_of(
        runs(cities=100, seconds=[1, 2, 3], device="cuda"),
        runs("esaco", [0, 0, 0], [5, 6, 7], cities=100),
        runs(cities=9, seconds=0.5, device="cuda"),
        runs("esaco", [0, 0, 0], 10, cities=9),
        runs(cities=50),
    )
    table = speedup(results, "esaco")
    assert table[["cities", "speedup"]].to_numpy().tolist() == [[9, 20], [100, 3]]
    row = table.iloc[1]
    assert row["speedup_low"] < 3 < row["speedup_high"]
    assert (row["mean_gap_percent"], row["baseline_mean_gap_percent"]) == (1, 0)
    assert row["compares"] == "a whole Card A (solo) against one core of Chip"


def test_rows_of_one_launch_are_one_sample():
    def interval(*groups):
        table = speedup(frame_of(runs("esaco", seconds=10), *groups), "esaco")
        return table.loc[0, ["speedup_low", "speedup_high"]].tolist()

    assert np.isnan(interval(runs(gaps=[0] * 50, batch=50))).all()
    batched = interval(runs(gaps=[0] * 150, seconds=np.repeat([1, 1.1, 1.2], 50), batch=50))
    assert batched == pytest.approx(interval(runs(seconds=[1, 1.1, 1.2])))


def test_each_label_gets_the_baseline_with_its_own_device_and_timing_mode():
    results = frame_of(
        *(runs(label="fpaco " + way, **how) for way, how in WAYS.items()),
        *(runs("fpaco-printed", label="printed " + way, **how) for way, how in WAYS.items()),
    )
    table = speedup(results, "fpaco-printed")
    assert dict(zip(table["label"], table["baseline"], strict=True)) == {
        "fpaco " + way: "printed " + way for way in WAYS
    }
    assert len(table) == len(WAYS)


def test_packed_settings_have_one_speedup_between_them():
    packed = [runs(alpha=a, seconds=a, batch=3, timing_mode="packed") for a in (1, 3)]
    table = speedup(frame_of(*packed, runs("esaco", seconds=10)), "esaco")
    assert table[["label", "speedup"]].to_numpy().tolist() == [["fpaco packed settings", 5]]
    assert speedup(frame_of(*packed), "fpaco cuda alpha=1").empty


def test_two_folders_compare_two_gpus(tmp_path):
    slow = folder_of(tmp_path / "a", runs(device="cuda", seconds=6))
    fast = folder_of(tmp_path / "b", runs(device="cuda", seconds=2, device_name="Card B"))
    table = speedup([slow, fast], "fpaco cuda [Card A]")
    assert table[["label", "speedup"]].to_numpy().tolist() == [["fpaco cuda [Card B]", 3]]


def test_a_misspelt_baseline_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'esaco'"):
        speedup(frame_of(runs(), runs("esaco")), "esacco")


def test_runs_that_miss_the_target_or_fail_are_counted():
    results = frame_of(runs(gaps=[0, 1, 0.5, 5, None], seconds=[1, 2, 3, 4, 5], device="cuda"))
    (row,) = time_to_target(results, 1).to_dict("records")
    assert (row["runs"], row["reached"], row["reached_share"]) == (5, 3, 0.6)
    assert row["median_seconds"] == 3
    assert row["expected_seconds"] == pytest.approx((1 + 2 + 3 + 4 + 5) / 3)
    assert row["mean_run_seconds"] == 3


@pytest.mark.parametrize(
    ("target", "median", "expected"), [(0.5, math.inf, math.inf), (1, math.inf, 8), (12, 3, 3)]
)
def test_the_trace_gives_the_first_time_within_the_target(target, median, expected):
    table = time_to_target(frame_of(runs(gaps=[1, 5], seconds=4)), target)
    assert table.loc[0, ["median_seconds", "expected_seconds"]].tolist() == [median, expected]


def test_only_solo_runs_have_a_time_to_target_and_they_need_no_trace():
    untraced = runs("mine:go", [0], 7, trace_seconds=None, trace_length=None)
    table = time_to_target(frame_of(untraced, runs(batch=3)), 0)
    assert table[["label", "median_seconds"]].to_numpy().tolist() == [["mine:go cpu", 7]]
    assert time_to_target(frame_of(runs(batch=3)), 0).empty


def test_the_median_curve_waits_for_half_of_the_runs_and_keeps_their_ends():
    curve = convergence(frame_of(runs(gaps=[0, 1, 2], seconds=[1, 4, 16])))
    at = np.searchsorted(curve["seconds"], [1, 3, 5, 16])
    assert curve["median_gap_percent"][at].tolist() == pytest.approx([math.inf, 11.1, 1, 1])
    assert curve[["lower_gap_percent", "upper_gap_percent"]].iloc[-1].tolist() == [0, 2]


def test_curves_by_iterations_take_shared_launches_and_each_run_once():
    results = frame_of(runs(gaps=[0, 1, None]), runs(gaps=[0, 1, None], batch=3))
    curve = convergence(results, by="iterations")
    assert curve[["label", "runs"]].drop_duplicates().to_numpy().tolist() == [["fpaco cpu", 3]]
    last = curve[["iterations", "median_gap_percent", "upper_gap_percent"]].iloc[-1]
    assert last.tolist() == pytest.approx([100, 1, math.inf])
    assert convergence(frame_of(runs(batch=3))).empty
    with pytest.raises(InputError, match="did you mean 'iterations'"):
        convergence(results, by="iteration")


def test_one_slow_launch_of_five_leaves_a_believable_interval():
    results = frame_of(
        runs(gaps=[0] * 5, seconds=[1, 1.01, 1.02, 1.01, 1.6]), runs("esaco", seconds=4)
    )
    low, high = speedup(results, "esaco").loc[0, ["speedup_low", "speedup_high"]]
    assert 2.5 < low < high < 5


@pytest.mark.parametrize("baseline", ["esaco", "fpaco"])
@pytest.mark.parametrize(
    ("launches", "rule", "note"),
    [
        (2, {}, "an interval needs 3 launches on each side; raise repetitions"),
        (3, {}, None),
        (29, {"target_gap": 1}, "give 30 repetitions or more"),
        (30, {"target_gap": 1}, None),
    ],
)
def test_too_few_launches_give_a_note_in_place_of_an_interval(baseline, launches, rule, note):
    ours = runs(gaps=[0] * launches, seconds=np.linspace(1, 2, launches), **rule)
    (row,) = speedup(frame_of(ours, runs("esaco", seconds=1.5)), baseline).to_dict("records")
    assert row["speedup"] == pytest.approx(1)
    assert math.isnan(row["speedup_low"]) == math.isnan(row["speedup_high"]) == bool(note)
    assert note in row["note"] if note else pd.isna(row["note"])
