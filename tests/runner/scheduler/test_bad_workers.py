"""One bad worker costs only itself."""

import math
from collections import Counter

import pytest

import fparun
from fpaco.errors import DeviceError, DeviceMemoryError, InputError, KernelHangError, SelfTestError
from fparun.grid.plan import run_seed
from fparun.instances import load_instance
from fparun.scheduler.failures import MAX_FAULTS_OF_CARD
from fparun.worker.executor import RefusalError, Worker
from fparun.worker.messages import Failed, FailureKind, Finished

ON_GPUS = "instances: uniform-8-s1\ngrid: {ants: 4, iterations: 2, device: cuda}\nrepetitions: 32"


def spoil(pool, count, method, error):
    """Makes a method of the pool's first `count` workers raise."""

    def fail(*arguments):
        raise error

    def make_worker(device):
        worker = Worker(device)
        if pool.started <= count:
            setattr(worker, method, fail)
        return worker

    pool.make_worker = make_worker


@pytest.mark.parametrize("method", ["_launch", "_call"], ids=["in a launch", "in a probe"])
@pytest.mark.parametrize("error", [DeviceMemoryError("full"), SelfTestError("differs")])
def test_a_healthy_gpu_does_all_the_runs_in_large_launches(
    grid_file, local_pool, pretend_gpus, method, error
):
    spoil(local_pool, 1, method, error)
    rows = fparun.sweep(grid_file(ON_GPUS))
    assert rows["status"].tolist() == ["ok"] * 32
    assert rows["launch_id"].nunique() <= 6
    assert local_pool.started == 2


def on_cards(pool, faults, error=None):
    """Gives each new worker the first free card, as Ray does. `faults(card, batch)` spoils it."""
    tries = Counter()

    def make_worker(device):
        worker, taken = Worker(device), {other.card for other in pool.workers.values()}
        worker.card = min({f"card {n}" for n in range(pool.max_workers)} - taken)
        launch = worker._launch

        def faulty(batch):
            if faults(worker.card, batch):
                tries[worker.card] += 1
                raise error or DeviceError("illegal address")
            return launch(batch)

        worker._launch = faulty
        return worker

    pool.make_worker = make_worker
    return tries


@pytest.mark.parametrize("batch", ["auto", 1])
@pytest.mark.parametrize(("cards", "repetitions"), [(2, 1), (2, 64), (5, 64)])
def test_cards_that_keep_faulting_fail_no_run_beside_a_healthy_one(
    grid_file, local_pool, pretend_gpus, batch, cards, repetitions
):
    local_pool.max_workers = cards
    tries = on_cards(local_pool, lambda card, _: card != f"card {cards - 1}")
    path = grid_file(ON_GPUS.replace("ants: 4", f"ants: 4, batch: {batch}"))
    assert fparun.sweep(path, repetitions=repetitions)["status"].tolist() == ["ok"] * repetitions
    assert 1 <= max(tries.values()) <= MAX_FAULTS_OF_CARD


