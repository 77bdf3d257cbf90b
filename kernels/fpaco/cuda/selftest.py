"""The self-test: compares a kernel with its CPU reference before a result is recorded."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.cuda.launch import LaunchPlan, cuda_search
from fpaco.cuda.stand_ins import stand_in
from fpaco.driving import Clock, cpu_clock
from fpaco.errors import SelfTestError
from fpaco.instance import Instance
from fpaco.loading import cpu_search
from fpaco.search import Batch, Colony, Search

SAMPLE_CHUNKS = (1, 2)
"""Iterations per call for the batch's own colonies. A second call tests that state is kept."""
BRANCH_CHUNKS = (1, 2, 9)
"""Iterations per call for the `self_test_settings`. The last call replays a longer graph."""
MAX_BRANCH_CITIES = 1100
"""The kernels have the same branches at all sizes past 1,024, and larger colonies take minutes."""
SAMPLE_CITIES, BRANCH_CITIES = 200, 33
"""The sizes that test kernels for any size. On the smaller, a colony ends after a restart."""
ANY_TOUR = 2**40
"""A target that the first iteration reaches."""

Snapshot = dict[str, NDArray[Any]]
"""The arrays of a search that the self-test compares, by name, each [colony, ...]."""

_verdicts: dict[Hashable, str | None] = {}


def verify_once(batch: Batch, launch_plan: LaunchPlan) -> None:
    """Raises `SelfTestError` if these kernels differ from the CPU reference.

    A failure is remembered too: a kernel with a race must not get a second chance.
    """
    from fpaco.cuda import gpu

    key = (
        batch.algorithm.name,
        batch.instance.symmetric,
        launch_plan.kernels,
        batch.algorithm.kernel_key(batch.parameters),
    )
    if key not in _verdicts:
        sample, branches = _sample(batch), _branch_batch(batch)
        if launch_plan.any_size:
            unending = tuple(colony._replace(target=0) for colony in sample.colonies)
            sample = stand_in(batch, unending, SAMPLE_CITIES)
            branches = stand_in(batch, branches.colonies, BRANCH_CITIES)
        twin_test = batch.algorithm.twin_test
        _verdicts[key] = (
            (twin_test and resolve_name(twin_test)(batch, launch_plan))
            or _failure(sample, SAMPLE_CHUNKS)
            or _failure(branches, BRANCH_CHUNKS)
        )
    if difference := _verdicts[key]:
        layout = f" in the {batch.layout} layout" if batch.layout else ""
        raise SelfTestError(
            f"self-test failed: on {gpu.card().name}, {batch.algorithm.name}{layout} differs from "
            f"its CPU reference on {difference}, so it records nothing"
        )


def first_difference(batch: Batch, chunks: Sequence[int], timeout: float = math.inf) -> str | None:
    """Runs a batch on the GPU and its colonies on the CPU, and says where the bits first differ."""
    from fpaco.cuda import gpu

    clock = partial(gpu.event_clock, timeout=timeout)
    with gpu.in_use():
        on_gpu = _snapshot(cuda_search(batch.algorithm)(batch), batch, chunks, clock)
    for colony in range(len(batch.colonies)):
        alone = batch.alone(batch.colonies[colony])
        on_cpu = _snapshot(cpu_search(batch.algorithm)(alone), alone, chunks, cpu_clock)
        if on_gpu.keys() != on_cpu.keys():
            return f"the GPU has {', '.join(on_gpu)}, and the CPU {', '.join(on_cpu)}"
        for name in on_cpu:
            if difference := _compare(on_gpu[name][colony], on_cpu[name][0]):
                return f"colony {colony}, {name}{difference}"
    return None


def _failure(batch: Batch, chunks: Sequence[int]) -> str | None:
    from fpaco.cuda.clock import hang_limit

    difference = first_difference(batch, chunks, hang_limit(batch))
    return difference and f"{batch.instance.name} ({difference})"


def _sample(batch: Batch) -> Batch:
    """The colonies most likely to show a fault: the first, the last, and the one with most ants.

    On a large instance it is that one alone, since a colony's state may have hundreds of megabytes.
    """
    ants = [colony.parameters.get("ants") or 0 for colony in batch.colonies]
    chosen = sorted({0, len(ants) - 1, ants.index(max(ants))})
    if batch.instance.cities > MAX_BRANCH_CITIES:
        chosen = [ants.index(max(ants))]
    return replace(batch, colonies=tuple(batch.colonies[c] for c in chosen), stands_for=batch)


def _branch_batch(batch: Batch) -> Batch:
    """Small colonies that take the rare branches of the batch's kernels, whatever its own do.

    Their cities lie in three far clusters, so that weights underflow. One stops at its target, and
    if the search takes several instances, one has its own.
    """
    cities = np.arange(min(batch.instance.cities, MAX_BRANCH_CITIES))
    points = np.column_stack([cities * 7 % 31 + cities % 3 * 2**28, cities * cities % 37])
    instance = Instance.from_coordinates(points, name=f"{len(cities)} clustered cities")
    settings = [
        batch.algorithm.resolve({**batch.parameters, **values})
        for values in batch.algorithm.self_test_settings or ({},)
    ]
    colonies = [Colony(parameters, seed) for seed, parameters in enumerate(settings)]
    colonies.append(colonies[0]._replace(target=ANY_TOUR))
    if batch.algorithm.several_instances:
        other = Instance.from_coordinates(points[::-1] * (1, 3), name=instance.name)
        colonies.append(colonies[0]._replace(instance=other))
    resized = replace(batch, instance=instance)
    return replace(resized, colonies=tuple(colonies), stands_for=resized)


def _snapshot(search: Search, batch: Batch, chunks: Sequence[int], clock: Clock) -> Snapshot:
    histories = []
    snapshot: Snapshot = {}
    for index, count in enumerate(chunks):
        clock(partial(search.advance, sum(chunks[:index]), count))
        histories.append(np.array(search.history(count)))
        # After every chunk, since a restart or the ceiling would wipe out an earlier difference.
        done = sum(chunks[: index + 1])
        snapshot |= {f"after iteration {done}, {name}": a for name, a in search.state().items()}
    history = np.vstack(histories)
    # What follows the iteration in which a colony reached its target is unspecified.
    reached_target = np.logical_or.accumulate(
        history <= [colony.target for colony in batch.colonies]
    )
    history[1:][reached_target[:-1]] = 0
    return snapshot | {"history": history.T, "tours": search.tours().astype(np.int64)}


def _compare(on_gpu: NDArray[Any], on_cpu: NDArray[Any]) -> str | None:
    on_gpu, on_cpu = np.atleast_1d(on_gpu, on_cpu)
    if on_gpu.shape != on_cpu.shape:
        return f" has the shape {on_gpu.shape} on the GPU and {on_cpu.shape} on the CPU"
    differing = np.argwhere(_bits(on_gpu) != _bits(on_cpu))
    if not len(differing):
        return None
    place = tuple(differing[0].tolist())
    return f"{list(place)} is {on_gpu[place]} on the GPU and {on_cpu[place]} on the CPU"


def _bits(array: NDArray[Any]) -> NDArray[Any]:
    """Floats as integers, so that the sign of a zero counts and a NaN equals itself."""
    return array.view(f"u{array.itemsize}") if array.dtype.kind == "f" else array
