"""The clock, stop rules and trace of one run of a user's function."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from fpaco.clocks import ProcessClock
from fpaco.instance import Instance
from fpaco.seeding import seed_global_generators
from fpaco.stop import STOP_RULES, Stop
from fparun.columns import RESULT_PREFIX, Row
from fparun.gaps import ROUNDING, gap_percent
from fparun.solvers.user_code.importing import Function

WARM_UP_SEED = 0
"""The seed of no run, so that a function which remembers its answers gains nothing."""
MAX_RECORDED = 100
"""The most names that a run may record, since each is a column."""
PAUSE_NOTICE_SECONDS = 0.1
"""Time off the clock is passed on in amounts of this size."""

OnPause = Callable[[float], None]


class Stopwatch:
    """The `stop` argument of a user's function: the stop rules, the clock and the trace."""

    def __init__(self, rules: Stop, instance: Instance, on_pause: OnPause | None = None) -> None:
        self._on_pause, self._unnoticed = on_pause, 0.0
        self._next = np.roll(np.arange(instance.cities), -1)
        self._last_list: list[int] | None = None
        self.iterations = rules.iterations
        self.time_limit = rules.time_limit
        self.target_gap = rules.target_gap
        self._instance = instance
        self._cpu_time = ProcessClock()
        self._cpu_started = self._cpu_time()
        self._called = self._started = time.perf_counter()
        self._paused = self._setup_seconds = 0.0
        self._iteration = 0
        self._reason: str | None = None
        self._trace: list[tuple[int, float, float]] = []
        self._recorded: Row = {}

    @property
    def seconds(self) -> float:
        """The time searched so far."""
        return time.perf_counter() - self._started - self._paused

    def start(self) -> None:
        """Marks the end of the set-up: the clock starts again from zero."""
        if self._iteration or self._trace:
            raise RuntimeError("stop.start() must come before stop.reached() and stop.report()")
        self._setup_seconds = time.perf_counter() - self._called
        self._cpu_started = self._cpu_time()
        self._started = time.perf_counter()

    def report_length(self, length: float, iteration: int, seconds: float | None = None) -> None:
        """Adds a length from another program's output to the trace, if it is the best so far.

        `seconds` is the time by that program's clock. By default, it is the time now.
        """
        if not self._trace or length < self._trace[-1][2]:
            now = self.seconds
            self._trace.append((iteration, now if seconds is None else min(seconds, now), length))

    def end(self, rule: str, iterations: int | None = None) -> None:
        """Notes the stop rule that has ended another program, and its iterations if it tells."""
        if rule not in (names := [each.name for each in STOP_RULES]):
            raise ValueError(f"stop.end() takes one of {', '.join(names)}, not {rule!r}")
        self._reason, self._iteration = rule, iterations or 0

    def reached(self) -> bool:
        """Whether a stop rule is met. Each answer of False counts as an iteration."""
        if self.iterations is None and self.time_limit is None and self.target_gap is None:
            raise RuntimeError("stop.reached() needs iterations, time_limit or target_gap")
        self._reason = self._reason or self._rule_met()
        if self._reason is None:
            self._iteration += 1
        return self._reason is not None

    def report(self, tour: ArrayLike) -> None:
        """Adds a tour to the trace, if it is the best so far. Measuring it is off the clock."""
        seconds, paused = self.seconds, time.perf_counter()
        cpu_paused = time.thread_time()
        if self._may_be_best(tour):
            self.report_length(self._instance.length(tour), self._iteration, seconds)
        self._unnoticed += time.perf_counter() - paused
        if self._on_pause and self._unnoticed > PAUSE_NOTICE_SECONDS:
            self._on_pause(self._unnoticed)
            self._unnoticed = 0.0
        self._cpu_started += time.thread_time() - cpu_paused
        self._paused += time.perf_counter() - paused

    def record(self, **numbers: float) -> None:
        """Keeps numbers in the run's row, each as `result_NAME`. The last value counts."""
        for name, number in numbers.items():
            if not isinstance(number, Real | np.bool_):
                raise TypeError(f"stop.record() takes numbers, but {name} is {number!r}")
            self._recorded[RESULT_PREFIX + name] = float(number)
        if len(self._recorded) > MAX_RECORDED:
            raise ValueError(f"stop.record() keeps at most {MAX_RECORDED} names")

    def _may_be_best(self, tour: ArrayLike) -> bool:
        """A quick test that rules out most reported tours, without checking that they are tours."""
        if isinstance(tour, list):
            if tour == self._last_list:
                return False
            self._last_list = tour.copy()
        with suppress(ValueError, IndexError):  # the full check says what is wrong
            cities = np.asarray(tour)
            length = self._instance.distances(cities, cities[self._next]).sum()
            # This sum may round differently from the exact one.
            return not self._trace or bool(length < self._trace[-1][2] * (1 - 1e-13))
        return True

    def _meets_target(self, length: float) -> bool:
        if self.target_gap is None:
            return False
        gap = gap_percent(length, self._instance.optimum)
        return gap is not None and gap <= self.target_gap + 100 * ROUNDING

    def _rule_met(self) -> str | None:
        if self._trace and self._meets_target(self._trace[-1][2]):
            return "target_gap"
        if self.iterations is not None and self._iteration >= self.iterations:
            return "iterations"
        if self.time_limit is not None and self.seconds >= self.time_limit:
            return "time_limit"
        return None

    def _columns(self, tour: ArrayLike) -> Row:
        """The run's result columns. The returned tour counts, even if a better one was reported."""
        seconds, cpu_seconds = self.seconds, self._cpu_time() - self._cpu_started
        length = self._instance.length(tour)
        if self._reason == "target_gap" and not self._meets_target(length):
            self._reason = None
        trace = [point for point in self._trace if point[2] >= length]
        if not trace or trace[-1][2] > length:
            last_iteration = max([self._iteration, *(point[0] for point in trace)])
            trace.append((last_iteration, seconds, length))
        iterations, times, lengths = map(list, zip(*trace, strict=True))
        return {
            "stop_reason": self._reason or "returned",
            "tour": np.asarray(tour, np.int32),
            "best_length": length,
            "best_iteration": iterations[-1] if self._iteration or iterations[-1] else None,
            "iterations_done": self._iteration or None,
            "trace_iteration": iterations,
            "trace_seconds": times,
            "trace_length": lengths,
            "seconds": seconds,
            "cpu_seconds": max(0.0, cpu_seconds),
            "setup_seconds": self._setup_seconds,
            **self._recorded,
        }


class _WarmUpStopwatch(Stopwatch):
    """Allows exactly one iteration, even where compiling has used up the time limit."""

    def _rule_met(self) -> str | None:
        return "iterations" if self._iteration else None


def warm_up_function(
    function: Function, instance: Instance, rules: Stop, options: Mapping[str, object]
) -> None:
    """Calls `function` for one iteration, so that it compiles and loads what it needs."""
    seed_global_generators(WARM_UP_SEED)
    stop = _WarmUpStopwatch(replace(rules, iterations=1), instance)
    function(instance, seed=WARM_UP_SEED, stop=stop, **options)


def run_function(
    function: Function,
    instance: Instance,
    seed: int,
    rules: Stop,
    options: Mapping[str, object],
    on_pause: OnPause | None = None,
) -> Row:
    """Runs `function` once and returns the result columns. Its exceptions are passed on."""
    seed_global_generators(seed)
    stop = Stopwatch(rules, instance, on_pause)
    tour = function(instance, seed=seed, stop=stop, **options)
    if tour is None:
        raise TypeError("the solver returned None, not a tour")
    return stop._columns(tour)
