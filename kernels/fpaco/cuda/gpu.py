"""The only module that talks to CuPy. Import it only to run on a GPU."""

import atexit
import math
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fpaco.cache import writable_cache
from fpaco.cuda.launch import SHARED_WITHOUT_OPT_IN, DeviceProperties, KernelSpec, LaunchPlan
from fpaco.errors import DeviceError, DeviceMemoryError, GpuSetupError, KernelHangError
from fpaco.source import PACKAGE

_WHAT_TO_INSTALL = "A GPU needs the extra cuda12 or cuda13; `fparun doctor` gives the command."

# Importing CuPy creates its cache folder, and by default fails where the home is read-only.
os.environ.setdefault("CUPY_CACHE_DIR", str(writable_cache("cupy")))
try:
    import cupy
except ImportError as error:
    raise GpuSetupError(f"CuPy does not load: {error}\n{_WHAT_TO_INSTALL}") from None

DeviceArray: TypeAlias = Any
"""A `cupy.ndarray`. Only upload, download and pass it: arithmetic would compile CuPy's kernels."""

USABLE_MEMORY = 0.8
"""The share of the free memory that a batch may plan on."""
POLL_SECONDS = 1e-4
# CUDA's statuses, for which CuPy has no names.
OUT_OF_MEMORY = 2
NOT_READY = 600

_CUDA_ERRORS = (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError)


class HostClock:
    """The wall time of this process, without its waits for the GPU's searches."""

    _waited = 0.0

    def __call__(self) -> float:
        return time.perf_counter() - self._waited

    @contextmanager
    def stopped(self) -> Iterator[None]:
        stopped_at = self()
        yield
        self._waited = time.perf_counter() - stopped_at


host_clock = HostClock()
_last_timed: list[Callable[[], float]] = []
"""The wait for the timed work that was queued last, while that may still run."""
_busy_until = -math.inf
"""When the last timed work ended, by `time.monotonic`."""
_timeout = math.inf
"""That of the timed work that was queued last."""
_hung = False


@cache
def card() -> DeviceProperties:
    """The properties of the first visible GPU. Ray shows each actor only its own."""
    device = cupy.cuda.Device()
    attributes = device.attributes
    return DeviceProperties(
        name=cupy.cuda.runtime.getDeviceProperties(device.id)["name"].decode(),
        architecture=int(device.compute_capability),
        multiprocessors=attributes["MultiProcessorCount"],
        threads_per_multiprocessor=attributes["MaxThreadsPerMultiProcessor"],
        shared_per_multiprocessor=attributes["MaxSharedMemoryPerMultiprocessor"],
        shared_per_block=max(
            attributes["MaxSharedMemoryPerBlock"], attributes["MaxSharedMemoryPerBlockOptin"]
        ),
    )


def versions() -> tuple[str, str]:
    """The versions of CuPy and of NVRTC."""
    with _using_nvrtc():
        return cupy.__version__, "{}.{}".format(*cupy.cuda.nvrtc.getVersion())


@cache
def _stream() -> Any:
    """The one stream of all our work, since the default stream cannot be captured."""
    return cupy.cuda.Stream(non_blocking=True)


@contextmanager
def in_use() -> Iterator[None]:
    """The context of all GPU work: selects our stream, and translates CuPy's errors."""
    try:
        with _stream():
            yield
    except (*_CUDA_ERRORS, cupy.cuda.memory.OutOfMemoryError) as error:
        # Arrays come from CuPy's pool, but a context, a kernel or a graph needs memory too.
        if isinstance(error, _CUDA_ERRORS) and error.status != OUT_OF_MEMORY:
            raise DeviceError(f"CUDA failed: {error}") from error
        traceback.clear_frames(error.__traceback__)  # they hold the arrays that did fit
        raise DeviceMemoryError(f"the GPU is out of memory: {error}") from None


class MemoryMeter(cupy.cuda.MemoryHook):  # type: ignore[misc]
    """A context that sums the bytes of the device arrays that are made within it."""

    name = "fpaco.MemoryMeter"
    total = 0

    def malloc_postprocess(self, *, mem_size: int, **_: int) -> None:
        self.total += mem_size


def upload(array: NDArray[Any]) -> DeviceArray:
    """Copies an array to the device. Records are copied as bytes."""
    host = np.ascontiguousarray(array)
    if host.dtype.names:
        host = host.view(np.uint8)
    wait_for_timed_work()
    device = cupy.empty(host.shape, host.dtype)
    overwrite(device, host)
    return device


def overwrite(device: DeviceArray, host: NDArray[Any]) -> None:
    """Copies an array into a device array of the same shape and type."""
    wait_for_timed_work()
    device.set(host)
    _stream().synchronize()  # CuPy only queues the copy, and lets go of `host`


def zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
    wait_for_timed_work()
    return cupy.zeros(shape, dtype)


def download(array: DeviceArray) -> NDArray[Any]:
    wait_for_timed_work()
    host: NDArray[Any] = array.get()
    return host


def address(array: DeviceArray) -> int:
    """An array's device address, for a record of pointers. The caller keeps the array alive."""
    return int(array.data.ptr)


def launch(spec: KernelSpec, blocks: int | tuple[int, int], *arguments: object) -> None:
    """Queues a kernel. Arguments are device arrays, NumPy scalars, or one-element record arrays."""
    if any(type(argument) in (int, float, bool) for argument in arguments):
        raise TypeError("CuPy would pass a Python number at the wrong width; use a NumPy scalar")
    grid = blocks if isinstance(blocks, tuple) else (blocks,)
    _kernel(spec)(grid, (spec.threads,), arguments, shared_mem=spec.shared_bytes)


