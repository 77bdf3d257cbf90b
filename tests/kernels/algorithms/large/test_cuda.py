"""What the checks of every CUDA search leave out: metrics, long ants, and the host's steps."""

import time
from dataclasses import replace

import pytest

import fpaco
from benchmarks.gpu_check import cases
from fpaco import solving
from fpaco.algorithms.large import LARGE
from fpaco.algorithms.large.oracle import Formula, formula_of
from fpaco.cuda import selftest
from fpaco.cuda.stand_ins import stand_in
from fpaco.errors import DeviceError, SelfTestError
from fpaco.search import Batch, Colony
from fpaco.stop import Stop
from tests.emulation.cards import MODELS
from tests.emulation.host import Host, shared_host
from tests.kernels.cuda.hosts import CURRENT, ENDLESS_LOOP, REAL, SMALL, name_of
from tests.kernels.cuda.test_compile import check_kernels
from tests.kernels.cuda.test_conditions import request_for
from tests.kernels.cuda.test_equality import OVERRUNS, RACES, assert_equal

METRIC_CASES = list(cases.metric_cases())
SHORT_CASE = cases.Case(cases.LARGE_VARIANT, 12, (2,))
FAULTS = {
    "restart": (r"length < iteration.best_length", "true"),
    "order of the merge": (r"offers\[other\] < offer", "offers[other] > offer"),
    "segments past a warp": (r"first < end; first \+= WARP", "first < end; first += 2 * WARP"),
}


def test_the_cases_and_the_self_test_have_every_formula():
    kinds = [*(case.kind for case in METRIC_CASES), "plane", "asymmetric"]
    instances = [cases.make_instance(kind, 9, 0) for kind in kinds]
    assert set(map(formula_of, instances)) == set(Formula)
    for instance in instances:
        batch = Batch(LARGE, instance, (Colony(LARGE.resolve({"ants": 10**6}), 0),))
        small = stand_in(batch, batch.colonies, 30)
        assert (small.instance.cities, small.parameters["ants"]) == (30, 30)
        assert formula_of(small.instance) == formula_of(instance)


@pytest.mark.slow
@pytest.mark.parametrize("case", METRIC_CASES, ids=lambda case: case.kind)
@pytest.mark.parametrize("machine", [CURRENT, REAL], ids=name_of)
def test_every_metric(machine, case):
    assert_equal(machine, [case])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["EUC_2D", "plane", "matrix", "asymmetric"])
def test_no_kind_of_distance_spills_where_registers_are_limited(kind):
    check_kernels(replace(SHORT_CASE, kind=kind), MODELS["hopper"])


@pytest.mark.slow
@pytest.mark.parametrize("machine", [RACES, OVERRUNS, REAL], ids=name_of)
def test_long_ants_and_large_edits(machine):
    assert_equal(machine, [cases.Case(cases.LARGE_VARIANT, 120, (30,), "far clusters", (1, 1))])


@pytest.mark.slow
@pytest.mark.parametrize("machine", [REAL])
def test_thousands_of_edits_on_a_gpu(machine):
    assert_equal(machine, cases.many_edits_cases())


def solve_tiny():
    return fpaco.solve([(0, 0), (1, 0), (0, 1), (2, 2)], device="cuda", iterations=1)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_the_self_test_finds_a_fault_that_the_instance_would_not_show(fault):
    with Host(replace(SMALL, miscompile=FAULTS[fault])) as host, pytest.raises(SelfTestError):
        host.call(solve_tiny)


def times_with_a_slow_restart(pause):
    from fpaco.algorithms.large import schedule

    search, greedy = solving.set_up(request_for(SHORT_CASE, stop=Stop(1))), schedule.greedy_tour
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedule, "greedy_tour", lambda *given: time.sleep(pause) or greedy(*given))
        search.start()
        searched = search.finish()
    return searched.convergence.seconds, searched.setup_seconds


@pytest.mark.slow
def test_a_restart_on_the_host_counts_as_search_and_not_as_set_up():
    seconds, setup_seconds = shared_host(SMALL).call(times_with_a_slow_restart, 3)
    assert setup_seconds < 3 <= seconds


def compare_impatiently():
    selftest.first_difference(SHORT_CASE.batch(), (1,), timeout=1)


@pytest.mark.slow
def test_the_wait_within_an_iteration_gives_up_on_a_kernel_that_hangs():
    machine = replace(SMALL, miscompile=ENDLESS_LOOP)
    with Host(machine) as host, pytest.raises(DeviceError, match="the kernel hangs"):
        host.call(compare_impatiently)
