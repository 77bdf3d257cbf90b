"""What a GPU's clock counts, and how long it waits."""

import subprocess
import sys
import time
from dataclasses import replace

import pytest

from benchmarks.gpu_check.cases import DEFAULT_VARIANTS, representative
from fpaco import solving
from fpaco.cuda.launch import cuda_search
from fpaco.stop import Stop
from tests.emulation.host import require_emulation, shared_host
from tests.emulation.patching import SLOWDOWN
from tests.kernels.cuda.hosts import ENDLESS_LOOP, SMALL
from tests.kernels.cuda.test_conditions import FIRST, request_for, results

WITH_GRAPHS = [variant for variant in DEFAULT_VARIANTS if variant.layout != "block"]
ITERATION_SECONDS = 1e-5


def with_late_target(variant):
    """A solo request on the CPU, whose target is met in the first iterations of a chunk."""
    case = replace(representative(variant), kind="plane", ants=(2,))
    request = request_for(case, "cpu", Stop(20))
    for seed in range(100):
        request = replace(request, trials=(request.trials[0]._replace(seed=seed),))
        (outcome,) = solving.run(request)
        if 9 <= outcome.best_iteration <= 12:
            instance = replace(request.instance, optimum=outcome.length)
            return replace(request, instance=instance, stop=Stop(100, target_gap=0))
    raise AssertionError("no seed improves there")


def run_where_every_iteration_takes_as_long(request):
    from fpaco.cuda import gpu

    search, queued = cuda_search(request.algorithm), [0]
    advance = search.advance

    def counting(self, first_iteration, count):
        queued.append(count)
        advance(self, first_iteration, count)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "advance", counting)
        patch.setattr(
            gpu.cupy.cuda, "get_elapsed_time", lambda *_: queued[-1] * ITERATION_SECONDS * 1000
        )
        return solving.run(request)


@pytest.mark.parametrize("variant", [WITH_GRAPHS[0], WITH_GRAPHS[-1]], ids=str)
def test_iterations_after_a_target_add_at_most_a_tenth(variant):
    request = with_late_target(variant)
    on_gpu = replace(request, device="cuda")
    (outcome,) = shared_host(SMALL).call(run_where_every_iteration_takes_as_long, on_gpu)
    assert results([outcome]) == results(solving.run(request))
    assert outcome.stop_reason == "target_gap"
    assert 0.999 < outcome.seconds / (outcome.iterations_done * ITERATION_SECONDS) <= 1.1
    assert outcome.trace.seconds[-1] <= outcome.seconds


def kernels_after_a_pause(case):
    from fpaco.cuda import gpu

    search, names, launch = solving.set_up(request_for(case, stop=Stop(1))), [], gpu.launch
    time.sleep(0.3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            gpu, "launch", lambda spec, *rest: names.append(spec.name) or launch(spec, *rest)
        )
        search.start()
        search.finish()
    return names


def test_a_card_that_has_idled_is_warmed_up_before_the_timed_launch():
    *before, timed = shared_host(SMALL).call(kernels_after_a_pause, representative(FIRST))
    assert (set(before), timed) == ({"keep_busy"}, "run_iterations")


def host_work_behind_a_running_search(case):
    """The order in which the next search's set-up makes tables, waits and allocates."""
    from fpaco.algorithms.common.cuda import SharedTables
    from fpaco.cuda import gpu

    request, order = request_for(case), []
    running = solving.set_up(request)
    running.start()

    def note(patch, owner, name, what):
        original = getattr(owner, name)
        patch.setattr(owner, name, lambda *given: order.append(what) or original(*given))

    with pytest.MonkeyPatch.context() as patch:
        note(patch, SharedTables, "number", "table")
        note(patch, gpu.cupy.cuda.runtime, "eventQuery", "wait")
        note(patch, gpu.cupy, "empty", "allocate")
        note(patch, gpu.cupy, "zeros", "allocate")
        solving.set_up(request)
    running.finish()
    return order


@pytest.mark.parametrize("variant", [FIRST, WITH_GRAPHS[-1]], ids=str)
def test_the_next_search_makes_its_tables_at_once_and_allocates_only_after_waiting(variant):
    order = shared_host(SMALL).call(host_work_behind_a_running_search, representative(variant))
    assert list(dict.fromkeys(order)) == ["table", "wait", "allocate"]


IMPATIENT_SOLVE = """
import sys
from dataclasses import replace
from fpaco.algorithms import ALGORITHMS
from fparun.cli import main

ALGORITHMS["fpaco"] = replace(ALGORITHMS["fpaco"], kernel_timeout=1)
sys.argv[1:] = "solve uniform-8-s1 --algorithm fpaco --device cuda --layout block".split()
main()
"""


def test_solve_exits_though_its_kernel_hangs_in_the_self_test():
    require_emulation()
    result = subprocess.run(
        [sys.executable, "-c", IMPATIENT_SOLVE],
        env=replace(SMALL, miscompile=ENDLESS_LOOP).environment(),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("Error: the kernel hangs")


def test_a_larger_batch_may_take_longer():
    def limit(cities, colonies):
        return shared_host(SMALL).call(hang_limit_of, cities, colonies)

    assert 30 <= limit(50, 500) < 31
    assert 60 < limit(1000, 500) < 120


def hang_limit_of(cities, colonies):
    from fpaco.cuda.clock import hang_limit

    batch = replace(representative(FIRST), cities=cities, ants=(200,)).batch()
    on_emulator = hang_limit(replace(batch, colonies=batch.colonies * colonies))
    return 30 + (on_emulator - 30) / SLOWDOWN
