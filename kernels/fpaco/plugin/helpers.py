"""What a user's compiled functions call. variant.cuh and iteration.cuh have the same for CUDA."""

from typing import cast

import numba

from fpaco.cpu.jit import Function
from fpaco.numerics.logarithms import log2_of_power, log2_of_sum
from fpaco.numerics.rng import ant_key, draw
from fpaco.plugin.arguments import ColonyValues

ONE = 2**30
"""The fixed-point value of 1, since `log2_of_power` takes only whole numbers."""


def compiled(function: Function) -> Function:
    """Compiles a function with Numba. It is never cached on disk, so no edit can go unseen."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, nogil=True)(function))


@compiled
def log_of(colony: ColonyValues, number: float) -> int:
    """A number from 1e-9 to 4e9 as a logarithm of pheromone. Others are clamped to that range."""
    whole = int(min(max(number * ONE, 1.0), 2.0**62))
    return log2_of_power(whole, colony.exponent) - log2_of_power(ONE, colony.exponent)


@compiled
def log_of_sum(colony: ColonyValues, first: int, second: int) -> int:
    """The logarithm of the sum of two amounts of pheromone, from their logarithms."""
    return log2_of_sum(first, second, colony.exponent, colony.inverse_exponent)


@compiled
def random_bits(seed: int, iteration: int, stream: int, counter: int) -> int:
    """32 random bits, which depend only on the arguments, and are the same in CUDA."""
    return draw(ant_key(seed, iteration, stream), counter)
