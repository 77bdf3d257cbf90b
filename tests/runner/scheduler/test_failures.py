"""What becomes of failed launches, on one worker."""

import pytest

from fparun.grid.plan import plan_runs
from fparun.scheduler.failures import MAX_CRASHES, MAX_FAULTS, MAX_LOST_NODES, FailurePolicy
from fparun.scheduler.packing import capacity_key
from fparun.scheduler.queue import Schedule
from fparun.scheduler.workers import WorkerGroup, WorkerState
from fparun.worker.messages import Failed, FailureKind, WorkerType
from tests.runner.scheduler.test_queue import ON_CPU, ON_GPU, SMALL, varied


class OneDevice:
    def limit(self, worker_type):
        return 1

    offers = limit

    def kill(self, worker):
        pass


def drain(runs, fails, kind):
    """Tries the runs until none is left. Returns the failed launches, their rows and good runs."""
    group, schedule = WorkerGroup(OneDevice(), WorkerType("cuda")), Schedule(runs)
    policy, capacities = FailurePolicy(group, print), {capacity_key(runs[0].case): len(runs)}
    policy.begin(schedule)
    failed, done = [], []
    while schedule:
        launch, *later = schedule.next_task(capacities, 1)
        schedule.put_back(later)
        worker = group.workers[0] = WorkerState(0, ready=True)
        if fails(launch):
            failed.append(launch)
            worker.launches.append(launch)
            policy.handle(worker, Failed(kind, "the cause"), 0)
        else:
            policy.record_success(worker, launch)
            done += launch.runs
    return failed, [row for ended in policy.settle(0) for row in ended.rows], done


@pytest.mark.parametrize(
    "kind", [FailureKind.DEVICE, FailureKind.ERROR, FailureKind.HANG, FailureKind.CRASH]
)
def test_one_bad_run_does_not_take_its_launch_with_it(kind):
    runs = plan_runs([SMALL], [ON_GPU], range(4000), 0)
    _, rows, done = drain(runs, lambda launch: runs[0] in launch.runs, kind)
    status = "timeout" if kind is FailureKind.HANG else "failed"
    assert [(row["run_id"], row["status"], row["error"]) for row in rows] == [
        (runs[0].id, status, "the cause")
    ]
    assert done == runs[1:]


def test_a_setting_that_always_crashes_is_tried_thoroughly_only_once():
    runs = plan_runs([SMALL], [ON_CPU], range(3), 0)
    for kind, tries in [
        (FailureKind.CRASH, [MAX_CRASHES, 1, 1]),
        (FailureKind.LOST_NODE, [MAX_LOST_NODES] * 3),
    ]:
        failed, rows, _ = drain(runs, bool, kind)
        assert [sum(run in launch.runs for launch in failed) for run in runs] == tries
        assert len(rows) == 3


def test_a_gpu_that_fails_every_time_is_given_up():
    failed, rows, _ = drain(plan_runs([SMALL], [ON_GPU], range(4000), 0), bool, FailureKind.DEVICE)
    assert len(failed) == MAX_FAULTS
    assert len(rows) < MAX_FAULTS


def test_a_setting_that_hangs_among_many_costs_two_waits_and_only_its_own_runs():
    bad, *_ = settings = varied(ON_GPU, 100)
    runs = plan_runs([SMALL], settings, range(3), 0)
    failed, rows, done = drain(
        runs,
        lambda launch: any(r.case.setting is bad for r in launch.runs),
        FailureKind.KERNEL_HANG,
    )
    assert (len(failed), [row["setting"] for row in rows], len(done)) == (2, [bad.text] * 3, 297)
