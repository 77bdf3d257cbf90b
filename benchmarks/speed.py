"""The cost of one ant choosing one city, on one core, beside the peers."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import Annotated, Any, NamedTuple

import typer

from benchmarks import peers
from benchmarks.peers import Result
from fpaco import InputError, Instance, solve
from fpaco.algorithms.fpaco import FPACO
from fparun.gaps import gap_percent
from fparun.instances import generate, load_instance

SMALL_INSTANCES = ("eil51", "st70", "rat99", "lin105")
LARGE_INSTANCES = ("pcb442", "pr1002")
MAX_STEPS = 42 * 10**6
"""The ant-steps of a run, which allow the paper's 2,000 iterations up to 105 cities."""
ANTS, ALPHA, BETA, RHO = 200, 2, 5, 0.5
"""The paper's setting, which every solver here is given."""
PEER_CANDIDATES = 20
ACOTSP_MAX_CANDIDATES = 100
OUR_CANDIDATES = 16
WITH_CANDIDATES = f"candidates {OUR_CANDIDATES}"
GROWTH_CITIES = (25, 50, 100, 200, 500, 1000)
GROWTH_STEPS = 10**8

Solver = Callable[[Instance, int, int], Result]
"""Solves an instance, given the iterations and a seed."""
Binary = Path | None


class Target(NamedTuple):
    """The target for a solver's time divided by one of ours, on instances of these sizes."""

    solver: str
    ours: str
    ratio: str
    cities: range


TARGETS = (
    Target("ACOTSP", "fpaco", "12 with AVX-512", range(106)),
    Target("FocusedACO", "fpaco", "10 with AVX-512", range(106)),
    Target("fpaco", WITH_CANDIDATES, "2.7", range(1000, 1025)),
    Target("FocusedACO", WITH_CANDIDATES, "5", range(1000, 1025)),
)


