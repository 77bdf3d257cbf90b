"""From a request to its outcomes: warm-up, set-up, the timed search, and measuring the tours."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from fpaco.algorithm import THREADS, Algorithm, Device, Parameter, Parameters, Value
from fpaco.algorithms import algorithm_named, default_algorithm
from fpaco.clocks import ProcessClock, timed
from fpaco.cpu.cores import separate_cores
from fpaco.cuda.devices import checked_device, choose_device
from fpaco.cuda.launch import cuda_search
from fpaco.driving import Searched, drive
from fpaco.errors import InputError
from fpaco.instance import Instance
from fpaco.loading import cpu_search
from fpaco.outcomes import outcomes_of
from fpaco.scaling import scale_of
from fpaco.search import Batch, Colony, ColonyHistory, Outcome, Progress
from fpaco.stop import Stop

if TYPE_CHECKING:
    from fpaco.cuda.stages import StagedSearch

SEED = Parameter("seed", "seed of the random numbers", 0, 2**53 - 1, integer=True)


class Trial(NamedTuple):
    """One run: checked parameters and a seed."""

    parameters: Parameters
    seed: int
    instance: Instance | None = None
    """Its own instance, if that is not the request's; see `Algorithm.several_instances`."""


@dataclass(frozen=True)
class Request:
    """Runs that share a launch on a GPU. On the CPU they run in turn."""

    algorithm: Algorithm
    instance: Instance
    trials: tuple[Trial, ...]
    stop: Stop
    device: Device
    layout: str = "auto"
    history: bool = False
    threads: int = 1


def solve(
    cities: Instance | ArrayLike,
    algorithm: str | None = None,
    *,
    device: str = "auto",
    seed: int = 0,
    iterations: int | None = None,
    time_limit: float | None = None,
    target_gap: float | None = None,
    layout: str = "auto",
    progress: Progress | None = None,
    history: bool = False,
    threads: int = 1,
    **parameters: Value,
) -> Outcome:
    """Finds a short tour of an `Instance`, or of an array with a row of x and y for each city.

    Parameters
    ----------
    cities
        An `Instance`, or coordinates in the plane, with unrounded Euclidean distances.
    algorithm
        The algorithm's name. By default `fpaco-large`, which gives the best tours, or `fpaco` if
        `ants`, a layout, the history or a parameter that only it has is asked for.
    device
        `cuda`, `cpu`, or `auto` for the GPU if there is one, though `fpaco-large` takes it only
        from 1,000 cities. The tour is the same on each.
    seed
        The seed of the random numbers, from 0 to 2^53 - 1.
    iterations
        The most iterations to run. With no `time_limit`, the algorithm's default applies.
    time_limit
        The most seconds to search, without set-up and compilation. On the CPU, it is CPU time.
    target_gap
        Stops at a tour within this percentage of the instance's optimum, which must be known.
    layout
        How a colony is spread over a GPU: `auto`, or one of the algorithm's layouts.
    progress
        Called with the iterations done and the seconds spent. It may raise `StopIteration` to end
        with the best tour so far.
    history
        Whether to fill in the outcome's `history` and `pheromone`, by replaying the run on the CPU.
    threads
        The cores of a run on the CPU, which change no tour. Above 1, times are wall time.
    **parameters
        The algorithm's parameters, such as `ants`, `alpha`, `beta` and `rho`.

    Returns
    -------
    Outcome
        The best tour, its length, the search's time and its trace.

    Raises
    ------
    InputError
        If an argument is wrong.
    DeviceError
        If the GPU fails, or is there but cannot be used.
    """
    instance = cities if isinstance(cities, Instance) else Instance.from_coordinates(cities)
    chosen = (
        default_algorithm(parameters, layout, history=history)
        if algorithm is None
        else algorithm_named(algorithm)
    )
    request = Request(
        chosen,
        instance,
        (Trial(chosen.resolve(parameters), int(SEED.check(seed))),),
        Stop.resolve(chosen.iterations, iterations, time_limit, target_gap),
        choose_device(device_for(device, threads), chosen, instance.cities).device,
        layout,
        history,
        int(threads),
    )
    return run(request, progress)[0]


def device_for(wanted: str, threads: int) -> str:
    """The device to ask for. Several threads mean the CPU, which must have a core for each."""
    if THREADS.check(threads) == 1:
        return wanted
    if checked_device(wanted) == "cuda":
        raise InputError("threads are for the CPU, not for device cuda")
    if threads > (cores := len(separate_cores())):
        raise InputError(f"threads is {threads}, but this process has only {cores} physical cores")
    return "cpu"


