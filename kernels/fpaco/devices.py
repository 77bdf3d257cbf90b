"""Which device a run can have on this machine, and why.

This asks NVIDIA's driver directly, which is quick, works without CuPy and takes no GPU memory.
"""

import ctypes
import os
import reprlib
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from typing import Any, NamedTuple

from fpaco.algorithm import Algorithm, Device
from fpaco.errors import InputError, suggestion

CHOICES = ("auto", "cuda", "cpu")
OLDEST_ARCHITECTURE = 60
OLDEST_ARCHITECTURE_OF_CUDA_13 = 75
OLDEST_CUDA = 12

_DRIVER_LIBRARY = "nvcuda.dll" if os.name == "nt" else "libcuda.so.1"
_MANAGEMENT_LIBRARY = "nvml.dll" if os.name == "nt" else "libnvidia-ml.so.1"
# From the driver's cuda.h.
_NO_DEVICE = 100
_CAPABILITY_MAJOR = 75
_CAPABILITY_MINOR = 76


class Choice(NamedTuple):
    device: Device
    reason: str


class Gpu(NamedTuple):
    name: str
    architecture: int
    """The compute capability as in sm_90."""
    memory: int
    """In bytes."""


class Driver(NamedTuple):
    """What NVIDIA's driver shows to this process. Without a GPU, `absence` says why."""

    gpus: tuple[Gpu, ...] = ()
    cuda: tuple[int, int] | None = None
    """The newest CUDA that it supports."""
    absence: str = ""


class GpuProvenance(NamedTuple):
    """The GPU that this process computes on, and the software in between."""

    device_name: str
    driver_version: str | None
    cuda_version: str | None
    cupy_version: str
    nvrtc_version: str


def checked_device(word: str) -> str:
    """One of `CHOICES`, in whichever letter case it was written."""
    device = word.lower()
    if device not in CHOICES:
        hint = "write cuda" if device == "gpu" else suggestion(device, CHOICES)
        raise InputError(f"there is no device {reprlib.repr(word)}; {hint}")
    return device


def choose_device(wanted: str, algorithm: Algorithm | None = None) -> Choice:
    """Settles `auto`, and refuses a device that is not to be had."""
    wanted = checked_device(wanted)
    if wanted == "cpu":
        return Choice("cpu", "as asked")
    if algorithm is not None and "cuda" not in algorithm.searches:
        obstacle: str | None = f"{algorithm.name} runs only on the CPU"
    else:
        obstacle = gpu_obstacle()
    if obstacle is None:
        return Choice("cuda", f"found {_listed(driver().gpus)}")
    if wanted == "cuda":
        raise InputError(f"device cuda: {obstacle}")
    return Choice("cpu", obstacle)


def gpu_obstacle() -> str | None:
    """What keeps this machine from running on a GPU, and the cure if there is one."""
    found = driver()
    if not found.gpus or found.cuda is None:
        return f"no GPU ({found.absence})"
    oldest = min(found.gpus, key=lambda gpu: gpu.architecture)
    if oldest.architecture < OLDEST_ARCHITECTURE:
        return (
            f"{oldest.name} is sm_{oldest.architecture}, and the kernels need "
            f"sm_{OLDEST_ARCHITECTURE} or later; CUDA_VISIBLE_DEVICES can hide it"
        )
    if found.cuda[0] < OLDEST_CUDA:
        return (
            f"found {_listed(found.gpus)}, but its driver supports only CUDA "
            f"{cuda_version()}; update the NVIDIA driver to 525 or later"
        )
    if find_spec("cupy") is None:
        return f"found {_listed(found.gpus)}, but CuPy is not installed; run {install_command()}"
    if _cuda_to_install() < 13 and _is_installed("cupy-cuda13x"):
        return (
            f"found {_listed(found.gpus)}, but CuPy is for CUDA 13, which needs driver 580 and "
            f"sm_{OLDEST_ARCHITECTURE_OF_CUDA_13}; run pip uninstall cupy-cuda13x, and then "
            f"{install_command()}"
        )
    return None


