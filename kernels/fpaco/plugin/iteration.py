"""Declares a new algorithm from one function for each device, which does one iteration of a run."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithm import (
    KERNEL_TIMEOUT,
    Algorithm,
    Choice,
    Device,
    IterationCode,
    Parameter,
    Parameters,
    as_numbers,
    unknown_cost,
)
from fpaco.arrays import Int32s
from fpaco.errors import InputError
from fpaco.plugin.parameters import check_names, check_parameters
from fpaco.search import Batch, Colony
from fpaco.seeding import seed_global_generators

Arrays = Mapping[str, NDArray[Any]]
FIELDS = ("cities", "seed", "target", "distances", "best_tour")
"""The fields that every `run` has."""
MAX_CITIES = 10_000
"""A run's distances are a whole matrix."""
_SEARCHES: dict[Device, str] = {
    "cpu": f"{__package__}.iteration_cpu:CpuSearch",
    "cuda": f"{__package__}.iteration_cuda:CudaSearch",
}


def new_algorithm(
    arrays: Callable[[Int32s, Parameters], Arrays],
    *,
    cpu: Callable[[Any, int], int] | None = None,
    cuda: str | PathLike[str] | None = None,
    threads: int = 128,
    parameters: Sequence[Parameter | Choice] = (),
    iterations: int = 1000,
    asymmetric: bool = False,
    kernel_timeout: float = KERNEL_TIMEOUT,
    revision: str = "",
) -> Algorithm:
    """An algorithm whose iteration is a Python function, a CUDA function, or both.

    Each is `iterate(run, iteration)`. It keeps the best tour so far in `run.best_tour`, which
    starts as 0, 1, 2 and so on, and returns that tour's length by the integer `run.distances`.
    A run also has `cities`, `seed`, and each parameter and array under its name.

    Parameters
    ----------
    arrays
        `(distances, parameters)`: a run's own NumPy arrays by name, as they are at its start.
    cpu
        The iteration on the CPU, `compiled` or plain Python. The kernel must match it exactly.
    cuda
        The file with the iteration in CUDA. A run is one block; thread 0 returns the length.
    threads
        The threads of that block.
    parameters
        The parameters. Whole numbers and choices arrive as integers, and others as floats.
    iterations
        The budget of a run that is given no stop rule.
    asymmetric
        Whether it takes instances whose distances depend on the direction.
    kernel_timeout
        The seconds after which the kernel counts as hung. One iteration must take less.
    revision
        If given, it takes the place of the code's digest in deciding which runs are done.
    """
    check_parameters(parameters, FIELDS)
    given = {"cpu": cpu, "cuda": cuda}
    if not any(given.values()):
        raise InputError("new_algorithm needs cpu, cuda or both")
    cuda_file = None if cuda is None else Path(cuda).absolute()
    return Algorithm(
        name="new",
        summary="A user's algorithm",
        revision=revision,
        parameters=tuple(parameters),
        iterations=iterations,
        searches={device: search for device, search in _SEARCHES.items() if given[device]},
        estimated_seconds=unknown_cost,
        max_cities=MAX_CITIES,
        asymmetric=asymmetric,
        plugin_code=IterationCode(arrays, cpu, cuda_file, threads),
        several_instances=True,
        threaded=True,
        kernel_timeout=kernel_timeout,
    )


def iteration_of(batch: Batch) -> IterationCode:
    assert isinstance(batch.algorithm.plugin_code, IterationCode)
    return batch.algorithm.plugin_code


def numbers_of(batch: Batch, colony: Colony) -> dict[str, float]:
    """The fields of a run that are numbers."""
    fixed = {"cities": batch.instance.cities, "seed": colony.seed, "target": colony.target}
    return fixed | as_numbers(batch.algorithm.parameters, colony.parameters)


def initial_arrays(batch: Batch, colony: Colony, distances: Int32s) -> dict[str, NDArray[Any]]:
    """The arrays that a run has to itself. This is the first of a run's code to be called."""
    seed_global_generators(colony.seed)
    read_only = distances.view()
    read_only.flags.writeable = False
    own = iteration_of(batch).arrays(read_only, colony.parameters)
    check_names(own, (*FIELDS, *colony.parameters))
    copies = {name: np.array(array, order="C", ndmin=1) for name, array in own.items()}
    return copies | {"best_tour": np.arange(len(distances), dtype=np.int32)}
