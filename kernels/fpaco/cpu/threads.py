"""The threads of one run. They are Python's own, in compiled code that has released the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from fpaco.arrays import Int64s
from fpaco.cpu.cores import cpus_by_core
from fpaco.cpu.jit import inlined
from fpaco.cpu.simd import aligned_zeros
from fpaco.cpu.simd.vector import LONG, WORD, operation

ARRIVALS, BROKEN = 0, 1
"""The entries of a barrier."""
SPINS_PER_YIELD = 2000
"""A waiting thread spins, and now and then lets one that has no core catch up."""


class BrokenBarrierError(Exception):
    """Another thread has raised an exception, and will never arrive."""


def make_barrier() -> Int64s:
    """The state of `wait_for_all`, in a cache line of its own."""
    return aligned_zeros((8,), np.int64)


def share_of(count: int, thread: int, threads: int, unit: int = 1) -> slice:
    """A thread's part of `count` items, in whole units. It may be empty."""
    units = -(-count // unit)
    start, stop = (min(count, units * each // threads * unit) for each in (thread, thread + 1))
    return slice(start, stop)


def run_on_threads(
    function: Callable[..., None], calls: Sequence[Sequence[Any]], barrier: Int64s
) -> None:
    """Calls an `entry` with each tuple of arguments, all at once, and the first on this thread."""
    with other_threads(function, calls[1:], barrier):
        function(*calls[0])


@contextmanager
def other_threads(
    function: Callable[..., object], calls: Sequence[Sequence[Any]], barrier: Int64s
) -> Iterator[None]:
    """Calls an `entry` with each tuple of arguments on a new thread, while the block runs.

    An exception breaks the `barrier`, so that no thread is left waiting. No thread outlives the
    block, so the process can fork afterwards.
    """
    if not calls:
        yield
        return
    cores = cpus_by_core()

    @contextmanager
    def as_thread(number: int) -> Iterator[None]:
        own_cpus = [cpu for core in cores[number :: 1 + len(calls)] for cpu in core]
        # The thread that broke the barrier raises the cause.
        with suppress(BrokenBarrierError), _breaking(barrier), _pinned(own_cpus):
            yield

    def call(number: int, arguments: Sequence[Any]) -> None:
        with as_thread(number):
            function(*arguments)

    with ThreadPoolExecutor(len(calls)) as pool, _breaking(barrier):
        others = [pool.submit(call, *each) for each in enumerate(calls, 1)]
        with as_thread(0):
            yield
        for other in others:
            other.result()


@contextmanager
def _breaking(barrier: Int64s) -> Iterator[None]:
    try:
        yield
    except BaseException:
        barrier[BROKEN] = 1
        raise


@contextmanager
def _pinned(cpus: list[int]) -> Iterator[None]:
    """Keeps this thread on these CPUs, if any. Linux may leave a new one on its parent's core."""
    if not (cpus and hasattr(os, "sched_setaffinity")):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cpus)
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


@inlined
def wait_for_all(barrier: Int64s, threads: int) -> None:
    """Waits until all the threads have arrived here."""
    if threads > 1:
        goal, spins = (take_next(barrier) // threads + 1) * threads, 0
        while _load_acquire(barrier, ARRIVALS) < goal:
            spins += 1
            if spins % SPINS_PER_YIELD == 0:
                if _load_acquire(barrier, BROKEN):
                    raise BrokenBarrierError
                _yield_core()


@operation
def take_next(_: Any, counter: Any) -> Any:
    """Adds 1 to `counter[0]` atomically, and returns what was there."""

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", address, LONG(1), "acq_rel")

    return types.int64(counter), lower


@operation
def _load_acquire(_: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.load_atomic(builder.gep(data, [values[1]]), "acquire", 8, typ=LONG)

    return types.int64(array, types.int64), lower


@operation
def _yield_core(_: Any) -> Any:
    def lower(_context: Any, builder: Any, *_: Any) -> None:
        kind = ir.FunctionType(WORD, [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.void(), lower
