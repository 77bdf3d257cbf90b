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
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

from fpaco.errors import InputError
from fparun.cluster import private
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


def job_nodes() -> int:
    """The number of the job's nodes."""
    if not {"SLURM_JOB_NUM_NODES", "SLURMD_NODENAME"} <= os.environ.keys():
        raise InputError(
            "--address slurm works on a node of a Slurm job; `fparun init slurm` writes a script "
            "for sbatch"
        )
    return int(os.environ["SLURM_JOB_NUM_NODES"])


@contextmanager
def running() -> Iterator[None]:
    """Connects to a Ray that ends with the context. `ENVIRONMENT` must be in force."""
    import ray

    nodes = job_nodes()
    with ExitStack() as stack:
        folder = stack.enter_context(private.temporary_folder())
        stack.callback(ray.shutdown)
        address = _start_head(folder)
        spread = [f"--nodes={nodes}", f"--ntasks={nodes}", "--ntasks-per-node=1"]
        options = ["--cpu-bind=none", "--export=ALL", "--kill-on-bad-exit=0", "--wait=0"]
        step = subprocess.Popen(
            ["srun", *spread, *options, sys.executable, "-m", NODE_MODULE, address],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        stack.callback(_stop, step)
        _wait_for_nodes(nodes, step)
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


def _start_head(folder: str) -> str:
    """Starts the head on free ports, and returns its address."""
    import ray

    peer = _another_node()
    # Slurm sends SIGTERM to every process. The head must answer until the rows are saved, so it
    # inherits a mask that blocks the signal.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    try:
        with private.without_api_server(), address_towards(peer) as host:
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


def _another_node() -> str:
    """The address at which Slurm reaches another of the job's nodes, or else this one."""
    command = ["sinfo", "--noheader", "--Node", "--all", "--format=%N %o"]
    nodes = f"--nodes={os.environ['SLURM_JOB_NODELIST']}"
    listing = subprocess.check_output([*command, nodes], text=True)
    hosts = dict(line.split() for line in listing.splitlines())
    own = hosts.pop(os.environ["SLURMD_NODENAME"])
    return next(iter(hosts.values()), own)


def _wait_for_nodes(nodes: int, step: "subprocess.Popen[bytes]") -> None:
    import ray

    deadline = time.monotonic() + JOIN_SECONDS
    while (joined := sum(node["Alive"] for node in ray.nodes()) - 1) < nodes:  # type: ignore[no-untyped-call]
        if step.poll() is not None or time.monotonic() > deadline:
            raise SweepError(
                f"Ray started on {joined} of the job's {nodes} nodes; each must see this Python, "
                "and reach the others on any port"
            )
        time.sleep(0.2)
    offered = ray.cluster_resources()
    cpus, gpus = offered.get("CPU", 0), offered.get("GPU", 0)
    log.info("Slurm job: nodes %d, CPU workers %d, GPUs %d.", nodes, cpus, gpus)


def _stop(step: "subprocess.Popen[bytes]") -> None:
    """Asks the nodes to clean up. `srun` itself would answer SIGTERM by killing them."""
    step.send_signal(signal.SIGUSR1)
    try:
        step.wait(STOP_SECONDS)
    except subprocess.TimeoutExpired:
        step.terminate()
