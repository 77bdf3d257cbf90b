"""A clock counts all of a solver's work and none of ours, and a silent search is ended."""

import ctypes
import os
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import fparun
from fpaco import solving
from fpaco.algorithms.fpaco.cpu import CpuSearch
from fpaco.instance import Instance
from fpaco.plugin import new_algorithm
from fpaco.stop import Stop
from fparun.solvers.stopwatch import run_function
from fparun.solvers.user_code import data_files
from fparun.worker import machine
from tests.runner.drivers import Driver
from tests.runner.worker.test_times import INSTANCE, one_setting

SPIN = """
import sys, time
for line in sys.stdin:
    end = time.process_time() + 0.05
    while time.process_time() < end: pass
    print(flush=True)
"""


def run_plugin(step, seed=0):
    """Two iterations of a new algorithm that calls `step(run)` in each."""

    def iterate(run, iteration):
        step(run)
        return int(run.distances[run.best_tour, np.roll(run.best_tour, -1)].sum())

    algorithm = new_algorithm(lambda distances, parameters: {}, cpu=iterate)
    request = solving.Request(algorithm, INSTANCE, (solving.Trial({}, seed),), Stop(2), "cpu")
    return solving.run(request)[0]


def test_a_plugins_clock_counts_its_threads():
    def spin():
        end = time.thread_time() + 0.05
        while time.thread_time() < end:
            pass

    with ThreadPoolExecutor(1) as pool:
        assert run_plugin(lambda run: pool.submit(spin).result()).seconds >= 0.1


def test_a_plugins_clock_counts_a_child_that_stays():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", SPIN], **pipes) as child:
        outcome = run_plugin(lambda run: (child.stdin.write(b"\n"), child.stdout.readline()))
    assert outcome.seconds >= 0.08  # a child's time comes in ticks of 10 ms


@numba.njit
def numpy_in_numba():
    return np.random.randint(0, 2**30)


@numba.njit
def random_in_numba():
    return random.randrange(2**30)


@pytest.mark.parametrize("kind", ["function", "plugin"])
@pytest.mark.parametrize(
    "draw",
    [random.random, np.random.random, numpy_in_numba, random_in_numba, ctypes.CDLL(None).rand],
)
def test_every_common_generator_follows_the_seed(kind, draw):
    def drawn(seed):
        numbers = []
        if kind == "plugin":
            run_plugin(lambda run: numbers.append(draw()), seed)
        else:
            run_function(
                lambda _, seed, stop: numbers.append(draw()) or range(8), INSTANCE, seed, Stop(), {}
            )
        return numbers[-1]

    assert drawn(2**52 + 5) == drawn(2**52 + 5) != drawn(6)


def test_libraries_that_a_solver_has_imported_are_seeded(monkeypatch):
    seeds = []
    torch = SimpleNamespace(manual_seed=seeds.append)
    tensorflow = SimpleNamespace(random=SimpleNamespace(set_seed=seeds.append))
    cupy = SimpleNamespace(
        random=SimpleNamespace(reset_states=lambda: seeds.append(int(os.environ["CUPY_SEED"])))
    )
    monkeypatch.setenv("CUPY_SEED", "0")
    for name, library in {"torch": torch, "tensorflow": tensorflow, "cupy": cupy}.items():
        monkeypatch.setitem(sys.modules, name, library)
    run_function(lambda _, seed, stop: range(8), INSTANCE, 7, Stop(), {})
    assert seeds == [7, 7, 7]


def test_the_digest_of_a_data_file_is_off_the_clock(grid_file, local_pool, monkeypatch):
    Path("heat.py").write_text(
        "def solve(instance, *, seed, stop):\n"
        "    open(f'{instance.cities}.heat').close()\n"
        "    return range(instance.cities)"
    )
    for name in ("8.heat", "9.heat"):
        Path(name).touch()
        os.utime(name, (1e9, 1e9))
    clock, digest, digests = time.perf_counter, data_files._digest, []
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + 100 * len(digests))
    monkeypatch.setattr(data_files, "_digest", lambda *file: digests.append(1) or digest(*file))
    local_pool.max_workers = 1
    path = grid_file("instances: [uniform-8-s1, uniform-9-s1]\ngrid: {algorithm: 'heat:solve'}")
    assert fparun.sweep(path)["seconds"].max() < 100
    assert digests