def _cuda_to_install() -> int:
    """The newest major version of CUDA that both the driver and all the GPUs take."""
    found = driver()
    new_driver = found.cuda is not None and found.cuda[0] >= 13
    new_gpus = all(gpu.architecture >= OLDEST_ARCHITECTURE_OF_CUDA_13 for gpu in found.gpus)
    return 13 if new_driver and new_gpus else 12


def install_command() -> str:
    """Installs what the extra `cuda12` or `cuda13` does, however fparun itself was installed."""
    cuda = _cuda_to_install()
    return f'pip install "cupy-cuda{cuda}x>=14.2,<15" "cuda-toolkit[nvrtc,cudart]=={cuda}.*"'


def gpu_provenance() -> GpuProvenance:
    """Imports CuPy and uses the GPU, so call it only in a process that runs there."""
    from fpaco import gpu

    with gpu.in_use():
        return GpuProvenance(gpu.card().name, driver_version(), cuda_version(), *gpu.versions())


@cache
def driver() -> Driver:
    try:
        library = _load(_DRIVER_LIBRARY)
    except OSError:
        return Driver(absence="no NVIDIA driver is installed")
    try:
        status = library.cuInit(0)
        if status == _NO_DEVICE:
            hidden = os.environ.get("CUDA_VISIBLE_DEVICES")
            cause = "" if hidden is None else f" with CUDA_VISIBLE_DEVICES={hidden!r}"
            return Driver(absence=f"the NVIDIA driver sees none{cause}")
        _check(status)
        version = _ask(library.cuDriverGetVersion)
        gpus = tuple(_gpu(library, index) for index in range(_ask(library.cuDeviceGetCount)))
    except OSError as error:
        return Driver(absence=f"the NVIDIA driver gave {error}; see whether nvidia-smi works")
    absence = "" if gpus else "the NVIDIA driver sees none"
    return Driver(gpus, (version // 1000, version % 1000 // 10), absence)


def cuda_version() -> str | None:
    """The newest that the driver supports."""
    cuda = driver().cuda
    return f"{cuda[0]}.{cuda[1]}" if cuda else None


@cache
def driver_version() -> str | None:
    """As nvidia-smi shows it. Some containers lack the library that knows the release."""
    with suppress(OSError, AttributeError):
        library = _load(_MANAGEMENT_LIBRARY)
        release = ctypes.create_string_buffer(80)
        _check(library.nvmlInit_v2())
        try:
            _check(library.nvmlSystemGetDriverVersion(release, len(release)))
        finally:
            library.nvmlShutdown()
        return release.value.decode()
    return None


def _is_installed(distribution: str) -> bool:
    return any(metadata.distributions(name=distribution))


def _load(name: str) -> Any:
    return ctypes.CDLL(name)


def _gpu(library: Any, index: int) -> Gpu:
    device = _ask(library.cuDeviceGet, index)
    name, memory = ctypes.create_string_buffer(256), ctypes.c_size_t()
    _check(library.cuDeviceGetName(name, len(name), device))
    _check(library.cuDeviceTotalMem_v2(ctypes.pointer(memory), device))
    major = _ask(library.cuDeviceGetAttribute, _CAPABILITY_MAJOR, device)
    minor = _ask(library.cuDeviceGetAttribute, _CAPABILITY_MINOR, device)
    return Gpu(name.value.decode(), 10 * major + minor, memory.value)


def _ask(function: Any, *arguments: int) -> int:
    """Calls a driver function that returns an int through its first argument."""
    answer = ctypes.c_int()
    _check(function(ctypes.pointer(answer), *arguments))
    return answer.value


def _check(status: int) -> None:
    if status:
        raise OSError(f"error {status}")


def _listed(gpus: tuple[Gpu, ...]) -> str:
    names = [gpu.name for gpu in gpus]
    counts = {name: names.count(name) for name in names}
    return " and ".join(name if n == 1 else f"{n} x {name}" for name, n in counts.items())
