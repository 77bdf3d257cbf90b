"""A worker's waits for its GPU: for another sweep's lock, and for a card in exclusive mode."""

import re
import sys
import time
from collections.abc import Callable, Generator, Iterator

from fpaco.cuda import nvidia
from fpaco.cuda.nvml import Sensors
from fpaco.errors import GpuSetupError
from fparun.worker.gpu_monitor import GpuMonitor
from fparun.worker.isolation import try_lock
from fparun.worker.messages import CardInUse, Event, Preparing, Running

RETRY_SECONDS = 0.2
QUIET_SECONDS = 1.0
"""A wait this short is not reported: the lock is that of a worker which has just been killed."""
MAX_BUSY_SECONDS = 60.0
"""Far longer than the driver takes to tear down a killed worker's context."""
_BUSY = re.compile(
    "CUDA-capable.* busy or unavailable|cudaErrorDevicesUnavailable|CUDA_ERROR_DEVICE_UNAVAILABLE"
)
"""CUDA's words and names for status 46, one of which every library passes on."""


def claim(card: str) -> Generator[CardInUse, None, GpuMonitor | None]:
    """Waits until this process has locked its GPU, for good, and returns the GPU's monitor."""
    if (uuid := nvidia.first_uuid()) is None:
        return None  # the first batch says why there is no GPU
    report_at: float | None = time.monotonic() + QUIET_SECONDS
    while sys.platform == "linux" and not try_lock(f"gpu-{uuid}"):
        if report_at and time.monotonic() > report_at:
            report_at = None
            yield CardInUse(card)
        time.sleep(RETRY_SECONDS)
    return GpuMonitor(Sensors(uuid))


def is_busy(error: Exception) -> bool:
    """Whether an error says that a card in exclusive mode still belongs to another process."""
    return bool(_BUSY.search(str(error)))


def retrying_while_busy(attempt: Callable[[], Iterator[Event]]) -> Iterator[Event]:
    """Yields the events of `attempt`, and starts it again for as long as the card is busy."""
    deadline = time.monotonic() + MAX_BUSY_SECONDS
    while True:
        try:
            yield from attempt()
            return
        except Exception as error:
            if not is_busy(error):
                raise
        if time.monotonic() > deadline:
            raise GpuSetupError(
                f"the GPU has been in use or unavailable for {MAX_BUSY_SECONDS:g} s; in exclusive "
                "mode it takes one process at a time, and nvidia-smi shows which"
            )
        yield Preparing()
        time.sleep(RETRY_SECONDS)
        yield Running()
