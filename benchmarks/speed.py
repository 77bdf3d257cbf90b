"""The cost of one ant choosing one city, on one core and on several, beside the peers."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import Annotated, Any, NamedTuple

import typer

from benchmarks import peers
from fpaco import InputError, Instance, solve
from fpaco.algorithms.fpaco import FPACO
from fpaco.solving import device_for
from fparun.gaps import gap_percent
from fparun.instances import generate, load_instance

SMALL_INSTANCES = ("eil51", "st70", "rat99", "lin105")
LARGE_INSTANCES = ("pcb442", "pr1002", "fnl4461")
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

Binary = Path | None


class Run(NamedTuple):
    """A run's best length, and its search's CPU time, or with several threads its wall time."""

    length: float
    seconds: float


class Solver(NamedTuple):
    name: str
    solve: Callable[[Instance, int, int, int], Run]
    """Solves an instance, given the iterations, a seed and the threads."""
    max_cities: int | None = None
    threads: int = 1

    def __str__(self) -> str:
        return self.name + f", {self.threads} threads" * (self.threads > 1)


Runs = dict[Solver, list[Run]]
"""Each solver's runs, by round."""


class Target(NamedTuple):
    """The least that a peer's time divided by one of ours should be, at these sizes."""

    peer: str
    ours: str
    ratio: float
    cities: range
    condition: str = ""


