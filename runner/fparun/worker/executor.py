"""The worker: runs the batches of a task on one core or one GPU, and scores their tours."""

import os
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import zip_longest

import pyarrow as pa

from fpaco.algorithm import Device
from fpaco.cpu.cores import separate_cores
from fpaco.cuda import nvidia
from fpaco.errors import (
    DeviceError,
    DeviceMemoryError,
    GpuSetupError,
    InputError,
    KernelHangError,
    SelfTestError,
)
from fpaco.instance import Instance
from fpaco.solving import Trial
from fparun.columns import Row, TimingMode, as_columns
from fparun.gaps import gap_percent
from fparun.solvers.exceptions import describe_exception
from fparun.solvers.runner import Runner, SolverCall, StagedCall
from fparun.solvers.spec import SolverSpec
from fparun.solvers.user_code.data_files import DATA_KEY
from fparun.worker import gpu_access, machine
from fparun.worker.background import StallError, forwarding_logs, forwarding_progress
from fparun.worker.gpu_monitor import GpuMonitor
from fparun.worker.isolation import noting_suspensions
from fparun.worker.messages import (
    BatchRequest,
    Capacities,
    Event,
    Failed,
    FailureKind,
    Finished,
    OnCard,
    Preparing,
    Running,
    Task,
    reports_progress,
    task_seconds,
)
from fparun.worker.overlap import Overlap, may_follow

MAX_TASK_OVERRUN = 2
"""A task ends at this multiple of its planned time, so that other workers can share the rest."""
MIN_ROWS_AS_COLUMNS = 64
"""Fewer rows travel faster as dicts."""
MAX_TRIES_WHEN_SUSPENDED = 3
"""The last try counts even if it was suspended, as a throttled process always is."""
KEPT_AFTER_OVERRUN = (
    "seconds",
    "setup_seconds",
    "cpu_seconds",
    "iterations_done",
    "trace_iteration",
    "trace_seconds",
    "trace_length",
)


class RefusalError(Exception):
    """This worker lacks the code or the GPU that the driver has planned for."""