def test_reporting_a_tour_that_is_no_better_spares_its_full_check(monkeypatch):
    best, worse = sorted(([*range(8)], [0, 2, 4, 6, 1, 3, 5, 7]), key=INSTANCE.length)
    length, measured = Instance.length, []
    monkeypatch.setattr(Instance, "length", lambda *given: measured.append(1) or length(*given))

    def solver(instance, *, seed, stop):
        tour = list(worse)
        stop.report(tour)
        tour[:] = best
        for each in [tour, tour, worse, np.array(worse), np.array(best)] * 10:
            stop.report(each)
        return best

    row = run_function(solver, INSTANCE, 1, Stop(), {})
    assert len(measured) == 3
    assert row["trace_length"] == [INSTANCE.length(worse), INSTANCE.length(best)]


def test_time_off_the_clock_is_no_overrun(grid_file, local_pool):
    entry = "algorithm: 'mine:slow_to_measure', timeout: 0.5, options: {reports: 3}"
    assert fparun.sweep(one_setting(grid_file, entry))["status"].tolist() == ["ok"]


@pytest.mark.slow
def test_time_off_the_clock_does_not_count_towards_the_drivers_deadline(grid_file):
    entry = "algorithm: 'mine:slow_to_measure', timeout: 1, options: {reports: 16}"
    with Driver(one_setting(grid_file, entry), "out") as driver:
        driver.finish()
    assert fparun.load_results("out")["status"].tolist() == ["ok"]


@pytest.mark.parametrize("rule", ["iterations: 50", "time_limit: 1"])
def test_a_search_that_falls_silent_ends_its_setting_on_that_instance(
    grid_file, local_pool, monkeypatch, rule
):
    advance, released, stalls = CpuSearch.advance, threading.Event(), []

    def stalling(search, first_iteration, count):
        if first_iteration >= 20 and not stalls:
            stalls.append(first_iteration)
            released.wait(15)
        advance(search, first_iteration, count)

    monkeypatch.setattr(CpuSearch, "advance", stalling)
    monkeypatch.setattr("fparun.worker.background.REPORT_SECONDS", 0.05)
    monkeypatch.setattr("fparun.worker.background.MIN_STALL_SECONDS", 0.5, raising=False)
    local_pool.max_workers = 1
    path = grid_file(f"""
        instances: uniform-8-s1
        grid: [{{{rule}}}, {{iterations: 5}}]
        repetitions: 3
    """)
    rows = fparun.sweep(path)
    released.set()
    assert rows["status"].tolist() == ["timeout"] * 3 + ["ok"] * 3
    assert "no iteration" in rows["error"][0]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("AMD EPYC", "AMD EPYC (family 26, model 2)"),
        ("Intel(R) Xeon(R) CPU @ 2.20GHz", "Intel(R) Xeon(R) CPU @ 2.20GHz (family 26, model 2)"),
        ("AMD EPYC 7R32  48-Core", "AMD EPYC 7R32 48-Core"),
        ("Intel(R) Core(TM) i7-8700K", "Intel(R) Core(TM) i7-8700K"),
    ],
)
def test_a_cpu_whose_name_has_no_model_number_is_told_by_its_family(
    tmp_path, monkeypatch, name, expected
):
    monkeypatch.setattr(machine, "_CPU_INFO", tmp_path / "cpuinfo", raising=False)
    machine._CPU_INFO.write_text(f"cpu family\t: 26\nmodel\t\t: 2\nmodel name\t: {name}\n\n")
    assert machine.provenance()["cpu_model"] == expected
