"""A Ray across the nodes of the Slurm job that this process runs in.

This process holds the head, which runs nothing. `srun` runs `slurm_node` on every node.
"""

import logging
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

from fpaco.cuda import nvidia
from fparun.cluster import private, slurm_job
from fparun.cluster.slurm_job import JobNode
from fparun.errors import SweepError

log = logging.getLogger(__name__)

ADDRESS = "slurm"
NODE_MODULE = "fparun.cluster.slurm_node"
ENVIRONMENT = private.ENVIRONMENT | {
    # After SIGTERM a node would linger until Slurm kills it, and leave its temporary folder.
    "RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S": "0",
}
JOIN_SECONDS = 600.0
STOP_SECONDS = 15.0


def has_gpus_only_elsewhere() -> bool:
    """Whether the job has GPUs, though this process was given none of them."""
    return not os.getenv(nvidia.VISIBLE_DEVICES) and any(node.gpus for node in slurm_job.nodes())


@contextmanager
def running() -> Iterator[None]:
    """Connects to a Ray that ends with the context. `ENVIRONMENT` must be in force."""
    import ray

    nodes = slurm_job.nodes()
    with ExitStack() as stack:
        folder = stack.enter_context(private.temporary_folder())
        stack.callback(ray.shutdown)
        address = _start_head(folder, slurm_job.own_address(nodes))
        steps: dict[JobNode, subprocess.Popen[bytes]] = {}
        stack.callback(_stop, steps.values())
        for node in nodes:
            steps[node] = subprocess.Popen(
                node.srun([sys.executable, "-m", NODE_MODULE, address]),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=slurm_job.step_environment(),
            )
        _wait_for_nodes(steps)
        yield


@contextmanager
def address_towards(peer: str) -> Iterator[str]:
    """Yields this node's address on the route to `peer`, and makes Ray use it in the context.

    Ray would look for a route to a public server, which may be on another network, or absent.
    """
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((peer, 1))  # chooses a route, and sends nothing
        host = probe.getsockname()[0]
    with (
        # `ENVIRONMENT` turns this off, so that Ray's children use the address that they are given.
        mock.patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", True),
        mock.patch("ray._private.services.node_ip_address_from_perspective", return_value=host),
    ):
        yield host


def _start_head(folder: str, own_address: str) -> str:
    """Starts the head on free ports, and returns its address."""
    import ray

    # Slurm sends SIGTERM to every process. The head must answer until the rows are saved, so it
    # inherits a mask that blocks the signal.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    try:
        with private.without_api_server(), address_towards(own_address) as host:
            context: Any = ray.init(
                address="local",
                num_cpus=0,
                num_gpus=0,
                object_store_memory=private.OBJECT_STORE_BYTES,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                _node_ip_address=host,
                _temp_dir=folder,
            )
    except Exception as error:
        raise SweepError(f"Ray did not start: {error}\nThe same command resumes.") from error
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return str(context["gcs_address"])


def _wait_for_nodes(steps: "dict[JobNode, subprocess.Popen[bytes]]") -> None:
    import ray

    deadline = time.monotonic() + JOIN_SECONDS
    while (joined := sum(node["Alive"] for node in ray.nodes()) - 1) < len(steps):  # type: ignore[no-untyped-call]
        if ended := [node.name for node, step in steps.items() if step.poll() is not None]:
            raise SweepError(f"Ray did not start on the node {ended[0]}; srun has printed why")
        if time.monotonic() > deadline:
            raise SweepError(
                f"Ray started on {joined} of the job's {len(steps)} nodes; each must reach the "
                "others on any port"
            )
        time.sleep(0.2)
    offered = ray.cluster_resources()
    cpus, gpus = offered.get("CPU", 0), offered.get("GPU", 0)
    if gpus < (held := sum(node.gpus for node in steps)):
        log.warning("The job holds %d GPUs, but Slurm shows only %d to CUDA.", held, gpus)
    log.info("Slurm job: nodes %d, CPU workers %d, GPUs %d.", len(steps), cpus, gpus)


def _stop(steps: "Collection[subprocess.Popen[bytes]]") -> None:
    """Asks the nodes to clean up. `srun` itself would answer SIGTERM by killing them."""
    for step in steps:
        step.send_signal(signal.SIGUSR1)
    deadline = time.monotonic() + STOP_SECONDS
    for step in steps:
        try:
            step.wait(max(0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            step.terminate()
