"""The gaps of `fpaco-large` within a time limit, against its targets and beside its peers."""

import math
import resource
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from statistics import fmean
from typing import Annotated, NamedTuple

import typer
from ruamel.yaml import YAML

from benchmarks import peers
from benchmarks.memory import peak_bytes
from benchmarks.peers import Result
from fpaco import Instance
from fpaco.algorithms.large import LARGE
from fpaco.driving import cpu_clock, drive
from fpaco.loading import cpu_search
from fpaco.search import Batch, Colony
from fpaco.stop import Stop
from fparun.gaps import gap_percent
from fparun.instances import load_instance


class Case(NamedTuple):
    seconds: float
    target_gap: float


CASES = {
    "pr1002": Case(10, 0.15),
    "fnl4461": Case(10, 0.2),
    "d18512": Case(30, 0.25),
    "uniform-100000-s1": Case(60, 0.8),
}
PAPER_JOB = Path(__file__).parents[1] / "jobs" / "paper.yaml"
SMALL_SETS = {
    "paper": YAML(typ="safe").load(PAPER_JOB)["instances"],
    "asymmetric": ["br17", "ftv33", "p43", "ry48p"],
}
SMALL_SECONDS = 1
SMALL_RUNS = 100
TARGET_OPTIMAL_RUNS = 99
TARGET_MEGABYTES = 1000

# With its default candidates, LKH's set-up is quadratic in the city count.
LKH_PARAMETERS = {"CANDIDATE_SET_TYPE": "DELAUNAY", "INITIAL_PERIOD": 100, "MAX_TRIALS": 10**9}
CALIBRATION_SHARE = 0.1
"""The share of the time limit spent on timing Focused ACO, which stops only by iterations."""
OVERSHOOT = 1.15

Solver = Callable[[Instance, float, int], Result]
"""Solves an instance, given the CPU seconds of search and a seed."""


def large(
    cases: Annotated[
        list[str] | None,
        typer.Argument(help=f"Any of {', '.join([*SMALL_SETS, *CASES])}; by default all."),
    ] = None,
    focused_aco: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="The FocusedACO binary.")
    ] = None,
    lkh: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="The LKH binary.")
    ] = None,
    ours: Annotated[bool, typer.Option(help="Whether to run fpaco-large itself.")] = True,
    seed: Annotated[
        list[int] | None, typer.Option(min=1, help="May be repeated; by default 1, 2 and 3.")
    ] = None,
) -> None:
    """Gaps of fpaco-large within a time limit, on one core, beside Focused ACO and LKH.

    Example: python -m benchmarks large pr1002 fnl4461 --focused-aco ./faco --lkh ./LKH
    """
    known = [*SMALL_SETS, *CASES]
    if unknown := sorted(set(cases or ()) - set(known)):
        raise typer.BadParameter(f"{unknown[0]} is not one of {', '.join(known)}")
    solvers: dict[str, Solver] = {LARGE.name: _run_ours} if ours else {}
    if focused_aco:
        solvers["Focused ACO"] = partial(_run_focused_aco, focused_aco)
    if lkh:
        solvers["LKH"] = partial(_run_lkh, lkh)

    peers.pin_to_cores()
    cpu_search(LARGE)  # compiles, off the clock
    for name in cases or known:
        if name in CASES:
            _compare(load_instance(name), CASES[name], solvers, seed or (1, 2, 3))
        elif ours:
            _count_optima(name)
    peak = peak_bytes(resource.getrusage(resource.RUSAGE_SELF))
    print(f"Peak memory without the peers: {peak / 1e6:.0f} MB, target {TARGET_MEGABYTES}")


def _gap_of(instance: Instance, length: float) -> float:
    """Percent above the optimum or, for uniform cities in a square, above its usual estimate."""
    reference = _estimated_optimum(instance) if instance.optimum is None else instance.optimum
    gap = gap_percent(length, reference)
    return math.inf if gap is None else gap


