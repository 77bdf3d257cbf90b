"""Users' solvers that behave and misbehave. The tests copy this file beside a grid, as mine.py."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from fparun.grid.plan import run_seed
from fparun.solvers.stopwatch import WARM_UP_SEED

HERE = Path(__file__).parent
FIRST_SEEDS = [run_seed(0, repetition) for repetition in range(2)]


def shuffle(instance, *, seed, stop, pause=0, **ignored):
    time.sleep(pause)
    return np.random.default_rng(seed).permutation(instance.cities)


def sample(instance, *, seed, stop, setup=0):
    """Keeps the best of random tours."""
    time.sleep(setup)
    stop.start()
    random, best = np.random.default_rng(seed), np.arange(instance.cities)
    while not stop.reached():
        tour = random.permutation(instance.cities)
        stop.report(tour)
        best = min(best, tour, key=instance.length)
    return best


def misbehave(instance, *, seed, stop, how="not", on_seed=None):
    tour = list(range(instance.cities))
    if on_seed not in (None, seed) or (HERE / "mended").exists():
        return tour
    if how == "raise":
        raise ValueError("no luck")
    if how == "crash":
        os._exit(1)
    if how == "hang":
        subprocess.run([sys.executable, "-c", "import time; time.sleep(600)"], check=True)
    if how == "tamper":
        instance.values[:] = 0
    return {"repeat": [0, *tour[:-1]], "short": tour[1:], "none": None}.get(how, tour)


def gated(instance, *, seed, stop):
    """Waits, after a few runs, for as long as the folder `gate` exists, and says so there."""
    gate = HERE / "gate"
    if seed not in (WARM_UP_SEED, *FIRST_SEEDS):
        with suppress(FileNotFoundError):
            (gate / str(os.getpid())).touch()
        while gate.exists():
            time.sleep(0.05)
    return shuffle(instance, seed=seed, stop=stop)


CALLS = []


def compiling(instance, *, seed, stop, fail_warm_up=False):
    """Is slow in its first call, in two places, as a function that Numba compiles is."""
    CALLS.append(stop.iterations)
    if fail_warm_up and stop.iterations == 1:
        raise ValueError("too few iterations")
    stop.start()
    time.sleep(0.1 * (len(CALLS) == 1))
    while not stop.reached():
        CALLS.append("loop")
    return range(instance.cities)


def untidy(instance, *, seed, stop):
    """Prints much and leaves a busy grandchild. It notes what its earlier calls have left."""
    notes, strays = HERE / "notes", HERE / "strays"
    alive = [pid for pid in strays.read_text().split() if Path("/proc", pid, "exe").exists()]
    output = [Path(f"/proc/self/fd/{descriptor}").readlink() for descriptor in (1, 2)]
    print("x" * 2**20)
    with notes.open("a") as file:
        print(len(alive), repr(os.environ.get("CUDA_VISIBLE_DEVICES")), *output, file=file)
    with strays.open("a") as file:
        subprocess.run("while :; do :; done & echo $!", shell=True, check=True, stdout=file)
    return range(instance.cities)


def on_cores(instance, *, seed, stop):
    """Records the CPUs that Ray has reserved for it, and those that it may run on."""
    reserved = sys.modules["ray"].get_runtime_context().get_assigned_resources()["CPU"]
    stop.record(reserved=reserved, usable=len(os.sched_getaffinity(0)))
    return range(instance.cities)


def slow_to_measure(instance, *, seed, stop, reports):
    """Reports tours that take the runner a quarter of a second each to read."""

    class Tour:
        def __array__(self, *arguments, **keywords):
            time.sleep(0.25)
            return np.arange(instance.cities)

    for _ in range(reports if seed != WARM_UP_SEED else 0):
        stop.report(Tour())
    return range(instance.cities)
