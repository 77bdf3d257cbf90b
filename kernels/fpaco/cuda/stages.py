"""A batch on the GPU in stages, so that the host can do other work while it runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from fpaco.cuda import gpu
from fpaco.cuda.clock import WarmClock
from fpaco.cuda.launch import cuda_search
from fpaco.cuda.warmup import warm_up
from fpaco.driving import ConvergenceLog, Searched, drive, first_chunk
from fpaco.search import Batch, Progress
from fpaco.stop import Stop


class StagedSearch:
    """A search that is set up when it is made, and is then started and finished once.

    It may be made while another one runs: its tables are worked out meanwhile, and its uploads wait
    their turn on the stream.
    """

    def __init__(self, batch: Batch, stop: Stop) -> None:
        with gpu.in_use():
            self._batch, self._seconds_per_iteration = warm_up(batch)
            self._clock = WarmClock(batch)
        self._stop = stop
        self._under_way: Callable[[], float] | None = None
        self._memory = gpu.MemoryMeter()
        self._setup_seconds = 0.0
        with self._stage():
            self._search = cuda_search(batch.algorithm)(self._batch)

    def start(self) -> None:
        """Queues the first chunk of iterations. Only a search with host steps waits for it."""
        count = first_chunk(self._batch, self._stop, self._seconds_per_iteration)
        with self._stage():
            self._under_way = self._clock.start(partial(self._search.advance, 0, count))

    def finish(self, progress: Progress | None = None) -> Searched:
        """Runs the search to its end, and frees its memory on the GPU."""
        batch, pace = self._batch, self._seconds_per_iteration
        with self._stage():
            convergence = drive(
                self._search, batch, self._stop, self._clock, pace, progress, self._under_way
            )
            tours = self._search.tours()
        del self._search
        if convergence.overshot:
            again = self._timed_again(convergence.iterations)
            # A plugin with no CPU form need not give the same tour twice.
            convergence = again if (again.best == convergence.best).all() else convergence
        return Searched(batch, convergence, tours, self._setup_seconds, "cuda", self._memory.total)

    def _timed_again(self, iterations: int) -> ConvergenceLog:
        """The same search, cut at the iteration that is now known to reach its target.

        Only a run of a few short chunks overshoots by so much, so this costs little.
        """
        batch, pace = self._batch, self._seconds_per_iteration
        with gpu.in_use():
            search = cuda_search(batch.algorithm)(batch)
            return drive(search, batch, Stop(iterations), self._clock, pace)

    @contextmanager
    def _stage(self) -> Iterator[None]:
        start = gpu.host_clock()
        with gpu.in_use(), self._memory:
            yield
        self._setup_seconds += gpu.host_clock() - start
