"""Workers as long-lived Ray actors. Ray restarts and retries nothing: the driver decides that."""

import itertools
import logging
import math
import pickle
import time
import uuid
from collections.abc import Collection, Hashable, Iterator
from typing import Any

import ray
from ray.exceptions import (
    ActorUnavailableError,
    ObjectStoreFullError,
    OutOfDiskError,
    OutOfMemoryError,
    RayError,
    RayTaskError,
)
from ray.experimental.internal_kv import _internal_kv_get, _internal_kv_put

from fpaco.cpu.cores import separate_cores, usable_cpus
from fparun.cluster.gpu_models import GpuModels
from fparun.cluster.private import PrivateRay
from fparun.cluster.refusals import Refusals
from fparun.errors import SweepError
from fparun.worker import gpu_access
from fparun.worker.executor import Worker
from fparun.worker.isolation import Isolation
from fparun.worker.messages import Event, Failed, FailureKind, Finished, Idle, Task, WorkerType

log = logging.getLogger(__name__)

MAX_RESTARTS = 3
"""How often a private Ray is started again with no run finished in between."""


class FparunWorker:
    """The Ray actor around a `Worker`. Ray shows this class's name in process lists."""

    def __init__(self, worker_type: WorkerType, key: str) -> None:
        self._worker = worker = Worker(worker_type.device)  # first, while it can see all the cores
        # Ray's key-value store is the one way to the driver while a function has the main thread.
        worker.on_pause = lambda: _internal_kv_put(key, str(worker.paused_seconds))
        self._isolation = Isolation(worker_type.device, worker_type.cores)
        self._lacks_its_gpu = worker_type.device == "cuda"

    def work(self, pickled_task: bytes) -> Iterator[bytes]:
        # Ray's own serialiser would leave arrays read-only, in its small shared memory.
        for event in self._events(pickle.loads(pickled_task)):
            # The search for children may sleep, which a GPU at work should not have to wait for.
            if isinstance(event, Finished | Failed) and not self._worker.launch_under_way:
                self._isolation.end_busy_children()
            yield pickle.dumps(event)
        self._isolation.end_busy_children()  # a warm-up has no event

    def _events(self, task: Task) -> Iterator[Event]:
        if self._lacks_its_gpu:
            self._worker.monitor = yield from gpu_access.claim(self._worker.card)
            self._lacks_its_gpu = False
        yield from self._worker.work(task)