@pytest.mark.parametrize("repetitions", [1, 32])
def test_a_run_that_faults_on_every_card_fails_alone(
    grid_file, local_pool, pretend_gpus, repetitions
):
    bad = run_seed(0, repetitions // 2)
    on_cards(local_pool, lambda _, batch: any(run[1] == bad for run in batch.runs))
    rows = fparun.sweep(grid_file(ON_GPUS), repetitions=repetitions)
    assert (len(rows), rows.query("status != 'ok'")["seed"].tolist()) == (repetitions, [bad])


def test_an_algorithm_that_faults_on_every_card_is_given_up(
    grid_file, local_pool, pretend_gpus, caplog
):
    tries = on_cards(local_pool, lambda card, batch: True)
    fparun.sweep(grid_file(ON_GPUS))
    assert "fpaco is not run on GPUs" in caplog.text
    assert tries.total() < 60


def test_runs_that_fit_no_gpu_are_failed_rows(grid_file, local_pool, pretend_gpus):
    spoil(local_pool, math.inf, "_launch", DeviceMemoryError("full"))
    rows = fparun.sweep(grid_file(ON_GPUS))
    assert rows[["status", "error"]].to_numpy().tolist() == [["failed", "full"]] * 32


@pytest.mark.parametrize(("limit", "bad", "repetitions"), [(2, 1, 1), (math.inf, 6, 9)])
def test_workers_that_cannot_import_a_solver_leave_it_to_another(
    grid_file, local_pool, limit, bad, repetitions
):
    local_pool.max_workers = limit
    spoil(local_pool, bad, "_runner", RefusalError("no module"))
    path = grid_file("instances: uniform-8-s1\ngrid: {algorithm: 'mine:shuffle'}")
    assert fparun.sweep(path, repetitions=repetitions)["status"].tolist() == ["ok"] * repetitions


def test_a_run_whose_report_died_with_its_worker_is_not_blamed(grid_file, local_pool):
    crashing = {run_seed(0, repetition) for repetition in (5, 6, 9, 15)}

    class Crashing(Worker):
        def work(self, task):
            events = []
            for event in super().work(task):
                done = sum(isinstance(each, Finished) for each in events)
                if isinstance(event, Finished) and task.batches[done].runs[0][1] in crashing:
                    yield from events[: -1 if done else None]
                    yield Failed(FailureKind.CRASH, "died")
                events.append(event)
            yield from events

    local_pool.max_workers, local_pool.make_worker = 1, Crashing
    path = grid_file("instances: uniform-8-s1\ngrid: {algorithm: 'mine:shuffle'}\nrepetitions: 40")
    rows = fparun.sweep(path)
    assert (len(rows), set(rows.query("status != 'ok'")["seed"])) == (40, crashing)


def test_a_grid_that_is_no_path_is_bad_input():
    with pytest.raises(InputError, match="path of a YAML file, not as a dict"):
        fparun.sweep({"instances": "uniform-8-s1"})


def with_hangs(pool, hangs):
    """Makes the kernel hang where `hangs(card, batch)`. Returns the hangs on each card."""
    return on_cards(pool, hangs, KernelHangError("the kernel hangs"))


MANY_CASES = """
instances: [uniform-8-s1, uniform-9-s1, uniform-10-s1]
grid: {ants: [4, 5], iterations: 2, device: cuda, batch: %s}
repetitions: 8
"""


@pytest.mark.parametrize("batch", ["auto", 1])
@pytest.mark.parametrize("cards", [1, 2])
def test_a_kernel_that_always_hangs_ends_in_failed_rows_after_three_waits(
    grid_file, local_pool, pretend_gpus, batch, cards
):
    local_pool.max_workers = cards
    waits = with_hangs(local_pool, lambda card, batch: True)
    rows = fparun.sweep(grid_file(MANY_CASES % batch))
    assert rows["status"].tolist() == ["failed"] * 48
    assert rows["error"].str.contains("the kernel hangs").all()
    assert max(waits.values()) <= 3


def test_a_hang_of_one_setting_on_one_instance_is_waited_for_once(
    grid_file, local_pool, pretend_gpus
):
    local_pool.max_workers, digest = 1, load_instance("uniform-9-s1").digest
    waits = with_hangs(local_pool, lambda _, b: (b.runs[0][0]["ants"], b.runs[0][2]) == (5, digest))
    rows = fparun.sweep(grid_file(MANY_CASES % 1))
    failed = rows.query("status != 'ok'")
    assert (len(rows), failed[["ants", "cities"]].to_numpy().tolist()) == (48, [[5, 9]] * 8)
    assert waits.total() == 1


def test_a_card_that_keeps_hanging_fails_no_run_beside_a_healthy_one(
    grid_file, local_pool, pretend_gpus
):
    with_hangs(local_pool, lambda card, _: card == "card 0")
    assert fparun.sweep(grid_file(MANY_CASES % 1))["status"].tolist() == ["ok"] * 48
