"""The failures that a caller is expected to handle. Each message is written for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the place and the cause."""


class DeviceError(RuntimeError):
    """The GPU failed. Its context may be damaged, so the process should not use it again."""


class DeviceMemoryError(DeviceError):
    """A batch did not fit in the GPU's memory. The device is unharmed: try a smaller one."""


class KernelHangError(DeviceError):
    """A kernel has not ended in its time. It keeps the GPU until its process ends."""


class GpuSetupError(DeviceError):
    """No retry can help: the driver, CuPy or NVRTC does not fit, or a kernel does not compile."""


class SelfTestError(DeviceError):
    """A kernel disagreed with its CPU reference, so nothing that it computes may be recorded."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: its likely spelling, or else all the choices."""
    choices = list(known)
    if close := get_close_matches(word.lower(), choices, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(choices)}"
