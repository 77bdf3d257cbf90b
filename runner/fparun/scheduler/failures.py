"""The failure policy: what becomes of a launch that fails. The first row that fits applies.

Failure                    What follows
-------------------------  -------------------------------------------------------------------------
Any, as a worker starts    Another one starts. After MAX_FAILED_STARTS in a row, the sweep stops.
REFUSAL                    The algorithm is left to other workers. If none is left, it gets no rows.
MEMORY, of several runs    The worker gets launches of half the size.
MEMORY, of one run         Such runs are left to other workers. If none is left, they fail.
DEVICE or KERNEL_HANG, on  The launch is retried, and only the GPU is suspected; see `Cards`.
one of several GPUs
KERNEL_HANG                Each case of the launch is retried alone. If a case was alone, all its
                           runs fail. After MAX_HANGS in a row, and with no sound GPU, all the
                           algorithm's runs fail.
STALL                      All the runs of the case fail.
Any, in a warm-up          It is retried. After MAX_FAILED_WARM_UPS, or one HANG, it is skipped.
CRASH, DEVICE, LOST_NODE   The launch is retried alone, up to MAX_CRASHES or MAX_LOST_NODES times.
                           After MAX_FAULTS of DEVICE in a row, the algorithm gets no more rows.
Any, of several runs       Each half of the launch is retried.
Any                        The run fails: its row is `failed`, or `timeout` if it took too long.

docs/guides/sweeps.md has the same table for users. The next sweep tries every failed run again.
"""

import logging
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from fparun.columns import Row
from fparun.errors import SweepError
from fparun.grid.plan import Case, Run
from fparun.scheduler.packing import batch_key, capacity_key, grouped
from fparun.scheduler.queue import Launch, Schedule
from fparun.scheduler.workers import WorkerGroup, WorkerState, warm_up_key
from fparun.worker.messages import Failed, FailureKind

log = logging.getLogger(__name__)

MAX_FAILED_STARTS = 5
MAX_FAILED_WARM_UPS = 2
MAX_CRASHES = 3
MAX_LOST_NODES = 10
"""A lost node is seldom the run's fault, but a run that does bring nodes down must end too."""
MAX_HANGS = 3
"""Each costs half a minute of a GPU."""
MAX_FAULTS = 20
"""More than it takes to halve any launch down to one bad run."""
MAX_FAULTS_OF_CARD = 3
MAX_WAIT_SECONDS = 60.0
"""The wait for another worker, on a cluster whose other devices may be taken by other work."""

_GPU_FAULTS = (FailureKind.DEVICE, FailureKind.KERNEL_HANG)
_RETRIED = (FailureKind.CRASH, FailureKind.DEVICE, FailureKind.LOST_NODE)
_TIMEOUTS = (FailureKind.HANG, FailureKind.OVERRUN, FailureKind.STALL)


class EndedRuns(NamedTuple):
    """Runs that will not be tried again, with a failed row for each, or with no rows."""

    runs: list[Run]
    rows: list[Row]


@dataclass
class _Exclusion:
    """Work that some workers cannot do."""

    case: Case
    failure: Failed
    last_capable_at: float
    """When a worker that might do the work was last seen."""


