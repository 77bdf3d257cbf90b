"""Ant-colony solvers for the travelling salesman problem, on a CPU core or a CUDA GPU."""

from typing import TYPE_CHECKING

from fpaco.errors import DeviceError, InputError
from fpaco.lazy import lazy_imports

if TYPE_CHECKING:
    from fpaco.instance import Instance
    from fpaco.metrics import Metric
    from fpaco.search import Outcome
    from fpaco.solving import solve

__all__ = ["DeviceError", "InputError", "Instance", "Metric", "Outcome", "solve"]

_MODULES = {"Instance": "instance", "Metric": "metrics", "Outcome": "search", "solve": "solving"}
__getattr__, __dir__ = lazy_imports(__name__, _MODULES)
