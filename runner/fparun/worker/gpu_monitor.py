"""Samples a worker's GPU for the columns `gpu_shared` and `gpu_clock_mhz`."""

import os
import statistics
import threading
import time
from typing import NamedTuple

import psutil

from fpaco.cuda.nvml import Sensors
from fparun.columns import Row

POLL_SECONDS = 0.25
WINDOW_SECONDS = 1.0
"""NVML's longest sample period. A shorter look back may find no sample of a process at work."""


class _Reading(NamedTuple):
    since: float
    until: float
    shared: bool | None
    clock_mhz: int | None


class GpuMonitor:
    """Reads NVML on a thread of its own, so that a launch does not wait for it."""

    def __init__(self, sensors: Sensors) -> None:
        self.children_compute = False
        """Whether a solver of this worker may work on the GPU through child processes."""
        self._sensors = sensors
        self._readings: list[_Reading] = []
        self._lock = threading.Lock()
        if sensors.processes().compute - {os.getpid()}:
            # It may be the worker before this one, whose last sample has to leave the window.
            time.sleep(2 * WINDOW_SECONDS)
        threading.Thread(target=self._keep_reading, daemon=True).start()

    def columns(self, started: float, search_seconds: float) -> Row:
        """The columns of a launch that has just ended. `started` is by `time.monotonic`.

        A launch too short to have a reading of its own is judged by the window that ends with it.
        """
        now = time.monotonic()
        started = min(started, now - search_seconds)  # an overlapped launch begins before its turn
        if not self._readings or self._readings[-1].until < now - 2 * POLL_SECONDS:
            self._read()  # a solver that keeps Python's lock has held the thread up
        with self._lock:
            readings = [each for each in self._readings if each.since >= started]
            verdicts = {each.shared for each in readings or self._readings[-1:]}
            # Compiling may come before the search, and the clock of an idle card says nothing.
            clocks = [r.clock_mhz for r in self._readings if r.until >= now - search_seconds]
            self._readings = readings or self._readings[-1:]
        known = list(filter(None, clocks))
        return {
            "gpu_shared": True in verdicts or (None if None in verdicts else False),
            "gpu_clock_mhz": statistics.median_high(known) if known else self._sensors.clock_mhz(),
        }

    def _keep_reading(self) -> None:
        while True:
            self._read()
            time.sleep(POLL_SECONDS)

    def _read(self) -> None:
        now = time.monotonic()
        since = min([now - WINDOW_SECONDS, *(last.until for last in self._readings[-1:])])
        shared = is_shared(self._sensors, now - since, self.children_compute)
        reading = _Reading(since, now, shared, self._sensors.clock_mhz())
        with self._lock:
            self._readings.append(reading)


def is_shared(sensors: Sensors, seconds: float, children_compute: bool) -> bool | None:
    """Whether another program has computed on the GPU in the last `seconds`, if NVML can tell.

    In a container, NVML gives the host's process ids. Ours are then unknown, so the evidence is
    that more processes have computed than we have.
    """
    if (working := sensors.working(seconds)) is None:
        return None
    if working <= {os.getpid()}:
        return False
    listed = sensors.processes()
    working -= listed.graphics
    computing, direct_clients = working & listed.compute, listed.compute - listed.mps_clients
    if len(working) <= 1 and not (computing and os.getpid() in direct_clients):
        return False
    family = {os.getpid(), *(child.pid for child in psutil.Process().children(recursive=True))}
    # Listed again, since a child that has ended meanwhile would pass for another program.
    others = (computing & sensors.processes().compute) - family
    # If NVML does not know us by our ids, so many of the others may in fact be ours.
    unknown_own = 0 if family & direct_clients else len(family) if children_compute else 1
    if len(others) > unknown_own:
        return True
    return False if working <= family else None
