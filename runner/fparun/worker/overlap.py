"""Keeps a GPU at work while its worker sets up the next launch and scores the last one.

There is one thread and one stream. A launch's clock is a pair of events on that stream, both queued
before the host turns to anything else, so no launch's time includes another's work.
"""

from collections.abc import Callable
from contextlib import suppress

from fpaco.search import Progress
from fparun.columns import Row
from fparun.solvers.runner import StagedCall
from fparun.worker.messages import BatchRequest


def _overlaps(batch: BatchRequest) -> bool:
    """Whether other work may go on during a batch.

    A solo run is a latency, and gets the host to itself. A timeout must cover one launch alone.
    """
    return len(batch.runs) > 1 and not batch.probe and batch.setting.hard_limit is None


def may_follow(batch: BatchRequest, following: BatchRequest) -> bool:
    """Whether `following` may be set up during `batch`. It must need no other solver or card."""
    kinds = {(s.algorithm, s.revision, s.gpu) for s in (batch.setting, following.setting)}
    return _overlaps(batch) and _overlaps(following) and len(kinds) == 1


class Overlap:
    """Runs the launches of a task in turn, and starts each before the one before it is scored."""

    def __init__(self, set_up: Callable[[BatchRequest], StagedCall]) -> None:
        self._set_up = set_up
        self.following: BatchRequest | None = None
        """The batch to start as soon as the present one leaves the GPU."""
        self.started: StagedCall | None = None
        """The launch of that batch, once it has started. The next `run` takes it over."""
        self._started_batch: BatchRequest | None = None

    def run(self, batch: BatchRequest, progress: Progress | None = None) -> list[Row]:
        launch, self.started = self.started, None
        if launch is None or batch is not self._started_batch:
            launch = self._set_up(batch)
            launch.start()
        # An error of the following launch comes again in its own turn, where it is reported. If
        # the two do not fit in memory together, it then has the GPU to itself.
        following = None
        with suppress(Exception):
            following = self._set_up(self.following) if self.following else None
        launch.finish(progress)
        if following:
            with suppress(Exception):
                following.start()
                self.started, self._started_batch = following, self.following
        return launch.rows()
