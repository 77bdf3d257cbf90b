"""Gives each setting its device, and merges the settings that are then equal."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from fpaco.cuda import devices
from fpaco.cuda.devices import checked_device
from fparun.grid.entries import RequestedSetting
from fparun.grid.setting import Setting

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Placement:
    """Where a sweep may run."""

    device: str = "auto"
    """The device of the entries that say `auto`."""
    on_cluster: bool = False
    """Whether the sweep joins a cluster. Any GPU counts as available there: it may come later."""
    skip_unavailable: bool = False
    cores: int | None = None
    """The most `threads` that a run can have, or None if the nodes are not known yet."""


def place(requests: Iterable[RequestedSetting], placement: Placement) -> list[RequestedSetting]:
    """The distinct settings that can run, in the order of the file."""
    requests = list(requests)
    open_choice = any(
        request.device == "auto" and request.setting.solver.prefers_gpu for request in requests
    )
    default = _default_device(placement, open_choice)
    placed: dict[str, RequestedSetting] = {}
    skipped: dict[str, dict[str, None]] = {}
    for request in requests:
        setting = _on_device(request, default)
        reason = _unavailable_reason(request, setting, placement)
        if reason and not placement.skip_unavailable:
            raise request.node.error(
                f"{setting.text} cannot run: {reason}; --skip-unavailable leaves it out"
            )
        if reason:
            skipped.setdefault(reason, {})[setting.text] = None
        elif earlier := placed.get(setting.text):
            placed[setting.text] = earlier._replace(
                setting=_merged(earlier.setting, setting, request)
            )
        else:
            placed[setting.text] = request._replace(setting=setting)
    for reason, texts in skipped.items():
        log.warning("Left out: %s.\n  %s", reason, "\n  ".join(texts))
    if not placed:
        raise requests[0].node.error("no setting of this grid can run here")
    return list(placed.values())


def _default_device(placement: Placement, open_choice: bool) -> str:
    """The device of entries that name none. `open_choice` says whether any prefers a GPU."""
    wanted = checked_device(placement.device)
    if wanted != "auto":
        if wanted == "cuda" and not (placement.on_cluster or placement.skip_unavailable):
            devices.choose_device(wanted)
        return wanted
    if not open_choice:
        return "cpu"
    if placement.on_cluster:
        choice = devices.DeviceChoice(
            "cuda", "a cluster may start GPUs; --device cpu uses its CPUs"
        )
    else:
        # Even without CuPy: a sweep on the CPU could leave a rented GPU idle for hours.
        devices.refuse_unusable_gpu()
        choice = devices.choose_device(wanted)
    log.info("Device %s: %s.", *choice)
    return choice.device


def _on_device(request: RequestedSetting, default: str) -> Setting:
    device = request.device
    setting = replace(request.setting, device_is_fixed=device != "auto")
    if device == "auto":
        device = default if setting.solver.prefers_gpu else "cpu"
    if "cpu" not in setting.solver.searches:
        if request.device == "cpu":
            raise request.node.error(f"{setting.algorithm} runs only on a GPU, not on device cpu")
        device = "cuda"
    if device == "cpu":
        return replace(setting, device="cpu", gpu=None, batch=None, layout="auto")
    if "cuda" not in setting.solver.searches:
        raise request.node.error(f"{setting.algorithm} runs only on the CPU, not on device cuda")
    if setting.stop.solo and (setting.batch or 1) > 1:
        raise request.node.error("a run with a time_limit or a target_gap cannot share a batch")
    return replace(setting, device="cuda", threads=1)


def _unavailable_reason(
    request: RequestedSetting, setting: Setting, placement: Placement
) -> str | None:
    left_open = request.device == "auto" and "cpu" not in setting.solver.searches
    if left_open and checked_device(placement.device) == "cpu":
        return "it has no CPU search, and the sweep's device is cpu"
    if placement.cores and setting.threads > placement.cores:
        return f"it needs {setting.threads} cores, and this machine has {placement.cores} for it"
    return (
        None
        if setting.device == "cpu" or placement.on_cluster
        else setting.gpu_unavailable_reason()
    )


def _merged(earlier: Setting, later: Setting, request: RequestedSetting) -> Setting:
    if earlier.label and later.label and earlier.label != later.label:
        raise request.node.error(
            f"{later.text} has two labels, {earlier.label!r} and {later.label!r}; keep one"
        )
    timeouts = [timeout for timeout in (earlier.timeout, later.timeout) if timeout]
    return replace(
        earlier,
        label=earlier.label or later.label,
        device_is_fixed=earlier.device_is_fixed or later.device_is_fixed,
        timeout=max(timeouts, default=None),
        max_cities=max(earlier.max_cities, later.max_cities, key=lambda most: most or math.inf),
    )