def _estimated_optimum(instance: Instance) -> float:
    area = math.prod(instance.values.max(axis=0) - instance.values.min(axis=0))
    return 0.7124 * math.sqrt(instance.cities * area) * (1 + 0.33 / math.sqrt(instance.cities))


def _compare(
    instance: Instance, case: Case, solvers: dict[str, Solver], seeds: Sequence[int]
) -> None:
    print(
        f"{instance.name}, {case.seconds:g} CPU s of search, target {case.target_gap:g}%",
        flush=True,
    )
    for name, solver in solvers.items():
        results = [solver(instance, case.seconds, seed) for seed in seeds]
        gaps = [_gap_of(instance, result.length) for result in results]
        verdict = "met" if fmean(gaps) <= case.target_gap else "MISSED"
        print(
            f"  {name:<12} {fmean(gaps):6.3f}% ({', '.join(f'{gap:.3f}' for gap in gaps)})"
            f"  {fmean(result.cpu_seconds for result in results):.1f} CPU s with set-up"
            f"  {verdict if name == LARGE.name else ''}",
            flush=True,
        )


def _count_optima(set_name: str) -> None:
    print(f"{set_name}, {SMALL_SECONDS} CPU s of search, {SMALL_RUNS} seeds")
    print(f"  target: {TARGET_OPTIMAL_RUNS} optimal")
    for name in SMALL_SETS[set_name]:
        instance = load_instance(name)
        optimum = int(instance.optimum or 0)
        runs = [_run_ours(instance, SMALL_SECONDS, seed, optimum) for seed in range(SMALL_RUNS)]
        print(
            f"  {name:<12} {sum(run.length == optimum for run in runs):3} optimal"
            f"  mean gap {fmean(_gap_of(instance, run.length) for run in runs):.3f}%"
            f"  slowest {max(run.cpu_seconds for run in runs):.3f} s",
            flush=True,
        )


def _run_ours(instance: Instance, seconds: float, seed: int, target: int = 0) -> Result:
    """Runs `fpaco-large` with a limit in CPU time, as the peers have, and not in wall time."""
    start = time.process_time()
    batch = Batch(LARGE, instance, (Colony(LARGE.defaults, seed, target),))
    search = cpu_search(LARGE)(batch)
    drive(search, batch, Stop(time_limit=seconds), cpu_clock)
    return Result(instance.length(search.tours()[0]), time.process_time() - start)


def _run_lkh(binary: Path, instance: Instance, seconds: float, seed: int) -> Result:
    return peers.lkh(binary, instance, {**LKH_PARAMETERS, "TIME_LIMIT": seconds, "SEED": seed})


def _run_focused_aco(binary: Path, instance: Instance, seconds: float, seed: int) -> Result:
    """Runs Focused ACO past the limit, and reads its best length at the limit from its log."""
    seconds_per_iteration = _time_focused_aco(binary, instance, CALIBRATION_SHARE * seconds)
    while True:
        iterations = math.ceil(OVERSHOOT * seconds / seconds_per_iteration)
        run = peers.focused_aco(binary, instance, {"iterations": iterations, "seed": seed})
        if run.search_seconds >= seconds:
            length = min(length for at, length in run.progress if at <= seconds)
            return Result(length, run.cpu_seconds - run.search_seconds + seconds)
        seconds_per_iteration = run.search_seconds / iterations


@cache
def _time_focused_aco(binary: Path, instance: Instance, seconds: float) -> float:
    """Seconds per iteration, from the second half of a run; the first iterations are slower."""
    iterations, before = 1, 0.0
    while True:
        iterations *= 2
        run = peers.focused_aco(binary, instance, {"iterations": iterations, "seed": 1})
        if before and run.search_seconds - before >= seconds / 2:
            return (run.search_seconds - before) / (iterations / 2)
        before = run.search_seconds
