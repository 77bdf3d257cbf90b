"""Counts the runs of a sweep as they end, and forecasts the time that is left."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from fparun.grid.plan import Run
from fparun.worker.messages import WorkerType

UNKNOWN_RUN_SECONDS = 1.0


@dataclass
class _WorkEstimate:
    """The work of one algorithm on one type of worker.

    `left` and `done` are estimated seconds. `seconds` is the measured time of the work in `done`.
    """

    left: float = 0.0
    done: float = 0.0
    seconds: float = 0.0


@dataclass
class CardTime:
    """The seconds for which a sweep has had a worker on one GPU, and those spent searching."""

    held: float = 0.0
    searching: float = 0.0


@dataclass
class SweepProgress:
    """The counts of a session's runs by how they ended, and the time that the rest will take."""

    total: int = 0
    ok: int = 0
    failed: int = 0
    """Runs with a `failed` or `timeout` row."""
    cancelled: int = 0
    """Runs dropped because the workers cannot run their algorithm. No row is written for them."""
    workers: Mapping[WorkerType, int] = field(default_factory=dict)
    worker_seconds: dict[str, float] = field(default_factory=dict)
    """The seconds that workers have spent on launches, failed ones included, by device name."""
    cards: dict[str, CardTime] = field(default_factory=dict)
    """By host and GPU, as in `node-1:0`."""
    _estimates: dict[tuple[WorkerType, str], _WorkEstimate] = field(default_factory=dict)

    @property
    def ended(self) -> int:
        return self.ok + self.failed + self.cancelled

    def add_worker_seconds(self, device_name: str, seconds: float) -> None:
        self.worker_seconds[device_name] = self.worker_seconds.get(device_name, 0.0) + seconds

    def add_pending(self, worker_type: WorkerType, runs: Sequence[Run]) -> None:
        """Adds runs to the work that is left."""
        for algorithm, estimated_seconds in _estimated_work(runs).items():
            self._estimates.setdefault(
                (worker_type, algorithm), _WorkEstimate()
            ).left += estimated_seconds

    def mark_done(
        self, worker_type: WorkerType, runs: Sequence[Run], seconds: float | None = None
    ) -> None:
        """Removes runs from the work left. Their measured `seconds` correct the estimate."""
        for algorithm, estimated_seconds in _estimated_work(runs).items():
            estimate = self._estimates[worker_type, algorithm]
            estimate.left -= estimated_seconds
            if seconds is not None:
                estimate.done += estimated_seconds
                estimate.seconds += seconds

    @property
    def seconds_left(self) -> float | None:
        """The estimated seconds left, or None before the first result.

        An algorithm with no measured run uses its own estimate of its cost.
        """
        if not self.ok:
            return None
        work: dict[WorkerType, float] = {}
        for (worker_type, _), estimate in self._estimates.items():
            correction = estimate.seconds / estimate.done if estimate.done else 1.0
            work[worker_type] = work.get(worker_type, 0.0) + max(0.0, estimate.left) * correction
        return max(
            seconds / max(1, self.workers.get(worker_type, 0))
            for worker_type, seconds in work.items()
        )


def _estimated_work(runs: Iterable[Run]) -> dict[str, float]:
    """The estimated seconds of these runs, by algorithm."""
    work: dict[str, float] = {}
    for case, count in Counter(run.case for run in runs).items():
        algorithm = case.setting.algorithm
        work[algorithm] = work.get(algorithm, 0.0) + count * (
            case.estimated_seconds or UNKNOWN_RUN_SECONDS
        )
    return work
