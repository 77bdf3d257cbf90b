"""The Slurm job that this process runs in: its nodes and their GPUs, and steps on them."""

import logging
import os
import re
import subprocess
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

from fpaco.cuda import nvidia
from fpaco.errors import InputError
from fparun.errors import SweepError

log = logging.getLogger(__name__)

_KEPT_VARIABLES = ("SLURM_CONF", "SLURM_JOB_ID", "SLURM_HET_SIZE")
_GPU_COUNT = re.compile(r"\bgpu(?::[^:,(]+)?:(\d+)\(")  # as in gpu:a100:2(IDX:0-1)


class JobNode(NamedTuple):
    """A node of the job, and the number of its GPUs that the job holds."""

    name: str
    gpus: int
    component: str | None
    """Its component's number, in a heterogeneous job."""

    def srun(self, command: Sequence[str], *more: str) -> list[str]:
        """The command line of a step that has all of the job's share of this node.

        A step would otherwise get the GPUs of one task. Only `--gpus`, on one node, is accepted
        however the job asked for them.
        """
        options = [f"--nodelist={self.name}", "--nodes=1", "--ntasks=1", "--overlap", "--whole"]
        options += [f"--gpus={self.gpus}"] if self.gpus else []
        options += [f"--het-group={self.component}"] if self.component else []
        return ["srun", *options, *more, "--cpu-bind=none", "--export=ALL", *command]


def enter() -> None:
    """Checks that this is a job's node. Of `srun`'s tasks, all but the first end here."""
    if not {"SLURM_JOB_ID", "SLURMD_NODENAME"} <= os.environ.keys():
        raise InputError(
            "--address slurm works on a node of a Slurm job; `fparun init slurm` writes a script "
            "for sbatch"
        )
    if (task := os.getenv("SLURM_PROCID", "0")) != "0":
        log.info("Slurm task %s ends, since task 0 uses the whole job.", task)
        raise SystemExit


def nodes() -> list[JobNode]:
    """The job's nodes, each with the GPUs that the job holds there."""
    try:
        return _listed_nodes(r"^\s+Nodes=(\S+) (.*)", "--details")
    except SweepError:  # with PrivateData=nodes, Slurm 22.05 crashes on the details
        listed = _listed_nodes(r"^\s+NodeList=(\S+)(.*)")
        with ThreadPoolExecutor() as threads:
            return list(threads.map(_with_granted_gpus, listed))


def _listed_nodes(pattern: str, *options: str) -> list[JobNode]:
    """The nodes in `scontrol`'s lines that match the pattern of their names and their GPUs."""
    job = os.environ["SLURM_JOB_ID"]
    found = []
    for record in _output(["scontrol", "show", "job", *options, job]).split("\n\n"):
        # The id of an array's last job also lists the array's other jobs.
        if re.search(rf"(^|\sHet)JobId={job}\s", record):
            offset = re.search(r"\sHetJobOffset=(\d+)", record)
            for names, held in re.findall(pattern, record, re.MULTILINE):
                gpus = sum(map(int, _GPU_COUNT.findall(held)))
                for name in _output(["scontrol", "show", "hostnames", names]).split():
                    found.append(JobNode(name, gpus, offset[1] if offset else None))
    if not found:
        raise SweepError(f"`scontrol show job {job}` lists no node; has the job ended?")
    return found


def _with_granted_gpus(node: JobNode) -> JobNode:
    """The node with the most GPUs that Slurm grants a step there, found by asking for one more."""
    with suppress(SweepError):
        while True:
            more = node._replace(gpus=node.gpus + 1)
            seen = _output(more.srun(["printenv", nvidia.VISIBLE_DEVICES], "--immediate=20"))
            if len(seen.replace(",", " ").split()) < more.gpus:
                break
            node = more
    return node


def own_address(job_nodes: Sequence[JobNode]) -> str:
    """This node's address, as another of the job's nodes sees it if there is one."""
    peer = min(job_nodes, key=lambda node: node.name == os.environ["SLURMD_NODENAME"])
    return _output(peer.srun(["printenv", "SLURM_LAUNCH_NODE_IPADDR"])).split()[-1]


def step_environment() -> dict[str, str]:
    """This process's variables, less those from which `srun` would take the job's task layout."""
    return {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_KEPT_VARIABLES) or not name.startswith(("SLURM_", "SRUN_"))
    }


def _output(command: Sequence[str]) -> str:
    try:
        return subprocess.check_output(
            command,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=step_environment(),
            text=True,
            errors="replace",
        )
    except subprocess.CalledProcessError as error:
        raise SweepError(f"`{' '.join(command)}` failed: {error.stderr.strip()}") from None
    except OSError as error:
        raise SweepError(f"Slurm's `{command[0]}` cannot be run here: {error.strerror}") from None