class RayPool:
    """A `scheduler.workers.Pool` on the Ray that this process is connected to."""

    def __init__(
        self, workers: int | None, private: PrivateRay | None, earlier_gpus: Collection[str] = ()
    ) -> None:
        self._models = GpuModels(earlier_gpus)
        self._refusals = None if private else Refusals()
        self._workers = workers
        self._private = private
        self._restarts = 0
        self._local = ray.cluster_resources() if private else None
        self._cores, self._cpus = len(separate_cores()), len(usable_cpus())
        self._actor_class = _actor_class()
        self._keys = (f"fparun-{uuid.uuid4().hex}" for _ in itertools.count())
        self._actors: dict[Hashable, tuple[Any, WorkerType]] = {}
        self._generators: dict[Hashable, Any] = {}

    def worker_type_for(self, wanted: WorkerType) -> WorkerType:
        # This machine's GPUs have been checked against the model, so they all qualify.
        return wanted if self._local is None else wanted._replace(gpu=None)

    def limit(self, worker_type: WorkerType) -> float:
        if self._local is None:
            if worker_type == WorkerType("cuda", None) and not self._models.choose_default():
                return 0
            return self._workers or math.inf
        if worker_type.device == "cuda":
            return min(self._workers or math.inf, float(self._local.get("GPU", 0)))
        # Each GPU's worker is left a core to launch from.
        others = [other for _, other in self._actors.values() if other != worker_type]
        on_cpu = sum(other.cores for other in others if other.device == "cpu")
        granted = max(1, min(self._cpus, int(self._local.get("CPU", 0))))
        if worker_type.cores > granted:
            raise SweepError(f"threads is {worker_type.cores}, but only {granted} CPUs are granted")
        by_cpus = (granted - on_cpu) // worker_type.cores
        by_cores = max(0, self._cores - sum(other.cores for other in others)) // worker_type.cores
        if worker_type.cores > 1:  # a thread that shares its core holds up all the others
            return min(self._workers or math.inf, by_cores, by_cpus)
        return min(self._workers or max(1, by_cores), by_cpus)

    def offers(self, worker_type: WorkerType) -> float:
        if self._local is not None:
            return self.limit(worker_type)
        if worker_type.cores > 1:
            nodes = (node for node in ray.nodes() if node["Alive"])  # type: ignore[no-untyped-call]
            return sum(node["Resources"].get("CPU", 0) // worker_type.cores for node in nodes)
        label = self._label(worker_type)
        resource = f"accelerator_type:{label}" if label else str(worker_type)
        return float(ray.cluster_resources().get(resource, 0))

    def start(self, worker_type: WorkerType) -> Hashable:
        # A GPU's worker asks for no CPU, so that CPU workers can never keep it from its GPU.
        on_gpu = worker_type.device == "cuda"
        # Ray counts none in a container whose quota is less than one CPU.
        granted = worker_type.cores if self._local is None else self._local.get("CPU", 0)
        cpus = 0 if on_gpu else min(worker_type.cores, granted)
        label = self._label(worker_type)
        needs = {"num_cpus": cpus, "num_gpus": int(on_gpu), "accelerator_type": label}
        key = next(self._keys)
        actor = self._actor_class.options(**needs)
        self._actors[key] = (actor.remote(worker_type, key) if self._up else None, worker_type)
        return key

    def send(self, worker: Hashable, task: Task) -> None:
        if not self._up:
            return
        try:
            self._generators[worker] = self._actors[worker][0].work.remote(pickle.dumps(task))
        except (OutOfDiskError, ObjectStoreFullError):
            raise SweepError(
                "an instance fits neither Ray's object store nor the temporary folder; "
                "free some space there, or set TMPDIR"
            ) from None
        except (RayError, OSError):
            if self._up:
                raise

    def events(self, seconds: float) -> list[tuple[Hashable, Event]]:
        if self._refusals:
            self._refusals.log_new()
        events = self._collect(seconds) if self._up else []
        if self._private and not self._up:
            # Only rows are kept: any failure among these events is Ray's, and no run's.
            events = [(worker, event) for worker, event in events if isinstance(event, Finished)]
            return events or self._restart(self._private)
        return events

    def paused_seconds(self, worker: Hashable) -> float:
        return float((self._up and _internal_kv_get(str(worker))) or 0)

    def kill(self, worker: Hashable) -> None:
        self._generators.pop(worker, None)
        actor, _ = self._actors.pop(worker)
        if actor is not None and self._up:
            ray.kill(actor)

    def close(self) -> None:
        """Kills every worker, and cancels the requests for those that have not started."""
        for worker in list(self._actors):
            self.kill(worker)
        self._models.cancel_request()

    def _label(self, worker_type: WorkerType) -> str | None:
        return self._models.label(worker_type.gpu) if worker_type.device == "cuda" else None

    @property
    def _up(self) -> bool:
        """Whether Ray can be called. A call to a dead one would block, and then end the process."""
        return self._private is None or self._private.alive

    def _collect(self, seconds: float) -> list[tuple[Hashable, Event]]:
        generators = list(self._generators.values())
        if not generators:
            time.sleep(seconds)
            return []
        try:
            if not ray.wait(generators, timeout=seconds)[0]:
                return []
            ready = set(ray.wait(generators, num_returns=len(generators), timeout=0)[0])
        except (RayError, OSError):
            if self._up:
                raise
            return []
        senders = [worker for worker, generator in self._generators.items() if generator in ready]
        return [(worker, self._next_event(worker)) for worker in senders]

    def _restart(self, private: PrivateRay) -> list[tuple[Hashable, Event]]:
        """Replaces a private Ray that has died, and reports the loss of all its workers."""
        self._restarts += 1
        if self._restarts > MAX_RESTARTS:
            raise SweepError("Ray keeps dying on this machine, which may be out of memory")
        log.warning("Ray has died, and is started again.")
        self._generators.clear()
        self._actors = {worker: (None, kind) for worker, (_, kind) in self._actors.items()}
        private.stop()
        private.start()
        self._actor_class = _actor_class()
        return [(worker, Failed(FailureKind.LOST_NODE, "Ray died")) for worker in self._actors]

    def _next_event(self, worker: Hashable) -> Event:
        try:
            event: Event = pickle.loads(ray.get(next(self._generators[worker])))
        except StopIteration:
            del self._generators[worker]
            return Idle()
        except RayError as error:
            return _worker_failure(error)
        if isinstance(event, Finished):
            self._restarts = 0
        return event


def _actor_class() -> Any:
    return ray.remote(max_restarts=0, max_task_retries=0)(FparunWorker)


def _worker_failure(error: RayError) -> Failed:
    """A worker's death as a failure with a one-line cause. Ray's own message is many lines."""
    text = str(error).strip()
    if isinstance(error, OutOfMemoryError):
        return Failed(
            FailureKind.CRASH, "its node ran out of memory; lower --workers, or use larger nodes"
        )
    if isinstance(error, ActorUnavailableError) or "node has died" in text:
        return Failed(FailureKind.LOST_NODE, "its node was lost")
    if isinstance(error, RayTaskError) or "raised in its creation task" in text:
        return Failed(FailureKind.CRASH, f"its worker failed with {text.splitlines()[-1]}")
    return Failed(FailureKind.CRASH, "its worker process died: it crashed, exited or was killed")
