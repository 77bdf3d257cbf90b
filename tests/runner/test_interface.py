"""The public names, signatures and defaults. A release may add to them, but changes none."""

import dataclasses
import inspect

import pytest

import fpaco
import fparun
from fpaco import plugin
from fparun import analysis

NAMES = {
    fpaco: "DeviceError InputError Instance Metric Outcome solve",
    fparun: "InputError SweepError __version__ load_instance load_results sweep tune write_report",
    plugin: """Algorithm BEST_SO_FAR Choice ColonyValues Parameter RESTART_BEST compiled
        fpaco_variant log_of log_of_sum new_algorithm random_bits""",
    analysis: "cautions convergence scaling significance speedup summary time_to_target",
}


def sweep(
    grid,
    out=None,
    *,
    address=None,
    device="auto",
    workers=None,
    repetitions=None,
    max_time=None,
    skip_unavailable=False,
): ...


def tune(
    grid,
    out=None,
    *,
    address=None,
    device="auto",
    workers=None,
    repetitions=None,
    budget=None,
    max_time=None,
    skip_unavailable=False,
): ...


def solve(
    cities,
    algorithm=None,
    *,
    device="auto",
    seed=0,
    iterations=None,
    time_limit=None,
    target_gap=None,
    layout="auto",
    progress=None,
    history=False,
    threads=1,
    **parameters,
): ...


def fpaco_variant(
    deposit_amount=None,
    evaporate_and_limit=None,
    edge_weight=None,
    *,
    heuristic=None,
    start=None,
    tour_weight=None,
    edge_key=None,
    adapt=None,
    defaults=None,
    cuda=None,
    parameters=(),
    revision="",
): ...


def new_algorithm(
    arrays,
    *,
    cpu=None,
    cuda=None,
    threads=128,
    parameters=(),
    iterations=1000,
    asymmetric=False,
    kernel_timeout=30,
    revision="",
): ...


SIGNATURES = {
    plugin.compiled: lambda function: ...,
    plugin.fpaco_variant: fpaco_variant,
    plugin.new_algorithm: new_algorithm,
    fpaco.solve: solve,
    fpaco.Instance.from_coordinates: (
        lambda coordinates, metric="EUCLIDEAN", name="cities", *, optimum=None, city_names=None: ...
    ),
    fpaco.Instance.from_matrix: lambda weights, name="matrix", *, optimum=None, city_names=None: (
        ...
    ),
    fpaco.Instance.distances: lambda self, start, end: ...,
    fpaco.Instance.dense: lambda self: ...,
    fpaco.Instance.length: lambda self, tour: ...,
    fparun.sweep: sweep,
    fparun.tune: tune,
    fparun.load_results: lambda *folders, columns=None: ...,
    fparun.load_instance: lambda reference, base="": ...,
    fparun.write_report: lambda results, out, *, baselines=(), target_gap=1, width=7.2: ...,
    analysis.convergence: lambda results, by="seconds": ...,
    analysis.scaling: lambda results, baseline=None: ...,
    analysis.cautions: lambda results: ...,
    analysis.significance: lambda results, baseline=None, *, across_instances=False: ...,
    analysis.speedup: lambda results, baseline: ...,
    analysis.summary: lambda results: ...,
    analysis.time_to_target: lambda results, target_gap: ...,
}


@pytest.mark.parametrize("package", NAMES, ids=lambda package: package.__name__)
def test_the_public_names_are_these_and_every_function_is_pinned(package):
    assert sorted(package.__all__) == NAMES[package].split()
    assert set(package.__all__) <= set(dir(package))
    public = (getattr(package, name) for name in package.__all__)
    assert set(filter(inspect.isfunction, public)) <= set(SIGNATURES)


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_the_parameters_and_their_defaults_are_these(function):
    def described(function):
        parameters = inspect.signature(function).parameters.values()
        return [(each.name, each.kind, each.default) for each in parameters]

    assert described(function) == described(SIGNATURES[function])


@pytest.mark.parametrize(
    "function",
    [
        fparun.sweep,
        fparun.tune,
        fparun.load_results,
        fparun.write_report,
        plugin.ColonyValues,
        plugin.fpaco_variant,
        plugin.new_algorithm,
    ],
)
def test_every_parameter_is_documented(function):
    lines = {line.lstrip("*") for line in inspect.getdoc(function).splitlines()}
    assert set(inspect.signature(function).parameters) <= lines


@pytest.mark.parametrize(
    ("kind", "members"),
    [
        (fpaco.Instance, "name cities metric symmetric digest coordinates city_names optimum"),
        (fpaco.Outcome, "tour length best_iteration iterations_done stop_reason trace"),
        (
            fpaco.Outcome,
            "seconds cpu_seconds setup_seconds device layout device_bytes history pheromone",
        ),
    ],
)
def test_the_documented_members_exist(kind, members):
    fields = (field.name for field in dataclasses.fields(kind))
    assert set(members.split()) <= {*dir(kind), *fields}


def test_the_metrics_keep_their_names():
    names = (
        "EXPLICIT EUC_2D EUC_3D MAN_2D MAN_3D MAX_2D MAX_3D CEIL_2D ATT GEO EUCLIDEAN GREAT_CIRCLE"
    )
    assert set(names.split()) <= set(fpaco.Metric.__members__)


def test_a_folder_may_be_given_as_text(tmp_path):
    (tmp_path / "stops.csv").write_text("x,y\n0,0\n3,0\n0,4\n")
    assert fparun.load_instance("stops.csv", str(tmp_path)).length([0, 1, 2]) == 12
