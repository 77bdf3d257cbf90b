"""A variant of FP-ACO: the original while unchanged, and the user's rule on every device."""

import numpy as np
import pytest

from benchmarks.gpu_check.cases import make_instance
from fpaco.algorithms.common.heuristic import geometry_of
from fpaco.algorithms.fpaco import FPACO
from fpaco.algorithms.fpaco.layouts import kernels_of
from fpaco.errors import GpuSetupError, InputError, SelfTestError
from fpaco.loading import cpu_search
from fpaco.plugin import Parameter, fpaco_variant
from fpaco.search import Batch, Colony
from tests.emulation.cards import MODELS
from tests.emulation.host import Host
from tests.kernels.cuda.compiling import compile_for
from tests.kernels.cuda.hosts import CURRENT
from tests.kernels.plugin.examples import algorithm_in, edited, line_of, outcomes
from tests.needs import ROOT

PLANE = make_instance("plane", 21, seed=0)
WITH_GAMMA = [
    ("import ColonyValues,", "import Parameter, log_of, log_of_sum, ColonyValues,"),
    ("# parameters=[", "parameters=["),
]
# Each edit suits both languages.
DEPOSIT = ("return colony.log_q", "return log_of(colony, colony.gamma) - colony.log_length")
WEIGHT = (
    "return log_tau + log_eta",
    "return log_of_sum(colony, log_tau, colony.log_q - colony.log_length)"
    " + log_eta * (colony.gamma / (1 + colony.iteration % 3)) + colony.ties",
)


@pytest.fixture(scope="module")
def unchanged():
    return algorithm_in(ROOT / "jobs/variant.py")


def batch_of(algorithm, given, instance=PLANE, layout=None):
    return Batch(algorithm, instance, (Colony(algorithm.resolve(given), 1),), layout)


def search_of(algorithm, given, instance=PLANE):
    return cpu_search(algorithm)(batch_of(algorithm, given, instance))


@pytest.mark.parametrize(
    "given", [{}, {"candidates": 5, "local_search": "2-opt"}, *FPACO.self_test_settings], ids=str
)
def test_unchanged_it_has_fpacos_every_bit(unchanged, given):
    searches = [search_of(algorithm, given) for algorithm in (FPACO, unchanged)]
    for iteration in range(0, 30, 3):
        for search in searches:
            search.advance(iteration, 3)
        np.testing.assert_equal(*({**s.state(), "tours": s.tours()} for s in searches))


@pytest.mark.parametrize("layout", ["block", pytest.param("wide", marks=pytest.mark.slow)])
def test_unchanged_it_compiles_to_fpacos_code(unchanged, layout):
    card = MODELS["hopper"].card
    specs = [kernels_of(batch_of(each, {}, layout=layout), card)[0] for each in (FPACO, unchanged)]
    assert [spec.cuda_file.name for spec in specs] == ["fpaco.cu", "variant.cu"]
    original, copy = (compile_for(card.architecture, s.code, s.options) for s in specs)
    assert copy.ptx.startswith(original.ptx.rstrip())  # and ends with the kernel of twins.cuh
    assert copy.warnings == []


def test_a_deposit_of_gamma_over_the_length_is_that(tmp_path):
    variant = algorithm_in(edited("variant", tmp_path, [*WITH_GAMMA, DEPOSIT]))
    search = search_of(
        variant, {"gamma": 0.25, "rho": 0.9, "beta": 1, "ceiling": "fixed", "ants": 1}
    )
    search.advance(0, 1)
    tour, length = search.tours()[0], search.state()["best_length"][0] / geometry_of(PLANE).unit
    search.advance(1, 1)
    tau = np.exp2(search.state()["pheromone"][0] / 2**20 / 2)
    expected = min(1 / PLANE.cities + 0.25 / length, 10 / length)
    assert expected < 10 / length
    np.testing.assert_allclose(tau[tour, np.roll(tour, 1)], expected, rtol=1e-4)
    np.testing.assert_allclose(tau[tour, np.roll(tour, 2)], 1 / PLANE.cities, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("layout", "candidates"), [("block", 0), ("wide", 0), ("wide", 5)])
def test_a_changed_rule_gives_the_same_tours_on_a_gpu(tmp_path, layout, candidates):
    module = edited("variant", tmp_path, [*WITH_GAMMA, DEPOSIT, WEIGHT], [DEPOSIT, WEIGHT])
    other, shared = make_instance("plane", 21, seed=1), {"ants": 5, "candidates": candidates}
    runs = [(PLANE, {"gamma": 0.3, **shared}), (other, {"gamma": 1, **shared})]
    with Host(CURRENT) as host:
        on_gpu = host.call(outcomes, module, "cuda", runs, layout)
    assert on_gpu == outcomes(module, "cpu", runs)
    assert on_gpu[1] != outcomes(ROOT / "jobs/variant.py", "cpu", [(other, shared)] * 2)[1]


@pytest.mark.slow
def test_a_kernel_that_lacks_the_change_says_where_it_differs(tmp_path):
    module = edited("variant", tmp_path, [*WITH_GAMMA, DEPOSIT])
    where = (
        r"deposit_amount\(colony, log_eta=-?\d+\) with colony.gamma=0.1, colony.log_length=\d+, "
        r"which gives 0 on the GPU and -\d+ on the CPU"
    )
    with Host(CURRENT) as host, pytest.raises(SelfTestError, match=where):
        host.call(outcomes, module, "cuda", [(PLANE, {"ants": 5, "gamma": 0.1})], "block")


def test_a_python_error_names_the_users_line(tmp_path):
    module = edited("variant", tmp_path, [("return colony.log_q", "return colony.log_z")])
    cause = "deposit_amount does not compile: colony has no field 'log_z'; did you mean 'log_q'"
    with pytest.raises(
        InputError, match=rf"^{cause}\? \(at variant.py:{line_of(module, 'log_z')}\)$"
    ):
        cpu_search(algorithm_in(module))


@pytest.mark.slow
def test_a_cuda_error_names_the_users_line(tmp_path):
    module = edited("variant", tmp_path, cuda=[("return colony.log_q", "return colony.log_z")])
    line = line_of(module.with_suffix(".cu"), "log_z")
    with Host(CURRENT) as host, pytest.raises(GpuSetupError) as raised:
        host.call(outcomes, module, "cuda", [(PLANE, {})], "block")
    assert str(raised.value).startswith(f"variant.cu does not compile:\nvariant.cu({line}): error")
    assert "doctor" not in str(raised.value)


@pytest.mark.parametrize(
    ("parameter", "cause"),
    [
        (Parameter("alpha", "", 0, 1, default=0), "the name alpha is taken"),
        (Parameter("ties", "", 0, 1, default=0), "the name ties is taken"),
        (Parameter("lambda", "", 0, 1, default=0), "'lambda' cannot be a name"),
        (Parameter("gamma", "", 0, 1), "give the parameter gamma a default"),
        (Parameter("gamma", "", 0, 1, default=2), "gamma must be a number from 0 to 1"),
    ],
)
def test_a_bad_parameter_is_refused(parameter, cause):
    with pytest.raises(InputError, match=cause):
        fpaco_variant(parameters=[parameter])
