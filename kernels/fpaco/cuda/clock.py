"""Times work on the GPU: warms up an idle card first, and gives up on a kernel that hangs."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from fpaco.cuda import gpu
from fpaco.cuda.launch import WARP, KernelSpec, LaunchPlan
from fpaco.search import Batch

MAX_IDLE_SECONDS = 0.1
"""After a longer pause, a card may have lowered its clock."""
MAX_WARM_UP_SECONDS = 0.25
"""A card is warmed up for as long as it has idled, up to this."""
WARM_UP_LAUNCH_SECONDS = 0.01
"""Long enough for the card to be busy nearly all the time."""
MAX_WARM_UP_STEPS = 2**30
MAX_SLOWDOWN = 20
"""No sound GPU takes this many times as long as one core for an iteration of a large batch."""

KEEP_BUSY = KernelSpec(Path(__file__).with_name("keep_busy.cu"), "keep_busy", (), WARP)


def hang_limit(batch: Batch) -> float:
    """The seconds after which a chunk of this batch counts as hung.

    A chunk is cut to a fraction of a second, unless one iteration takes longer.
    """
    return batch.algorithm.kernel_timeout + MAX_SLOWDOWN * batch.estimated_seconds


class WarmClock:
    """The `Clock` of a batch on the GPU. Making it is warm-up, since it may compile a kernel."""

    def __init__(self, batch: Batch) -> None:
        self._timeout = hang_limit(batch)
        gpu.prepare(LaunchPlan((KEEP_BUSY,), blocks_per_colony=1, bytes_per_colony=0))

    def __call__(self, work: Callable[[], None]) -> float:
        return self.start(work)()

    def start(self, work: Callable[[], None]) -> Callable[[], float]:
        """Queues work on a warm card. Returns the function that waits, and gives its seconds."""
        if (idle := gpu.idle_seconds()) > MAX_IDLE_SECONDS:
            with gpu.host_clock.stopped():
                self._keep_busy(min(idle, MAX_WARM_UP_SECONDS))
        return gpu.start_timed(work, self._timeout)

    def _keep_busy(self, seconds: float) -> None:
        launch = partial(gpu.launch, KEEP_BUSY, gpu.card().multiprocessors)
        end, steps = time.monotonic() + seconds, 2**10
        while time.monotonic() < end:
            took = gpu.event_clock(partial(launch, np.int32(steps)), self._timeout)
            if took < WARM_UP_LAUNCH_SECONDS:
                steps = min(2 * steps, MAX_WARM_UP_STEPS)
