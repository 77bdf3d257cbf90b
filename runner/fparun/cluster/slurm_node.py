"""A node of a Slurm job, which `srun` starts with the head's address as its argument."""

import os
import signal
import sys
from importlib import import_module

from fpaco.cpu.cores import separate_cores
from fpaco.cuda import nvidia
from fparun.cluster import private
from fparun.cluster.slurm import address_towards


def serve(address: str) -> None:
    """Offers this node's share of the job to the head, until a signal ends it."""
    gpus = len([each for each in os.getenv(nvidia.VISIBLE_DEVICES, "").split(",") if each])
    cores = min(len(separate_cores()), private.granted_cpus())
    for number in (signal.SIGUSR1, signal.SIGTERM):
        signal.signal(number, lambda number, frame: sys.exit())
    with private.temporary_folder() as folder, address_towards(address.rpartition(":")[0]) as host:
        options = {
            "address": address,
            "node-ip-address": host,
            "num-cpus": max(1, cores - gpus),  # each GPU's worker is left a core to launch from
            "num-gpus": gpus,
            "object-store-memory": private.OBJECT_STORE_BYTES,
            "temp-dir": folder,
            # Zero takes any free port, so that jobs can share a node.
            "min-worker-port": 0,
            "max-worker-port": 0,
            "dashboard-agent-listen-port": 0,
        }
        flags = [f"--{name}={value}" for name, value in options.items()]
        import_module("ray.scripts.scripts").start.main([*flags, "--block"])


if __name__ == "__main__":
    serve(sys.argv[1])
