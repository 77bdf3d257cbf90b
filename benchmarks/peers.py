"""Runs other people's solvers, which the user has built, on the same cores as ours."""

import json
import os
import re
import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from fpaco import Instance
from fpaco.cpu.cores import separate_cores

PROBLEM_FILE = "problem.tsp"
OUTPUT_QUOTED = 500
"""The number of characters of a peer's output that an error message quotes."""
_CORES = separate_cores()


class PeerError(Exception):
    """A peer failed, or did not print what it should."""


class Finished(NamedTuple):
    """The output and the times of a peer's process."""

    output: str
    cpu_seconds: float
    wall_seconds: float

    def number(self, pattern: str) -> float:
        """The last number in the output that the pattern's one group matches."""
        found = re.findall(pattern, self.output)
        if not found:
            raise PeerError(f"expected {pattern!r} in: {self.output[-OUTPUT_QUOTED:]}")
        return float(found[-1])


class Result(NamedTuple):
    """The best length and the cost of one run of any solver."""

    length: float
    cpu_seconds: float
    """For a peer, the CPU time of the whole process, with reading the file and set-up."""


class FocusedResult(NamedTuple):
    """The result of a FocusedACO run, with the progress from its log."""

    length: float
    cpu_seconds: float
    search_seconds: float
    """The CPU time of the search alone, or with several threads its wall time."""
    progress: list[tuple[float, float]]
    """The CPU seconds of search and the length, for the first tour and for each better one."""


def pin_to_cores(count: int = 1) -> None:
    """Pins this process, and with it every peer that it starts."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, _CORES[-count:])


@contextmanager
def scratch_folder(instance: Instance) -> Iterator[Path]:
    """A temporary working folder for a peer, with the instance in it as `PROBLEM_FILE`."""
    if not instance.metric.rounded:
        raise PeerError(f"peers need coordinates with a TSPLIB metric, unlike {instance.name}")
    lines = [
        "NAME: problem",
        "TYPE: TSP",
        f"DIMENSION: {instance.cities}",
        f"EDGE_WEIGHT_TYPE: {instance.metric}",
        "NODE_COORD_SECTION",
        *(" ".join(map(str, [city, *row])) for city, row in enumerate(instance.values.tolist(), 1)),
        "EOF\n",
    ]
    with tempfile.TemporaryDirectory(prefix="fparun-peer-") as folder:
        Path(folder, PROBLEM_FILE).write_text("\n".join(lines))
        yield Path(folder)


def run(binary: Path, arguments: Sequence[object], folder: Path) -> Finished:
    start, before = time.perf_counter(), _children_seconds()
    process = subprocess.run(
        [binary.resolve(), *map(str, arguments)],
        cwd=folder,
        env={**os.environ, "OMP_PROC_BIND": "true"},  # a core for each thread, as ours have
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if process.returncode:
        raise PeerError(
            f"{binary} ended with status {process.returncode}: {process.stdout[-OUTPUT_QUOTED:]}"
        )
    return Finished(process.stdout, _children_seconds() - before, time.perf_counter() - start)


def acotsp(binary: Path, instance: Instance, arguments: Sequence[object]) -> Result:
    """One run of Stützle's ACOTSP, with no time limit."""
    with scratch_folder(instance) as folder:
        finished = run(binary, ["-i", PROBLEM_FILE, "-t", 0, "-r", 1, *arguments], folder)
    return Result(finished.number(r"Best Solution in try 0 is (\d+)"), finished.cpu_seconds)


def focused_aco(binary: Path, instance: Instance, options: Mapping[str, object]) -> FocusedResult:
    """One run of Skinderowicz's FocusedACO, by default on one thread.

    A `seed` of 0 picks a random one.
    """
    settings = {"problem": PROBLEM_FILE, "threads": 1, "picture": "false", **options}
    with scratch_folder(instance) as folder:
        (folder / "best-known.json").write_text("{}")
        finished = run(binary, [f"--{name}={value}" for name, value in settings.items()], folder)
        search_seconds = finished.number(r"execution time: (\S+)")
        (log,) = folder.glob("results/*.json")
        (execution,) = json.loads(log.read_text())["executions"]
    # Its log is in wall time, of which a busy machine gives it only a share.
    share = finished.cpu_seconds / finished.wall_seconds if settings["threads"] == 1 else 1
    times = [share * seconds for seconds in execution["best sol cost times"]]
    better = zip(times, execution["best sol cost values"], strict=True)
    first = [(0.0, execution["initial sol cost"])] if "initial sol cost" in execution else []
    return FocusedResult(
        execution["final cost"], finished.cpu_seconds, share * search_seconds, [*first, *better]
    )


def lkh(binary: Path, instance: Instance, parameters: Mapping[str, object]) -> Result:
    """One run of Helsgaun's LKH."""
    settings = {"PROBLEM_FILE": PROBLEM_FILE, "RUNS": 1, **parameters}
    with scratch_folder(instance) as folder:
        lines = [f"{name} = {value}\n" for name, value in settings.items()]
        (folder / "run.par").write_text("".join(lines))
        finished = run(binary, ["run.par"], folder)
    return Result(finished.number(r"Cost\.min = (\d+)"), finished.cpu_seconds)


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
