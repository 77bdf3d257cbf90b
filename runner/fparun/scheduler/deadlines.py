"""How long a worker may be silent, by a clock that stands still while the sweep is suspended."""

import math
import time

from fparun.scheduler.workers import WorkerState
from fparun.worker.messages import Failed, FailureKind, reports_progress

GRACE_SECONDS = 1.0
"""Added to a timeout, for a result in transit. The worker applies the exact timeout itself."""
MAX_PREPARATION_SECONDS = 900.0
WARM_UP_SECONDS = 120.0
"""Added to a timeout for a function's warm-up, which may have to compile."""
MAX_STEP_SECONDS = 0.5
"""Well above the driver's polling interval. The rest of a longer step counts against no run."""


class AwakeClock:
    """The seconds for which the driver has been watching its workers."""

    def __init__(self) -> None:
        self.now = 0.0
        self._ticked = time.monotonic()

    def tick(self) -> None:
        before, self._ticked = self._ticked, time.monotonic()
        self.now += min(self._ticked - before, MAX_STEP_SECONDS)


def allowance(worker: WorkerState) -> float:
    """The seconds that a worker has for its next event."""
    if worker.preparing:
        return MAX_PREPARATION_SECONDS
    if not worker.launches or worker.launches[0].probe:
        return math.inf
    setting = worker.launches[0].case.setting
    limit = setting.hard_limit
    if worker.warming_up:
        # A function may ignore that it has one iteration, and hang. A search compiles its kernels.
        return (
            limit + WARM_UP_SECONDS
            if limit and setting.solver.wall_clock
            else MAX_PREPARATION_SECONDS
        )
    if reports_progress(setting):
        # Its set-up and first iteration are silent. After them, the worker itself sees a stall.
        return MAX_PREPARATION_SECONDS + (limit or worker.launches[0].case.estimated_seconds)
    return limit + GRACE_SECONDS if limit else math.inf


def deadline_failure(worker: WorkerState) -> Failed:
    """The failure of a worker that has used up its allowance."""
    seconds = allowance(worker)
    if worker.preparing:
        return Failed(FailureKind.CRASH, f"compiling or importing took over {seconds:g} s")
    setting = worker.launches[0].case.setting
    if worker.warming_up or reports_progress(setting):
        kind = FailureKind.HANG if worker.warming_up else FailureKind.STALL
        return Failed(kind, f"it was stopped after {seconds:g} s with no progress")
    limit = setting.hard_limit
    return Failed(FailureKind.HANG, f"it was stopped at its timeout of {limit:g} s", seconds=limit)
