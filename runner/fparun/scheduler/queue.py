"""Decides what a free worker does next: the order of the runs, and the size of its launches.

Runs go out in rounds of repetitions, so that a sweep cut short is balanced, and the longest go
first within a round, so that the workers end together.
"""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Hashable, Iterable, Set
from dataclasses import dataclass, replace
from operator import attrgetter

from fparun.grid.plan import Case, Run
from fparun.scheduler.packing import KnownCapacities, batch_key, capacity_key, grouped, split
from fparun.solvers.spec import SolverSpec
from fparun.worker.messages import BatchRequest, task_seconds

MAX_LAUNCHES_PER_TASK = 256


@dataclass(frozen=True)
class Launch:
    """Runs that a worker does at once. In a probe, they name the cases whose capacity is asked."""

    runs: tuple[Run, ...]
    probe: bool = False
    worker_failures: int = 0
    """How many workers have died or been replaced while running this launch."""
    alone: bool = False
    """Whether it needs a task of its own, so that a crash is known to be its fault."""

    @property
    def case(self) -> Case:
        """The first run's case. All runs of a launch share its size, solver and stop rules."""
        return self.runs[0].case

    @property
    def algorithm(self) -> str:
        return self.case.setting.algorithm

    def __str__(self) -> str:
        setting = self.case.setting
        return f"{setting.label or setting.text} on {self.case.instance.name}"

    def to_request(self, warm_up: bool = False) -> BatchRequest:
        first = self.case
        runs = tuple((c.setting.arguments, seed, c.instance.digest) for c, _, seed in self.runs)
        packed = any(run.case is not first for run in self.runs)
        return BatchRequest(first.setting, runs, packed, self.probe, warm_up)


class _RunQueue:
    """Waiting runs that may share launches. There may be a million queues, so each is small."""

    __slots__ = ("case", "counted", "estimated_seconds", "probed", "runs", "seconds", "size")

    def __init__(self, runs: list[Run]) -> None:
        self.runs = sorted(runs, key=attrgetter("repetition"))[::-1]
        """The next run is the last."""
        self.case = self.runs[-1].case
        self.size = self.case.setting.max_batch
        """The runs in a launch. If the device's capacity decides, None until a probe."""
        cases = dict.fromkeys(run.case for run in runs)
        self.probed: dict[Hashable, Case] | None = None
        """If the device's capacity decides, a case for each `capacity_key`."""
        if self.size is None:
            # The instances of a queue take the same room.
            by_setting = {case.setting: case for case in cases}
            self.probed = {capacity_key(case): case for case in by_setting.values()}
        self.estimated_seconds = max(case.estimated_seconds for case in cases)
        self.seconds = self.estimated_seconds or math.inf
        """The time of its last launch, or a guess. A run of unknown length ends its task."""
        self.counted = 0
        """Its launches, as they were last added to the schedule's count."""

    @property
    def launches(self) -> int:
        return math.ceil(len(self.runs) / (self.size or len(self.runs) or 1))


_Entry = tuple[int, float, int, _RunQueue]
"""A queue with its rank."""


