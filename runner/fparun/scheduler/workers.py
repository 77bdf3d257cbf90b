"""The pool's interface, and the scaling of each type of worker to the work that waits."""

import logging
import math
import time
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Protocol

from fparun.grid.plan import Case
from fparun.scheduler.queue import Launch, Schedule, is_among
from fparun.worker.messages import Event, Task, WorkerType

log = logging.getLogger(__name__)

MIN_REQUESTS = 4
"""With no limit, this many workers are requested at first, and then as many as are ready."""
FIRST_REMINDER_SECONDS = 30.0
REMINDER_SECONDS = 300.0


class Pool(Protocol):
    """A source of processes that each run a `Worker`. `cluster/pool.py` implements it on Ray."""

    def worker_type_for(self, wanted: WorkerType) -> WorkerType:
        """The type of worker that runs a setting which asks for this one."""

    def limit(self, worker_type: WorkerType) -> float:
        """The most workers of a type to request."""

    def offers(self, worker_type: WorkerType) -> float:
        """How many such devices the nodes have at present, free or not."""

    def start(self, worker_type: WorkerType) -> Hashable:
        """Requests a worker and returns its id at once. Its tasks wait until it has started."""

    def send(self, worker: Hashable, task: Task) -> None:
        """Gives a worker its next task."""

    def events(self, seconds: float) -> list[tuple[Hashable, Event]]:
        """At most one new event from each worker, after waiting up to `seconds` for the first."""

    def paused_seconds(self, worker: Hashable) -> float:
        """A worker's `Worker.paused_seconds`, which it can tell even in the midst of a run."""

    def kill(self, worker: Hashable) -> None:
        """Ends a worker, or cancels the request for one that has not started."""

    def close(self) -> None:
        """Kills every worker."""


@dataclass(eq=False)
class WorkerState:
    """What the driver knows of a worker."""

    id: Hashable
    ready: bool = False
    """Whether its process has started, which its first event shows, and it has its device."""
    locked_out: bool = False
    """Whether it waits for a GPU that another sweep has locked. No deadline covers that."""
    busy: bool = True
    launches: deque[Launch] = field(default_factory=deque)
    """The launches sent to this worker and not yet reported. The first is running."""
    since: float = 0.0
    """When it began its present launch or preparation, on the driver's `AwakeClock`."""
    deadline: float = math.inf
    paused_seconds: float = 0.0
    """The pool's `paused_seconds` for it, when the driver last asked."""
    preparing: bool = False
    """Whether it is compiling or importing, which no run's timeout covers."""
    warming_up: bool = False
    """Whether its task is the warm-up for its one launch, which it is sent afterwards."""
    warm: set[Hashable] = field(default_factory=set)
    """The `warm_up_key`s of the launches that it has warmed up for."""
    unable: set[Hashable] = field(default_factory=set)
    """The names of the algorithms that it refused, and the `batch_key`s that it had no room for."""
    faulty: set[str] = field(default_factory=set)
    """The names of the algorithms in which its card keeps giving CUDA faults."""
    card: str | None = None
    device_name: str | None = None
    digests: set[str] = field(default_factory=set)
    """The digests of the instances that have been sent to this worker."""
    capacities: dict[Hashable, int] = field(default_factory=dict)

    @property
    def excluded(self) -> set[Hashable]:
        return self.unable | self.faulty

    def cannot_run(self, case: Case) -> bool:
        return is_among(case, self.excluded)


