"""The private Ray of a local sweep. It uses only loopback, cleans up, and can be restarted."""

import logging
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from importlib import import_module
from typing import Any
from unittest import mock

from fpaco.cpu.cores import usable_cpus
from fparun.errors import SweepError

log = logging.getLogger(__name__)

OBJECT_STORE_BYTES = 100 * 2**20
"""Ray's default would reserve a third of the memory. A larger instance passes through a file."""
MAX_TEMPORARY_PATH_LENGTH = 20
"""Ray puts sockets in its temporary folder, and the path of a socket has at most 107 bytes."""
MAX_START_TRIES = 3

ENVIRONMENT = {
    # Despite its name, this keeps Ray on the loopback address on Linux too.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # Other users of this machine can reach loopback ports.
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
    # Ray would run workers at a low priority, which spoils timings.
    "RAY_worker_niceness": "0",
    # Ray would give up at 95% of the disk or the memory, however many gigabytes are left.
    "RAY_local_fs_capacity_threshold": "1",
    "RAY_memory_monitor_refresh_ms": "0",
}
_VITAL_PROCESSES = ("gcs_server", "raylet")


class PrivateRay:
    """The Ray processes that this process has started on this machine."""

    def __init__(self, folder: str, gpus: int) -> None:
        self._folder = folder
        self._gpus = gpus
        self._node: Any = None
        self._agents: list[Any] = []

    @property
    def alive(self) -> bool:
        return not any(name in _VITAL_PROCESSES for name, _ in self._node.dead_processes())

    def start(self) -> None:
        """Starts Ray. On a busy machine Ray can miss its own deadlines, so it has several tries."""
        for tries_left in reversed(range(MAX_START_TRIES)):
            try:
                self._init()
                self._remember_agents()
                return
            except Exception as error:
                self.stop()
                if not tries_left:
                    raise SweepError(
                        f"Ray did not start in {MAX_START_TRIES} tries: {error}\nThe machine may "
                        "be overloaded, or its temporary folder full. The same command resumes."
                    ) from error
                log.warning("Ray did not start, and is tried again.")

    def stop(self) -> None:
        import ray

        self._remember_agents()
        ray.shutdown()
        if self._node is not None:
            # After a start that failed, Ray has forgotten its processes.
            self._node.kill_all_processes(check_alive=False, allow_graceful=False, wait=True)
        while self._agents:
            with suppress(import_module("psutil").Error):
                self._agents.pop().kill()

    def _remember_agents(self) -> None:
        """Remembers the raylet's children, to kill them: they outlive a dead Ray by a minute."""
        psutil = import_module("psutil")  # Ray brings it
        for raylet in self._node.all_processes.get("raylet", []) if self._node else []:
            with suppress(psutil.Error):
                if raylet.process.poll() is None:
                    self._agents += psutil.Process(raylet.process.pid).children()

    def _init(self) -> None:
        import ray
        from ray._private.node import Node

        start_head = Node.start_head_processes

        def remember_node(node: Any) -> None:
            self._node = node
            start_head(node)  # type: ignore[no-untyped-call]

        with keeping_to_loopback(), mock.patch.object(Node, "start_head_processes", remember_node):
            ray.init(
                address="local",
                num_cpus=granted_cpus(),
                num_gpus=self._gpus,
                object_store_memory=OBJECT_STORE_BYTES,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                _temp_dir=self._folder,
            )


@contextmanager
def running(gpus: int) -> Iterator[PrivateRay]:
    """A private Ray that ends with the context. `ENVIRONMENT` must be in force."""
    with temporary_folder() as folder:
        private = PrivateRay(folder, gpus)
        try:
            private.start()
            yield private
        finally:
            private.stop()


def temporary_folder() -> AbstractContextManager[str]:
    """A folder whose path is short enough for Ray's sockets."""
    short = len(os.fsencode(tempfile.gettempdir())) <= MAX_TEMPORARY_PATH_LENGTH
    return tempfile.TemporaryDirectory(
        prefix="fparun-", dir=None if short else "/tmp", ignore_cleanup_errors=True
    )


def granted_cpus() -> int:
    """The CPUs that a container, the affinity mask and Slurm all allow this process.

    Ray heeds only the first, and starts a process for each CPU that it counts.
    """
    allowed = min(import_module("ray._private.utils").get_num_cpus(), len(usable_cpus()))
    return int(min(allowed, int(os.getenv("SLURM_CPUS_ON_NODE", allowed))))


def without_api_server() -> AbstractContextManager[object]:
    """Omits Ray's API server, which queries cloud metadata services even with no dashboard."""
    return mock.patch("ray._private.node.Node.start_api_server")


@contextmanager
def keeping_to_loopback() -> Iterator[None]:
    """Keeps a Ray that starts in this context from using any address but loopback."""
    # The environment says the same, but too late if the caller has imported Ray already.
    with without_api_server(), mock.patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False):
        yield
