"""The one loop that drives any search on any device, with its stop rules and its traces."""

import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithm import Device
from fpaco.arrays import Cities, Int64s
from fpaco.clocks import timed
from fpaco.search import MAX_CHUNK, Batch, Progress, Search, Trace
from fpaco.stop import MAX_ITERATIONS, Stop, StopReason

CHUNK_SECONDS = 0.4
"""Well short of a display's 2 s watchdog, and short enough for Ctrl-C to feel prompt."""
GROWTH = 4
"""A chunk is at most this many times the iterations whose speed has been measured."""
MAX_OVERSHOOT = 0.1
"""The most that iterations after a target may add to a run's time."""
MIN_CHUNK_SECONDS = 0.005
"""In a shorter chunk, the time to launch it would count for too much."""

Clock = Callable[[Callable[[], None]], float]
"""Does some work on a device, waits for it to finish, and returns the seconds that it took."""


def cpu_clock(work: Callable[[], None]) -> float:
    """Times work by this thread's CPU clock, which stands still while the thread has no core."""
    return timed(time.thread_time, work)


class ConvergenceLog:
    """How each colony's best length fell, put together from the histories of the chunks."""

    def __init__(self, batch: Batch) -> None:
        self.targets = np.array([colony.target for colony in batch.colonies])
        self.best = np.full(len(batch.colonies), np.iinfo(np.int64).max)
        self._improvements: list[Int64s] = []
        self._chunk_ends = [(0, 0.0)]
        self.iterations_done = np.zeros(len(batch.colonies), np.int64)
        self.iterations_timed = 0
        """The iterations of all chunks. On a GPU, the last chunk may go on past the targets."""
        self.seconds = 0.0
        self.interrupted = False

    @property
    def iterations(self) -> int:
        return self._chunk_ends[-1][0]

    @property
    def seconds_per_iteration(self) -> float | None:
        """The seconds per iteration of the last chunk."""
        if len(self._chunk_ends) < 2:
            return None
        (start, started), (end, ended) = self._chunk_ends[-2:]
        return (ended - started) / (end - start)

    @property
    def reached_target(self) -> NDArray[np.bool_]:
        return self.best <= self.targets

    @property
    def overshot(self) -> bool:
        """Whether the iterations after the targets are more than `MAX_OVERSHOOT` of the rest."""
        return self.iterations_timed - self.iterations > MAX_OVERSHOOT * self.iterations

    def add_chunk(self, history: Int64s, seconds: float) -> None:
        # A full GPU's history has a million entries, and the GPU waits, so make few passes.
        improves = np.empty(history.shape, bool)
        np.less(history[0], self.best, out=improves[0])
        np.less(history[1:], history[:-1], out=improves[1:])
        rows, colonies = np.divmod(np.flatnonzero(improves), len(self.best))
        lengths = history[rows, colonies]
        counts = np.where(self.reached_target, 0, len(history))
        reaches = lengths <= self.targets[colonies]
        np.minimum.at(counts, colonies[reaches], rows[reaches] + 1)
        running = rows < counts[colonies]
        found = np.stack([colonies, self.iterations + rows + 1, lengths])[:, running]
        self._improvements.append(found)
        np.minimum.at(self.best, found[0], found[2])
        self.iterations_done += counts
        self.iterations_timed += len(history)
        self.seconds += seconds
        self._chunk_ends.append((int(self.iterations_done.max()), self.seconds))

    def traces(self, share: float = 1.0) -> list[Trace]:
        """Each colony's trace, in integer lengths and this share of the whole batch's seconds."""
        found = np.hstack(self._improvements)
        colonies, iterations, lengths = found[:, np.argsort(found[0], kind="stable")]
        seconds = np.interp(iterations, *np.transpose(self._chunk_ends)) * share
        reals = lengths * 1.0
        ends = pairwise([0, *np.cumsum(np.bincount(colonies)).tolist()])
        return [Trace(iterations[a:b], seconds[a:b], reals[a:b]) for a, b in ends]


