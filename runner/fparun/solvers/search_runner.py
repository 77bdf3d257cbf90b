"""The runner of built-in algorithms and plugins, whose searches `fpaco` drives."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from fpaco import solving
from fpaco.algorithms import ALGORITHMS
from fpaco.cuda import devices
from fpaco.errors import InputError
from fpaco.loading import cpu_search
from fpaco.outcomes import outcomes_of
from fpaco.search import ColonyHistory, Outcome, Progress
from fpaco.stop import Stop
from fparun.solvers.revisions import revision_of
from fparun.solvers.runner import BlockingCall, SolverCall, StagedCall
from fparun.solvers.spec import SolverSpec
from fparun.version import __version__

if TYPE_CHECKING:
    from fpaco.algorithm import Algorithm
    from fparun.columns import Row


class SearchRunner:
    """The `Runner` of an `Algorithm`: the one installed on this node, or a user's."""

    def __init__(self, spec: SolverSpec) -> None:
        self._spec = spec
        self._plugin = spec.user_import.load() if spec.user_import else None
        installed = ALGORITHMS.get(spec.name)
        if not (self._plugin or (installed and revision_of(installed) == spec.revision)):
            raise InputError(
                f"its fparun {__version__} lacks revision {spec.revision} of {spec.name}; "
                "install the same version on every node"
            )

    def compile(self) -> None:
        if "cpu" in self._spec.searches:
            with self.in_use() as algorithm:
                cpu_search(algorithm)

    def warm_up(self, call: SolverCall) -> None:
        self._run(call._replace(stop=Stop(iterations=1)))

    def capacity(self, call: SolverCall) -> int:
        with self.in_use() as algorithm:
            return solving.capacity(_request(algorithm, call))

    def set_up(self, call: SolverCall) -> StagedCall:
        if call.device == "cuda" and not call.history:
            return _GpuCall(self, call)
        return BlockingCall(partial(self._run, call))

    def gpu_columns(self) -> "Row":
        return devices.gpu_provenance()._asdict() | {"self_tested": self._spec.same_tours}

    @contextmanager
    def in_use(self) -> "Iterator[Algorithm]":
        """Gives the algorithm with its searches, in the context that they run in."""
        if self._plugin is None:
            yield ALGORITHMS[self._spec.name]
            return
        with self._plugin.in_use() as algorithm:
            yield replace(algorithm, name=self._spec.name)

    def rows_of(self, outcomes: list[Outcome]) -> "list[Row]":
        data = self._plugin.data_read() if self._plugin else {}
        return [_row(outcome) | data for outcome in outcomes]

    def _run(self, call: SolverCall, progress: Progress | None = None) -> "list[Row]":
        with self.in_use() as algorithm:
            outcomes = solving.run(_request(algorithm, call), progress)
        return self.rows_of(outcomes)


class _GpuCall:
    """A `StagedCall` that leaves the host free between its stages."""

    def __init__(self, runner: SearchRunner, call: SolverCall) -> None:
        self._runner, self._stop = runner, call.stop
        with runner.in_use() as algorithm:
            self._search = solving.set_up(_request(algorithm, call))

    def start(self) -> None:
        with self._runner.in_use():
            self._search.start()

    def finish(self, progress: Progress | None = None) -> None:
        with self._runner.in_use():
            self._searched = self._search.finish(progress)

    def rows(self) -> "list[Row]":
        return self._runner.rows_of(outcomes_of(self._searched, self._stop))


def _request(algorithm: "Algorithm", call: SolverCall) -> solving.Request:
    fields = call._asdict()
    del fields["on_pause"]  # a search never leaves its clock
    return solving.Request(algorithm, **fields)


def _row(outcome: Outcome) -> "Row":
    """An outcome's columns, and its history if that was asked for."""
    history = ColonyHistory._fields if outcome.history else ()
    return {
        "stop_reason": outcome.stop_reason,
        "tour": outcome.tour,
        "best_length": outcome.length,
        "best_iteration": outcome.best_iteration,
        "iterations_done": outcome.iterations_done,
        "trace_iteration": outcome.trace.iterations,
        "trace_seconds": outcome.trace.seconds,
        "trace_length": outcome.trace.lengths,
        "seconds": outcome.seconds,
        "cpu_seconds": outcome.cpu_seconds,
        "setup_seconds": outcome.setup_seconds,
        "layout": outcome.layout,
        "device_bytes": outcome.device_bytes,
        "device": outcome.device,
        **{name: getattr(outcome, name) for name in history},
    }
