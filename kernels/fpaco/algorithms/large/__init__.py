"""`fpaco-large`: an ant colony whose ants make small edits to one tour. The design is ours.

Each ant perturbs the shared *base tour* by pheromone (`perturbation.py`) and repairs it by
Lin-Kernighan moves (`local_search.py`). The improvements are merged (`edits.py`), and the result
deposits pheromone (`pheromone.py`). Read `schedule.py` and `cpu.py` first for an iteration, then
`ant_batch.py` for an ant. docs/reference/large.md describes the whole.

On a GPU, `cuda.py` launches the kernels of `large.cu`. A header mirrors the module of its name.
"""

import math
from dataclasses import replace

from fpaco.algorithm import ALPHA, ANTS, BETA, RHO, Algorithm, Parameters

CITIES_PER_ANT = 8
MIN_DEFAULT_ANTS = 8
MAX_DEFAULT_ANTS = 4096
"""Keeps an iteration short enough for time limits and Ctrl-C."""
ANT_BITS = 20
"""The bits of an ant's number. Each ant of a batch needs 2 KB for its edit."""
SECONDS_PER_ANT = 60e-6
SEGMENT_BITS = 7
"""The bits of a segment's index. It shares 32 with a tour position, which limits the cities."""


def default_ants(cities: int) -> int:
    """The ants of a batch if `ants` is left out, and always in the search after a greedy start."""
    return min(max(math.ceil(cities / CITIES_PER_ANT), MIN_DEFAULT_ANTS), MAX_DEFAULT_ANTS)


def ants_for(cities: int, parameters: Parameters) -> int:
    """The ants of an iteration that perturbs the tour."""
    return int(parameters[ANTS.name] or default_ants(cities))


def _estimated_seconds(cities: int, parameters: Parameters) -> float:
    return ants_for(cities, parameters) * SECONDS_PER_ANT


_ANTS = replace(ANTS, high=1 << ANT_BITS, null_means=f"one for every {CITIES_PER_ANT} cities")

LARGE = Algorithm(
    name="fpaco-large",
    summary="our design for large instances: ants make small edits to one tour",
    revision="1",
    parameters=(_ANTS, ALPHA.with_default(1), BETA.with_default(1), RHO.with_default(0.1)),
    iterations=300,
    searches={"cpu": f"{__name__}.cpu:CpuSearch", "cuda": f"{__name__}.cuda:CudaSearch"},
    estimated_seconds=_estimated_seconds,
    max_cities=1 << (32 - SEGMENT_BITS),
    min_cities_for_gpu=1000,
    threaded=True,
    uneven_iterations=True,  # those after a start have no more than the default ants
    # On a small instance, these ants are enough for a restart after each iteration with no gain.
    self_test_settings=({"ants": 40, "alpha": 2, "beta": 3, "rho": 0.9},),
)