def run(request: Request, progress: Progress | None = None) -> list[Outcome]:
    """The outcome of each trial, in order. `DeviceMemoryError` asks for fewer at a time."""
    if request.device == "cuda":
        outcomes = outcomes_of(set_up(request).finish(progress), request.stop)
    else:
        searched = (_run_on_cpu(single, request.stop, progress) for single in _singles(request))
        outcomes = [outcome for each in searched for outcome in outcomes_of(each, request.stop)]
    if not request.history:
        return outcomes
    return [_with_history(*pair) for pair in zip(_singles(request), outcomes, strict=True)]


def set_up(request: Request) -> "StagedSearch":
    """The search of a request for the GPU, warmed up and ready to start."""
    from fpaco.cuda import gpu
    from fpaco.cuda.stages import StagedSearch

    batch = _batch(request)
    if batch.algorithm.rule and batch.algorithm.rule.heuristic:
        with gpu.in_use():
            gpu.wait_for_timed_work()  # which a heuristic that computes on the GPU would slow
    return StagedSearch(_with_own_heuristics(batch), request.stop)


def capacity(request: Request) -> int:
    """How many trials like these the device holds at once."""
    if request.device == "cpu":
        return 1
    from fpaco.cuda import gpu

    batch = _batch(request)
    if batch.layout is None and batch.algorithm.layouts:
        batch = replace(batch, layout=batch.algorithm.layouts_for(batch.instance.cities)[0])
    with gpu.in_use():
        return gpu.capacity(cuda_search(batch.algorithm).launch_plan(batch, gpu.card()))


def _batch(request: Request) -> Batch:
    """The batch that a search takes for a request. Its layout is None for `auto`."""
    algorithm, instance = request.algorithm, request.instance
    parameters = request.trials[0].parameters
    instances = dict.fromkeys([instance, *(trial.instance or instance for trial in request.trials)])
    for each in instances:
        algorithm.check_fit(each.name, each.cities, each.symmetric, parameters, request.layout)
    if len({each.cities for each in instances}) > 1:
        raise ValueError("the instances of a request must have one size")
    if len(instances) > 1 and request.device == "cuda" and not algorithm.several_instances:
        raise ValueError(f"{algorithm.name} takes one instance at a time")
    if len({algorithm.kernel_key(trial.parameters) for trial in request.trials}) > 1:
        raise ValueError(f"the runs of a request must agree on {algorithm.kernel_parameters}")
    algorithm.check_layout(request.layout)
    algorithm.check_threads(request.threads)
    if request.history and algorithm.history is None:
        raise InputError(f"{algorithm.name} records no history; FP-ACO and its variants do")
    targets = {each: _target(each, request.stop) for each in instances}
    colonies = tuple(
        Colony(parameters, seed, targets[own or instance], own)
        for parameters, seed, own in request.trials
    )
    layout = None if request.layout == "auto" else request.layout
    return Batch(algorithm, instance, colonies, layout, threads=request.threads)


def _singles(request: Request) -> Iterator[Batch]:
    """The batch of each trial alone, as the CPU takes it."""
    batch = _batch(request)
    return (_with_own_heuristics(batch.alone(colony)) for colony in batch.colonies)


def _with_own_heuristics(batch: Batch) -> Batch:
    """The batch with a variant's heuristics. They have their own clock, so call this off others."""
    if not (batch.algorithm.rule and batch.algorithm.rule.heuristic):
        return batch
    from fpaco.plugin.heuristic import with_heuristics

    return with_heuristics(batch)


def _target(instance: Instance, stop: Stop) -> int:
    if stop.target_gap is None:
        return 0
    if instance.optimum is None:
        raise InputError(f"target_gap needs an optimum, and none is known for {instance.name}")
    length = instance.optimum * (1 + stop.target_gap / 100)
    return scale_of(instance).at_most(length, instance.cities)


def _run_on_cpu(single: Batch, stop: Stop, progress: Progress | None) -> Searched:
    make_search, threaded = cpu_search(single.algorithm), single.threads > 1
    # A plugin may hand its work to other threads and processes.
    cpu_time = ProcessClock() if threaded or single.algorithm.plugin_code else time.thread_time
    clock = partial(timed, time.perf_counter if threaded else cpu_time)
    start = cpu_time()
    search = make_search(single)
    ready = cpu_time()
    convergence = drive(search, single, stop, clock, progress=progress)
    cpu_seconds = cpu_time() - ready if threaded else convergence.seconds
    tours = search.tours()
    setup_seconds = max(0.0, cpu_time() - start - cpu_seconds)
    return Searched(single, convergence, tours, setup_seconds, "cpu", cpu_seconds=cpu_seconds)


def _with_history(single: Batch, outcome: Outcome) -> Outcome:
    found: ColonyHistory = resolve_name(str(single.algorithm.history))(
        single, outcome.iterations_done
    )
    # The search's lengths may be rounded. The best tour's is known exactly.
    best = found.history["best_length"][-1]
    for name in ("best_length", "iteration_best_length"):
        found.history[name][found.history[name] == best] = outcome.length
    return replace(outcome, **found._asdict())
