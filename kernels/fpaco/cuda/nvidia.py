"""What NVIDIA's driver shows to this process.

This asks the driver directly, which is quick, works without CuPy and takes no GPU memory. A process
that has asked cannot use CUDA in a child that it forks, so work on the CPU must not ask.
"""

import ctypes
import os
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fpaco.cuda import nvml

VISIBLE_DEVICES = "CUDA_VISIBLE_DEVICES"

_DRIVER_LIBRARY = "nvcuda.dll" if os.name == "nt" else "libcuda.so.1"
_DEVICE_FILES = Path("/dev")
_PCI_DEVICES = Path("/sys/bus/pci/devices")
_PCI_VENDOR = "0x10de"
_PCI_DISPLAY_CLASS = "0x03"
# From the driver's cuda.h.
_STUB_LIBRARY = 34
_NO_DEVICE = 100
_CAPABILITY_MAJOR = 75
_CAPABILITY_MINOR = 76
_CURES = {
    802: "the system is not ready, so start nvidia-fabricmanager",
    803: "its library and its kernel module differ in version, so reboot after an update, or keep "
    "a container's own libcuda off the library path",
    804: "this GPU cannot use CUDA's compatibility libraries, so keep them off the library path",
}


class Gpu(NamedTuple):
    """A card, or a MIG slice of one."""

    name: str
    architecture: int
    """The compute capability as in sm_90."""
    memory: int
    """In bytes."""
    id: str
    """The value of CUDA_VISIBLE_DEVICES that shows it alone."""


class Driver(NamedTuple):
    """The GPUs that this process may use. Without any, `absence` says why."""

    gpus: tuple[Gpu, ...] = ()
    cuda: tuple[int, int] | None = None
    """The newest CUDA that it supports."""
    absence: str = ""
    broken: bool = False
    """Whether the absence is the driver's fault, and not the lack of a card."""


@cache
def driver() -> Driver:
    visible = os.environ.get(VISIBLE_DEVICES)
    if visible in ("", "-1"):
        return Driver(absence=f"{VISIBLE_DEVICES}={visible!r} hides them all")
    try:
        library = _load(_DRIVER_LIBRARY)
    except OSError as error:
        return _without_library(str(error))
    status = library.cuInit(0)
    if status == _STUB_LIBRARY:
        return _without_library(f"{_DRIVER_LIBRARY} is the CUDA toolkit's stub")
    if status == _NO_DEVICE:
        cause = "" if visible is None else f" with {VISIBLE_DEVICES}={visible!r}"
        return _without_gpus(f"the NVIDIA driver sees none{cause}")
    try:
        _check(status)
        version = _ask(library.cuDriverGetVersion)
        count = _ask(library.cuDeviceGetCount)
        ids = visible.split(",") if visible else list(map(str, range(count)))
        gpus = [_gpu(library, index, ids[index].strip()) for index in range(count)]
    except OSError as error:
        cure = _CURES.get(status, "see whether nvidia-smi works")
        return Driver(absence=f"the NVIDIA driver gave {error}; {cure}", broken=True)
    if not gpus:
        return _without_gpus("the NVIDIA driver sees none")
    # Before driver 570, CUDA shows a process only one of the slices that it may choose from.
    slices = [
        Gpu(each.name, gpus[0].architecture, each.memory, each.uuid)
        for each in nvml.mig_slices()
        if not visible or each.uuid in ids
    ]
    if len(slices) >= len(gpus):
        gpus = slices
    return Driver(tuple(gpus), (version // 1000, version % 1000 // 10))


def cuda_version() -> str | None:
    """The newest that the driver supports."""
    cuda = driver().cuda
    return f"{cuda[0]}.{cuda[1]}" if cuda else None


@cache
def driver_version() -> str | None:
    """As nvidia-smi shows it. Some containers lack the library that knows the release."""
    return nvml.driver_version()


def first_uuid() -> str | None:
    """The UUID of the card or MIG slice that this process computes on, without NVML's prefix."""
    with suppress(OSError, AttributeError):  # a driver that is too old to be used lacks the call
        if driver().gpus:
            library, answer = _load(_DRIVER_LIBRARY), ctypes.create_string_buffer(16)
            _check(library.cuDeviceGetUuid_v2(answer, _ask(library.cuDeviceGet, 0)))
            return str(uuid.UUID(bytes=answer.raw))
    return None


def _without_library(cause: str) -> Driver:
    if any(_DEVICE_FILES.glob("nvidia[0-9]*")):
        absence = f"this machine has a GPU, but the NVIDIA driver's library does not load: {cause}"
        return Driver(absence=absence, broken=True)
    return _without_gpus("no NVIDIA driver is installed")


def _without_gpus(absence: str) -> Driver:
    """A card that has a kernel driver is only withheld, as a container or a scheduler does."""
    for device in sorted(_PCI_DEVICES.glob("*")):
        with suppress(OSError):
            vendor, kind = ((device / name).read_text().strip() for name in ("vendor", "class"))
            is_gpu = vendor == _PCI_VENDOR and kind.startswith(_PCI_DISPLAY_CLASS)
            if is_gpu and not (device / "driver").exists():
                cure = "install NVIDIA's, or load it for this kernel"
                return Driver(
                    absence=f"the NVIDIA card at {device.name} has no driver; {cure}", broken=True
                )
    return Driver(absence=absence)


def _gpu(library: Any, index: int, visible_as: str) -> Gpu:
    device = _ask(library.cuDeviceGet, index)
    name, memory = ctypes.create_string_buffer(256), ctypes.c_size_t()
    _check(library.cuDeviceGetName(name, len(name), device))
    _check(library.cuDeviceTotalMem_v2(ctypes.pointer(memory), device))
    major = _ask(library.cuDeviceGetAttribute, _CAPABILITY_MAJOR, device)
    minor = _ask(library.cuDeviceGetAttribute, _CAPABILITY_MINOR, device)
    return Gpu(name.value.decode(), 10 * major + minor, memory.value, visible_as)


def _load(name: str) -> Any:
    return ctypes.CDLL(name)


def _ask(function: Any, *arguments: int) -> int:
    """Calls a driver function that returns an int through its first argument."""
    answer = ctypes.c_int()
    _check(function(ctypes.pointer(answer), *arguments))
    return answer.value


def _check(status: int) -> None:
    if status:
        raise OSError(f"error {status}")
