"""The choice of a report's baselines and labels, by default and with named baselines."""

from fpaco.algorithms import ALGORITHMS
from fparun.analysis.runs import read_runs
from fparun.analysis.speed import timings
from fparun.report.focus import Comparison, choose_focus
from tests.runner.made_up import frame_of, runs


def focus_on(*groups, baselines=()):
    prepared = read_runs(frame_of(*groups))
    return choose_focus(prepared, timings(prepared), baselines)


def test_the_declared_baselines_are_those_of_both_readings_of_fpaco():
    focus = focus_on(runs(), runs("fpaco-printed"), runs("esaco"))
    assert focus.comparisons == [Comparison(["esaco cpu"], ["fpaco cpu", "fpaco-printed cpu"])]


def test_the_users_own_solver_is_the_subject_and_no_baseline():
    focus = focus_on(runs(), runs("esaco"), runs("mine:go"))
    assert sorted(focus.baselines) == ["esaco cpu", "fpaco cpu"]
    assert {tuple(each.subjects) for each in focus.comparisons} == {("mine:go cpu",)}


def test_the_first_baseline_is_the_first_by_name_on_the_subjects_device():
    others = [runs("mmas-rwm-bt", [gap], device="cuda", ants=n) for gap, n in ((0, 9), (5, 1))]
    focus = focus_on(runs(device="cuda"), runs("esaco", [0]), *others)
    assert focus.baselines == ["mmas-rwm-bt cuda ants=1", "mmas-rwm-bt cuda ants=9", "esaco cpu"]


def test_the_declaration_and_not_the_name_makes_a_baseline(monkeypatch):
    monkeypatch.setitem(ALGORITHMS, "fpaco-old", ALGORITHMS["esaco"])
    monkeypatch.setitem(ALGORITHMS, "new", ALGORITHMS["fpaco"])
    focus = focus_on(runs("new"), runs("fpaco-old"))
    assert focus.comparisons == [Comparison(["fpaco-old cpu"], ["new cpu"])]


def test_each_algorithm_on_a_gpu_is_compared_with_itself_on_a_core_even_if_it_is_slower():
    names = "fpaco", "mmas-rwm-bt"
    focus = focus_on(*map(runs, names), *(runs(name, device="cuda", seconds=9) for name in names))
    assert focus.across_devices == [Comparison([f"{name} cpu"], [f"{name} cuda"]) for name in names]


def test_gpus_are_compared_with_the_slowest():
    focus = focus_on(runs(device="cuda"), runs(device="cuda", seconds=9, device_name="Card B"))
    assert focus.across_devices == [Comparison(["fpaco cuda [Card B]"], ["fpaco cuda [Card A]"])]
    assert not focus.baselines


def test_settings_of_one_algorithm_have_no_baseline_until_one_is_named():
    groups = runs(alpha=1), runs(alpha=2)
    assert not focus_on(*groups).comparisons
    named = focus_on(*groups, baselines=["fpaco cpu alpha=2"])
    assert named.comparisons == [Comparison(["fpaco cpu alpha=2"], ["fpaco cpu alpha=1"])]


def test_a_poor_algorithm_is_not_crowded_out_by_the_settings_of_a_good_one():
    focus = focus_on(*(runs(gaps=[a], alpha=a) for a in range(30)), runs("fpaco-printed", [99]))
    assert focus.labels == [*(f"fpaco cpu alpha={a}" for a in range(7)), "fpaco-printed cpu"]


def test_a_baseline_keeps_all_its_devices_however_many_baselines_there_are():
    baselines = [
        runs("mmas-rwm-bt", device=device, beta=beta)
        for beta in (1, 2, 3)
        for device in ("cpu", "cuda")
    ]
    focus = focus_on(runs(), *baselines)
    assert len(focus.baselines) == 6
