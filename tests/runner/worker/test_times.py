"""A row's time is its search's alone, whatever else the worker and the machine do."""

import random
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

import fpaco
import fparun
from fpaco.algorithms.fpaco.cpu import CpuSearch
from fpaco.stop import Stop
from fparun.instances import generate
from fparun.solvers.function_runner import FunctionRunner
from fparun.solvers.stopwatch import run_function
from fparun.worker.messages import Failed, FailureKind

INSTANCE = generate("uniform", 8, 1)


def one_setting(grid_file, entry, repetitions=1):
    return grid_file(f"instances: uniform-8-s1\ngrid: {{{entry}}}\nrepetitions: {repetitions}")


@pytest.fixture
def starved(monkeypatch):
    """A built-in search waits for its core 10 ms in each chunk."""
    fpaco.solve(INSTANCE, "fpaco", device="cpu", iterations=1)
    advance = CpuSearch.advance

    def waiting(*arguments):
        time.sleep(0.01)
        advance(*arguments)

    monkeypatch.setattr(CpuSearch, "advance", waiting)


def test_waiting_for_a_core_is_in_no_time_and_uses_no_time_limit(starved):
    outcome = fpaco.solve(INSTANCE, "fpaco", device="cpu", ants=2, iterations=200, time_limit=0.02)
    assert outcome.stop_reason == "iterations"
    assert outcome.seconds + outcome.setup_seconds < 0.03


def test_the_default_timeout_spares_a_search_that_advances(
    starved, grid_file, local_pool, monkeypatch
):
    monkeypatch.setattr("fparun.grid.setting.TIMEOUT_MARGIN", 0)
    monkeypatch.setattr("fparun.worker.background.REPORT_SECONDS", 0.005)
    monkeypatch.setattr("fparun.scheduler.deadlines.MAX_PREPARATION_SECONDS", 0.01)
    rows = fparun.sweep(one_setting(grid_file, "algorithm: fpaco, ants: 2, time_limit: 5ms"))
    assert rows[["status", "stop_reason"]].to_numpy().tolist() == [["ok", "time_limit"]]
    assert rows["cpu_seconds"].tolist() == rows["seconds"].tolist()


def test_a_function_is_warmed_up_once_with_one_whole_iteration(grid_file, local_pool):
    workers = [local_pool.make_worker("cpu")]
    local_pool.max_workers, local_pool.make_worker = 1, lambda device: workers[0]
    entry = "algorithm: 'mine:compiling', iterations: 2, time_limit: 0.09"
    rows = fparun.sweep(one_setting(grid_file, entry, repetitions=2))
    (solver,) = workers[0]._runners.values()
    with solver._loaded.in_use():
        assert [1, "loop", *[2, "loop", "loop"] * 2] == sys.modules["mine"].CALLS
    assert rows["stop_reason"].tolist() == ["iterations"] * 2


def test_if_the_warm_up_raises_the_runs_decide(grid_file, local_pool):
    entry = "algorithm: 'mine:compiling', iterations: 2, options: {fail_warm_up: true}"
    assert fparun.sweep(one_setting(grid_file, entry))["status"].tolist() == ["ok"]


@pytest.mark.parametrize("kind", [FailureKind.CRASH, FailureKind.HANG])
def test_if_the_warm_up_ends_its_worker_the_runs_decide(grid_file, local_pool, monkeypatch, kind):
    def dying(self, call):
        raise RuntimeError

    monkeypatch.setattr(FunctionRunner, "warm_up", dying)
    monkeypatch.setattr("fparun.worker.executor.Worker._failure", lambda *_: Failed(kind, "gone"))
    rows = fparun.sweep(one_setting(grid_file, "algorithm: 'mine:shuffle'", repetitions=3))
    assert rows["status"].tolist() == ["ok"] * 3


def test_a_function_that_was_suspended_runs_again(grid_file, local_pool, monkeypatch):
    run, pauses = FunctionRunner._run, [0.3]

    def suspended(self, call):
        row = run(self, call)
        if pauses:
            time.sleep(pauses[0])
            signal.raise_signal(signal.SIGCONT)
            row["seconds"] += pauses.pop()
        return row

    monkeypatch.setattr(FunctionRunner, "_run", suspended)
    rows = fparun.sweep(one_setting(grid_file, "algorithm: 'mine:shuffle', timeout: 0.25"))
    assert (rows["status"].item(), rows["seconds"].item() < 0.25) == ("ok", True)


@pytest.mark.parametrize(("step", "silent_polls", "status"), [(90, 1, "ok"), (0.4, 9, "timeout")])
def test_a_timeout_counts_only_while_the_driver_is_awake(
    grid_file, local_pool, monkeypatch, step, silent_polls, status
):
    events, clock, silences = local_pool.events, time.monotonic, []

    def silent_in_the_run(seconds):
        running = local_pool.workers and any(not b.warm_up for b in local_pool.tasks[-1].batches)
        if running and started and len(silences) < silent_polls:
            silences.append(step)
            return []
        started.extend([True] * bool(running))
        return events(seconds)

    started = []
    local_pool.events = silent_in_the_run
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(silences))
    (row,) = fparun.sweep(one_setting(grid_file, "algorithm: 'mine:shuffle', timeout: 2")).iloc
    assert (row["status"], row["seconds"] == 2) == (status, status == "timeout")


def test_unfinished_runs_keep_their_seconds_and_an_overrun_its_trace(grid_file, local_pool):
    rows = fparun.sweep(
        grid_file("""
            instances: uniform-8-s1
            grid:
              - {algorithm: "mine:sample", time_limit: 20ms, timeout: 10ms}
              - {algorithm: "mine:misbehave", options: {how: raise}}
        """)
    )
    overrun, failed = rows.to_dict("records")
    assert (overrun["status"], overrun["seconds"] >= 0.02) == ("timeout", True)
    assert len(overrun["trace_length"]) == len(overrun["trace_seconds"]) > 0
    assert (failed["status"], failed["seconds"] > 0) == ("failed", True)


def test_cpu_seconds_include_children_and_no_waiting():
    def solver(instance, *, seed, stop):
        spin = "import time\nwhile time.process_time() < 0.1: pass\ntime.sleep(0.2)"
        subprocess.run([sys.executable, "-c", spin], check=True)
        return range(instance.cities)

    row = run_function(solver, INSTANCE, 1, Stop(), {})
    assert 0.1 <= row["cpu_seconds"] < row["seconds"] - 0.1


def test_the_target_is_judged_on_the_returned_tour():
    worse, better = sorted(([*range(8)], [0, 2, 4, 6, 1, 3, 5, 7]), key=INSTANCE.length)[::-1]

    def solver(instance, *, seed, stop):
        stop.report(better)
        assert stop.reached()
        return worse

    known = replace(INSTANCE, optimum=INSTANCE.length(better))
    assert run_function(solver, known, 1, Stop(target_gap=0), {})["stop_reason"] == "returned"


def test_the_global_generators_follow_the_seed():
    def tours(draw):
        def solver(instance, *, seed, stop):
            return draw(instance.cities)

        seeds = (2**52 + 1, 2**52 + 1, 2)
        return [run_function(solver, INSTANCE, seed, Stop(), {})["tour"].tolist() for seed in seeds]

    for draw in (np.random.permutation, lambda cities: random.sample(range(cities), cities)):
        first, again, other = tours(draw)
        assert first == again != other
