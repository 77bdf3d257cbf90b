"""A plugin for a new algorithm: each iteration makes the best of some random 2-opt moves.

kernel.cu is the same for the GPU, and must match this one exactly. Either may be left out.
"""

from pathlib import Path
from typing import Any

import numpy as np

from fpaco.plugin import Parameter, compiled, new_algorithm, random_bits


def arrays(distances: np.ndarray, parameters: Any) -> dict[str, np.ndarray]:
    """A run's own arrays. Its `best_tour` is given, and starts as 0, 1, 2 and so on."""
    return {"length": np.zeros(1, np.int64)}


@compiled
def shuffle(run: Any) -> None:
    """Starts from a random tour, since some files list their cities in an optimal order."""
    tour = run.best_tour
    for place in range(1, run.cities):
        other = random_bits(run.seed, 0, 0, 1 + place) % (place + 1)  # moves use counters 0 and 1
        tour[place], tour[other] = tour[other], tour[place]
    for place in range(run.cities):
        run.length[0] += run.distances[tour[place], tour[(place + 1) % run.cities]]


@compiled
def random_move(run: Any, iteration: int, move: int) -> tuple[int, int, int]:
    """The first and last place of a stretch of the tour, and the gain from reversing it."""
    one = 1 + random_bits(run.seed, iteration, move, 0) % (run.cities - 1)
    other = 1 + random_bits(run.seed, iteration, move, 1) % (run.cities - 1)
    first, last, tour = min(one, other), max(one, other), run.best_tour
    a, b, c, d = tour[first - 1], tour[first], tour[last], tour[(last + 1) % run.cities]
    removed = run.distances[a, b] + run.distances[c, d]
    return first, last, removed - run.distances[a, c] - run.distances[b, d]


@compiled
def iterate(run: Any, iteration: int) -> int:
    """One iteration. It returns the length of `run.best_tour`."""
    if iteration == 0:
        shuffle(run)
    first, last, gain = 0, 0, 0
    for move in range(run.moves):
        candidate = random_move(run, iteration, move)
        if candidate[2] > gain:
            first, last, gain = candidate
    tour = run.best_tour
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        first, last = first + 1, last - 1
    run.length[0] -= gain
    return run.length[0]


TWO_OPT = new_algorithm(
    arrays,
    cpu=iterate,
    cuda=Path(__file__).with_name("kernel.cu"),
    threads=64,
    parameters=[Parameter("moves", "tried in an iteration", 1, 65536, integer=True, default=256)],
    iterations=500,
)
