"""What a worker asks of a solver that it has loaded."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

from fpaco.algorithm import Device
from fpaco.instance import Instance
from fpaco.search import Progress
from fpaco.solving import Trial
from fpaco.stop import Stop

if TYPE_CHECKING:  # `fparun solve` starts without Arrow
    from fparun.columns import Row


class SolverCall(NamedTuple):
    """The runs of one launch."""

    instance: Instance
    trials: tuple[Trial, ...]
    stop: Stop
    device: Device
    layout: str = "auto"
    history: bool = False
    threads: int = 1
    on_pause: Callable[[float], None] | None = None
    """Is told the seconds that the runner has spent off a run's clock, which no timeout counts."""


class StagedCall(Protocol):
    """A call that is set up. Each method is called once, in this order."""

    def start(self) -> None:
        """Gives a GPU its first work, and returns without waiting for it."""

    def finish(self, progress: Progress | None = None) -> None:
        """Runs to the end, which leaves the device free."""

    def rows(self) -> "list[Row]":
        """The tour, trace and times of each run, with the length as measured on the instance."""


class Runner(Protocol):
    """A loaded solver. A CUDA error in any method is a `DeviceError`."""

    def compile(self) -> None:
        """Compiles its code for the CPU. Any thread may call this."""

    def warm_up(self, call: SolverCall) -> None:
        """Runs one iteration, and with it whatever only the first such call does."""

    def capacity(self, call: SolverCall) -> int:
        """How many runs like these the device holds at once."""

    def set_up(self, call: SolverCall) -> StagedCall:
        """Prepares a call. Another one may be running on the GPU meanwhile."""

    def gpu_columns(self) -> "Row":
        """The columns that describe this worker's GPU and its libraries."""


def run_alone(runner: Runner, call: SolverCall, progress: Progress | None = None) -> "Row":
    """The row of a call of one run."""
    staged = runner.set_up(call)
    staged.start()
    staged.finish(progress)
    return staged.rows()[0]


class BlockingCall:
    """A `StagedCall` that does all its work in `finish`."""

    def __init__(self, run: "Callable[[Progress | None], list[Row]]") -> None:
        self._run = run

    def start(self) -> None:
        pass

    def finish(self, progress: Progress | None = None) -> None:
        self._rows = self._run(progress)

    def rows(self) -> "list[Row]":
        return self._rows
