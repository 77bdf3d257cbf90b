"""The facts that rows record about the machine that this process runs on."""

import os
import platform
import re
import socket
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from fpaco.source import PACKAGE, source_digest
from fparun.columns import Row
from fparun.version import __version__

_CPU_INFO = Path("/proc/cpuinfo")
_MODEL_NUMBER = re.compile(r"\d[\dA-Z]\d")


def provenance() -> Row:
    """The columns that are the same for every run of this process."""
    return {
        "cpu_model": _cpu_model(),
        "cpu_cores": os.cpu_count(),
        "host": socket.gethostname(),
        "code_digest": source_digest(PACKAGE, Path(__file__).parents[1]),
        "fparun_version": __version__,
        "python_version": platform.python_version(),
        **{f"{library}_version": version(library) for library in ("numpy", "numba", "ray")},
    }


def _cpu_model() -> str:
    """The CPU's name. A cloud may hide its model number, and then the family tells them apart."""
    with suppress(OSError, KeyError):
        lines = _CPU_INFO.read_text().partition("\n\n")[0].splitlines()
        facts = {
            key.strip(): " ".join(text.split())
            for key, _, text in (line.partition(":") for line in lines)
        }
        if _MODEL_NUMBER.search(name := facts["model name"]) or "cpu family" not in facts:
            return name
        return f"{name} (family {facts['cpu family']}, model {facts['model']})"
    return platform.processor() or platform.machine()
