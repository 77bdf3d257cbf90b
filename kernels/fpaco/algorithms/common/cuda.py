"""The part of a CUDA search that is the same for every algorithm."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.arrays import Cities, Int64s
from fpaco.cuda import gpu
from fpaco.cuda.graphs import HistoryBuffer
from fpaco.search import Batch


class SharedTables:
    """Tables that a batch's colonies share. `make` runs once for each distinct set of arguments."""

    def __init__(self, make: Callable[..., NDArray[Any]]) -> None:
        self._make = make
        self._numbers: dict[Hashable, int] = {}
        self._tables: list[NDArray[Any]] = []

    def number(self, *arguments: Hashable) -> int:
        """The index of `make(*arguments)` in `stack()`."""
        if arguments not in self._numbers:
            self._numbers[arguments] = len(self._tables)
            self._tables.append(self._make(*arguments))
        return self._numbers[arguments]

    def stack(self) -> NDArray[Any]:
        # A large instance's table has hundreds of megabytes, so a single one is not copied.
        return np.stack(self._tables) if len(self._tables) > 1 else self._tables[0][None]


def table_counts(batch: Batch) -> tuple[int, int]:
    """How many distance tables and heuristic tables a batch has: by instance, and by beta too."""
    keys = {(batch.instance_of(c), c.parameters["beta"], c.heuristic) for c in batch.colonies}
    return len({instance for instance, *_ in keys}), len(keys)


class BaseCudaSearch:
    """A search whose kernels count their own iterations, and keep the history and best tours.

    A subclass puts `best_tours`, as [colony, position], among its `_arrays`, and sets
    `_run_iterations` to the function that queues a number of iterations. It makes its tables before
    it calls `__init__`, since the first allocation waits for the search that is still running.
    """

    _run_iterations: Callable[[int], None]

    def __init__(self, batch: Batch) -> None:
        self._history = HistoryBuffer(len(batch.colonies))
        self._first_iteration = 0
        self._arrays: dict[str, gpu.DeviceArray] = {}

    def advance(self, first_iteration: int, count: int) -> None:
        self._first_iteration = first_iteration
        self._run_iterations(count)

    def history(self, count: int) -> Int64s:
        return self._history.read(self._first_iteration, count)

    def tours(self) -> Cities:
        return gpu.download(self._arrays["best_tours"])