class FailurePolicy:
    """The failure policy for one type of worker. It returns work to the schedule, or ends it."""

    def __init__(self, group: WorkerGroup, warn: Callable[[str], None]) -> None:
        self.cards = Cards(group)
        self._group, self._warn = group, warn
        self._schedule = Schedule(())
        self._ended: list[EndedRuns] = []
        self._given_up: dict[str | Case, Failed | None] = {}
        """Algorithms and cases that are run no more, with the failure for their rows, if any."""
        self._exclusions: dict[Hashable, _Exclusion] = {}
        self._too_large: set[Hashable] = set()
        self._crashing: set[Case] = set()
        self._in_a_row: Counter[tuple[str, FailureKind]] = Counter()
        """Each algorithm's GPU faults and hangs since its last launch that finished."""
        self._failed_warm_ups: Counter[Hashable] = Counter()
        self._failed_starts = 0

    def begin(self, schedule: Schedule) -> None:
        """Takes over the schedule of a round of runs."""
        self._schedule = schedule
        for work in self._given_up:
            self._cancel(work)

    def record_success(self, worker: WorkerState, launch: Launch) -> None:
        for kind in _GPU_FAULTS:
            self._in_a_row.pop((launch.algorithm, kind), None)
        self._crashing.discard(launch.case)
        self.cards.record_success(worker, launch)

    def end_task(self, worker: WorkerState) -> None:
        """Returns to the schedule the launches that a worker has not reported."""
        self._failed_starts = 0
        self._take_back(worker)

    def handle(self, worker: WorkerState, failure: Failed, now: float) -> None:
        """Applies the table to a failure of the worker's present launch."""
        launch = worker.launches.popleft() if worker.launches else None
        last_of_task, warming_up, worker.warming_up = not worker.launches, worker.warming_up, False
        if failure.kind.ends_worker:
            self._group.stop_worker(worker)
            self._take_back(worker)
        if launch is None:
            if not worker.digests and failure.kind is not FailureKind.LOST_NODE:
                self._record_failed_start(failure)
            return
        several = len(launch.runs) > 1 and not launch.probe
        match failure.kind:
            case FailureKind.REFUSAL:
                self._leave_to_others(worker, launch, launch.algorithm, failure, now)
            case FailureKind.MEMORY if several:
                self._halve_capacity(worker, launch, failure)
            case FailureKind.MEMORY if capacity_key(launch.case) not in self._too_large:
                self._leave_to_others(worker, launch, batch_key(launch.case), failure, now)
            case FailureKind.DEVICE | FailureKind.KERNEL_HANG if self._suspect_card(
                worker, launch, failure, now
            ):
                self._retry([replace(launch, alone=True)], failure)
            case FailureKind.KERNEL_HANG | FailureKind.STALL:
                self._end_hung_case(launch, failure, last_of_task or not several)
            case _ if warming_up:
                self._record_failed_warm_up(launch, failure)
            case FailureKind.CRASH if not last_of_task:
                # A worker's last reports may die with it, so a later launch may be at fault.
                self._retry([replace(launch, alone=True)], failure)
            case _:
                self._attribute_to_launch(launch, failure)
        if failure.kind is FailureKind.KERNEL_HANG:
            self._count_hang(launch, failure)

    def settle(self, now: float) -> list[EndedRuns]:
        """Closes the exclusions that cover every worker, and returns the newly ended runs."""
        workers = self._group.ready_workers
        for key, exclusion in list(self._exclusions.items()):
            case, failure = exclusion.case, exclusion.failure
            if not workers or not all(each.cannot_run(case) for each in workers):
                exclusion.last_capable_at = now
            elif now - exclusion.last_capable_at > MAX_WAIT_SECONDS or self._group.complete:
                if failure.kind in _GPU_FAULTS:
                    self.cards.readmit_all(case.setting.algorithm)
                elif failure.kind is FailureKind.MEMORY:
                    self._too_large.add(capacity_key(case))
                    for worker in workers:
                        worker.unable.discard(key)
                elif all(key in worker.unable for worker in workers):
                    self._disable(case.setting.algorithm, failure)
                else:
                    continue  # a card that is only suspected will be readmitted
                del self._exclusions[key]
        ended, self._ended = self._ended, []
        return ended

    def _record_failed_start(self, failure: Failed) -> None:
        self._failed_starts += 1
        at_work = any(worker.launches for worker in self._group.workers.values())
        if self._failed_starts >= MAX_FAILED_STARTS and not at_work:
            raise SweepError(f"no {self._group.worker_type} worker can start: {failure.cause}")

    def _leave_to_others(
        self, worker: WorkerState, launch: Launch, key: Hashable, failure: Failed, now: float
    ) -> None:
        worker.unable.add(key)
        self._exclusions[key] = _Exclusion(launch.case, failure, now)
        self._schedule.dissolve(launch)
        self._cancel_given_up([launch])
        worker_type = self._group.worker_type
        self._warn(f"a {worker_type} worker cannot run {launch.algorithm}: {failure.cause}")

    def _halve_capacity(self, worker: WorkerState, launch: Launch, failure: Failed) -> None:
        half = len(launch.runs) // 2
        for key in map(capacity_key, {run.case for run in launch.runs}):
            worker.capacities[key] = min(half, worker.capacities.get(key, half))
        self._schedule.dissolve(launch)
        self._cancel_given_up([launch])
        self._warn(f"{launch} will be tried again: {failure.cause}")

    def _suspect_card(
        self, worker: WorkerState, launch: Launch, failure: Failed, now: float
    ) -> bool:
        """Counts a fault against the worker's GPU if that may be its cause, and says if so."""
        suspected, algorithm = self.cards.record_fault(worker, launch), launch.algorithm
        if suspected and self.cards.excludes(worker, algorithm):
            self._exclusions[FailureKind.DEVICE, algorithm] = _Exclusion(launch.case, failure, now)
            self._warn(f"GPU {worker.card} keeps failing, so {algorithm} is left to the others")
        return suspected

    def _end_hung_case(self, launch: Launch, failure: Failed, ran_alone: bool) -> None:
        """Fails the case that hangs, or retries each case alone to find it.

        A worker sets up its next launch early, so only a launch that `ran_alone` is to blame.
        """
        # By instance, so that one setting's hangs do not all come in a row.
        runs = sorted(launch.runs, key=lambda run: run.case.instance.digest)
        by_case = grouped(runs, lambda case: case).values()
        if len(by_case) > 1 or not ran_alone:
            self._retry([Launch(tuple(each), alone=True) for each in by_case], failure)
            return
        self._record_failed_rows(launch, failure)
        self._give_up(launch.case, failure._replace(seconds=None, columns=None))

    def _count_hang(self, launch: Launch, failure: Failed) -> None:
        algorithm = launch.algorithm
        self._in_a_row[algorithm, failure.kind] += 1
        if self._in_a_row[algorithm, failure.kind] >= MAX_HANGS and not (
            self.cards.any_sound(algorithm) or algorithm in self._given_up
        ):
            cause = f"given up after {MAX_HANGS} hangs in a row; {failure.cause}"
            log.warning("The remaining runs of %s fail: %s", algorithm, cause)
            self._give_up(algorithm, Failed(failure.kind, cause))

    def _record_failed_warm_up(self, launch: Launch, failure: Failed) -> None:
        key = warm_up_key(launch)
        self._failed_warm_ups[key] += failure.kind is not FailureKind.LOST_NODE
        if failure.kind is FailureKind.HANG or self._failed_warm_ups[key] >= MAX_FAILED_WARM_UPS:
            self._group.skipped_warm_ups.add(key)
        self._put_back([launch])

    def _attribute_to_launch(self, launch: Launch, failure: Failed) -> None:
        kind = failure.kind
        if kind is FailureKind.DEVICE or (launch.probe and kind is not FailureKind.LOST_NODE):
            self._in_a_row[launch.algorithm, FailureKind.DEVICE] += 1
        if kind in _RETRIED:
            launch = replace(launch, worker_failures=launch.worker_failures + 1, alone=True)
        if self._in_a_row[launch.algorithm, FailureKind.DEVICE] >= MAX_FAULTS:
            self._put_back([launch])
            self._disable(launch.algorithm, failure)
        elif launch.probe or (
            kind in _RETRIED and launch.worker_failures < self._max_tries(launch, kind)
        ):
            self._retry([launch], failure)
        elif len(launch.runs) > 1:
            # If the launch has cost a worker, the first failure of a half splits that too.
            middle, failures = len(launch.runs) // 2, min(launch.worker_failures, 1)
            halves = launch.runs[:middle], launch.runs[middle:]
            self._retry([Launch(half, worker_failures=failures) for half in halves], failure)
        else:
            if kind in _RETRIED:
                self._crashing.add(launch.case)
            self._record_failed_rows(launch, failure)

    def _max_tries(self, launch: Launch, kind: FailureKind) -> int:
        if kind is FailureKind.LOST_NODE:
            return MAX_LOST_NODES
        if len(launch.runs) > 1:
            return 2
        # Each try costs a new worker, so a case that has crashed for good gets a single one.
        return 1 if launch.case in self._crashing else MAX_CRASHES

    def _record_failed_rows(self, launch: Launch, failure: Failed) -> None:
        self._end(list(launch.runs), failure)
        self._warn(f"{launch} failed: {failure.cause}")

    def _retry(self, launches: list[Launch], failure: Failed) -> None:
        self._put_back(launches)
        self._warn(f"{launches[0]} will be tried again: {failure.cause}")

    def _take_back(self, worker: WorkerState) -> None:
        self._put_back(list(worker.launches))
        worker.launches.clear()

    def _put_back(self, launches: list[Launch]) -> None:
        self._schedule.put_back(launches)
        self._cancel_given_up(launches)

    def _disable(self, algorithm: str, failure: Failed) -> None:
        if algorithm not in self._given_up:
            message = f"{algorithm} is not run on {self._group.worker_type}s, and gets no rows"
            log.warning("%s: %s", message, failure.cause)
            self._give_up(algorithm, None)

    def _give_up(self, work: str | Case, failure: Failed | None) -> None:
        self._given_up[work] = failure
        self._cancel(work)

    def _cancel_given_up(self, launches: list[Launch]) -> None:
        if self._given_up:
            cases = {run.case for launch in launches for run in launch.runs}
            for work in self._given_up.keys() & {*cases, *(each.algorithm for each in launches)}:
                self._cancel(work)

    def _cancel(self, work: str | Case) -> None:
        given = (work, None) if isinstance(work, str) else (work.setting.algorithm, work)
        self._end(self._schedule.cancel(*given), self._given_up[work])

    def _end(self, runs: list[Run], failure: Failed | None) -> None:
        rows = [run.columns() | _failure_columns(failure) for run in runs] if failure else []
        self._ended.append(EndedRuns(runs, rows))


