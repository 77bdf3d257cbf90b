"""The threads of a run keep step, and none is left behind."""

import os
import threading

import numpy as np
import pytest

from fpaco import InputError, solve
from fpaco.cpu import cores
from fpaco.cpu.jit import entry
from fpaco.cpu.threads import make_barrier, run_on_threads, share_of, wait_for_all


@entry
def pass_around(cells, barrier, thread, failing):
    for _ in range(100):
        value = cells[thread - 1]
        wait_for_all(barrier, len(cells))
        if thread == failing:
            raise ValueError("planted")
        cells[thread] = value + 1
        wait_for_all(barrier, len(cells))


def run(failing):
    cells, barrier = np.array([0, 1000, 2000]), make_barrier()
    run_on_threads(pass_around, [(cells, barrier, each, failing) for each in range(3)], barrier)
    return cells.tolist()


def test_threads_keep_step():
    assert run(failing=-1) == [2100, 100, 1100]


@pytest.mark.parametrize("failing", [0, 2])
def test_an_exception_ends_every_thread_and_unpins_the_caller(failing):
    before = threading.active_count(), os.sched_getaffinity(0)
    with pytest.raises(ValueError, match="planted"):
        run(failing)
    assert (threading.active_count(), os.sched_getaffinity(0)) == before


@pytest.fixture
def two_cores_of_two_cpus(monkeypatch):
    monkeypatch.setattr(cores, "usable_cpus", lambda: [0, 1, 2, 3])
    monkeypatch.setattr(cores, "_core_of", lambda cpu: str(cpu // 2))


def test_no_two_threads_may_share_a_physical_core(two_cores_of_two_cpus, monkeypatch):
    pinned = {}
    monkeypatch.setattr(
        os, "sched_setaffinity", lambda _, cpus: pinned.setdefault(threading.get_ident(), cpus)
    )
    run_on_threads(int, [(), ()], make_barrier())
    assert sorted(pinned.values()) == [[0, 1], [2, 3]]


def test_solve_counts_physical_cores_as_a_sweep_does(two_cores_of_two_cpus):
    with pytest.raises(InputError, match="threads is 3, but this process has only 2 physical"):
        solve(np.eye(5, 2), threads=3)


@pytest.mark.parametrize(("count", "threads", "unit"), [(200, 3, 8), (5, 3, 16), (0, 2, 1)])
def test_the_shares_cover_everything_once(count, threads, unit):
    shares = [range(count)[share_of(count, thread, threads, unit)] for thread in range(threads)]
    assert [item for share in shares for item in share] == list(range(count))
    assert all(share.start % unit == 0 for share in shares if share)