TARGETS = (
    Target("ACOTSP", "fpaco", 12, range(106), " with AVX-512"),
    Target("FocusedACO", "fpaco", 10, range(106), " with AVX-512"),
    Target("FocusedACO", WITH_CANDIDATES, 15, range(442, 443)),
    Target("FocusedACO", WITH_CANDIDATES, 12, range(1002, 1003)),
    Target("FocusedACO", WITH_CANDIDATES, 8, range(4461, 4462)),
)
MIN_THREADED_CITIES = 442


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
    threads: Annotated[
        int,
        typer.Option(
            min=1,
            help=f"From {MIN_THREADED_CITIES} cities on, also time our solvers and FocusedACO "
            "on this many cores, by the wall clock.",
        ),
    ] = 1,
    rounds: Annotated[int, typer.Option(min=1, help="Runs of each solver, taken in turn.")] = 5,
    iterations: Annotated[
        int | None,
        typer.Option(min=1, help=f"By default {FPACO.iterations}, and fewer above 105 cities."),
    ] = None,
) -> None:
    """Nanoseconds per ant-step at the paper's setting, with gaps and ratios.

    Example: python -m benchmarks speed --acotsp ./acotsp --focused-aco ./faco --threads 2
    """
    device_for("cpu", threads)
    algorithm = "mmas-rwm-bt" if baseline else "fpaco"
    ours = [Solver(algorithm, partial(_ours, algorithm), FPACO.max_cities)]
    if not baseline:
        ours.append(Solver(WITH_CANDIDATES, partial(_ours, algorithm, candidates=OUR_CANDIDATES)))
    solvers = list(ours)
    if focused_aco and not baseline:
        solvers.append(Solver("FocusedACO", partial(_focused_aco, focused_aco)))
    if threads > 1:
        solvers += [solver._replace(threads=threads) for solver in solvers]
    if acotsp:
        solvers.append(Solver("ACOTSP", partial(_acotsp, acotsp, baseline), FPACO.max_cities))

    heading = f"{'instance':10} {'iterations':>10} {'solver':25} {'ns a step':>9} {'range':>15}"
    print(heading, f"{'gap %':>6}", *(f"{'/ ' + our.name:>15}" for our in ours))
    verdicts: list[str] = []
    for name in instances or SMALL_INSTANCES + (() if baseline else LARGE_INSTANCES):
        instance = load_instance(name)
        count = iterations or min(FPACO.iterations, MAX_STEPS // (ANTS * instance.cities))
        runs = _take_turns(solvers, instance, count, rounds)
        _print_rows(runs, ours, instance, count)
        verdicts += _verdicts(runs, instance)
    print("", *verdicts, sep="\n")


def growth(rounds: Annotated[int, typer.Option(min=1)] = 3) -> None:
    """How the time of FP-ACO's ant-step grows with the city count, on uniform instances.

    Example: python -m benchmarks growth
    """
    peers.pin_to_cores()
    instances = [generate("uniform", cities, 1) for cities in GROWTH_CITIES]
    _ours("fpaco", instances[0], 1, 0, 1)
    print(f"{'cities':>6} {'ns a step':>9} {'per 100 cities':>15}")
    for instance in instances:
        iterations = GROWTH_STEPS // (ANTS * instance.cities)
        results = [_ours("fpaco", instance, iterations, seed, 1) for seed in range(rounds)]
        step = median(_step_nanoseconds(result, instance, iterations) for result in results)
        print(f"{instance.cities:6} {step:9.1f} {100 * step / instance.cities:15.1f}")


def _take_turns(solvers: list[Solver], instance: Instance, iterations: int, rounds: int) -> Runs:
    """Runs the solvers that suit an instance in rounds, so a drift of speed meets all alike."""
    if instance.optimum is None:
        raise InputError(f"{instance.name} has no known optimum to measure a gap against")
    runs: Runs = {
        solver: []
        for solver in solvers
        if instance.cities <= (solver.max_cities or instance.cities)
        and (solver.threads == 1 or instance.cities >= MIN_THREADED_CITIES)
    }
    for seed in range(1, rounds + 1):
        for solver, done in runs.items():
            peers.pin_to_cores(solver.threads)
            done.append(solver.solve(instance, iterations, seed, solver.threads))
    return runs


def _ratio(slower: list[Run], faster: list[Run]) -> float:
    return median(one.seconds / other.seconds for one, other in zip(slower, faster, strict=True))


def _print_rows(runs: Runs, ours: list[Solver], instance: Instance, iterations: int) -> None:
    """Prints a row for each solver, which ends with its time over ours on as many threads."""
    for solver, done in runs.items():
        steps = [_step_nanoseconds(run, instance, iterations) for run in done]
        gap = fmean(gap_percent(run.length, instance.optimum) or 0 for run in done)
        spread = f"{min(steps):.1f} to {max(steps):.1f}"
        alike = [runs.get(our._replace(threads=solver.threads)) for our in ours]
        print(
            f"{instance.name:10} {iterations:10} {solver!s:25}",
            f"{median(steps):9.1f} {spread:>15} {gap:6.2f}",
            *(f"{_ratio(done, our):15.1f}" if our else f"{'-':>15}" for our in alike),
            flush=True,
        )


def _verdicts(runs: Runs, instance: Instance) -> Iterator[str]:
    """A line for each ratio that has a target, and for each gain from threads."""

    def line(slower: Solver, faster: Solver, target: float | None, condition: str = "") -> str:
        ratio = _ratio(runs[slower], runs[faster])
        text = f"{instance.name:10} {f'{slower} / {faster}':42} {ratio:6.2f}"
        if target is None:
            return text
        return f"{text}  {'meets' if ratio >= target else 'misses'} the target {target}{condition}"

    alone = {solver.name: solver for solver in runs if solver.threads == 1}
    for peer, our, target, cities, condition in TARGETS:
        if peer in alone and our in alone and instance.cities in cities:
            yield line(alone[peer], alone[our], target, condition)
    for solver in runs:
        if solver.threads > 1:
            yield line(alone[solver.name], solver, None)


def _step_nanoseconds(run: Run, instance: Instance, iterations: int) -> float:
    return 1e9 * run.seconds / (iterations * ANTS * instance.cities)


def _ours(
    algorithm: str, instance: Instance, iterations: int, seed: int, threads: int, **more: Any
) -> Run:
    run = partial(solve, instance, algorithm, device="cpu", seed=seed, iterations=iterations)
    outcome = run(threads=threads, ants=ANTS, alpha=ALPHA, beta=BETA, rho=RHO, **more)
    return Run(outcome.length, outcome.seconds)


def _acotsp(
    binary: Path, all_cities: bool, instance: Instance, iterations: int, seed: int, _threads: int
) -> Run:
    """Runs ACOTSP's MMAS. Its time includes its start-up, which is small up to 1,024 cities."""
    candidates = min(instance.cities - 1, ACOTSP_MAX_CANDIDATES) if all_cities else PEER_CANDIDATES
    options = f"-m {ANTS} -a {ALPHA} -b {BETA} -e {RHO} -g {candidates} -s {ANTS * iterations}"
    arguments = ["--mmas", "-l", 0, "--seed", seed, *options.split()]
    return Run(*peers.acotsp(binary, instance, arguments))


def _focused_aco(binary: Path, instance: Instance, iterations: int, seed: int, threads: int) -> Run:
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
        "threads": threads,
    }
    result = peers.focused_aco(binary, instance, options)
    return Run(result.length, result.search_seconds)
