"""CUDA graphs of iterations, and the arguments and history of kernels that run in them.

A graph's arguments cannot change, so all state stays on the GPU, the iteration counter included.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.arrays import Int64s
from fpaco.cuda import gpu
from fpaco.search import MAX_CHUNK

GRAPH_ITERATIONS = (64, 8, 1)
"""The iterations in each graph. In the larger ones, Python's time to launch is negligible."""


def argument_record(arrays: Mapping[str, gpu.DeviceArray], **numbers: int) -> NDArray[Any]:
    """A struct of pointers and then ints, to pass by value. The caller keeps the arrays alive."""
    fields = [*((name, "u8") for name in arrays), *((name, "i4") for name in numbers)]
    values = (*map(gpu.address, arrays.values()), *numbers.values())
    return np.array([values], np.dtype(fields, align=True))


class GraphLauncher:
    """Queues any number of iterations whose phases are separate kernels, as CUDA graphs.

    `end_chunk` launches what must follow the last of them.
    """

    def __init__(self, launch_iteration: Callable[[], None], end_chunk: Callable[[], None]) -> None:
        def launch(iterations: int) -> None:
            for _ in range(iterations):
                launch_iteration()

        self._end_chunk = end_chunk
        self._graphs = {size: gpu.record(partial(launch, size)) for size in GRAPH_ITERATIONS}

    def __call__(self, iterations: int) -> None:
        for size, replay in self._graphs.items():
            replays, iterations = divmod(iterations, size)
            for _ in range(replays):
                replay()
        self._end_chunk()


class HistoryBuffer:
    """A ring buffer of best lengths, which kernels write to [iteration % ROWS, colony]."""

    ROWS = MAX_CHUNK
    BYTES_PER_COLONY = 8 * ROWS

    def __init__(self, colonies: int) -> None:
        self.ring = gpu.zeros((self.ROWS, colonies), np.int64)

    def read(self, first_iteration: int, count: int) -> Int64s:
        start = first_iteration % self.ROWS
        rows = gpu.download(self.ring[start : start + count])
        if len(rows) == count:
            return rows
        return np.vstack([rows, gpu.download(self.ring[: count - len(rows)])])