class Searched(NamedTuple):
    """A batch whose search has ended, before its tours are measured."""

    batch: Batch
    convergence: ConvergenceLog
    tours: Cities
    setup_seconds: float
    device: Device
    device_bytes: int | None = None
    cpu_seconds: float | None = None


def drive(
    search: Search,
    batch: Batch,
    stop: Stop,
    clock: Clock,
    seconds_per_iteration: float | None = None,
    progress: Progress | None = None,
    under_way: Callable[[], float] | None = None,
) -> ConvergenceLog:
    """Advances a search in chunks until a stop rule is met. Chunk sizes change no result.

    If a warm-up has measured `seconds_per_iteration`, a short run is one chunk. Without it the
    chunks start at one iteration and grow. If the `first_chunk` has been queued already,
    `under_way` waits for it and returns its seconds.
    """
    convergence = ConvergenceLog(batch)
    count = first_chunk(batch, stop, seconds_per_iteration)
    while count:
        if under_way and not convergence.iterations:
            seconds = under_way()
        else:
            seconds = clock(partial(search.advance, convergence.iterations, count))
        convergence.add_chunk(search.history(count), seconds)
        try:
            if progress:
                progress(convergence.iterations, convergence.seconds)
        except StopIteration:
            convergence.interrupted = True
        max_chunk = _max_chunk(convergence, stop)
        count = _next_chunk(batch, convergence, stop, convergence.seconds_per_iteration, max_chunk)
    return convergence


def first_chunk(batch: Batch, stop: Stop, seconds_per_iteration: float | None) -> int:
    """The iterations that `drive` begins with."""
    max_chunk = MAX_CHUNK if seconds_per_iteration is not None and not stop.solo else 1
    return _next_chunk(batch, ConvergenceLog(batch), stop, seconds_per_iteration, max_chunk)


def stop_reason(convergence: ConvergenceLog, colony: int, stop: Stop) -> StopReason:
    if convergence.best[colony] <= convergence.targets[colony]:
        return "zero_length" if stop.target_gap is None else "target_gap"
    if convergence.iterations == _last_iteration(stop):
        return "iterations"
    return "interrupted" if convergence.interrupted else "time_limit"


def _last_iteration(stop: Stop) -> int:
    return stop.iterations or MAX_ITERATIONS


def _max_chunk(convergence: ConvergenceLog, stop: Stop) -> int:
    """The longest chunk that may follow. With a target it is short, to time the hit closely."""
    grown, pace = convergence.iterations * GROWTH, convergence.seconds_per_iteration
    if stop.target_gap is None or not pace:
        return grown
    short = max(1, MAX_OVERSHOOT * convergence.iterations, MIN_CHUNK_SECONDS / pace)
    return min(grown, int(short))


def _next_chunk(
    batch: Batch,
    convergence: ConvergenceLog,
    stop: Stop,
    seconds_per_iteration: float | None,
    max_chunk: int,
) -> int:
    """The iterations to run next, or 0 to stop."""
    if convergence.interrupted or convergence.reached_target.all():
        return 0
    count = min(_last_iteration(stop) - convergence.iterations, max_chunk, MAX_CHUNK)
    if seconds_per_iteration:
        count = min(count, max(1, int(CHUNK_SECONDS / seconds_per_iteration)))
    if seconds_per_iteration and stop.time_limit is not None and convergence.iterations:
        # Half of what is left at a time, so that a change of speed overruns the limit by little.
        affordable = (stop.time_limit - convergence.seconds) / seconds_per_iteration
        count = min(count, max(1, int(affordable / 2)) if affordable >= 0.5 else 0)
    if stop.time_limit is not None and batch.algorithm.uneven_iterations:
        # One at a time, unless even the slow ones are too short for a chunk.
        slowest = max(seconds_per_iteration or 0, batch.estimated_seconds)
        count = min(count, max(1, int(MIN_CHUNK_SECONDS / slowest)))
    return count
