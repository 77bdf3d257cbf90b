"""The part of a CUDA search that is the same for every algorithm."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.arrays import Cities, Int64s
from fpaco.cuda import gpu
from fpaco.cuda.graphs import HistoryBuffer
from fpaco.search import Batch

MAX_HELD_BYTES = 512 * 2**20
"""The most tables of one kind that wait on the host for their upload, though one always may."""


class SharedTables:
    """Tables that a batch's colonies share. `make` runs once for each distinct set of arguments."""

    def __init__(self, make: Callable[..., NDArray[Any]]) -> None:
        self._make = make
        self._numbers: dict[tuple[Hashable, ...], int] = {}
        self._held: list[NDArray[Any]] = []

    def number(self, *arguments: Hashable) -> int:
        """The index of `make(*arguments)` in what `upload` returns."""
        if arguments not in self._numbers:
            self._numbers[arguments] = len(self._numbers)
            if not self._held or len(self._numbers) * self._held[0].nbytes <= MAX_HELD_BYTES:
                self._held.append(self._make(*arguments))
        return self._numbers[arguments]

    def upload(self) -> gpu.DeviceArray:
        """All the tables as one array. Those that were not held are made now, one at a time."""
        held, count = self._held, len(self._numbers)
        if len(held) == count:
            # A large instance's table has hundreds of megabytes, so a single one is not copied.
            return gpu.upload(np.stack(held) if count > 1 else held[0][None])
        tables = gpu.zeros((count, *held[0].shape), held[0].dtype)
        for arguments, number in self._numbers.items():
            table = held[number] if number < len(held) else self._make(*arguments)
            gpu.overwrite(tables[number], np.ascontiguousarray(table))
        return tables


GivenArrays = Mapping[str, NDArray[Any] | SharedTables]
"""The arrays that the host fills, by name."""


def upload_all(given: GivenArrays) -> dict[str, gpu.DeviceArray]:
    return {
        name: each.upload() if isinstance(each, SharedTables) else gpu.upload(each)
        for name, each in given.items()
    }


def instance_count(batch: Batch) -> int:
    return len({batch.instance_of(colony) for colony in batch.colonies})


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
