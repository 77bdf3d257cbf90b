"""The CUDA search of a `new_algorithm`: uploads each run's fields, and launches iteration.cuh."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.arrays import Cities, Int64s
from fpaco.cuda import gpu
from fpaco.cuda.graphs import HistoryBuffer
from fpaco.cuda.launch import DeviceProperties, KernelSpec, LaunchPlan
from fpaco.errors import InputError
from fpaco.plugin.iteration import initial_arrays, iteration_of, numbers_of
from fpaco.scaling import integer_matrix
from fpaco.search import Batch

CUDA_TYPES = {
    "bool": "bool",
    "float32": "float",
    "float64": "double",
    "int8": "signed char",
    "int16": "short",
    "int32": "int",
    "int64": "i64",
    "uint8": "unsigned char",
    "uint16": "u16",
    "uint32": "u32",
    "uint64": "u64",
}


class CudaSearch:
    """The `Search` that runs a user's `iterate` in a block for each run."""

    @staticmethod
    def launch_plan(batch: Batch, card: DeviceProperties) -> LaunchPlan:
        iteration, colony = iteration_of(batch), batch.colonies[0]
        distances = integer_matrix(batch.instance_of(colony))
        numbers, arrays = numbers_of(batch, colony), initial_arrays(batch, colony, distances)
        fields = [
            *(f"{_cuda_type(name, np.array(number))} {name};" for name, number in numbers.items()),
            "const int* distances;",
            *(f"{_cuda_type(name, array)}* {name};" for name, array in arrays.items()),
        ]
        assert iteration.cuda_file
        macros = (("THREADS", iteration.threads), ("HISTORY_ROWS", HistoryBuffer.ROWS))
        preamble = f"#define RUN_FIELDS {' '.join(fields)}\n"
        kernel = KernelSpec(
            iteration.cuda_file, "run_iterations", macros, iteration.threads, 0, preamble
        )
        own = sum(array.nbytes for array in arrays.values())
        return LaunchPlan((kernel,), 1, distances.nbytes + own + HistoryBuffer.BYTES_PER_COLONY)

    def __init__(self, batch: Batch) -> None:
        launch_plan = self.launch_plan(batch, gpu.card())
        gpu.prepare(launch_plan)
        (self._kernel,), self._colonies = launch_plan.kernels, len(batch.colonies)
        instances = [batch.instance_of(colony) for colony in batch.colonies]
        matrices = {instance: integer_matrix(instance) for instance in dict.fromkeys(instances)}
        arrays = [
            initial_arrays(batch, colony, matrices[instance])
            for colony, instance in zip(batch.colonies, instances, strict=True)
        ]
        self._distances = _Packed(list(matrices.values()))
        self._arrays = {name: _Packed([each[name] for each in arrays]) for name in arrays[0]}

        # In the order of RUN_FIELDS. Every field has 8 bytes.
        numbers = [numbers_of(batch, colony) for colony in batch.colonies]
        matrix_at = dict(zip(matrices, self._distances.addresses, strict=True))
        columns = [
            *(np.array([each[name] for each in numbers]) for name in numbers[0]),
            np.array([matrix_at[instance] for instance in instances]),
            *(packed.addresses for packed in self._arrays.values()),
        ]
        self._runs = gpu.upload(np.column_stack([column.view(np.int64) for column in columns]))
        self._ended = gpu.zeros(self._colonies, np.int32)
        self._history = HistoryBuffer(self._colonies)
        self._first_iteration = 0

    def advance(self, first_iteration: int, count: int) -> None:
        self._first_iteration = first_iteration
        arrays = self._runs, self._ended, self._history.ring
        gpu.launch(
            self._kernel, self._colonies, *arrays, np.int32(first_iteration), np.int32(count)
        )

    def history(self, count: int) -> Int64s:
        return self._history.read(self._first_iteration, count)

    def tours(self) -> Cities:
        return np.stack(list(self._arrays["best_tour"].download()))

    def state(self) -> Mapping[str, NDArray[Any]]:
        return {name: packed.download() for name, packed in self._arrays.items()}


class _Packed:
    """Arrays of one type and of any shapes, end to end on the GPU."""

    def __init__(self, arrays: Sequence[NDArray[Any]]) -> None:
        self._shapes = [array.shape for array in arrays]
        self._starts = np.cumsum([0, *(array.size for array in arrays[:-1])])
        self._device = gpu.upload(np.concatenate(arrays, axis=None, casting="no"))
        self.addresses: Int64s = gpu.address(self._device) + self._starts * arrays[0].itemsize

    def download(self) -> NDArray[np.object_]:
        """The arrays, as the elements of one array."""
        parts = np.split(gpu.download(self._device), self._starts[1:])
        return np.fromiter(map(np.reshape, parts, self._shapes), object)


def _cuda_type(name: str, array: NDArray[Any]) -> str:
    if array.dtype.name not in CUDA_TYPES:
        raise InputError(f"the array {name} holds {array.dtype}, which a kernel cannot take")
    return CUDA_TYPES[array.dtype.name]
