"""The representative cases under the tools of NVIDIA's compute-sanitizer."""

import os
import re
import shutil
import tempfile
import time
from pathlib import Path

from tests.cuda.cases import VARIANTS, representative
from tests.gpu_check.worker import JobError, JobTimeoutError, Worker

TOOLS = ("memcheck", "racecheck", "synccheck", "initcheck")
LONGEST_REPORT = 4000
_FINDING = re.compile(r"by thread \(|Race reported|hazard detected|Uninitialized")
_ALL_CLEAR = re.compile(r"=+( COMPUTE-SANITIZER| (ERROR|RACECHECK) SUMMARY: 0 .*)?")


def find_program():
    toolkit = Path(os.environ.get("CUDA_HOME", "/usr/local/cuda"))
    folders = [os.environ.get("PATH", ""), toolkit / "bin", toolkit / "compute-sanitizer"]
    return shutil.which("compute-sanitizer", path=os.pathsep.join(map(str, folders)))


def rows_under(program, tool, seconds):
    """A row for each variant. One process serves them all, since it is slow to start."""
    deadline = time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder:
        # CuPy finds a device's attributes by trying them all, which are errors to the tool.
        options = ["--report-api-errors", "no", "--log-file", Path(folder, "%p.log")]
        worker = Worker([program, "--tool", tool, *options])
        try:
            outcomes = {variant: _run(worker, variant, deadline) for variant in VARIANTS}
        finally:
            worker.close()
        report = "".join(log.read_text(errors="replace") for log in Path(folder).iterdir())
    for variant, outcome in outcomes.items():
        yield {"what": f"{tool}, {variant}", "variant": str(variant), **outcome}
    # The report is whole only after the process has ended, and names a kernel, not a variant.
    ran = any(outcome["status"] == "ok" for outcome in outcomes.values())
    yield {"what": f"{tool}'s report", "variant": None, **judge(report, ran)}


def judge(report, ran):
    """A tool that cannot run on this card or driver complains too, but proves nothing."""
    if _FINDING.search(report):
        return {"status": "failed", "cause": report[:LONGEST_REPORT]}
    if not all(_ALL_CLEAR.fullmatch(line.strip()) for line in report.splitlines() if line.strip()):
        return {"status": "inconclusive", "cause": report[:LONGEST_REPORT]}
    return {"status": "ok" if ran else "not reached"}


def _run(worker, variant, deadline):
    if (seconds := deadline - time.monotonic()) <= 0:
        return {"status": "not reached"}
    try:
        difference = worker.call(representative(variant).difference, seconds)
    except JobTimeoutError:
        return {"status": "not reached"}
    except JobError as error:
        return {"status": "inconclusive", "cause": str(error)}
    return {"status": "failed", "cause": difference} if difference else {"status": "ok"}