class Schedule:
    """The runs that wait for one type of worker. No call but the first looks at every queue."""

    def __init__(self, runs: Iterable[Run]) -> None:
        self._heaps: dict[str, list[_Entry]] = {}
        """The queues that have runs, by algorithm."""
        self._tie_breaker = itertools.count()
        self._returned: deque[Launch] = deque()
        self._queued_launches = 0
        self._queue_of: dict[Case, _RunQueue] = {}
        for group in grouped(runs, batch_key).values():
            self._add(_RunQueue(group))

    def __bool__(self) -> bool:
        return self.launches_waiting > 0

    @property
    def launches_waiting(self) -> int:
        return self._queued_launches + len(self._returned)

    @property
    def solvers(self) -> list[SolverSpec]:
        """The solvers of the runs that have not been sent to a worker yet, sorted by name."""
        return [heap[0][-1].case.setting.solver for _, heap in sorted(self._heaps.items()) if heap]

    def next_task(
        self, capacities: KnownCapacities, workers: int, unable: Set[Hashable] = frozenset()
    ) -> list[Launch]:
        """The launches of a free worker's next task. Near the end, some are left for the others.

        The algorithms and `batch_key`s that the worker is `unable` to run keep waiting, so the task
        may be empty.
        """
        # A worker with capacities fills a GPU, whose launches overlap only within a task.
        shares = workers if capacities or workers == 1 else 2 * workers
        max_launches = min(math.ceil(self.launches_waiting / shares), MAX_LAUNCHES_PER_TASK)
        passed_launches = self._take_returned(unable) if unable else []
        passed_queues: list[_Entry] = []
        launches: list[Launch] = []
        filled = 0.0
        while len(launches) < max_launches and filled < 1:
            if self._returned:
                if launches and self._returned[0].alone:
                    break
                launch = self._returned.popleft()
            elif heap := self._next_heap(unable):
                if unable and batch_key(heap[0][-1].case) in unable:
                    passed_queues.append(heapq.heappop(heap))
                    continue
                launch = self._next_launch(heap, capacities)
            else:
                break
            launches.append(launch)
            if launch.probe or launch.alone:
                break
            filled += self._queue_of[launch.case].seconds / task_seconds(len(launch.runs))
        for entry in passed_queues:
            heapq.heappush(self._heaps[entry[-1].case.setting.algorithm], entry)
        self.put_back(passed_launches)
        return launches

    def record_time(self, launch: Launch, seconds: float) -> None:
        """Keeps a launch's measured time, by which later tasks from its queue are sized."""
        self._queue_of[launch.case].seconds = seconds

    def put_back(self, launches: Iterable[Launch]) -> None:
        """Returns launches to the front of the schedule, in this order. Probes are dropped."""
        self._returned.extendleft(reversed([launch for launch in launches if not launch.probe]))

    def dissolve(self, launch: Launch) -> None:
        """Returns a launch's runs to their queue, to be shared out anew among launches."""
        if launch.probe:
            return
        queue = self._queue_of[launch.case]
        was_waiting = bool(queue.runs)
        queue.runs += reversed(launch.runs)
        if was_waiting:
            self._count(queue)
        else:
            self._push(queue)

    def cancel(self, algorithm: str, case: Case | None = None) -> list[Run]:
        """Removes and returns the waiting runs of an algorithm, or only those of one case."""
        cancelled: list[Run] = []

        def others(runs: Iterable[Run]) -> list[Run]:
            kept: list[Run] = []
            for run in runs:
                (cancelled if case in (None, run.case) else kept).append(run)
            return kept

        for launch in self._take_returned({algorithm}):
            if runs := others(launch.runs):
                self._returned.append(replace(launch, runs=tuple(runs)))
        for *_, queue in self._heaps.pop(algorithm, ()):
            queue.runs = others(queue.runs)
            self._push(queue)
        return cancelled

    def _take_returned(self, keys: Set[Hashable]) -> list[Launch]:
        """Takes out the returned launches with these algorithms or `batch_key`s."""
        taken, kept = [], deque[Launch]()
        for launch in self._returned:
            if is_among(launch.case, keys):
                taken.append(launch)
            else:
                kept.append(launch)
        self._returned = kept
        return taken

    def _next_heap(self, unable: Set[Hashable]) -> list[_Entry] | None:
        heaps = (heap for name, heap in self._heaps.items() if heap and name not in unable)
        return min(heaps, key=lambda heap: heap[0], default=None)

    def _add(self, queue: _RunQueue) -> None:
        self._queue_of.update((run.case, queue) for run in queue.runs)
        self._push(queue)

    def _push(self, queue: _RunQueue) -> None:
        self._count(queue)
        if queue.runs:
            rank = (queue.runs[-1].repetition, -queue.estimated_seconds, next(self._tie_breaker))
            heap = self._heaps.setdefault(queue.case.setting.algorithm, [])
            heapq.heappush(heap, (*rank, queue))

    def _count(self, queue: _RunQueue) -> None:
        before, queue.counted = queue.counted, queue.launches
        self._queued_launches += queue.counted - before

    def _next_launch(self, heap: list[_Entry], capacities: KnownCapacities) -> Launch:
        queue = heap[0][-1]
        probed = queue.probed or {}
        if unknown := [case for key, case in probed.items() if key not in capacities]:
            return Launch(tuple(Run(case, 0, 0) for case in unknown), probe=True)
        heapq.heappop(heap)
        if queue.size is None:
            queue = self._split(queue, capacities)
        size = queue.size or 1
        if queue.probed:
            queue.size = min(capacities[key] for key in queue.probed)
            # Equal launches, since a last one that is nearly empty would be a poor timing.
            size = math.ceil(len(queue.runs) / queue.launches)
        elif size > 1:  # a batch of the size that was asked for may not have fitted
            size = min(size, capacities.get(capacity_key(queue.case), size))
        runs = tuple(reversed(queue.runs[-size:]))
        del queue.runs[-size:]
        self._push(queue)
        return Launch(runs)

    def _split(self, queue: _RunQueue, capacities: KnownCapacities) -> _RunQueue:
        """Replaces a queue with those of `packing.split`. Returns the first, out of its heap."""
        runs, queue.runs = queue.runs[::-1], []
        self._count(queue)
        by_setting = {run.case.setting: run.case for run in runs}
        sizes = {setting: capacities[capacity_key(case)] for setting, case in by_setting.items()}
        parts = [_RunQueue(part) for part in split(runs, lambda case: sizes[case.setting])]
        parts.sort(key=lambda part: (part.runs[-1].repetition, -part.estimated_seconds))
        for part in parts:
            part.size = min(capacities[key] for key in part.probed or ())
            self._queue_of.update((run.case, part) for run in part.runs)
        for part in parts[1:]:
            self._push(part)
        return parts[0]


def is_among(case: Case, keys: Set[Hashable]) -> bool:
    """Whether the keys have the case's algorithm, or its `batch_key`."""
    return case.setting.algorithm in keys or batch_key(case) in keys
