"""Gives a worker's process its cores or GPU to itself, so that a time is the search's alone."""

import ctypes
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

import psutil

from fpaco.algorithm import Device
from fpaco.cpu.cores import separate_cores, usable_cpus
from fpaco.cuda import nvidia

SETTLE_SECONDS = 0.2
"""Time for a process that a solver keeps between calls, as in a pool, to fall idle."""
WATCH_SECONDS = 0.1
MAX_IDLE_SECONDS = 0.002
"""A child that uses more CPU time than this within `WATCH_SECONDS` is busy."""
LOCK_SECONDS = 1.0
"""Time for the workers that have just been killed to let go of their cores."""
_SET_CHILD_SUBREAPER = 36
"""From Linux's prctl.h."""


class Isolation:
    """Takes over this process for good: only a worker's own process may make one."""

    def __init__(self, device: Device, cores: int = 1) -> None:
        self._cpu_seconds: dict[psutil.Process, float] = {}
        # What a solver prints is never shown, and would fill the disk that holds Ray's logs.
        with Path(os.devnull).open("w") as nowhere:
            for descriptor in (1, 2):
                os.dup2(nowhere.fileno(), descriptor)
        if device == "cpu":
            os.environ[nvidia.VISIBLE_DEVICES] = ""
        if sys.platform == "linux":
            if device == "cpu":
                _pin_to_free_cores(cores)
            # A grandchild whose parent ends then becomes our child, and can still be found.
            ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def end_busy_children(self) -> None:
        """Kills each child that a run has left at work, with its descendants. Idle ones stay."""
        if sys.platform != "linux" or not _has_live_children():
            return
        if _busy_families(self._cpu_seconds):
            time.sleep(SETTLE_SECONDS)
            _busy_families(self._cpu_seconds)
            time.sleep(WATCH_SECONDS)
            for process in _busy_families(self._cpu_seconds):
                with suppress(psutil.Error):
                    process.kill()


@contextmanager
def noting_suspensions() -> Iterator[list[int]]:
    """Gives a list that gains an item whenever this process goes on after a stop, as by Ctrl-Z."""
    seen: list[int] = []
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield seen
        return
    previous = signal.signal(signal.SIGCONT, lambda number, frame: seen.append(number))
    signal.siginterrupt(signal.SIGCONT, False)
    try:
        yield seen
    finally:
        signal.signal(signal.SIGCONT, previous)


def try_lock(name: str) -> bool:
    """Takes a lock for the rest of this process's life, unless another process has it.

    A name in Linux's abstract socket namespace is a lock that all users and temporary folders
    share, and that ends with its process. Nothing listens on it.
    """
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0fparun-{name}")
    except OSError:
        lock.close()
        return False
    # This also keeps the socket open here. A forked child would hold the lock past our end.
    os.register_at_fork(after_in_child=lock.close)
    return True


def _pin_to_free_cores(count: int) -> None:
    """Pins this process to cores that no other worker has, if it can. Ray only counts CPUs."""
    cpus = _lock_cpus(separate_cores(), count)
    if count > 1 and len(cpus) < count:
        time.sleep(LOCK_SECONDS)
    cpus += _lock_cpus([*separate_cores(), *usable_cpus()], count - len(cpus))
    if len(cpus) == count:
        # Affinity belongs to a thread, and Ray and the libraries have started several.
        for thread in Path("/proc/self/task").iterdir():
            with suppress(OSError):
                os.sched_setaffinity(int(thread.name), cpus)


def _lock_cpus(cpus: list[int], count: int) -> list[int]:
    """Locks the first `count` of these CPUs that are free."""
    return list(islice((cpu for cpu in cpus if try_lock(f"core-{cpu}")), count))


def _has_live_children() -> bool:
    """Reaps the children that have ended, and says whether any is left."""
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _busy_families(cpu_seconds: dict[psutil.Process, float]) -> list[psutil.Process]:
    """Each child with all its descendants, where these have used the CPU since the last call.

    `cpu_seconds` has the CPU time of each process at that call, and is brought up to date.
    """
    busy, before = [], cpu_seconds.copy()
    cpu_seconds.clear()
    for child in psutil.Process().children():
        with suppress(psutil.Error, OSError):  # it has ended meanwhile
            family = [child, *child.children(recursive=True)]
            cpu_seconds |= {member: _cpu_seconds_of(member.pid) for member in family}
            if sum(cpu_seconds[each] - before.get(each, 0) for each in family) > MAX_IDLE_SECONDS:
                busy += family
    return busy


def _cpu_seconds_of(pid: int) -> float:
    """By Linux's clock of that process, which is far finer than the ticks that psutil gives."""
    return time.clock_gettime(~pid << 3 | 2)
