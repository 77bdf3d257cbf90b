"""What the runner itself costs: planning, memory, and the time that workers spend not solving."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

import fpaco
from benchmarks.memory import peak_bytes
from fparun.cli.terminal import ExitStatus
from fparun.instances import generate

if TYPE_CHECKING:
    import pandas as pd

WORKERS = 2
MEDIUM_SECONDS = 0.2
MEDIUM_CITIES = 50
MEDIUM_RUNS = 200
HUNDRED_SETTINGS = {"q": list(range(1, 101)), "ants": 4, "iterations": 2}


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    """The peak of the driver's resident memory."""
    results: Path


def scale(
    full: Annotated[bool, typer.Option(help="Also run 100,000 runs, which takes minutes.")] = True,
) -> None:
    """Planning time, driver memory, the share of time spent solving, and many tiny runs.

    Example: python -m benchmarks scale
    """
    # At the top, Arrow and pandas would count in the memory that `large` reports.
    from fparun.storage.parts import part_paths
    from fparun.storage.reader import load_results

    medium = {"iterations": _iterations_for(MEDIUM_SECONDS)}
    print(f"{'':52} {'measured':>9} {'target':>9}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plan = _sweep(folder / "plan", HUNDRED_SETTINGS, 1000, "--dry-run")
        _report("seconds to plan 100,000 runs", plan.seconds, "< 5")
        refusal = _sweep(folder / "huge", HUNDRED_SETTINGS, 10**7, status=ExitStatus.BAD_INPUT)
        _report("seconds to refuse 1,000,000,000 runs", refusal.seconds)

        rows = load_results(_sweep(folder / "medium", medium, MEDIUM_RUNS).results)
        label = f"percent of time solving, runs of {rows['seconds'].median():.2f} s"
        _report(label, 100 * _share_solving(rows), ">= 90")
        tiny = _sweep(folder / "tiny", HUNDRED_SETTINGS, 100)
        _report("seconds for 10,000 tiny runs, start-up included", tiny.seconds, "< 60")
        if full:
            many = _sweep(folder / "many", HUNDRED_SETTINGS, 1000)
            _report("seconds for 100,000 tiny runs", many.seconds)
            _report("  the driver's peak memory, GB", many.gigabytes, "< 1")
            _report("  Parquet files", len(part_paths(many.results)))
            again = _sweep(folder / "many", HUNDRED_SETTINGS, 1000)
            _report("  seconds to find that nothing is left to do", again.seconds)


def _iterations_for(seconds: float) -> int:
    """The iterations that take about `seconds`. The trial run also fills the compile cache."""
    trial = 500
    instance = generate("uniform", MEDIUM_CITIES, 1)
    outcome = fpaco.solve(instance, "fpaco", device="cpu", iterations=trial)
    return round(trial * seconds / outcome.seconds)


def _sweep(results: Path, entry: object, repetitions: int, *flags: str, status: int = 0) -> Cost:
    grid, log = results.with_suffix(".yaml"), results.with_suffix(".log")
    keys = {"instances": f"uniform-{MEDIUM_CITIES}-s1", "grid": entry, "repetitions": repetitions}
    grid.write_text(json.dumps(keys))
    command = [sys.executable, "-m", "fparun", "sweep", "--grid", str(grid), "--out", str(results)]
    command += ["--device", "cpu", "--workers", str(WORKERS), *flags]
    start = time.perf_counter()
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as driver:
        _, ending, usage = os.wait4(driver.pid, 0)
        driver.returncode = os.waitstatus_to_exitcode(ending)
    if driver.returncode != status:
        raise SystemExit(log.read_text())
    return Cost(time.perf_counter() - start, peak_bytes(usage) / 1e9, results)


def _share_solving(rows: "pd.DataFrame") -> float:
    """Search time, as a share of the workers' time from the first run's start to the last's end."""
    starts = (rows["started_at"] - rows["started_at"].min()).dt.total_seconds()
    span = (starts + rows["setup_seconds"] + rows["seconds"]).max()
    return float(rows["seconds"].sum() / (WORKERS * span))


def _report(label: str, value: float, target: str = "") -> None:
    print(f"{label:52} {value:9.3g} {target:>9}", flush=True)
