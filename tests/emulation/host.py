"""Calls a test's functions in a process that has a GPU, since the emulation cannot be undone."""

import multiprocessing
import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from functools import cache

from fpaco.errors import DeviceError
from tests.emulation import Machine, patching
from tests.needs import require


class Host:
    """A process on an emulated machine, or with `None` on this one. It starts on first use."""

    def __init__(self, machine: Machine | None):
        self.machine = machine
        self._pool = None

    def call(self, function, *arguments):
        """The result or exception of a module-level function. A GPU's fault ends the process."""
        if self._pool is None:
            if self.machine:
                require_emulation()
            spawn = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(1, spawn, _enter, (self.machine,))
        try:
            return self._pool.submit(function, *arguments).result()
        except DeviceError:
            self.close()
            raise

    def close(self):
        if self._pool:
            self._pool.shutdown()
        self._pool = None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()


@cache
def shared_host(machine: Machine | None) -> Host:
    """One process for all tests on this machine, so that they share its imports and kernels."""
    return Host(machine)


def require_emulation():
    require(shutil.which("g++"), "the emulated GPU needs g++")


def _enter(machine):
    if machine:
        os.environ.pop("CUDA_VISIBLE_DEVICES", None)
        patching.install(machine)
