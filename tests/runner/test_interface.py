"""The public names of `fparun`, which are kept for good."""

import inspect

import pytest

import fparun
import fparun.analysis

SWEEP = "grid out * address device workers repetitions max_time skip_unavailable"
ARGUMENTS = {
    fparun.sweep: SWEEP,
    fparun.tune: SWEEP,
    fparun.load_results: "folders * columns",
    fparun.load_instance: "reference base",
    fparun.analysis.summary: "results",
    fparun.analysis.cautions: "results",
    fparun.analysis.speedup: "results baseline",
    fparun.analysis.time_to_target: "results target_gap",
    fparun.analysis.significance: "results baseline * across_instances",
}


@pytest.mark.parametrize("package", [fparun, fparun.analysis])
def test_every_public_name_is_listed_and_every_function_pinned(package):
    assert set(package.__all__) <= set(dir(package))
    public = (getattr(package, name) for name in package.__all__)
    assert set(filter(inspect.isfunction, public)) <= set(ARGUMENTS)


@pytest.mark.parametrize("function", ARGUMENTS)
def test_old_calls_keep_working(function):
    in_order, _, by_name = (part.split() for part in ARGUMENTS[function].partition("*"))
    parameters = list(inspect.signature(function).parameters)
    assert parameters[: len(in_order)] == in_order
    assert set(by_name) <= set(parameters)


def test_a_folder_may_be_given_as_text(tmp_path):
    (tmp_path / "stops.csv").write_text("x,y\n0,0\n3,0\n0,4\n")
    assert fparun.load_instance("stops.csv", str(tmp_path)).length([0, 1, 2]) == 12
