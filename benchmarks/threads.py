"""The gain from threads, for every algorithm that takes them.

A virtual machine's host may run two of its cores on one physical core, for seconds at a time, which
the guest cannot see. So the solvers take many short turns, and a fixed loop before and after each
turn shows whether the cores were free.
"""

import runpy
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import median
from typing import Annotated

import numpy as np
import typer

from benchmarks.speed import LARGE_INSTANCES, OUR_CANDIDATES, WITH_CANDIDATES
from fpaco.algorithm import Algorithm, Parameters
from fpaco.algorithms import ALGORITHMS
from fpaco.arrays import Words
from fpaco.clocks import timed
from fpaco.cpu.jit import entry
from fpaco.cpu.threads import make_barrier, run_on_threads
from fpaco.loading import cpu_search
from fpaco.search import Batch, Colony, Search
from fpaco.solving import device_for
from fparun.cli.init import JOBS
from fparun.instances import load_instance

VARIANTS = ("variant", "ant_system", "mmas")
TURN_SECONDS = 0.05
"""The time of a turn on one thread. A search's chunks are longer, and start fewer threads."""
WARM_UP = 3
"""The iterations before a search is timed. As many again set the length of a turn."""
LOOP_PASSES, LOOP_WORDS = 40_000, 1024
"""The fixed loop takes a few milliseconds, and stays in the first cache."""
MAX_SLOWDOWN = 1.15
"""The cores are free if the loop takes at most this many times as long on all as on one."""
TWO_THREADS_TARGET = 1.5
"""The least gain from a second free core."""


class Pair:
    """The same search on one thread and on several, and the gain in each of their turns."""

    def __init__(self, alone: Search, threaded: Search) -> None:
        self._both, self._done = (alone, threaded), 0
        self._take(WARM_UP)
        self._iterations = max(1, round(TURN_SECONDS * WARM_UP / self._take(WARM_UP)[0]))
        self.gains: list[float] = []
        self.gains_on_free_cores: list[float] = []

    def take_turn(self, cores: int) -> None:
        were_free = _are_free(cores)
        alone, threaded = self._take(self._iterations)
        self.gains.append(alone / threaded)
        if _are_free(cores) and were_free:
            self.gains_on_free_cores.append(alone / threaded)

    def _take(self, iterations: int) -> list[float]:
        runs = [partial(search.advance, self._done, iterations) for search in self._both]
        self._done += iterations
        return [timed(time.perf_counter, run) for run in runs]


def threads(
    instances: Annotated[
        list[str] | None, typer.Argument(help=f"By default {', '.join(LARGE_INSTANCES)}.")
    ] = None,
    cores: Annotated[int, typer.Option(min=2, help="The threads to compare with one.")] = 2,
    turns: Annotated[int, typer.Option(min=1, help="The turns of each solver.")] = 60,
) -> None:
    """One thread's time over that of several, as the median of all turns and of the free ones.

    Example: python -m benchmarks threads pr1002 --cores 8
    """
    device_for("cpu", cores)
    loaded = [load_instance(name) for name in instances or LARGE_INSTANCES]
    pairs = {}
    for (name, algorithm, parameters), instance in product(_settings(), loaded):
        if instance.cities <= (algorithm.city_limit(parameters) or instance.cities):
            search = cpu_search(algorithm)
            batch = Batch(algorithm, instance, (Colony(parameters, seed=1),))
            threaded = search(replace(batch, threads=cores))
            pairs[instance.name, name] = Pair(search(batch), threaded)
    for _ in range(turns):
        for pair in pairs.values():
            pair.take_turn(cores)

    print(f"{'instance':10} {'solver':30} {'all turns':>9} {'on free cores':>13}")
    for (instance_name, name), pair in pairs.items():
        line = f"{instance_name:10} {name:30} {median(pair.gains):9.2f}"
        if free := pair.gains_on_free_cores:
            line += f" {median(free):13.2f} in {len(free):2} turns"
        if free and cores == 2:
            verdict = "meets" if median(free) >= TWO_THREADS_TARGET else "misses"
            line += f"  {verdict} the target {TWO_THREADS_TARGET}"
        print(line)


def _settings() -> Iterator[tuple[str, Algorithm, Parameters]]:
    """Each threaded algorithm and ready variant, over all cities and with candidates."""
    algorithms = {name: each for name, each in ALGORITHMS.items() if each.threaded}
    for job in VARIANTS:
        algorithms[f"{job}.py"] = runpy.run_path(str(JOBS / f"{job}.py"))[job.upper()]
    for name, algorithm in algorithms.items():
        if "candidates" in algorithm.defaults:
            yield name, algorithm, algorithm.resolve({"candidates": 0})
            with_candidates = algorithm.resolve({"candidates": OUR_CANDIDATES})
            yield f"{name}, {WITH_CANDIDATES}", algorithm, with_candidates
        else:
            yield name, algorithm, algorithm.resolve({})


def _are_free(cores: int) -> bool:
    return _loop_seconds(cores) <= MAX_SLOWDOWN * _loop_seconds(1)


def _loop_seconds(threads: int) -> float:
    """The longest time of the fixed loop, on so many threads at once."""
    # Far apart, or each core would fetch the others' cache lines.
    rows = np.zeros((threads, 16 * LOOP_WORDS), np.uint32)[:, :LOOP_WORDS]
    seconds: list[float] = []

    def time_loop(words: Words) -> None:
        seconds.append(timed(time.perf_counter, partial(_fixed_loop, words)))

    run_on_threads(time_loop, [(row,) for row in rows], make_barrier())
    return max(seconds)


@entry
def _fixed_loop(words: Words) -> None:
    """Keeps the vector units busy, as a search does."""
    for _ in range(LOOP_PASSES):
        for nth in range(len(words)):
            word = words[nth]
            words[nth] = (word ^ word >> np.uint32(3)) + (word << np.uint32(5))
