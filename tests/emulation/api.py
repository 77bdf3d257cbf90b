"""The functions of CUDA's runtime and driver that CuPy calls, under the names that it gives them.

They refuse what a real card refuses, and some of what it would let pass only by luck.
"""

import ctypes
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, wraps
from itertools import count
from pathlib import Path

from cupy_backends.cuda.api import driver, runtime

from tests.emulation import building, journal
from tests.emulation.cards import MAX_THREADS, MODELS, SHARED_WITHOUT_OPT_IN
from tests.emulation.cubin import Resources, kernels_in
from tests.emulation.process import DeviceProcess, KernelFaultError, Operation, command

INVALID_VALUE, OUT_OF_MEMORY, UNAVAILABLE, NO_DEVICE, NOT_FOUND = 1, 2, 46, 100, 500
NOT_READY, ILLEGAL_ADDRESS, OUT_OF_RESOURCES, NOT_WHILE_CAPTURING = 600, 700, 701, 900
MAX_BLOCKS_IN_Y = 65535
POLL_PATIENCE = 0.05
"""Seconds that a query waits, so that a polling host leaves the cores to the device."""


class RuntimeApiError(runtime.CUDARuntimeError):
    def __init__(self, status, detail):
        super().__init__(status)
        self.args = (f"{self.args[0]}: {detail}",)


class DriverApiError(driver.CUDADriverError):
    def __init__(self, status, detail):
        RuntimeError.__init__(self, f"CUDA error {status}: {detail}")  # the real one asks libcuda
        self.status = status


@dataclass
class Function:
    name: str
    handle: int
    parameters: list[tuple[str, int]]
    resources: Resources
    most_dynamic_shared: int


def _reports_faults(method):
    """After a kernel's fault, every call that needs the device fails."""

    @wraps(method)
    def checked(self, *arguments):
        if self.fault is None:
            try:
                return method(self, *arguments)
            except KernelFaultError as fault:
                self.fault = str(fault)
        raise RuntimeApiError(ILLEGAL_ADDRESS, self.fault)

    return checked


