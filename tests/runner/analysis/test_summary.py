"""The summary, and the rules on what may not be mixed, which every function shares."""

import shutil

import pytest

from fpaco.errors import InputError
from fparun.analysis import cautions, significance, summary, time_to_target
from fparun.analysis.effects import parameter_effects
from fparun.analysis.runs import read_runs
from tests.runner.made_up import folder_of, frame_of, runs


def test_each_statistic_has_its_known_value(tmp_path):
    table = summary(folder_of(tmp_path, runs(gaps=[0, 0, 1, 7], seconds=[1, 2, 3, 10])))
    (row,) = table.to_dict("records")
    expected = {
        "runs": 4,
        "failed": 0,
        "mean_iterations": 100,
        "best_length": 1000,
        "mean_length": 1020,
        "mean_gap_percent": 2,
        "median_gap_percent": 0.5,
        "worst_gap_percent": 7,
        "std_gap_percent": (34 / 3) ** 0.5,
        "optimal_share": 0.5,
        "reference": "optimum",
        "launches": 4,
        "mean_seconds": 4,
        "median_seconds": 2.5,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_without_an_optimum_gaps_are_from_the_best_length_of_any_setting(caplog):
    results = frame_of(runs(gaps=[100], optimum=None), runs("esaco", [150], optimum=None))
    table = summary(results).set_index("algorithm")
    assert table["mean_gap_percent"].to_dict() == {"fpaco": 0, "esaco": 25}
    assert set(table["reference"]) == {"best found"}
    assert "No optimum is known for town20" in caplog.text


def test_the_best_length_found_is_no_optimum_and_no_target():
    results = frame_of(runs(gaps=[800], optimum=None))
    assert summary(results)["optimal_share"].isna().all()
    assert time_to_target(results, 1)[["reached", "median_seconds"]].isna().all(axis=None)


def test_a_best_known_length_is_the_reference_where_there_is_no_optimum():
    results = frame_of(runs(gaps=[10], optimum=None, best_known=1000))
    assert summary(results).loc[0, ["reference", "mean_gap_percent"]].tolist() == ["best known", 10]
    assert time_to_target(results, 10)["reached"].tolist() == [1]


def test_times_from_different_code_are_different_series_of_one_method():
    rows = runs(gaps=[1] * 8, seconds=[1] * 4 + [10] * 4)
    for row in rows[4:]:
        row["code_digest"] = "newer"
    results = frame_of(rows, runs("esaco", [0] * 8))
    table = summary(results).set_index("label")["mean_seconds"]
    assert table[["fpaco cpu [code code]", "fpaco cpu [code newer]"]].tolist() == [1, 10]
    assert significance(results, "esaco")["pairs"].tolist() == [8]


def test_folders_that_disagree_on_a_run_are_refused_in_either_order(tmp_path):
    folders = [folder_of(tmp_path / name, runs(gaps=[gap])) for name, gap in (("a", 2), ("b", 12))]
    for order in (folders, folders[::-1]):
        with pytest.raises(InputError, match="two different tours") as refusal:
            summary(order)
        assert all(str(folder) in str(refusal.value) for folder in folders)


def test_a_custom_solver_whose_tours_depend_on_the_device_has_a_sample_on_each():
    def tests_with(gaps):
        second = runs("mine:go", gaps, device_name="Other chip")
        return len(significance(frame_of(runs(), runs("mine:go"), second), "fpaco"))

    assert (tests_with([0, 1, 2]), tests_with([0, 1, 3])) == (1, 2)


@pytest.mark.parametrize(
    ("on_cpu", "on_gpu", "methods"),
    [
        ({"same_tours": True}, {"same_tours": True}, 1),
        ({"same_tours": False}, {"same_tours": False}, 2),
        ({"cpu_seconds": 1.0}, {"self_tested": True}, 1),
        ({"cpu_seconds": 0.99}, {"self_tested": False, "cpu_seconds": 0.1}, 2),
        ({}, {}, 2),
    ],
    ids=["variant", "function", "older variant", "older function", "function of format 1"],
)
def test_a_solver_with_the_same_tours_on_every_device_counts_once(on_cpu, on_gpu, methods):
    ours = runs("mine:go", **on_cpu), runs("mine:go", device="cuda", **on_gpu)
    assert len(significance(frame_of(runs(), *ours), "fpaco")) == methods


def test_a_budget_for_each_city_is_one_method_and_not_that_of_its_first_value():
    per_city = [runs(gaps=[1], cities=n, ants=n, setting="fpaco cpu ants=1n") for n in (10, 20)]
    fixed = [runs(gaps=[3], cities=n, ants=10) for n in (10, 20)]
    table = significance(frame_of(*per_city, *fixed), "fpaco cpu ants=10", across_instances=True)
    assert table[["label", "wins"]].to_numpy().tolist() == [["fpaco cpu ants=1n", 2]]
    assert effects_of(*per_city, *fixed) == {("ants", "1n"): 1, ("ants", 10): 3}


def test_a_frame_of_format_1_lacks_nothing():
    results = frame_of(runs()).drop(columns=["set", "best_known", "cpu_seconds", "self_tested"])
    assert summary(results)["set"].tolist() == ["files"]


def test_an_optimum_proved_later_serves_the_earlier_runs():
    table = summary(frame_of(runs(gaps=[5], optimum=None), runs("esaco", [7])))
    assert sorted(table["mean_gap_percent"]) == [5, 7]


@pytest.mark.parametrize(
    ("change", "column", "names"),
    [
        ({"device_name": "Card B"}, "label", ["fpaco cuda [Card A]", "fpaco cuda [Card B]"]),
        ({"batch": 3, "first_seed": 9}, "label", ["fpaco cuda [batched]", "fpaco cuda [solo]"]),
        ({"revision": "2"}, "label", ["fpaco cuda [revision 1]", "fpaco cuda [revision 2]"]),
        ({"instance_digest": "edited"}, "instance", ["town20 [digest20]", "town20 [edited]"]),
        (
            {"setting": "other", "label": "fpaco cuda"},
            "label",
            ["fpaco cuda [fpaco cuda]", "fpaco cuda [other]"],
        ),
    ],
)
def test_what_must_stay_apart_gets_its_own_row_and_name(change, column, names):
    table = summary(frame_of(runs(device="cuda"), runs(seconds=5, device="cuda", **change)))
    assert table[column].tolist() == names
    assert sorted(table["mean_seconds"]) == [1, 5]


def test_one_instance_under_two_names_is_one_instance():
    table = summary(frame_of(runs(), runs("esaco", instance="renamed")))
    assert set(table["instance"]) == {"town20"}


def test_a_copy_or_a_rerun_on_the_same_device_adds_nothing(tmp_path):
    first = folder_of(tmp_path / "first", runs())
    copy = shutil.copytree(first, tmp_path / "copy")
    rerun = folder_of(tmp_path / "rerun", runs(seconds=3))
    table = summary([first, copy, rerun])
    assert table[["runs", "launches", "mean_seconds"]].to_numpy().tolist() == [[3, 3, 1]]


def test_a_launch_is_one_timing_and_a_packed_setting_has_none():
    batched = runs(gaps=[0] * 4, seconds=[1, 1, 3, 3], batch=2)
    table = summary(frame_of(batched, runs(alpha=1, batch=3, timing_mode="packed")))
    assert table.loc[0, ["launches", "std_seconds"]].tolist() == pytest.approx([2, 2**0.5])
    assert table.loc[1, ["launches", "mean_seconds", "median_seconds"]].isna().all()


def test_a_setting_that_only_failed_keeps_its_row():
    table = summary(frame_of(runs(gaps=[None, None], device="cuda")))
    assert table[["runs", "failed", "device_name"]].to_numpy().tolist() == [[0, 2, "unknown"]]


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        ("failures", runs("esaco", [0, 1, None])),
        ("uneven", runs("esaco", [0])),
        ("best_found", runs(optimum=None, instance_digest="other", instance="other")),
        ("beaten", runs("esaco", [-1, 0, 0])),
        ("instance_contents", runs(instance_digest="edited")),
        ("revisions", runs(revision="2")),
        ("shared_core", runs("mine:go", cpu_seconds=0.85)),
        (None, runs("mine:go", cpu_seconds=0.95)),
        (None, runs("mine:go", cpu_seconds=0.85, clock="cpu")),
        (None, runs("mine:go", cpu_seconds=0.1, device="cuda")),
        ("underfilled", runs(batch=3, batch_capacity=100)),
        ("overruns", runs(time_limit=0.5)),
        (None, runs(device="cuda", batch_capacity=100, time_limit=0.99)),
    ],
)
def test_each_problem_gets_its_caution_and_no_other(kind, more):
    assert cautions(frame_of(runs(), more))["kind"].tolist() == ([kind] if kind else [])


