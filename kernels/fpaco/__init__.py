"""Ant-colony solvers for the travelling salesman problem, on a CPU core or a CUDA GPU."""

from importlib import import_module
from typing import TYPE_CHECKING

from fpaco.errors import DeviceError, InputError

if TYPE_CHECKING:
    from fpaco.instance import Instance
    from fpaco.metrics import Metric
    from fpaco.search import Outcome
    from fpaco.solving import solve

__all__ = ["DeviceError", "InputError", "Instance", "Metric", "Outcome", "solve"]

# Imported on first use, so that reading the declarations (`--help` does) needs no NumPy.
_HOMES = {"Instance": "instance", "Metric": "metrics", "Outcome": "search", "solve": "solving"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
