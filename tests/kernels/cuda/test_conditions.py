"""Whole runs on an emulated card: chunks, clocks, memory, faults and the self-test."""

import errno
import gc
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.gpu_check.cases import DEFAULT_VARIANTS, representative
from fpaco import solving
from fpaco.cuda.launch import cuda_search
from fpaco.errors import DeviceError, DeviceMemoryError, SelfTestError
from fpaco.stop import Stop
from tests.emulation import journal
from tests.emulation.cards import MODELS
from tests.emulation.host import Host, shared_host
from tests.kernels.cuda.covering import PLAIN, slow_except
from tests.kernels.cuda.hosts import CURRENT, REAL, SMALL, WRONG_RANDOM_NUMBERS, name_of, slow

FIRST = DEFAULT_VARIANTS[0]
A_FEW_ITERATIONS = Stop(6)
MB = 2**20

every_variant = pytest.mark.parametrize(
    "variant", slow_except(DEFAULT_VARIANTS, DEFAULT_VARIANTS), ids=str
)


def request_for(case, device="cuda", stop=A_FEW_ITERATIONS):
    batch = case.batch()
    trials = tuple(solving.Trial(c.parameters, c.seed, c.instance) for c in batch.colonies)
    return solving.Request(
        batch.algorithm, batch.instance, trials, stop, device, batch.layout or "auto"
    )


def run(*arguments):
    return solving.run(request_for(*arguments))


def results(outcomes):
    return [
        (o.tour.tolist(), o.length, o.iterations_done, o.stop_reason, o.trace.iterations.tolist())
        for o in outcomes
    ]


@every_variant
@pytest.mark.parametrize("machine", [SMALL, REAL], ids=name_of)
def test_outcomes_equal_the_cpus(machine, variant):
    case = representative(variant)
    outcomes = shared_host(machine).call(run, case)
    assert results(outcomes) == results(run(case, "cpu"))
    assert {(o.device, o.layout) for o in outcomes} == {("cuda", variant.layout)}


def test_auto_reports_the_layout_that_it_took():
    case = representative(FIRST._replace(layout=None))
    outcomes = shared_host(SMALL).call(run, case)
    assert outcomes[0].layout in case.batch().algorithm.layouts
    assert results(outcomes) == results(run(case, "cpu"))


@pytest.mark.parametrize("machine", [SMALL, REAL], ids=name_of)
def test_a_time_limit_ends_a_run_whose_result_is_that_of_its_iterations(machine):
    case = replace(representative(FIRST), ants=(40,))
    (outcome,) = shared_host(machine).call(run, case, "cuda", Stop(time_limit=0.05))
    (replayed,) = run(case, "cpu", Stop(outcome.iterations_done))
    assert outcome.stop_reason == "time_limit"
    assert np.array_equal(outcome.tour, replayed.tour)


def interrupt_and_run_again(case):
    chunks = []

    def progress(iterations, seconds):
        chunks.append(iterations)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solving.run(request_for(case, stop=Stop(10**9)), progress)
    return chunks, run(case)


def test_a_long_run_is_cut_into_launches_and_an_interrupt_harms_nothing():
    case = representative(FIRST)
    chunks, outcomes = shared_host(SMALL).call(interrupt_and_run_again, case)
    assert len(chunks) == 1
    assert results(outcomes) == results(run(case, "cpu"))


@pytest.mark.slow
def test_a_short_run_is_one_launch(tmp_path):
    launches = tmp_path / "launches"
    case = replace(representative(FIRST), ants=(40,))
    with Host(replace(SMALL, journal=str(launches))) as host:
        host.call(run, case)
        launches.unlink()
        host.call(run, case, "cuda", Stop(2))
    searches = [each for each in journal.read(launches) if each["kernel"] != "keep_busy"]
    assert [launch["blocks"] for launch in searches] == [1]


def bytes_per_colony(case):
    """What further colonies really take, with instances of their own, and what is declared."""
    from fpaco.cuda import gpu

    def taken(colonies):
        gc.collect()
        before = gpu.cupy.get_default_memory_pool().used_bytes()
        batch = replace(case, ants=case.ants[:1] * colonies).batch()
        own = (c._replace(instance=replace(batch.instance)) for c in batch.colonies)
        batch = replace(batch, colonies=tuple(own))
        with gpu.in_use():
            search = cuda_search(batch.algorithm)(batch)
            return gpu.cupy.get_default_memory_pool().used_bytes() - before, search

    alone = replace(case, ants=case.ants[:1]).launch_plan(gpu.card())
    return (taken(36)[0] - taken(4)[0]) / 32, alone.bytes_per_colony + alone.table_bytes


@every_variant
def test_a_footprint_declares_the_memory_that_a_colony_takes(variant):
    case = replace(representative(variant), ants=(40, 40))
    taken, declared = shared_host(SMALL).call(bytes_per_colony, case)
    rounding = 512  # of each array, shared among the further colonies
    assert taken - rounding <= declared <= 2 * taken


def memory_in_use_and_reported(case):
    from fpaco.cuda import gpu

    pool, in_use = gpu.cupy.get_default_memory_pool(), []

    def measure(iterations, seconds):
        gc.collect()
        in_use.append(pool.used_bytes())

    measure(0, 0)
    outcomes = solving.run(request_for(case, stop=Stop(1)), measure)
    return in_use[-1] - in_use[0], [outcome.device_bytes for outcome in outcomes]


@every_variant
@pytest.mark.parametrize("colonies", [1, 2])
def test_the_runs_of_a_batch_share_the_memory_that_it_holds(variant, colonies):
    case = replace(representative(variant), ants=(40,) * colonies)
    in_use, reported = shared_host(SMALL).call(memory_in_use_and_reported, case)
    assert in_use > 0
    assert reported == [in_use / colonies] * colonies


