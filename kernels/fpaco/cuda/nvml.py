"""What NVML, the library behind nvidia-smi, knows of the cards.

Some containers lack the library, and `make gpu-check` runs without its Python package, so every
answer may be missing.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

MICROSECONDS = 1_000_000


class MigSlice(NamedTuple):
    name: str
    memory: int
    uuid: str


class Processes(NamedTuple):
    """The ids of the processes that have a context on a card, whether they use it or not."""

    compute: set[int]
    graphics: set[int]
    mps_clients: set[int]
    """Their work is done by the MPS server, under its id."""


@cache
def _library() -> Any:
    """The package `pynvml`, started for the life of this process, or None."""
    with suppress(ImportError):
        import pynvml

        with suppress(pynvml.NVMLError):
            pynvml.nvmlInit()
            return pynvml
    return None


def _ask(function: str, *arguments: object) -> Any:
    """The answer of one of NVML's functions, or None where it has none."""
    if library := _library():
        with suppress(library.NVMLError):
            return getattr(library, function)(*arguments)
    return None


def driver_version() -> str | None:
    version: str | None = _ask("nvmlSystemGetDriverVersion")
    return version


def mig_slices() -> Iterator[MigSlice]:
    for index in range(_ask("nvmlDeviceGetCount") or 0):
        card = _ask("nvmlDeviceGetHandleByIndex", index)
        for place in range((card and _ask("nvmlDeviceGetMaxMigDeviceCount", card)) or 0):
            handle = _ask("nvmlDeviceGetMigDeviceHandleByIndex", card, place)
            if handle and (memory := _ask("nvmlDeviceGetMemoryInfo", handle)):
                name, uuid = _ask("nvmlDeviceGetName", handle), _ask("nvmlDeviceGetUUID", handle)
                yield MigSlice(name, memory.total, uuid)


class Sensors:
    """The clock and the processes of the card or MIG slice that has a UUID, as CUDA gives it."""

    def __init__(self, uuid: str) -> None:
        self._handle = self._card = _ask("nvmlDeviceGetHandleByUUID", f"GPU-{uuid}")
        if not self._handle and (handle := _ask("nvmlDeviceGetHandleByUUID", f"MIG-{uuid}")):
            self._handle = handle
            self._card = _ask("nvmlDeviceGetDeviceHandleFromMigDeviceHandle", handle)

    def clock_mhz(self) -> int | None:
        """The present clock of the multiprocessors. A slice has its card's."""
        if not self._card:
            return None
        return _ask("nvmlDeviceGetClockInfo", self._card, _library().NVML_CLOCK_SM) or None

    def processes(self) -> Processes:
        # Without `_v3`, a function that the driver lacks raises an error of another class.
        kinds = "Compute", "Graphics", "MPSCompute"
        functions = (f"nvmlDeviceGet{kind}RunningProcesses_v3" for kind in kinds)
        lists = ((self._handle and _ask(each, self._handle)) or () for each in functions)
        return Processes(*({process.pid for process in each} for each in lists))

    def working(self, seconds: float) -> set[int] | None:
        """The processes that NVML has seen at work in the last `seconds`. None on a MIG slice."""
        if not self._handle:
            return None
        library, since = _library(), int((time.time() - seconds) * MICROSECONDS)
        try:
            samples = library.nvmlDeviceGetProcessUtilization(self._handle, since)
        except library.NVMLError as error:
            no_sample = error.value in (library.NVML_ERROR_NOT_FOUND, library.NVML_SUCCESS)
            return set() if no_sample else None
        # Some drivers pad the list, with zeros or with garbage.
        return {each.pid for each in samples if 0 < each.smUtil <= 100 and each.timeStamp > since}