def test_settings_with_the_same_tour_in_every_run_are_named():
    def messages(*groups):
        found = cautions(frame_of(*groups))
        return found["message"][found["kind"] == "identical_tours"].tolist()

    tour = list(range(20))
    same = [runs(q=2, tour=tour), runs(q=3, tour=tour)]
    (message,) = messages(*same, runs(q=4))
    assert "identical tours in every run: fpaco cpu q=2 and fpaco cpu q=3." in message
    other_instance = [runs(q=q, cities=9) for q in (2, 3)]  # with equal lengths
    assert messages(*same, *other_instance) == []
    on_two_devices = [runs(device=d, time_limit=9, tour=tour) for d in ("cpu", "cuda")]
    assert messages(*on_two_devices) == []


def test_bad_results_are_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match="holds no results"):
        summary(tmp_path)
    with pytest.raises(InputError, match="no run has finished"):
        summary(folder_of(tmp_path, []))
    with pytest.raises(InputError, match="lack the columns launch_id"):
        summary(frame_of(runs()).drop(columns="launch_id"))


def effects_of(*groups):
    table = parameter_effects(read_runs(frame_of(*groups)))
    return table.set_index(["parameter", "value"])["mean_gap_percent"].to_dict()


def test_an_effect_averages_over_the_other_parameters_of_a_full_grid():
    grid = [runs(gaps=[a + b], alpha=a, beta=b) for a in (1, 2) for b in (3, 7)]
    expected = {("alpha", 1): 6, ("alpha", 2): 7, ("beta", 3): 4.5, ("beta", 7): 8.5}
    assert effects_of(*grid) == pytest.approx(expected)


def test_an_effect_is_not_confounded_with_another_parameter():
    # Changed one at a time, alpha 2 also ran with the bad beta, and alpha 1 did not.
    effects = effects_of(
        runs(gaps=[1], alpha=2, beta=5),
        runs(gaps=[2], alpha=1, beta=5),
        runs(gaps=[50], alpha=2, beta=0),
    )
    expected = {("alpha", 1): 2, ("alpha", 2): 1, ("beta", 0): 50, ("beta", 5): 1}
    assert effects == pytest.approx(expected)


@pytest.mark.parametrize("settings", [3, 7])
def test_a_few_listed_settings_that_differ_in_several_keys_show_no_effect(settings):
    listed = (runs(gaps=[n], alpha=n / 2, beta=n) for n in range(1, settings + 1))
    assert effects_of(*listed) == {}


def test_the_options_of_a_custom_solver_have_effects_too():
    effects = effects_of(*(runs("mine:go", [len(way)], option_way=way) for way in ("up", "down")))
    assert effects == pytest.approx({("option_way", "up"): 2, ("option_way", "down"): 4})