def record(launches: Callable[[], None]) -> Callable[[], None]:
    """Captures launches as a CUDA graph, and returns the function that queues them all again.

    A launch from Python takes longer than a small kernel, and the clock would count the gaps.
    The kernels must be compiled already, which `prepare` sees to.
    """
    stream = _stream()
    stream.begin_capture()
    try:
        launches()
    finally:
        graph = stream.end_capture()
    graph.upload(stream)
    return lambda: graph.launch(stream)


def prepare(launch_plan: LaunchPlan) -> None:
    """Compiles and loads a batch's kernels, so that this is never timed."""
    for spec in launch_plan.kernels:
        _kernel(spec)


def capacity(launch_plan: LaunchPlan) -> int:
    """The colonies that this GPU holds at once, by its occupancy and its free memory."""
    spec = launch_plan.kernels[0]
    resident = cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(
        _kernel(spec).kernel.ptr, spec.threads, spec.shared_bytes
    )
    by_occupancy = resident * card().multiprocessors // launch_plan.blocks_per_colony
    # What the pool holds belongs to other batches, which give it back.
    free = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().total_bytes()
    by_memory = (free * USABLE_MEMORY - launch_plan.table_bytes) // launch_plan.bytes_per_colony
    return max(1, int(min(by_occupancy, by_memory)))


def event_clock(work: Callable[[], None], timeout: float = math.inf) -> float:
    """Times queued work on the device itself."""
    return start_timed(work, timeout)()


def start_timed(work: Callable[[], None], timeout: float = math.inf) -> Callable[[], float]:
    """Queues work between two events. Returns the function that waits for it and gives its seconds.

    Whatever is queued meanwhile follows the second event on our one stream, and so is not counted.
    Work that takes over `timeout` seconds raises `KernelHangError`: only a new process ends it.
    """
    global _timeout
    _timeout = timeout
    start, end = cupy.cuda.Event(), cupy.cuda.Event()
    started = time.monotonic()
    start.record()
    work()
    end.record()
    queued = time.monotonic()

    def wait() -> float:
        global _busy_until, _hung
        with host_clock.stopped():
            # A blocking wait would hold back Ctrl-C, and after a fault `end.done` stays false.
            while cupy.cuda.runtime.eventQuery(end.ptr) == NOT_READY:
                if time.monotonic() > queued + timeout:
                    _hung = True
                    raise KernelHangError(f"the kernel hangs: it has not ended in {timeout:.0f} s")
                time.sleep(POLL_SECONDS)
            end.synchronize()
        seconds = float(cupy.cuda.get_elapsed_time(start, end)) / 1000
        # Not the present time: the host may have come to wait long after the work had ended.
        _busy_until = min(started + seconds, time.monotonic())
        return seconds

    _last_timed[:] = [wait]
    return wait


def wait_within_work() -> None:
    """Lets timed work wait for what it has queued so far. Each such wait has its whole timeout."""
    event_clock(lambda: None, _timeout)


def idle_seconds() -> float:
    """The time since the GPU last did timed work."""
    wait_for_timed_work()
    return time.monotonic() - _busy_until


def wait_for_timed_work() -> None:
    """Waits for another batch's search, as every call that may block must do first.

    A copy, an allocation or the loading of a kernel would wait for it with no limit.
    """
    for wait in _last_timed:
        wait()
    _last_timed.clear()


@atexit.register
def _exit_past_hung_kernel() -> None:
    """Ends the process before CuPy unloads its modules, which would wait for a hung kernel."""
    if _hung:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(1)


@cache
def _kernel(spec: KernelSpec) -> Any:
    wait_for_timed_work()
    kernel = cupy.RawKernel(spec.code, spec.name, options=spec.options)
    with _using_nvrtc(), _reporting_plugin_errors(spec):
        _check_architecture()
        try:
            kernel.compile()
        except OSError:  # the cache's disk is full or unreadable; CuPy sees a damaged file itself
            os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
            kernel.compile()
    static_bytes = kernel.shared_size_bytes
    if static_bytes + spec.shared_bytes > SHARED_WITHOUT_OPT_IN:
        # Ask for the most, since specs that differ only in their launch share one loaded kernel.
        kernel.max_dynamic_shared_size_bytes = card().shared_per_block - static_bytes
    return kernel


def _check_architecture() -> None:
    """For a card that NVRTC does not know, CuPy would build for an older one without a word."""
    if card().architecture not in cupy.cuda.nvrtc.getSupportedArchs():
        raise GpuSetupError(
            f"NVRTC {versions()[1]} cannot compile for {card().name}, which is "
            f"sm_{card().architecture}.\n{_WHAT_TO_INSTALL}"
        )


@contextmanager
def _reporting_plugin_errors(spec: KernelSpec) -> Iterator[None]:
    """Reports a compile error in a plugin's kernel as its own mistake, not the installation's."""
    try:
        yield
    except cupy.cuda.compiler.CompileException as error:
        if spec.cuda_file.is_relative_to(PACKAGE):
            raise
        log = error.get_message().strip("\0\n ")
        raise GpuSetupError(f"{spec.cuda_file.name} does not compile:\n{log}") from None


@contextmanager
def _using_nvrtc() -> Iterator[None]:
    """Turns the various errors for a missing library or header into `GpuSetupError`."""
    try:
        yield
    except (*_CUDA_ERRORS, GpuSetupError):
        raise
    except (cupy.cuda.compiler.CompileException, RuntimeError, OSError, ImportError) as error:
        raise GpuSetupError(
            f"CuPy cannot compile the kernels: {error}\n{_WHAT_TO_INSTALL}"
        ) from error