def speed(
    instances: Annotated[
        list[str] | None,
        typer.Argument(
            help=f"By default {', '.join(SMALL_INSTANCES)}, and without --baseline also "
            f"{', '.join(LARGE_INSTANCES)}."
        ),
    ] = None,
    acotsp: Annotated[Binary, typer.Option(exists=True, help="The ACOTSP 1.03 binary.")] = None,
    focused_aco: Annotated[Binary, typer.Option(exists=True, help="The FocusedACO binary.")] = None,
    baseline: Annotated[
        bool, typer.Option(help="Time our mmas-rwm-bt instead, and ACOTSP, over all cities.")
    ] = False,
    rounds: Annotated[int, typer.Option(min=1, help="Runs of each solver, taken in turn.")] = 5,
    iterations: Annotated[
        int | None,
        typer.Option(min=1, help=f"By default {FPACO.iterations}, and fewer above 105 cities."),
    ] = None,
) -> None:
    """Nanoseconds per ant-step at the paper's setting, in CPU time, with gaps and ratios.

    Example: python -m benchmarks speed --acotsp ./acotsp --focused-aco ./faco
    """
    algorithm = "mmas-rwm-bt" if baseline else "fpaco"
    ours: dict[str, Solver] = {algorithm: partial(_ours, algorithm)}
    if not baseline:
        ours[WITH_CANDIDATES] = partial(_ours, algorithm, candidates=OUR_CANDIDATES)
    others: dict[str, Solver] = {}
    if acotsp:
        others["ACOTSP"] = partial(_acotsp, acotsp, baseline)
    if focused_aco and not baseline:
        others["FocusedACO"] = partial(_focused_aco, focused_aco)

    peers.pin_to_one_core()
    heading = f"{'instance':10} {'iterations':>10} {'solver':13} {'ns a step':>9} {'range':>15}"
    print(heading, f"{'gap %':>6}", *(f"{'/ ' + name:>15}" for name in ours))
    for name in instances or SMALL_INSTANCES + (() if baseline else LARGE_INSTANCES):
        instance = load_instance(name)
        allowed = min(FPACO.iterations, MAX_STEPS // (ANTS * instance.cities))
        _compare(ours, others, instance, iterations or allowed, rounds)


def growth(rounds: Annotated[int, typer.Option(min=1)] = 3) -> None:
    """How the time of FP-ACO's ant-step grows with the city count, on uniform instances.

    Example: python -m benchmarks growth
    """
    peers.pin_to_one_core()
    instances = [generate("uniform", cities, 1) for cities in GROWTH_CITIES]
    _ours("fpaco", instances[0], 1, 0)
    print(f"{'cities':>6} {'ns a step':>9} {'per 100 cities':>15}")
    for instance in instances:
        iterations = GROWTH_STEPS // (ANTS * instance.cities)
        results = [_ours("fpaco", instance, iterations, seed) for seed in range(rounds)]
        step = median(_step_nanoseconds(result, instance, iterations) for result in results)
        print(f"{instance.cities:6} {step:9.1f} {100 * step / instance.cities:15.1f}")


def _compare(
    ours: Mapping[str, Solver],
    others: Mapping[str, Solver],
    instance: Instance,
    iterations: int,
    rounds: int,
) -> None:
    """Prints a row for each solver, which ends with its time over that of each of ours."""
    if instance.optimum is None:
        raise InputError(f"{instance.name} has no known optimum to measure a gap against")
    solvers = {**ours, **others}
    for solver in solvers.values():  # compiles, and fills the caches
        solver(instance, 1, 1)
    # Each round has every solver once, so that a drift of the machine's speed meets all alike.
    by_round = [
        {name: solver(instance, iterations, seed) for name, solver in solvers.items()}
        for seed in range(1, rounds + 1)
    ]
    for name in solvers:
        steps = [_step_nanoseconds(results[name], instance, iterations) for results in by_round]
        gap = fmean(
            gap_percent(results[name].length, instance.optimum) or 0 for results in by_round
        )
        ratios = [
            median(results[name].cpu_seconds / results[our].cpu_seconds for results in by_round)
            for our in ours
        ]
        spread = f"{min(steps):.1f} to {max(steps):.1f}"
        print(
            f"{instance.name:10} {iterations:10} {name:13}",
            f"{median(steps):9.1f} {spread:>15} {gap:6.2f}",
            *(f"{ratio:15.1f}" for ratio in ratios),
            *(
                f" target / {target.ours}: {target.ratio}"
                for target in TARGETS
                if target.solver == name
                and target.ours in ours
                and instance.cities in target.cities
            ),
            flush=True,
        )


def _step_nanoseconds(result: Result, instance: Instance, iterations: int) -> float:
    return 1e9 * result.cpu_seconds / (iterations * ANTS * instance.cities)


def _timed(work: Callable[[], float]) -> Result:
    start = time.process_time()
    return Result(work(), time.process_time() - start)


def _ours(algorithm: str, instance: Instance, iterations: int, seed: int, **more: Any) -> Result:
    run = partial(solve, instance, algorithm, device="cpu", seed=seed, iterations=iterations)
    return _timed(lambda: run(ants=ANTS, alpha=ALPHA, beta=BETA, rho=RHO, **more).length)


def _acotsp(
    binary: Path, all_cities: bool, instance: Instance, iterations: int, seed: int
) -> Result:
    candidates = min(instance.cities - 1, ACOTSP_MAX_CANDIDATES) if all_cities else PEER_CANDIDATES
    options = f"-m {ANTS} -a {ALPHA} -b {BETA} -e {RHO} -g {candidates} -s {ANTS * iterations}"
    return peers.acotsp(binary, instance, ["--mmas", "-l", 0, "--seed", seed, *options.split()])


def _focused_aco(binary: Path, instance: Instance, iterations: int, seed: int) -> Result:
    """Runs FocusedACO's MMAS, which has no alpha. Only its search is timed, not its start-up."""
    options = {
        "alg": "mmas",
        "local-search": 0,
        "ants": ANTS,
        "beta": BETA,
        "rho": RHO,
        "cand-list-size": PEER_CANDIDATES,
        "backup-list-size": 30,
        "iterations": iterations,
        "seed": seed,
    }
    result = peers.focused_aco(binary, instance, options)
    return Result(result.length, result.search_seconds)
