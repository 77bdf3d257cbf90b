"""The driver's loop: sends scheduled runs to the workers, and their rows to the store."""

import logging
import time
from collections.abc import Callable, Iterable
from functools import cache
from typing import Protocol

import pyarrow as pa

from fparun.columns import Row
from fparun.grid.plan import Run
from fparun.scheduler.deadlines import AwakeClock, allowance, deadline_failure
from fparun.scheduler.failures import FailurePolicy
from fparun.scheduler.packing import capacity_key
from fparun.scheduler.planned import PlannedColumns
from fparun.scheduler.progress import CardTime, SweepProgress
from fparun.scheduler.queue import Schedule
from fparun.scheduler.workers import Pool, WorkerGroup, WorkerState
from fparun.worker.messages import (
    Advancing,
    Capacities,
    CardInUse,
    Event,
    Failed,
    Finished,
    Idle,
    LogMessage,
    OnCard,
    Preparing,
    Running,
    WorkerType,
)

log = logging.getLogger(__name__)

POLL_SECONDS = 0.1
MAX_WARNINGS = 20


class RowSink(Protocol):
    """The destination of result rows; see `storage.writer.Store`."""

    def add(self, rows: Iterable[Row]) -> None: ...

    def add_table(self, rows: pa.Table) -> None: ...

    def flush_if_due(self) -> None: ...


class _DeviceQueue:
    """The workers of one type, with their waiting runs and their failure policy."""

    def __init__(self, group: WorkerGroup, warn: Callable[[str], None]) -> None:
        self.group = group
        self.schedule = Schedule(())
        self.planned = PlannedColumns(())
        self.failures = FailurePolicy(group, warn)

    @property
    def has_work(self) -> bool:
        return bool(self.schedule) or any(worker.launches for worker in self.group.ready_workers)