class Api:
    """One context, on the first visible GPU."""

    def __init__(self, machine):
        self.machine = machine
        self.model = MODELS[machine.card]
        self.fault = None
        self.sources = {}
        """The code and options of the latest `RawKernel` of each name."""
        self.objects = {}
        self._functions = {}
        self._handles = count(1000)
        self._allocations = {}
        self._captured = None
        self._recorded_events = 0
        self._stream_requests = count()

    @cached_property
    def _device(self):
        self.getDevice()
        return DeviceProcess(self.machine.sanitizer, self.machine.seed)

    def _new(self, thing):
        handle = next(self._handles)
        self.objects[handle] = thing
        return handle

    def _forget(self, handle):
        del self.objects[handle]

    def _nothing(self, *arguments):
        pass

    # The device.

    def getDeviceCount(self):
        if not (visible := self.machine.visible_gpus()):
            raise RuntimeApiError(NO_DEVICE, "CUDA_VISIBLE_DEVICES hides every GPU")
        return len(visible)

    def getDevice(self):
        self.getDeviceCount()
        return 0

    def setDevice(self, device):
        assert device == 0, "only the first visible GPU is emulated"

    _ensure_context = _nothing

    def getDeviceProperties(self, device):
        return {"name": self.model.card.name.encode()}

    def deviceGetAttribute(self, attribute, device):
        card = self.model.card
        known = {
            **self.model.capability,
            runtime.cudaDevAttrMultiProcessorCount: card.multiprocessors,
            runtime.cudaDevAttrMaxThreadsPerMultiProcessor: card.threads_per_multiprocessor,
            runtime.cudaDevAttrMaxSharedMemoryPerMultiprocessor: card.shared_per_multiprocessor,
            runtime.cudaDevAttrMaxSharedMemoryPerBlock: SHARED_WITHOUT_OPT_IN,
            runtime.cudaDevAttrMaxSharedMemoryPerBlockOptin: card.shared_per_block,
        }
        if attribute not in known:
            raise RuntimeApiError(INVALID_VALUE, f"attribute {attribute} is not emulated")
        return known[attribute]

    # Memory.

    @_reports_faults
    def memGetInfo(self):
        return self.model.memory - sum(self._allocations.values()), self.model.memory

    @_reports_faults
    def malloc(self, size):
        if sum(self._allocations.values()) + size > (self.machine.allocatable or self.model.memory):
            raise RuntimeApiError(OUT_OF_MEMORY, f"{size} bytes")
        address = self._device.allocate(size)
        self._allocations[address] = size
        return address

    def free(self, address):
        del self._allocations[address]
        self._device.send(command(Operation.FREE, address))

    @_reports_faults
    def memsetAsync(self, address, value, size, stream):
        self._queue(stream, command(Operation.FILL, address, [size, value]))

    @_reports_faults
    def memcpyAsync(self, target, source, size, kind, stream):
        self._check_direct(stream)
        if kind == runtime.memcpyHostToDevice:
            payload = ctypes.string_at(source, size)
            self._device.send(command(Operation.WRITE, target, payload=payload))
        else:
            assert kind == runtime.memcpyDeviceToHost, "copies within the device are not emulated"
            ctypes.memmove(target, self._device.read(source, size), size)

    # Streams and graphs. The device keeps one order, so all work must be on one stream.

    def streamCreateWithPriority(self, flags, priority):
        if next(self._stream_requests) < self.machine.busy_calls:
            raise RuntimeApiError(UNAVAILABLE, "another process has the card")
        return self._new("stream")

    streamDestroy = _forget

    @_reports_faults
    def streamSynchronize(self, stream):
        self._check_direct(stream)
        self._device.reached(self._device.timestamp())

    def streamIsCapturing(self, stream):
        return self._captured is not None

    @_reports_faults
    def streamBeginCapture(self, stream):
        self._check_direct(stream)
        self._captured = []

    def streamEndCapture(self, stream):
        captured, self._captured = self._captured, None
        return self._new(captured)

    def graphInstantiate(self, graph):
        return self._new(self.objects[graph])

    graphDestroy = graphExecDestroy = _forget
    graphUpload = _nothing

    @_reports_faults
    def graphLaunch(self, graph, stream):
        self._check_direct(stream)
        for commands, note in self.objects[graph]:
            self._queue(stream, commands, note)

    def _queue(self, stream, commands, note=None):
        self._check_stream(stream)
        if self._captured is not None:
            self._captured.append((commands, note))
            return
        self._device.send(commands)
        if note and self.machine.journal:
            journal.write(self.machine, note)

    def _check_stream(self, stream):
        streams = [handle for handle, thing in self.objects.items() if thing == "stream"]
        assert [stream] == streams, "GPU work outside `with gpu.in_use()` would race with the rest"

    def _check_direct(self, stream):
        self._check_stream(stream)
        if self._captured is not None:
            raise RuntimeApiError(NOT_WHILE_CAPTURING, "only launches and fills can be captured")

    # Events.

    def eventCreateWithFlags(self, flags):
        return self._new(None)

    eventDestroy = _forget

    @_reports_faults
    def eventRecord(self, event, stream):
        self._check_direct(stream)
        self._recorded_events += 1
        if self.machine.crash_token and self._recorded_events == 2 * self.machine.crash_at:
            with suppress(FileNotFoundError):
                Path(self.machine.crash_token).unlink()
                self._device.send(command(Operation.FILL, address=0, numbers=[8]))
        self.objects[event] = self._device.timestamp()

    def eventQuery(self, event):
        """CuPy returns this status unchecked."""
        try:
            return 0 if self._device.reached(self.objects[event], POLL_PATIENCE) else NOT_READY
        except KernelFaultError as fault:
            self.fault = str(fault)
            return ILLEGAL_ADDRESS

    @_reports_faults
    def eventSynchronize(self, event):
        self._device.reached(self.objects[event])

    @_reports_faults
    def eventElapsedTime(self, start, end):
        if self.objects[end].value is None:
            raise RuntimeApiError(NOT_READY, "the event has not happened yet")
        return (self.objects[end].value - self.objects[start].value) / 1e6

    # Kernels.

    def moduleLoadData(self, cubin):
        return self._new(kernels_in(cubin, self.model.card.architecture))

    def moduleUnload(self, module):
        """As on a real card, this waits for the kernels that run."""
        with suppress(KernelFaultError):
            self._device.reached(self._device.timestamp())
        self._forget(module)

    @_reports_faults
    def moduleGetFunction(self, module, name):
        if (module, name) not in self._functions:
            self._functions[module, name] = self._new(self._load(module, name))
        return self._functions[module, name]

    def _load(self, module, name):
        assert name in self.sources, (
            f"{name} is a kernel of CuPy's; only move arrays, never compute"
        )
        kernels = self.objects[module]
        if name not in kernels:
            raise DriverApiError(NOT_FOUND, f'there is no extern "C" kernel {name}')
        code, options = self.sources[name]
        if self.machine.miscompile:
            code = re.sub(*self.machine.miscompile, code)
        copies = building.kernel_module(code, options, sorted(kernels), self.machine.sanitizer)
        resources = kernels[name]
        most_dynamic = SHARED_WITHOUT_OPT_IN - resources.static_shared_bytes
        return Function(name, *self._device.load(name, copies), resources, most_dynamic)

    def funcGetAttribute(self, attribute, handle):
        resources = self.objects[handle].resources
        return {
            driver.CU_FUNC_ATTRIBUTE_SHARED_SIZE_BYTES: resources.static_shared_bytes,
            driver.CU_FUNC_ATTRIBUTE_LOCAL_SIZE_BYTES: resources.local_bytes,
            driver.CU_FUNC_ATTRIBUTE_NUM_REGS: resources.registers,
        }[attribute]

    def funcSetAttribute(self, handle, attribute, value):
        assert attribute == driver.CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES
        function = self.objects[handle]
        if value + function.resources.static_shared_bytes > self.model.card.shared_per_block:
            raise DriverApiError(INVALID_VALUE, f"{function.name} asks for too much shared memory")
        function.most_dynamic_shared = value

    def occupancyMaxActiveBlocksPerMultiprocessor(self, handle, threads, shared_bytes):
        function = self.objects[handle]
        if shared_bytes > function.most_dynamic_shared:
            return 0
        registers, static_shared_bytes, *_ = function.resources
        return self.model.resident_blocks(threads, registers, static_shared_bytes + shared_bytes)

    @_reports_faults
    def launchKernel(self, handle, *launch):
        x, y, z, threads, threads_y, threads_z, shared_bytes, stream, arguments, _ = launch
        assert z == threads_y == threads_z == 1, "this shape of launch is not emulated"
        function = self.objects[handle]
        most_threads = min(MAX_THREADS, function.resources.most_threads)
        if y > MAX_BLOCKS_IN_Y or threads > most_threads:
            raise DriverApiError(INVALID_VALUE, f"{function.name}: too many blocks or threads")
        if shared_bytes > function.most_dynamic_shared:
            raise DriverApiError(INVALID_VALUE, f"{function.name}: too much shared memory")
        if not self.occupancyMaxActiveBlocksPerMultiprocessor(handle, threads, shared_bytes):
            raise DriverApiError(OUT_OF_RESOURCES, f"{function.name}: too many registers")
        pointers = ctypes.cast(arguments, ctypes.POINTER(ctypes.c_void_p))
        payload = b"".join(
            ctypes.string_at(pointers[index], size)
            for index, (_, size) in enumerate(function.parameters)
        )
        commands = command(
            Operation.LAUNCH, function.handle, [x, y, threads, shared_bytes], payload
        )
        self._queue(stream, commands, {"kernel": function.name, "blocks": x * y})
