"""Which device a run can have on this machine, and why."""

import math
import re
import reprlib
from importlib import metadata
from importlib.util import find_spec
from typing import NamedTuple

from fpaco.algorithm import Algorithm, Device
from fpaco.cuda import nvidia
from fpaco.errors import GpuSetupError, InputError, suggestion

CHOICES = ("auto", "cuda", "cpu")
MIN_ARCHITECTURE = 60
MIN_ARCHITECTURE_OF_CUDA_13 = 75
ARCHITECTURE_ONLY_IN_CUDA_13 = 110
MIN_CUDA = 12

_TOOLKIT_VERSIONS = {12: ">=12.9,<13", 13: "==13.*"}


class DeviceChoice(NamedTuple):
    device: Device
    reason: str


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


def choose_device(
    wanted: str, algorithm: Algorithm | None = None, cities: float = math.inf
) -> DeviceChoice:
    """Resolves `auto` for one run, and refuses a device that is not available.

    `auto` refuses a GPU that needs mending too, unless this is an install for the CPU alone.
    """
    wanted = checked_device(wanted)
    if algorithm is not None and "cpu" not in algorithm.searches:
        if wanted == "cpu":
            raise InputError(f"{algorithm.name} runs only on a GPU, not on device cpu")
        wanted = "cuda"
    if wanted == "cpu":
        return DeviceChoice("cpu", "as asked")
    if wanted == "auto" and algorithm is not None and cities < algorithm.min_cities_for_gpu:
        return DeviceChoice("cpu", f"a GPU pays from {algorithm.min_cities_for_gpu:,} cities")
    if algorithm is not None and "cuda" not in algorithm.searches:
        obstacle: str | None = f"{algorithm.name} runs only on the CPU"
    else:
        obstacle = gpu_unavailable_reason()
        if wanted == "auto" and (nvidia.driver().broken or find_spec("cupy")):
            refuse_unusable_gpu()
    if obstacle is None:
        return DeviceChoice("cuda", f"found {_listed(nvidia.driver().gpus)}")
    if wanted == "cuda":
        raise InputError(f"device cuda: {obstacle}")
    return DeviceChoice("cpu", obstacle)


def refuse_unusable_gpu() -> None:
    """Raises `GpuSetupError` where the CPU would work beside a GPU that only needs mending."""
    found = nvidia.driver()
    curable = found.broken or any(gpu.architecture >= MIN_ARCHITECTURE for gpu in found.gpus)
    if curable and (obstacle := gpu_unavailable_reason()):
        raise GpuSetupError(
            f"the GPU cannot be used: {obstacle}\n"
            "To run without it, give --device cpu, or device='cpu' in Python."
        )


def gpu_unavailable_reason() -> str | None:
    """What keeps this machine from running on a GPU, and the cure if there is one."""
    found = nvidia.driver()
    if not found.gpus or found.cuda is None:
        return found.absence if found.broken else f"no GPU ({found.absence})"
    oldest = min(found.gpus, key=lambda gpu: gpu.architecture)
    if oldest.architecture < MIN_ARCHITECTURE:
        return (
            f"{oldest.name} is sm_{oldest.architecture}, and the kernels need "
            f"sm_{MIN_ARCHITECTURE} or later; CUDA_VISIBLE_DEVICES can hide it"
        )
    if found.cuda[0] < MIN_CUDA:
        return (
            f"found {_listed(found.gpus)}, but its driver supports only CUDA "
            f"{nvidia.cuda_version()}; update the NVIDIA driver to 525 or later"
        )
    if find_spec("cupy") is None:
        return f"found {_listed(found.gpus)}, but CuPy is not installed; run {install_command()}"
    for cuda in _TOOLKIT_VERSIONS.keys() - cuda_versions():
        if _is_installed(f"cupy-cuda{cuda}x"):
            return (
                f"found {_listed(found.gpus)}, but CuPy is for CUDA {cuda}, which does not suit "
                f"this card and driver; run pip uninstall cupy-cuda{cuda}x, and then "
                f"{install_command()}"
            )
    return None


def is_model(name: str, model: str) -> bool:
    """Whether a card's name, or Ray's label for it, has every word of a model.

    The driver's NVIDIA A100-SXM4-40GB is an A100 and an A100-40G, but no A10.
    """
    return _words(model) <= _words(name)


def model_mismatch(model: str) -> str | None:
    """Why not every GPU that this process sees is of the model that a grid asks for."""
    gpus = nvidia.driver().gpus
    if all(is_model(gpu.name, model) for gpu in gpus):
        return None
    return f"the grid asks for gpu {model}, but found {_listed(gpus)}"


def install_command() -> str:
    """Installs what the extra `cuda12` or `cuda13` does, however fparun itself was installed."""
    # Two builds of CuPy overwrite each other, so one that suits is kept.
    cuda = max(cuda_versions(), key=lambda cuda: (_is_installed(f"cupy-cuda{cuda}x"), cuda))
    toolkit = f"cuda-toolkit[nvrtc,cudart]{_TOOLKIT_VERSIONS[cuda]}"
    return f'pip install "cupy-cuda{cuda}x>=14.2,<15" "{toolkit}"'


def gpu_provenance() -> GpuProvenance:
    """Imports CuPy and uses the GPU, so call it only in a process that runs there."""
    from fpaco.cuda import gpu

    versions = nvidia.driver_version(), nvidia.cuda_version()
    with gpu.in_use():
        return GpuProvenance(gpu.card().name, *versions, *gpu.versions())


def cuda_versions() -> set[int]:
    """The major versions of CUDA that both the driver and all the GPUs take."""
    found = nvidia.driver()
    architectures = [gpu.architecture for gpu in found.gpus]
    if ARCHITECTURE_ONLY_IN_CUDA_13 in architectures:
        return {13}
    new_driver = found.cuda is not None and found.cuda[0] >= 13
    new_gpus = all(each >= MIN_ARCHITECTURE_OF_CUDA_13 for each in architectures)
    return {12, 13} if new_driver and new_gpus else {12}


def _is_installed(distribution: str) -> bool:
    return any(metadata.distributions(name=distribution))


def _words(name: str) -> set[str]:
    return {re.sub(r"(?<=\d)GB$", "G", word) for word in re.split(r"[\W_]+", name.upper()) if word}


def _listed(gpus: tuple[nvidia.Gpu, ...]) -> str:
    names = [gpu.name for gpu in gpus]
    counts = {name: names.count(name) for name in names}
    return " and ".join(name if n == 1 else f"{n} x {name}" for name, n in counts.items())
