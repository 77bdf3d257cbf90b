"""Starts a worker under a tool of NVIDIA's compute-sanitizer, and judges the tool's log."""

import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from benchmarks.gpu_check.record import Row
from benchmarks.gpu_check.worker import Worker
from fpaco.cuda.devices import cuda_versions

TOOLS = ("memcheck", "racecheck", "synccheck", "initcheck")
MAX_CAUSE_LENGTH = 4000
SECONDS_TO_WRITE_LOG = 15
_FINDING = re.compile(r"by thread \(|Race reported|hazard detected|Uninitialized")
_ALL_CLEAR = re.compile(r"=+ (ERROR|RACECHECK) SUMMARY: 0 .*")
_HEADING = re.compile(r"=*( COMPUTE-SANITIZER)?")


def find_program() -> str | None:
    """The compute-sanitizer that pip gave this Python, or else the PATH's or the CUDA toolkit's."""
    toolkit = Path(os.environ.get("CUDA_HOME", "/usr/local/cuda"))
    wheels = [Path(folder, "nvidia", "cu13", "bin") for folder in sys.path]
    folders = [*wheels, os.environ.get("PATH", ""), toolkit / "bin", toolkit / "compute-sanitizer"]
    return shutil.which("compute-sanitizer", path=os.pathsep.join(map(str, folders)))


def how_to_install() -> str:
    """Says how to get a compute-sanitizer that suits this machine's driver and cards."""
    if 13 in cuda_versions():
        command = f"{shlex.quote(sys.executable)} -m pip install nvidia-cuda-sanitizer-api"
    else:  # in the wheel for CUDA 12, the program is not executable
        command = "conda install -c conda-forge cuda-sanitizer-api=12.9"
    return f"A pass needs NVIDIA's compute-sanitizer. To install it, run: {command}"


class SanitizedWorker(Worker):
    """A worker whose processes run under one tool."""

    def __init__(self, program: str, tool: str) -> None:
        self._logs = tempfile.TemporaryDirectory()
        # CuPy finds a device's attributes by trying them all, which are errors to the tool.
        options = ["--report-api-errors", "no", "--log-file", f"{self._logs.name}/%p.log"]
        super().__init__([program, "--tool", tool, *options])

    def finish(self) -> str:
        """Ends the process, and returns the tool's log, which is whole only then."""
        self.close(SECONDS_TO_WRITE_LOG)
        with self._logs as folder:
            return "".join(log.read_text(errors="replace") for log in Path(folder).iterdir())


def judge(log: str, kernels: Iterable[str]) -> Row:
    """The status of a log. A finding is attributed to the kernels whose function it names."""
    if _FINDING.search(log):
        named = sorted({kernel for kernel in kernels if kernel.split()[0] in log})
        return {"status": "failed", "cause": log[:MAX_CAUSE_LENGTH], "kernels": named}
    lines = [line for line in map(str.strip, log.splitlines()) if not _HEADING.fullmatch(line)]
    if not lines:
        return {"status": "inconclusive", "cause": "the tool wrote no summary"}
    # A tool that cannot run on this card or driver complains too, but proves nothing.
    if not all(map(_ALL_CLEAR.fullmatch, lines)):
        return {"status": "inconclusive", "cause": log[:MAX_CAUSE_LENGTH]}
    return {"status": "ok"}
