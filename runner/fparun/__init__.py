"""A benchmark runner for FP-ACO: sweeps of settings over instances, on Ray, into Parquet."""

from typing import TYPE_CHECKING

from fpaco.errors import InputError
from fpaco.lazy import lazy_imports
from fparun.errors import SweepError
from fparun.version import __version__

if TYPE_CHECKING:
    from fparun.instances import load_instance
    from fparun.report import write_report
    from fparun.storage.reader import load_results
    from fparun.sweeping import sweep
    from fparun.tuning.rounds import tune

__all__ = [
    "InputError",
    "SweepError",
    "__version__",
    "load_instance",
    "load_results",
    "sweep",
    "tune",
    "write_report",
]

_MODULES = {
    "load_instance": "instances",
    "load_results": "storage.reader",
    "sweep": "sweeping",
    "tune": "tuning.rounds",
    "write_report": "report",
}
__getattr__, __dir__ = lazy_imports(__name__, _MODULES)