class Dispatcher:
    """Sends runs to a pool's workers, which can be kept from one call of `run` to the next."""

    def __init__(self, pool: Pool, sink: RowSink, progress: SweepProgress) -> None:
        self._pool = pool
        self._sink = sink
        self._progress = progress
        self._queues: dict[WorkerType, _DeviceQueue] = {}
        self._clock = AwakeClock()
        self._polled = time.monotonic()
        self._logged: set[str] = set()
        self._warnings = 0

    def run(
        self, runs: Iterable[Run], should_continue: Callable[[], bool], keep_workers: bool
    ) -> None:
        """Runs until every run has ended, or until `should_continue` returns False.

        After such an early return, the dispatcher must not be used again.
        """
        self._enqueue(runs)
        # GPUs first, since they cost the most and each needs a core.
        queues = sorted(self._queues.values(), key=lambda q: q.group.worker_type.device == "cpu")
        # Idle workers would keep their cores from one that needs several.
        keep_workers &= all(worker_type.cores == 1 for worker_type in self._queues)
        while should_continue():
            for queue in queues:
                self._record_ended(queue)
                queue.group.assign_and_scale(queue.schedule, keep_workers)
            self._progress.workers = {
                each.group.worker_type: len(each.group.ready_workers) for each in queues
            }
            if not any(queue.has_work for queue in queues):
                return
            self._sink.flush_if_due()
            self._poll()

    def _enqueue(self, runs: Iterable[Run]) -> None:
        by_type: dict[WorkerType, list[Run]] = {}
        worker_type_for = cache(self._pool.worker_type_for)
        for run in runs:
            setting = run.case.setting
            worker_type = worker_type_for(WorkerType(setting.device, setting.gpu, setting.threads))
            by_type.setdefault(worker_type, []).append(run)
        for worker_type, its_runs in by_type.items():
            if worker_type not in self._queues:
                group = WorkerGroup(self._pool, worker_type)
                self._queues[worker_type] = _DeviceQueue(group, self._warn)
            queue = self._queues[worker_type]
            queue.schedule, queue.planned = Schedule(its_runs), PlannedColumns(its_runs)
            queue.failures.begin(queue.schedule)
            self._progress.add_pending(worker_type, its_runs)

    def _poll(self) -> None:
        """Handles each worker's next event, and fails the workers that are past their deadline."""
        events = dict(self._pool.events(POLL_SECONDS))
        self._clock.tick()
        before, self._polled = self._polled, time.monotonic()
        for queue in self._queues.values():
            for worker in list(queue.group.workers.values()):
                if worker.card:
                    self._progress.cards[worker.card].held += self._polled - before
                if worker.id in events:
                    self._handle(queue, worker, events[worker.id])
                elif self._clock.now > worker.deadline and not self._put_off_deadline(worker):
                    self._handle(queue, worker, deadline_failure(worker))

    def _put_off_deadline(self, worker: WorkerState) -> bool:
        """Gives a run back its time off the clock, and says whether it has time left."""
        before, worker.paused_seconds = worker.paused_seconds, self._pool.paused_seconds(worker.id)
        # Some may be from earlier runs, but this one cannot have paused for longer than it ran.
        worker.deadline += min(worker.paused_seconds - before, self._clock.now - worker.since)
        return self._clock.now <= worker.deadline

    def _handle(self, queue: _DeviceQueue, worker: WorkerState, event: Event) -> None:
        worker.locked_out = isinstance(event, CardInUse)
        worker.ready = not worker.locked_out
        match event:
            case CardInUse(card):
                wait = "This one waits for it, or for another GPU; --max-time limits the wait"
                self._log_once(logging.INFO, f"GPU {card} is in use by another sweep. {wait}.")
            case LogMessage(level, text):
                self._log_once(level, text)
            case OnCard(card):
                worker.card = card
                self._progress.cards.setdefault(card, CardTime())
                queue.failures.cards.admit(worker)
            case Preparing():
                self._start_clock(worker, preparing=True)
            case Running():
                self._start_clock(worker)
            case Advancing():
                worker.deadline = self._clock.now + allowance(worker)
            case Capacities(runs_at_once):
                keys = (capacity_key(run.case) for run in worker.launches.popleft().runs)
                worker.capacities.update(zip(keys, runs_at_once, strict=True))
            case Finished():
                worker.device_name = event.device_name
                self._charge(queue, worker, event.seconds)
                self._finish(queue, worker, event)
                self._start_clock(worker)
            case Failed():
                self._fail(queue, worker, event)
            case Idle() if worker.warming_up:
                queue.group.finish_warm_up(worker)
            case Idle():
                queue.failures.end_task(worker)
                queue.group.mark_idle(worker)

    def _start_clock(self, worker: WorkerState, preparing: bool = False) -> None:
        worker.preparing, worker.since = preparing, self._clock.now
        worker.deadline = worker.since + allowance(worker)

    def _charge(self, queue: _DeviceQueue, worker: WorkerState, seconds: float) -> None:
        """Adds to a device's time. A worker's device has no name until it has finished a launch."""
        self._progress.add_worker_seconds(
            worker.device_name or str(queue.group.worker_type), seconds
        )

    def _finish(self, queue: _DeviceQueue, worker: WorkerState, finished: Finished) -> None:
        launch = worker.launches.popleft()
        if isinstance(finished.rows, list):
            pairs = zip(launch.runs, finished.rows, strict=True)
            self._sink.add(run.columns() | row for run, row in pairs)
        else:
            self._sink.add_table(queue.planned.joined(launch.runs, finished.rows))
        if worker.card:
            self._progress.cards[worker.card].searching += finished.search_seconds
        queue.schedule.record_time(launch, finished.seconds)
        queue.failures.record_success(worker, launch)
        self._progress.ok += len(launch.runs)
        self._progress.mark_done(queue.group.worker_type, launch.runs, finished.seconds)

    def _fail(self, queue: _DeviceQueue, worker: WorkerState, failure: Failed) -> None:
        if failure.seconds is None:
            failure = failure._replace(seconds=self._clock.now - worker.since)
        if worker.launches:
            self._charge(queue, worker, failure.seconds or 0.0)
        queue.failures.handle(worker, failure, self._clock.now)
        self._start_clock(worker)
        self._record_ended(queue)

    def _record_ended(self, queue: _DeviceQueue) -> None:
        """Stores and counts the runs that the failure policy has ended."""
        for runs, rows in queue.failures.settle(self._clock.now):
            self._sink.add(rows)
            self._progress.failed += len(rows)
            self._progress.cancelled += len(runs) - len(rows)
            self._progress.mark_done(queue.group.worker_type, runs)

    def _log_once(self, level: int, text: str) -> None:
        if text not in self._logged:
            self._logged.add(text)
            log.log(level, "%s", text)

    def _warn(self, text: str) -> None:
        if text in self._logged:
            return
        self._warnings += 1
        if self._warnings > MAX_WARNINGS:
            text = "there are more such warnings; the `error` column has the cause of each failure"
        self._log_once(logging.WARNING, text)