class Worker:
    """Runs tasks on one device, and keeps its instances and loaded solvers between them."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._machine = machine.provenance()
        self._cores = len(separate_cores())
        self._instances: dict[str, Instance] = {}
        self._runners: dict[tuple[str, str], Runner] = {}
        self._prepared: set[tuple[str, str, str | None]] = set()
        self._batch_started = 0.0
        self._overlap = Overlap(self._set_up)
        self.monitor: GpuMonitor | None = None
        """Set by the process that has locked the GPU."""
        self.paused_seconds = 0.0
        """All the time that runs have spent off their clocks."""
        self.on_pause: Callable[[], object] = lambda: None
        """Called when that has grown, in the midst of a run, when no event can be sent."""
        self.card = f"{self._machine['host']}:{os.environ.get(nvidia.VISIBLE_DEVICES, '0')}"

    @property
    def launch_under_way(self) -> bool:
        """Whether the next launch has started on the GPU before the last one was reported."""
        return self._overlap.started is not None

    def work(self, task: Task) -> Iterator[Event]:
        """Runs a task's batches and reports each as it ends, so that a crash costs only one."""
        self._instances |= task.instances
        if self._device == "cuda" and not task.batches:
            yield OnCard(self.card)
        for solver in task.precompile:
            yield Preparing()
            with suppress(Exception):  # the solver's first batch meets the error again
                yield from forwarding_logs(self._runner(solver).compile)
        yield Running()
        try:
            yield from self._work_through(task.batches)
        finally:
            self._overlap.started = None

    def _work_through(self, batches: tuple[BatchRequest, ...]) -> Iterator[Event]:
        start = time.monotonic()
        for batch, following in zip_longest(batches, batches[1:]):
            end = start + MAX_TASK_OVERRUN * task_seconds(len(batch.runs))
            goes_on = following and may_follow(batch, following) and time.monotonic() < end
            self._overlap.following = following if goes_on else None
            try:
                yield from gpu_access.retrying_while_busy(partial(self._do, batch))
            except Exception as error:
                failure = self._failure(error)
                yield failure
                if failure.kind is not FailureKind.ERROR:
                    return
            if time.monotonic() > end and not self._overlap.started:
                return

    def _do(self, batch: BatchRequest) -> Iterator[Event]:
        self._batch_started = time.monotonic()
        if self.monitor and batch.setting.solver.own_gpu_libraries:
            self.monitor.children_compute = True
        yield from self._prepare(batch)
        if batch.warm_up:
            self._warm_up(batch)
        elif batch.probe:
            yield self._probe(batch)
        else:
            yield from self._run(batch)

    def _prepare(self, batch: BatchRequest) -> Iterator[Event]:
        """Imports and compiles a batch's solver, so that no timeout covers that work."""
        setting = batch.setting
        if (key := (setting.algorithm, setting.revision, setting.gpu)) in self._prepared:
            return
        yield Preparing()
        runner = self._runner(setting.solver)
        # Ray may count a GPU that is not there, and it names only a node's first card.
        if self._device == "cuda" and (reason := setting.gpu_unavailable_reason()):
            raise RefusalError(reason)
        if setting.threads > self._cores:
            raise RefusalError(f"threads is {setting.threads}, and it has {self._cores} cores")
        yield from forwarding_logs(runner.compile)
        self._prepared.add(key)
        self._batch_started = time.monotonic()
        yield Running()

    def _runner(self, solver: SolverSpec) -> Runner:
        if (key := (solver.name, solver.revision)) not in self._runners:
            try:
                self._runners[key] = solver.load()
            except InputError as error:
                raise RefusalError(error) from None
        return self._runners[key]

    def _call(self, batch: BatchRequest) -> SolverCall:
        first = batch.runs[0][2]
        trials = tuple(
            Trial(arguments, seed, None if digest == first else self._instances[digest])
            for arguments, seed, digest in batch.runs
        )
        setting = batch.setting
        return SolverCall(
            self._instances[first],
            trials,
            setting.stop,
            self._device,
            setting.layout,
            threads=setting.threads,
            on_pause=self._add_pause,
        )

    def _add_pause(self, seconds: float) -> None:
        self.paused_seconds += seconds
        self.on_pause()

    def _set_up(self, batch: BatchRequest) -> StagedCall:
        return self._runner(batch.setting.solver).set_up(self._call(batch))

    def _probe(self, batch: BatchRequest) -> Capacities:
        runner = self._runner(batch.setting.solver)
        calls = (self._call(batch._replace(runs=(run,))) for run in batch.runs)
        return Capacities([runner.capacity(call) for call in calls])

    def _warm_up(self, batch: BatchRequest) -> None:
        """Warms up a batch's solver. After an error of its own, the real runs decide."""
        try:
            self._runner(batch.setting.solver).warm_up(self._call(batch))
        except Exception as error:
            if self._failure(error).kind is not FailureKind.ERROR:
                raise

    def _run(self, batch: BatchRequest) -> Iterator[Event]:
        """Runs a batch, and runs it again if a suspension has spoilt its times."""
        setting = batch.setting
        for tries_left in reversed(range(MAX_TRIES_WHEN_SUSPENDED)):
            paused_before = self.paused_seconds
            with noting_suspensions() as suspensions:
                rows = yield from self._launch(batch)
                seconds = time.monotonic() - self._batch_started
            if not (suspensions and tries_left) or setting.clock == "cpu":
                break
            self._overlap.started = None
            yield Running()
        # Only the driver knows how long a suspended run was awake.
        limit = None if suspensions or reports_progress(setting) else setting.hard_limit
        if limit and (counted := seconds - (self.paused_seconds - paused_before)) > limit:
            cause = f"it took {counted:.3g} s, past its timeout of {limit:g} s"
            kept = {name: rows[0].get(name) for name in KEPT_AFTER_OVERRUN}
            yield Failed(FailureKind.OVERRUN, cause, self._machine | kept, seconds)
        else:
            yield Finished(_for_sending(rows), seconds, sum(row["seconds"] for row in rows))

    def _launch(self, batch: BatchRequest) -> Generator[Event, None, list[Row]]:
        runner, call = self._runner(batch.setting.solver), self._call(batch)
        cpu_columns = {"device_name": self._machine["cpu_model"]}
        shared = self._machine | (cpu_columns if self._device == "cpu" else runner.gpu_columns())
        shared |= {"started_at": datetime.now(UTC), "launch_id": uuid.uuid4().hex[:16]}
        shared |= {"timing_mode": _timing_mode(batch), "batch": len(batch.runs)}
        self._batch_started = time.monotonic()
        shared["batch_capacity"] = runner.capacity(call)
        if reports_progress(batch.setting):
            rows = yield from forwarding_progress(partial(self._overlap.run, batch))
        else:
            rows = self._overlap.run(batch)
        if self.monitor:
            shared |= self.monitor.columns(self._batch_started, sum(r["seconds"] for r in rows))
        return [
            shared | row | _score(trial.instance or call.instance, row)
            for trial, row in zip(call.trials, rows, strict=True)
        ]

    def _failure(self, error: Exception) -> Failed:
        if isinstance(error, RefusalError | GpuSetupError | SelfTestError):
            return Failed(FailureKind.REFUSAL, f"on {self._machine['host']}: {error}")
        seconds = time.monotonic() - self._batch_started
        if isinstance(error, StallError):
            return Failed(FailureKind.STALL, str(error), self._machine, seconds)
        kind = FailureKind.ERROR
        if isinstance(error, DeviceMemoryError):
            kind = FailureKind.MEMORY
        elif isinstance(error, KernelHangError):
            kind = FailureKind.KERNEL_HANG
        elif isinstance(error, DeviceError):
            kind = FailureKind.DEVICE
        cause = describe_exception(error)
        return Failed(kind, cause.encode(errors="replace").decode(), self._machine, seconds)


def _timing_mode(batch: BatchRequest) -> TimingMode:
    if len(batch.runs) == 1:
        return "solo"
    return "packed" if batch.packed else "batched"


def _for_sending(rows: list[Row]) -> list[Row] | pa.Table:
    """The rows, as columns if they are many. The store checks data files row by row."""
    if len(rows) < MIN_ROWS_AS_COLUMNS or rows[0].get(DATA_KEY):
        return rows
    return as_columns(rows, rows[0].keys() - {DATA_KEY})


def _score(instance: Instance, row: Row) -> Row:
    return {"status": "ok", "gap_percent": gap_percent(row["best_length"], instance.optimum)}