class WorkerGroup:
    """The workers of one type, both ready and requested."""

    def __init__(self, pool: Pool, worker_type: WorkerType) -> None:
        self.worker_type = worker_type
        self.workers: dict[Hashable, WorkerState] = {}
        self.skipped_warm_ups: set[Hashable] = set()
        """The keys of the warm-ups that have failed too often."""
        self._pool = pool
        self._started = 0
        self._waiting_since: float | None = None
        self._next_reminder = 0.0

    @property
    def ready_workers(self) -> list[WorkerState]:
        return [worker for worker in self.workers.values() if worker.ready]

    @property
    def complete(self) -> bool:
        """Whether every worker that the present nodes can hold is ready."""
        return len(self.ready_workers) >= self.possible

    @property
    def possible(self) -> float:
        """How many workers the present nodes can hold."""
        return min(self._pool.limit(self.worker_type), self._pool.offers(self.worker_type))

    def assign_and_scale(self, schedule: Schedule, keep_idle: bool) -> None:
        """Gives the free workers their tasks, then requests more workers or stops spare ones.

        Requests are not limited by the cluster's present size, because an autoscaler adds nodes
        in answer to them, and removes a node only when its workers have been stopped.
        """
        ready_workers = self.ready_workers
        room = self._pool.limit(self.worker_type) - sum(
            bool(worker.launches) for worker in ready_workers
        )
        unfit = set()
        for worker in ready_workers:
            if schedule and room > 0 and not worker.busy:
                launches = schedule.next_task(worker.capacities, len(self.workers), worker.excluded)
                if launches:
                    self._assign(worker, launches, schedule)
                    room -= 1
                else:
                    unfit.add(worker)
        # A worker that can run nothing keeps its device, or a new one would be given the same.
        room -= len(unfit)
        # So does one that is locked out, while another is requested in case a card is free.
        locked_out = {each for each in self.workers.values() if each.locked_out and schedule}
        kept = unfit | locked_out
        spare = [each for each in self.workers.values() if not (each.launches or each in kept)]
        requests = max(MIN_REQUESTS, len(ready_workers)) if room == math.inf else max(0, int(room))
        wanted = min(schedule.launches_waiting, requests)
        for _ in range(wanted - len(spare)):
            self._start(schedule)
        if not keep_idle:
            # A ready worker is kept while any run waits, since a new one is slow to start.
            surplus = sorted(spare, key=lambda worker: not worker.ready)[wanted:]
            at_work = any(worker.launches for worker in ready_workers)
            for worker in surplus:
                # An excluded worker keeps its bad device from any launch that may yet be retried.
                if not ((worker.ready and schedule) or (worker.excluded and at_work)):
                    self.stop_worker(worker)
        # With no room, CPU workers only wait for those of this sweep that have the cores.
        has_turn = room > 0 or self.worker_type.device == "cuda"
        self._log_if_waiting(
            waiting=bool(schedule) and has_turn and not (ready_workers or locked_out)
        )

    def mark_idle(self, worker: WorkerState) -> None:
        worker.busy, worker.deadline = False, math.inf

    def finish_warm_up(self, worker: WorkerState) -> None:
        """Sends a worker the launch that it has warmed up for."""
        worker.warming_up, worker.deadline = False, math.inf
        worker.warm.add(warm_up_key(worker.launches[0]))
        self._send(worker)

    def stop_worker(self, worker: WorkerState) -> None:
        self._pool.kill(self.workers.pop(worker.id).id)

    def _start(self, schedule: Schedule) -> None:
        # Importing a user's code may end the worker, which must then be a run's failure.
        solvers = deque(solver for solver in schedule.solvers if not solver.user_import)
        # Each worker begins with another solver, so that a machine compiles them side by side.
        solvers.rotate(-self._started)
        self._started += 1
        worker = WorkerState(self._pool.start(self.worker_type))
        self.workers[worker.id] = worker
        self._pool.send(worker.id, Task(precompile=tuple(solvers)))

    def _assign(self, worker: WorkerState, launches: list[Launch], schedule: Schedule) -> None:
        # A warm-up is a task of its own, so that no run is blamed if it ends the worker.
        cold = [self._needs_warm_up(worker, launch) for launch in launches]
        count = max(1, cold.index(True)) if any(cold) else len(launches)
        schedule.put_back(launches[count:])
        worker.launches.extend(launches[:count])
        worker.warming_up, worker.busy = cold[0], True
        self._send(worker)

    def _needs_warm_up(self, worker: WorkerState, launch: Launch) -> bool:
        key = warm_up_key(launch)
        return not (key is None or key in worker.warm or key in self.skipped_warm_ups)

    def _send(self, worker: WorkerState) -> None:
        instances = {run.case.instance for launch in worker.launches for run in launch.runs}
        new = {each.digest: each for each in instances if each.digest not in worker.digests}
        batches = (each.to_request(worker.warming_up) for each in worker.launches)
        self._pool.send(worker.id, Task(tuple(batches), new))
        worker.digests |= new.keys()

    def _log_if_waiting(self, waiting: bool) -> None:
        now = time.monotonic()
        if not waiting:
            self._waiting_since = None
            return
        if self._waiting_since is None:
            self._waiting_since = now
            self._next_reminder = now + (
                FIRST_REMINDER_SECONDS if self._pool.offers(self.worker_type) else 0
            )
        if now >= self._next_reminder:
            self._next_reminder = now + REMINDER_SECONDS
            log.info("Waiting for a %s: %s.", self.worker_type, self._waiting_advice())

    def _waiting_advice(self) -> str:
        state = (
            "the cluster's are all taken"
            if self._pool.offers(self.worker_type)
            else "the cluster has none yet (`ray status` shows whether one is starting)"
        )
        if self.worker_type.device == "cuda":
            return f"{state}. --device cpu runs on CPUs instead; --max-time limits the wait"
        if self.worker_type.cores > 1:
            return f"{state}. `threads` needs one node with that many; --max-time limits the wait"
        return f"{state}. Without --address it runs on this machine; --max-time limits the wait"


def warm_up_key(launch: Launch) -> Hashable:
    """A key that is equal for launches that one warm-up serves, or None if none is needed.

    A search keeps one-off work off its own clock, but not out of the wall clock or a timeout.
    """
    setting = launch.case.setting
    if setting.solver.wall_clock:
        return setting.text, setting.revision
    # A GPU compiles and tests a kernel for each shape of launch.
    if setting.device == "cuda" and setting.hard_limit and not launch.probe:
        return setting.text, setting.revision, launch.case.instance.digest, len(launch.runs)
    return None
