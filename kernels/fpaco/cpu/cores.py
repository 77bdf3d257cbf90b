"""The physical cores and logical CPUs that this process may run on."""

import os
from functools import cache
from pathlib import Path

_TOPOLOGY = "/sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"


def usable_cpus() -> list[int]:
    """The logical CPUs that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def cpus_by_core() -> list[list[int]]:
    """The usable logical CPUs of each physical core. Those of one core slow each other."""
    cores: dict[str, list[int]] = {}
    for cpu in usable_cpus():
        cores.setdefault(_core_of(cpu), []).append(cpu)
    return list(cores.values())


def separate_cores() -> list[int]:
    """One usable logical CPU for each physical core."""
    return [cpus[0] for cpus in cpus_by_core()]


@cache
def _core_of(cpu: int) -> str:
    try:
        return Path(_TOPOLOGY.format(cpu)).read_text()
    except OSError:
        return f"unknown {cpu}"
