"""A variant's `heuristic`: its tables, its clock and its errors."""

import sys
import time

import numpy as np
import pytest

from benchmarks.gpu_check.cases import make_instance
from fpaco.algorithms.common.heuristic import geometry_of
from fpaco.algorithms.fpaco import FPACO
from fpaco.errors import InputError
from fpaco.plugin import Choice, fpaco_variant
from fpaco.plugin.heuristic import with_heuristics
from fpaco.solving import Request, Trial, run
from fpaco.stop import Stop
from tests.emulation.host import shared_host
from tests.kernels.cuda.hosts import CURRENT
from tests.kernels.plugin.test_variant import PLANE, batch_of

PAUSE = 0.2


def outcomes(algorithm, settings, device="cpu", instance=PLANE, iterations=40):
    trials = tuple(Trial(algorithm.resolve({"ants": 5, **given}), 1) for given in settings)
    return run(Request(algorithm, instance, trials, Stop(iterations), device, "block"))


@pytest.mark.parametrize("candidates", [0, 5, 32])
def test_the_inverse_distance_in_any_unit_gives_fpacos_tours(candidates):
    variant = fpaco_variant(heuristic=lambda it, own: 7e30 / (it.dense() - np.eye(it.cities)))
    settings = [{"candidates": candidates, "rho": 0.9, "beta": beta} for beta in (1, 5)]
    found = [outcomes(algorithm, settings) for algorithm in (FPACO, variant)]
    np.testing.assert_equal(*([(o.tour, o.trace.iterations) for o in each] for each in found))


@pytest.mark.parametrize("candidates", [0, 1, 4])
def test_ants_follow_a_heatmap_of_a_bad_tour(candidates):
    successors = np.roll(np.eye(PLANE.cities, dtype=bool), 1, axis=1)
    variant = fpaco_variant(heuristic=lambda instance, own: successors)
    (outcome,) = outcomes(variant, [{"candidates": candidates}], iterations=1)
    assert (np.diff(outcome.tour) % PLANE.cities == 1).all()


def test_the_candidates_are_the_largest_and_of_equal_ones_the_nearest():
    instance = make_instance("plane", 300, seed=0)
    eta = np.random.default_rng(0).choice([0, 1, 2, np.inf], (300, 300), p=[0.96, 0.02, 0.01, 0.01])
    variant = fpaco_variant(heuristic=lambda instance, own: eta)
    (colony,) = with_heuristics(batch_of(variant, {"candidates": 12}, instance)).colonies
    expected = np.lexsort([instance.dense(), -eta, np.eye(300)])[:, :12]
    np.testing.assert_array_equal(colony.heuristic.candidates, expected)
    assert (colony.heuristic.log_eta.min(), colony.heuristic.log_eta.max()) == (-32, 32)


def calls_and_times(device):
    calls = []

    def heuristic(instance, own_parameters):
        calls.append((instance.name, own_parameters, np.random.random()))
        time.sleep(PAUSE)
        return np.ones((instance.cities,) * 2)

    variant = fpaco_variant(heuristic=heuristic, parameters=[Choice("net", "", ("old", "new"))])
    settings = [{}, {"beta": 1}, {"net": "new"}]
    found = [each for _ in range(2) for each in outcomes(variant, settings, device, iterations=2)]
    return calls, [each.setup_seconds for each in found]


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=pytest.mark.slow)])
def test_it_is_called_once_and_seeded_and_every_run_has_its_time(device):
    on_gpu = device == "cuda"
    calls, times = (
        shared_host(CURRENT).call(calls_and_times, device) if on_gpu else calls_and_times(device)
    )
    first = np.random.RandomState(0).random()
    assert calls == [("plane", {"net": "old"}, first), ("plane", {"net": "new"}, first)]
    assert min(times) >= PAUSE


def test_a_library_that_it_imports_is_seeded_too(tmp_path, monkeypatch):
    source = "import random\nown = random.Random()\nmanual_seed, rand = own.seed, own.random"
    (tmp_path / "torch.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "torch", None)  # so that the stand-in is removed afterwards
    del sys.modules["torch"]

    def heuristic(instance, own_parameters):
        import torch

        return [[torch.rand() for _ in range(instance.cities)] for _ in range(instance.cities)]

    batches = [batch_of(fpaco_variant(heuristic=heuristic), {}) for _ in range(2)]
    first, second = (with_heuristics(batch).colonies[0].heuristic for batch in batches)
    np.testing.assert_array_equal(first.log_eta, second.log_eta)


def test_its_time_leaves_out_the_tables_that_other_runs_may_have_made(monkeypatch):
    def slowly(instance):
        time.sleep(PAUSE)
        return geometry_of(instance)

    monkeypatch.setattr("fpaco.plugin.heuristic.geometry_of", slowly)
    variant = fpaco_variant(heuristic=lambda instance, own: np.ones((instance.cities,) * 2))
    (colony,) = with_heuristics(batch_of(variant, {})).colonies
    assert colony.heuristic.seconds < PAUSE


def ones_with(value):
    eta = np.ones((21, 21))
    eta[3, 3], eta[4, 2] = np.nan, value
    return eta


@pytest.mark.parametrize(
    ("eta", "cause"),
    [
        (np.ones((1, 21, 21)), r"must be 21 by 21 numbers, but has the shape \(1, 21, 21\)"),
        (None, "must be 21 by 21 numbers, not NoneType"),
        ([[1, 2], [3]], "must be 21 by 21 numbers that NumPy can read: "),
        (ones_with(np.nan), r"must be numbers from 0 up, but has nan at \[4, 2\]"),
        (ones_with(-0.5), r"must be numbers from 0 up, but has -0.5 at \[4, 2\]"),
        (np.eye(21), "gives no edge a finite number above 0"),
    ],
    ids=["shape", "nothing", "ragged", "NaN", "negative", "zeros"],
)
def test_a_wrong_matrix_is_refused_with_its_instance(eta, cause):
    with pytest.raises(InputError, match=f"^the heuristic of plane {cause}"):
        outcomes(fpaco_variant(heuristic=lambda instance, own: eta), [{}])
