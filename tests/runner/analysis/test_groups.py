"""Sets of instances: the scaling table, a test for each set, short names and supported leads."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fparun.analysis import convergence, scaling, significance, summary
from fparun.analysis.leaders import leaders
from fparun.analysis.names import short_names
from fparun.analysis.runs import read_runs
from tests.runner.made_up import frame_of, runs
from tests.runner.report.studies import sets_study


def on(number, *arguments, **changes):
    """Runs on one of several random instances of one size."""
    name = f"uniform-20-s{number}"
    return runs(*arguments, instance=name, instance_digest=name, **changes)


def test_scaling_gives_the_geometric_mean_with_an_interval_over_the_instances():
    ratios = [2, 4, 16]
    ours = [on(n, gaps=[n] * 2, seconds=1 / ratio, ants=5) for n, ratio in enumerate(ratios)]
    results = frame_of(*ours, *(on(n, "esaco") for n in range(3)))
    row = scaling(results, "esaco").set_index("label").loc["fpaco cpu ants=5"]
    seconds = np.mean([1 / ratio for ratio in ratios])
    assert row[["set", "cities", "instances", "mean_gap_percent"]].tolist() == ["uniform", 20, 3, 1]
    assert row["mean_seconds"] == pytest.approx(seconds)
    assert row["ns_per_step"] == pytest.approx(1e9 * seconds / (5 * 20 * 100))
    interval = np.exp(stats.ttest_1samp(np.log(ratios), 0).confidence_interval())
    figures = row[["speedup", "speedup_low", "speedup_high"]].tolist()
    assert figures == pytest.approx([stats.gmean(ratios), *interval])
    assert "speedup" not in scaling(results)


def test_ants_that_only_edit_a_tour_have_no_time_per_step():
    table = scaling(frame_of(on(0, "fpaco-large", ants=5), on(0, ants=5))).set_index("label")
    assert table["ns_per_step"].isna().to_dict() == {
        "fpaco-large cpu ants=5": True,
        "fpaco cpu ants=5": False,
    }


@pytest.mark.parametrize(
    ("instances", "rule", "given"),
    [(2, {}, False), (3, {}, True), (9, {"target_gap": 1}, False), (10, {"target_gap": 1}, True)],
)
def test_an_interval_over_instances_needs_enough_of_them(instances, rule, given):
    ours = (on(n, seconds=1 + n, **rule) for n in range(instances))
    table = scaling(frame_of(*ours, *(on(n, "esaco") for n in range(instances))), "esaco")
    assert table.dropna(subset="speedup")["speedup_low"].notna().tolist() == [given]


def test_equal_differences_give_no_interval():
    (test,) = significance(frame_of(runs(), runs("esaco")), "esaco").to_dict("records")
    assert test["mean_gap_difference"] == 0
    assert math.isnan(test["mean_gap_difference_low"])


def test_a_failure_on_one_instance_leaves_its_size_with_no_figure():
    results = frame_of(on(0), on(1, gaps=[0, 1, None]), on(0, "esaco"), on(1, "esaco"))
    row = scaling(results, "esaco").set_index("label").loc["fpaco cpu"]
    assert row[["mean_seconds", "speedup", "speedup_low"]].isna().all()
    assert row["mean_gap_percent"] == math.inf


def test_one_setting_packed_across_instances_gives_that_sizes_throughput():
    def row_for(times):
        packed = [
            on(n, gaps=[0], seconds=times[n // 4], device="cuda", timing_mode="packed")
            for n in range(4 * len(times))
        ]
        for n, (row,) in enumerate(packed):
            row |= {"launch_id": str(n // 4), "batch": 4}
        cores = (on(n, "esaco", [0], 10) for n in range(len(packed)))
        return scaling(frame_of(*packed, *cores), "esaco").set_index("label").loc["fpaco cuda"]

    assert row_for([2])[["mean_seconds", "speedup"]].tolist() == pytest.approx([2, 5])
    assert math.isnan(row_for([2, 2.2])["speedup_low"]), "eight instances are two samples"
    assert row_for([2, 2.2, 2.4])["speedup_low"] < 3.7


def test_each_set_has_its_own_test_and_curve_and_the_summary_stays_by_instance():
    results = frame_of(*sets_study(20))
    table = significance(results, "fpaco", across_instances=True).set_index("set")
    assert table["verdict"].to_dict() == {"TSPLIB": "undecided", "uniform": "better"}
    low, high = table.loc["uniform", ["mean_gap_difference_low", "mean_gap_difference_high"]]
    assert low < -1 < high < 0
    assert convergence(results)["instance"].nunique() == 7
    assert summary(results)["instance"].nunique() == 26


@pytest.mark.parametrize(
    ("shifts", "seeds", "expected"),
    [
        ({"a": 0, "b": 0.1}, 6, "a"),
        ({"a": 0, "b": 0.1}, 5, ""),
        ({"a": 0, "b": 0, "c": 1}, 9, "ab"),
        ({"a": 0, "b": 1, "c": 2}, 6, ""),
        ({"a": 0, "b": math.inf, "c": math.inf}, 9, "a"),
        ({"a": 0}, 9, ""),
    ],
)
def test_a_lead_needs_a_corrected_test_against_every_other(shifts, seeds, expected):
    values = pd.DataFrame(
        {"instance": "x", "label": label, "seed": seed, "value": seed + shift}
        for label, shift in shifts.items()
        for seed in range(seeds)
    )
    assert leaders(values, pd.Series({"x": "x"})) == {("x", label) for label in expected}


@pytest.mark.parametrize(
    ("groups", "names"),
    [
        ([runs(alpha=a, beta=3) for a in (1, 2)], ["fpaco alpha=1", "fpaco alpha=2"]),
        ([runs(time_limit=9), runs("esaco", time_limit=9)], ["esaco", "fpaco"]),
        (
            [
                runs(label="Ours"),
                runs(label="Ours", device="cuda", device_name="Tesla T4"),
            ],
            ["Ours, T4", "Ours, one core"],
        ),
        (
            [runs(label="My laptop"), runs(label="My server", device="cuda")],
            ["My laptop, one core", "My server, Card A"],
        ),
        (
            [runs(), runs(device="cuda"), runs(gaps=[None], device="cuda", beta=9)],
            ["fpaco beta=9, a GPU", "fpaco, Card A", "fpaco, one core"],
        ),
        (
            [runs(batch=n, setting=f"fpaco cuda gpu=A 1 batch={n}") for n in (2, 3)],
            ["fpaco, batch=2", "fpaco, batch=3"],
        ),
        (
            [runs("m:f", setting=f'm:f(a=1, b="{b}") cpu') for b in ("x) cpu", "y, z")],
            ['m:f b="x) cpu"', 'm:f b="y, z"'],
        ),
    ],
)
def test_short_names_say_what_differs_and_no_more(groups, names):
    assert sorted(short_names(read_runs(frame_of(*groups)).series)["name"]) == names
