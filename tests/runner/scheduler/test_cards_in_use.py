"""A card that another sweep has locked, or that is busy in exclusive mode, fails no run."""

import itertools
import math

import pytest

import fparun
from fpaco.errors import DeviceError
from fparun.scheduler import deadlines
from fparun.worker import gpu_access
from fparun.worker.executor import Worker
from fparun.worker.messages import CardInUse

ONE_RUN = "instances: uniform-8-s1\ngrid: {ants: 4, iterations: 2, device: cuda}\nrepetitions: 1"
BUSY = "CUDA failed: cudaErrorDevicesUnavailable: CUDA-capable device(s) is/are busy or unavailable"


def lock_cards(pool, count):
    """The pool's first `count` workers say that their card is in use, and then stay silent."""
    send, events, waiting = pool.send, pool.events, []

    def send_unless_locked(worker, task):
        if worker >= count:
            send(worker, task)
        elif worker < pool.max_workers:  # Ray has no card for a later one
            waiting.append(worker)

    def with_notices(seconds):
        notices = [(worker, CardInUse(f"node:{worker}")) for worker in waiting]
        waiting.clear()
        return notices + events(seconds)

    pool.send, pool.events = send_unless_locked, with_notices


def test_the_wait_for_a_locked_card_ends_at_max_time_and_at_no_deadline(
    grid_file, local_pool, pretend_gpus, messages, monkeypatch
):
    monkeypatch.setattr(deadlines, "MAX_PREPARATION_SECONDS", 0.01)
    lock_cards(local_pool, math.inf)
    assert fparun.sweep(grid_file(ONE_RUN), max_time=3).empty
    assert "GPU node:0 is in use" in messages.text


def test_a_single_run_goes_to_the_free_card(grid_file, local_pool, pretend_gpus):
    lock_cards(local_pool, 1)
    assert fparun.sweep(grid_file(ONE_RUN), max_time=30)["status"].tolist() == ["ok"]


@pytest.fixture
def busy_for(monkeypatch, pretend_gpus):
    monkeypatch.setattr(gpu_access, "RETRY_SECONDS", 0.01)

    def install(calls):
        real, count = Worker._call, itertools.count()

        def call(worker, batch):
            if next(count) < calls:
                raise DeviceError(BUSY)
            return real(worker, batch)

        monkeypatch.setattr(Worker, "_call", call)

    return install


def test_a_busy_card_is_tried_again_by_the_same_worker(grid_file, local_pool, busy_for, messages):
    local_pool.max_workers = 1
    busy_for(5)
    assert fparun.sweep(grid_file(ONE_RUN))["status"].tolist() == ["ok"]
    assert local_pool.started == 1
    assert "tried again" not in messages.text


def test_a_card_that_stays_busy_is_given_up_with_no_failed_row(
    grid_file, local_pool, busy_for, messages, monkeypatch
):
    monkeypatch.setattr(gpu_access, "MAX_BUSY_SECONDS", 0.05)
    local_pool.max_workers = 1
    busy_for(10**6)
    assert fparun.sweep(grid_file(ONE_RUN)).empty
    assert "exclusive mode" in messages.text