def run_with_nvrtc_12_6(case):
    from fpaco.cuda import gpu

    gpu.cupy.cuda.nvrtc.getVersion = lambda: (12, 6)
    gpu.cupy.cuda.nvrtc.getSupportedArchs = lambda: (60, 61, 70, 75, 80, 86, 89, 90)
    return run(case)


def test_an_nvrtc_that_does_not_know_the_card_is_refused():
    refusal = r"NVRTC 12\.6 cannot compile for .*sm_120"
    with Host(replace(SMALL, card="blackwell")) as host, pytest.raises(DeviceError, match=refusal):
        host.call(run_with_nvrtc_12_6, representative(FIRST))


def capacity_and_its_grounds(case, hoard=0):
    from fpaco.cuda import gpu

    with gpu.in_use():
        launch_plan = case.launch_plan(gpu.card())
        return gpu.capacity(replace(launch_plan, bytes_per_colony=hoard or 1)), gpu.card()


@pytest.mark.parametrize("machine", [SMALL, slow(CURRENT)], ids=name_of)
def test_capacity_follows_occupancy_and_memory(machine):
    host, case = shared_host(machine), representative(FIRST)
    by_occupancy, card = host.call(capacity_and_its_grounds, case)
    assert by_occupancy % card.multiprocessors == 0
    assert 1 < by_occupancy // card.multiprocessors <= 32
    by_memory, _ = host.call(capacity_and_its_grounds, case, 750 * MB)
    assert by_memory == int(0.8 * MODELS[machine.card].memory / (750 * MB))


def run_too_many_then_few(case):
    with pytest.raises(DeviceMemoryError, match="out of memory"):
        run(replace(case, ants=case.ants * 200))
    return run(case)


@pytest.mark.parametrize("variant", slow_except([FIRST], PLAIN), ids=str)
def test_running_out_of_memory_leaves_the_gpu_usable(variant):
    case = representative(variant)
    with Host(replace(SMALL, allocatable=2 * MB)) as host:
        assert results(host.call(run_too_many_then_few, case)) == results(run(case, "cpu"))


def test_a_fault_in_timed_work_is_an_error_and_not_a_hang(tmp_path):
    token = tmp_path / "token"
    token.touch()
    with Host(replace(SMALL, crash_token=str(token))) as host:
        with pytest.raises(DeviceError, match="cudaErrorIllegalAddress") as failure:
            host.call(run, representative(FIRST))
        assert type(failure.value) is DeviceError


def set_up_behind_a_hung_search(case):
    from fpaco.cuda import gpu

    request = request_for(case)
    request = replace(request, algorithm=replace(request.algorithm, kernel_timeout=30))
    hung = solving.set_up(request)
    with pytest.MonkeyPatch.context() as patch:
        hung.start()
        patch.setattr(gpu.cupy.cuda.runtime, "eventQuery", lambda event: gpu.NOT_READY)
        patch.setattr("time.monotonic", lambda: float("inf"))
        solving.set_up(request)


def test_the_set_up_of_the_next_search_gives_up_on_one_that_hangs():
    with pytest.raises(DeviceError, match="the kernel hangs"):
        shared_host(SMALL).call(set_up_behind_a_hung_search, representative(FIRST))


def run_twice_in_vain(case):
    from fpaco.cuda import gpu

    with pytest.raises(SelfTestError) as failure:
        run(case)
    gpu.launch = None  # the verdict stands without another launch
    with pytest.raises(SelfTestError):
        run(case)
    return str(failure.value)


@pytest.mark.parametrize("variant", slow_except([FIRST], PLAIN), ids=str)
def test_a_kernel_that_differs_from_its_cpu_reference_gives_no_outcome(variant):
    with Host(replace(SMALL, miscompile=WRONG_RANDOM_NUMBERS)) as host:
        message = host.call(run_twice_in_vain, representative(variant))
    assert f"{variant.algorithm}" in message
    assert "on the GPU and" in message


def run_with_damage(case, damage):
    """The damage comes after the self-test, as a rare race or a flipped bit would."""
    run(case)
    search = cuda_search(case.batch().algorithm)
    sound = search.tours
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "tours", lambda self: sound(self)[:, damage])
        run(case)


@pytest.mark.parametrize(
    "damage", [[0, 0, *range(2, 33)], [*range(0, 33, 2), *range(1, 33, 2)]], ids=["gap", "order"]
)
def test_a_tour_that_is_not_what_the_kernel_claims_gives_no_outcome(damage):
    with pytest.raises(DeviceError, match="went wrong on cuda"):
        shared_host(SMALL).call(run_with_damage, representative(FIRST), damage)


def run_with_a_bad_cache(case, folder, fault):
    import cupy

    from fpaco.cuda import gpu

    cache = cupy.cuda.compiler._kernel_cache_backend
    cache._cache_dir = str(folder)
    if fault == "full":

        def no_space(*arguments):
            raise OSError(errno.ENOSPC, "No space left on device")

        cache.save = no_space
    else:
        run(case)
        files = list(folder.iterdir())
        assert files
        for file in files:
            file.write_bytes(file.read_bytes()[:100])
        gpu._kernel.cache_clear()
        cupy.clear_memo()
    return run(case)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["full", "damaged"])
def test_a_bad_kernel_cache_costs_only_a_compile(tmp_path, fault):
    case = representative(FIRST)
    with Host(SMALL) as host:
        outcomes = host.call(run_with_a_bad_cache, case, tmp_path, fault)
    assert results(outcomes) == results(run(case, "cpu"))