def _failure_columns(failure: Failed) -> Row:
    status = "timeout" if failure.kind in _TIMEOUTS else "failed"
    columns = {"status": status, "error": failure.cause, "seconds": failure.seconds}
    return columns | (failure.columns or {})


_Use = tuple[str | None, str]
"""A card, and an algorithm that runs on it."""


class Cards:
    """Tells a card that keeps giving faults from a run that causes them.

    A fault ends its worker, and Ray gives the same card to the next one, so faults are counted by
    card. After `MAX_FAULTS_OF_CARD` in a row, a card gets no more runs of the algorithm. They count
    against a run only once it has also faulted on a sound card, or when no card is left.
    """

    def __init__(self, group: WorkerGroup) -> None:
        self._group = group
        self._in_a_row: Counter[_Use] = Counter()
        self._sound: set[_Use] = set()
        """Those whose last launch finished."""
        self._unexplained: dict[Run, tuple[Launch, set[_Use]]] = {}
        """The launches that have faulted, and on which cards, by their first run."""
        self._faulting_runs: set[Run] = set()

    def admit(self, worker: WorkerState) -> None:
        """Keeps from a worker the algorithms that its card is excluded from."""
        names = {name for card, name in self._in_a_row if card == worker.card}
        worker.faulty = {name for name in names if self.excludes(worker, name)}

    def excludes(self, worker: WorkerState, algorithm: str) -> bool:
        return self._in_a_row[worker.card, algorithm] >= MAX_FAULTS_OF_CARD

    def any_sound(self, algorithm: str) -> bool:
        return any(name == algorithm for _, name in self._sound)

    def record_success(self, worker: WorkerState, launch: Launch) -> None:
        self._in_a_row.pop((worker.card, launch.algorithm), None)
        self._sound.add((worker.card, launch.algorithm))
        self._unexplained.pop(launch.runs[0], None)

    def record_fault(self, worker: WorkerState, launch: Launch) -> bool:
        """Notes a fault, and says whether it may be the card's."""
        first, use = launch.runs[0], (worker.card, launch.algorithm)
        if self._group.possible <= 1:
            self._sound.discard(use)
        if first in self._faulting_runs or self._group.possible <= 1:
            return False
        _, uses = self._unexplained.setdefault(first, (launch, set()))
        uses.add(use)
        if len(uses) > 1 and use in self._sound:
            self._attribute_to_runs([first])
            return False
        self._sound.discard(use)
        self._in_a_row[use] += 1
        return True

    def readmit_all(self, algorithm: str) -> None:
        """Lets every card run the algorithm again, since none is any better than the others."""
        firsts = [run for run in self._unexplained if run.case.setting.algorithm == algorithm]
        self._attribute_to_runs(firsts)
        self._reset_counts([use for use in self._in_a_row if use[1] == algorithm])

    def _attribute_to_runs(self, firsts: Iterable[Run]) -> None:
        for launch, uses in map(self._unexplained.pop, firsts):
            self._faulting_runs.update(launch.runs)
            self._reset_counts(uses)

    def _reset_counts(self, uses: Iterable[_Use]) -> None:
        for use in uses:
            self._in_a_row.pop(use, None)
        for worker in self._group.workers.values():
            self.admit(worker)
