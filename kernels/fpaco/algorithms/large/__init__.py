"""`fpaco-large`: an ant colony whose ants make small edits to one tour. The design is ours.

Each ant perturbs the shared *base tour* by pheromone (`perturbation.py`) and repairs it by
Lin-Kernighan moves (`local_search.py`). The improvements are merged (`edits.py`), and the result
deposits pheromone (`pheromone.py`). Read `cpu.py` first for an iteration, then `ant_batch.py` for
an ant. docs/reference/large.md describes the whole.
"""

import math

from fpaco.algorithm import ALPHA, BETA, RHO, Algorithm

CITIES_PER_ANT = 8
MIN_ANTS = 8
MAX_ANTS = 4096
"""Keeps an iteration short enough for time limits and Ctrl-C."""
SECONDS_PER_ANT = 60e-6
SEGMENT_BITS = 7
"""The bits of a segment's index. It shares 32 with a tour position, which limits the cities."""


def ants_for(cities: int) -> int:
    """The number of ants in one batch, for an instance of this size."""
    return min(max(math.ceil(cities / CITIES_PER_ANT), MIN_ANTS), MAX_ANTS)


LARGE = Algorithm(
    name="fpaco-large",
    summary="our design for large instances: ants make small edits to one tour",
    revision="1",
    parameters=(ALPHA.with_default(1), BETA.with_default(1), RHO.with_default(0.1)),
    iterations=300,
    searches={"cpu": f"{__name__}.cpu:CpuSearch"},
    estimated_seconds=lambda cities, parameters: ants_for(cities) * SECONDS_PER_ANT,
    max_cities=1 << (32 - SEGMENT_BITS),
)
