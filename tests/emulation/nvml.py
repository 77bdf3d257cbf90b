"""NVML's C functions for an emulated machine, underneath the real `pynvml`."""

import ctypes
import json
import os
import time
import uuid
from contextlib import suppress
from pathlib import Path

DRIVER_RELEASE = b"0.0-emulated"
CLOCK_MHZ = 1410
HOST_PID_OFFSET = 5_000_000
"""Beyond Linux's largest process id."""
NOT_SUPPORTED, NOT_FOUND, INSUFFICIENT_SIZE = 3, 6, 7
_CARD_OF_THE_SLICES = 100


def uuid_of(machine, number):
    return uuid.uuid5(uuid.UUID(machine.serial), str(number))


def _give(place, value):
    getattr(place, "_obj", place).value = value
    return 0


def _point(place, number):
    ctypes.cast(place, ctypes.POINTER(ctypes.c_void_p))[0] = number + 1
    return 0


def _number(handle):
    return ctypes.cast(handle, ctypes.c_void_p).value - 1


def _fill(count, array, entries):
    """NVML's way with lists: a first call without an array asks for their length."""
    _give(count, len(entries))
    if array is None:
        return INSUFFICIENT_SIZE if entries else 0
    for item, entry in zip(array, entries, strict=False):
        for name, value in entry.items():
            setattr(item, name, value)
    return 0


class Nvml:
    def __init__(self, machine):
        from tests.emulation.cards import MODELS

        self._machine, self._model = machine, MODELS[machine.card]

    def _processes(self):
        """This process, which is always at work, and the machine's `others`."""
        own = os.getpid() + HOST_PID_OFFSET * self._machine.container
        others = []
        with suppress(FileNotFoundError, TypeError, ValueError):
            others = json.loads(Path(self._machine.others).read_text())
        return [{"pid": own, "kind": "compute", "percent": 50}, *others]

    def _list(self, kind, count, array):
        return _fill(
            count, array, [{"pid": p["pid"]} for p in self._processes() if p["kind"] == kind]
        )

    def nvmlInitWithFlags(self, flags):
        return 0

    def nvmlSystemGetDriverVersion(self, place, size):
        return _give(place, DRIVER_RELEASE)

    def nvmlDeviceGetCount_v2(self, place):
        return _give(place, 1 if self._machine.mig else self._machine.gpus)

    def nvmlDeviceGetHandleByIndex_v2(self, index, place):
        return _point(place, _CARD_OF_THE_SLICES if self._machine.mig else index.value)

    def nvmlDeviceGetHandleByUUID(self, text, place):
        prefix = "MIG" if self._machine.mig else "GPU"
        for number in range(self._machine.gpus):
            if text.value.decode() == f"{prefix}-{uuid_of(self._machine, number)}":
                return _point(place, number)
        return NOT_FOUND

    def nvmlDeviceGetMaxMigDeviceCount(self, card, place):
        return _give(place, 7)

    def nvmlDeviceGetMigDeviceHandleByIndex(self, card, index, place):
        exists = self._machine.mig and index.value < self._machine.gpus
        return _point(place, index.value) if exists else NOT_FOUND

    def nvmlDeviceGetDeviceHandleFromMigDeviceHandle(self, handle, place):
        return _point(place, _CARD_OF_THE_SLICES)

    def nvmlDeviceGetMemoryInfo(self, handle, place):
        place._obj.total = self._model.memory
        return 0

    def nvmlDeviceGetName(self, handle, place, size):
        return _give(place, self._model.card.name.encode())

    def nvmlDeviceGetUUID(self, handle, place, size):
        return _give(place, b"MIG-%d" % _number(handle))

    def nvmlDeviceGetClockInfo(self, handle, kind, place):
        is_slice = self._machine.mig and _number(handle) != _CARD_OF_THE_SLICES
        return NOT_SUPPORTED if is_slice else _give(place, CLOCK_MHZ)

    def nvmlDeviceGetComputeRunningProcesses_v3(self, handle, count, array):
        return self._list("compute", count, array)

    def nvmlDeviceGetGraphicsRunningProcesses_v3(self, handle, count, array):
        return self._list("graphics", count, array)

    def nvmlDeviceGetProcessUtilization(self, handle, array, count, since):
        if self._machine.mig:
            return NOT_SUPPORTED
        samples = [
            {
                "pid": each["pid"],
                "smUtil": each["percent"],
                "timeStamp": int(each.get("until", time.time()) * 1e6),
            }
            for each in self._processes()
        ]
        return _fill(count, array, [each for each in samples if each["timeStamp"] > since.value])
