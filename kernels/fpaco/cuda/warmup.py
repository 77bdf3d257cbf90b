"""The GPU's warm-up before any clock runs: the self-test, and the autotuning of the layout."""

from dataclasses import replace

from fpaco.cuda import gpu, selftest
from fpaco.cuda.clock import WarmClock
from fpaco.cuda.launch import cuda_search
from fpaco.driving import drive
from fpaco.search import Batch
from fpaco.stop import Stop

WARM_UP = Stop(iterations=89, time_limit=0.2)
"""Chunks of 1, 4, 20 and 64 iterations. In the last, the launches hardly count."""
MOSTLY_IDLE = 0.5
"""Below this share of the card's capacity, another layout than the first may be faster."""

_timings: dict[object, float] = {}


def warm_up(batch: Batch) -> tuple[Batch, float]:
    """Warms up for a batch. Returns it with the fastest layout, and its seconds per iteration."""
    candidates = [replace(batch, layout=layout) for layout in _layouts_to_time(batch)]
    return min(
        ((candidate, _seconds_per_iteration(candidate)) for candidate in candidates),
        key=lambda c: c[1],
    )


def _layouts_to_time(batch: Batch) -> tuple[str | None, ...]:
    layouts = batch.algorithm.layouts_for(batch.instance.cities)
    if batch.layout is not None or not layouts:
        return (batch.layout,)
    first = cuda_search(batch.algorithm).launch_plan(replace(batch, layout=layouts[0]), gpu.card())
    return layouts if len(batch.colonies) < MOSTLY_IDLE * gpu.capacity(first) else layouts[:1]


def _seconds_per_iteration(batch: Batch) -> float:
    search = cuda_search(batch.algorithm)
    launch_plan = search.launch_plan(batch, gpu.card())
    estimated_seconds = batch.estimated_seconds
    key = (
        batch.algorithm.name,
        batch.instance.cities,
        batch.instance.symmetric,
        launch_plan,
        batch.algorithm.kernel_key(batch.parameters),
        len(batch.colonies),
        # Rounded, so that the launches of a grid of settings share one warm-up.
        f"{estimated_seconds:.1e}",
        # With no estimate, any parameter may change the cost.
        None if estimated_seconds else frozenset(str(c.parameters) for c in batch.colonies),
    )
    if key not in _timings:
        gpu.prepare(launch_plan)
        if "cpu" in batch.algorithm.searches:
            selftest.verify_once(batch, launch_plan)
        unending = replace(batch, colonies=tuple(c._replace(target=0) for c in batch.colonies))
        convergence = drive(search(unending), unending, WARM_UP, WarmClock(batch))
        _timings[key] = convergence.seconds_per_iteration or 0.0
    return _timings[key]
