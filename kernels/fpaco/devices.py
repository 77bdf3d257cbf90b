"""Which device a run can have on this machine, and why."""

from typing import NamedTuple

from fpaco.algorithm import Algorithm, Device
from fpaco.errors import InputError


class Choice(NamedTuple):
    device: Device
    reason: str


def choose_device(wanted: str, algorithm: Algorithm | None = None) -> Choice:
    """Settles `auto`, and refuses a device that is not to be had."""
    if wanted == "cuda":
        raise InputError("device cuda: no GPU")
    return Choice("cpu", "no GPU")
