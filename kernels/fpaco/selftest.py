"""Holds a kernel to its CPU twin before anything that it computes is recorded."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.errors import SelfTestError
from fpaco.launch import Footprint, KernelSpec
from fpaco.loading import cpu_search, cuda_search
from fpaco.search import Batch, Search

CHUNKS = (1, 2)
"""Iterations per call. Two calls show that the state outlives a launch."""

Evidence = dict[str, NDArray[Any]]
"""All that can be seen of a search, by name, each [colony, ...]."""

_verdicts: dict[tuple[str, tuple[KernelSpec, ...]], str | None] = {}


def verify_once(batch: Batch, footprint: Footprint) -> None:
    """Raises `SelfTestError` if these kernels differ from the CPU twin.

    A failure is remembered too: a kernel with a race must not get a second chance.
    """
    from fpaco import gpu

    key = (batch.algorithm.name, footprint.kernels)
    if key not in _verdicts:
        # Only a sample is read back, unless it would be run by other kernels than the batch.
        sample = replace(batch, colonies=tuple(batch.colonies[c] for c in _telling(batch)))
        if cuda_search(batch.algorithm).footprint(sample, gpu.card()).kernels != footprint.kernels:
            sample = batch
        _verdicts[key] = first_difference(sample, CHUNKS, _telling(sample))
    if difference := _verdicts[key]:
        layout = f" in the {batch.layout} layout" if batch.layout else ""
        raise SelfTestError(
            f"self-test failed: on {gpu.card().name}, {batch.algorithm.name}{layout} differs from "
            f"its CPU twin on {batch.instance.name} ({difference}), so it records nothing"
        )


def first_difference(
    batch: Batch, chunks: Sequence[int], colonies: Iterable[int] | None = None
) -> str | None:
    """Runs a batch on the GPU and its colonies on the CPU, and says where the bits first differ."""
    from fpaco import gpu

    with gpu.in_use():
        on_gpu = _evidence(cuda_search(batch.algorithm)(batch), batch, chunks)
    for colony in range(len(batch.colonies)) if colonies is None else colonies:
        alone = replace(batch, colonies=(batch.colonies[colony],), layout=None)
        on_cpu = _evidence(cpu_search(batch.algorithm)(alone), alone, chunks)
        if on_gpu.keys() != on_cpu.keys():
            return f"the GPU has {', '.join(on_gpu)}, and the CPU {', '.join(on_cpu)}"
        for name in on_cpu:
            if difference := _compare(on_gpu[name][colony], on_cpu[name][0]):
                return f"colony {colony}, {name}{difference}"
    return None


def _telling(batch: Batch) -> list[int]:
    """The colonies most likely to show a fault: the first, the last, and the one with most ants."""
    ants = [colony.parameters.get("ants", 0) for colony in batch.colonies]
    return sorted({0, len(ants) - 1, ants.index(max(ants))})


def _evidence(search: Search, batch: Batch, chunks: Sequence[int]) -> Evidence:
    histories = []
    for index, count in enumerate(chunks):
        search.advance(sum(chunks[:index]), count)
        histories.append(np.array(search.history(count)))
    history = np.vstack(histories)
    # What follows the iteration in which a colony froze is unspecified.
    frozen = np.logical_or.accumulate(history <= [colony.target for colony in batch.colonies])
    history[1:][frozen[:-1]] = 0
    return {"history": history.T, "tours": search.tours().astype(np.int64), **search.state()}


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
