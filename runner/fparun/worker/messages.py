"""The messages between the driver and a worker. All of them are plain data.

docs/development/architecture.md says why a launch has a different type at each boundary.
"""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import pyarrow as pa

from fpaco.algorithm import Device, Parameters
from fpaco.instance import Instance
from fparun.columns import Row
from fparun.grid.setting import Setting
from fparun.solvers.spec import SolverSpec

TASK_SECONDS = 1.0
"""Small runs are grouped into tasks this long, so that messages to the driver cost little."""
SHARED_TASK_SECONDS = 5.0
"""Tasks of shared launches are longer, since the GPU waits for the host between two tasks."""


class WorkerType(NamedTuple):
    """The device that a worker holds: some CPU cores, any GPU, or a GPU of one model."""

    device: Device
    gpu: str | None = None
    cores: int = 1

    def __str__(self) -> str:
        if self.device == "cuda":
            return f"{self.gpu or ''} GPU".strip()
        return "CPU" if self.cores == 1 else f"{self.cores}-core CPU"


class BatchRequest(NamedTuple):
    """A launch as a worker receives it."""

    setting: Setting
    """The first run's setting. All runs share its solver, stop rules, layout and timeout."""
    runs: tuple[tuple[Parameters, int, str], ...]
    """Each run's arguments, its seed, and the digest of its instance."""
    packed: bool = False
    """Whether the runs differ in more than their seeds."""
    probe: bool = False
    """Whether to run nothing, and only report how many runs of each setting the device holds."""
    warm_up: bool = False
    """Whether to make only the solver's warm-up call, and report nothing of it."""


def task_seconds(runs_in_launch: int) -> float:
    """How long a task of such launches should take."""
    return SHARED_TASK_SECONDS if runs_in_launch > 1 else TASK_SECONDS


def reports_progress(setting: Setting) -> bool:
    """Whether a run reports its progress, so that a stall ends it in place of a timeout."""
    return setting.device == "cpu" and not setting.solver.wall_clock and setting.timeout is None


@dataclass(frozen=True)
class Task:
    """Batches for one worker to run in turn. The worker may end the task before the last one."""

    batches: tuple[BatchRequest, ...] = ()
    instances: dict[str, Instance] = field(default_factory=dict)
    """The instances that this worker has not been sent before, by digest."""
    precompile: tuple[SolverSpec, ...] = ()
    """Solvers to load and compile before the batches."""


class FailureKind(Enum):
    """Why a batch did not finish. `scheduler/failures.py` decides what follows."""

    ERROR = auto()
    """The run raised an exception, and would again."""
    MEMORY = auto()
    """The launch does not fit in the GPU's memory."""
    REFUSAL = auto()
    """The worker cannot run this algorithm: a failed self-test, a wrong revision or no GPU."""
    OVERRUN = auto()
    """The launch ended, but after its timeout."""
    HANG = auto()
    """The launch was still running at its timeout."""
    STALL = auto()
    """A search on the CPU stopped advancing."""
    DEVICE = auto()
    """The GPU reported an error, which may have left its context unusable."""
    KERNEL_HANG = auto()
    """A kernel did not end in its time, and still holds the GPU."""
    CRASH = auto()
    """The worker's process died."""
    LOST_NODE = auto()
    """The worker's machine left the cluster."""

    @property
    def ends_worker(self) -> bool:
        """Whether the worker is dead or unusable afterwards, and must be replaced."""
        return self in (
            FailureKind.HANG,
            FailureKind.STALL,
            FailureKind.DEVICE,
            FailureKind.KERNEL_HANG,
            FailureKind.CRASH,
            FailureKind.LOST_NODE,
        )


class CardInUse(NamedTuple):
    """Another sweep has locked this worker's GPU. `OnCard` follows when it is free."""

    card: str


class OnCard(NamedTuple):
    """A GPU worker has locked its GPU, and can begin."""

    card: str
    """The host, and its name for the GPU. A later worker on the same card says the same."""


class Preparing(NamedTuple):
    """The worker has begun to compile or import. No run's timeout covers that time."""


class Running(NamedTuple):
    """The worker starts its next batch now, and that batch's timeout begins."""


class Advancing(NamedTuple):
    """The running search has begun to iterate, and has not stalled; see `reports_progress`."""


class LogMessage(NamedTuple):
    """A line that the worker logged, for the user."""

    level: int
    text: str


class Finished(NamedTuple):
    """A batch has ended: the columns that the worker measured, one row for each run."""

    rows: list[Row] | pa.Table
    """A large batch's rows are Arrow columns, which cost the driver far less."""
    seconds: float
    search_seconds: float = 0.0
    """The sum of the rows' `seconds`."""

    @property
    def device_name(self) -> str:
        if isinstance(self.rows, list):
            return str(self.rows[0]["device_name"])
        return str(self.rows["device_name"][0].as_py())


class Capacities(NamedTuple):
    """The answer to a probe: for each setting, how many runs the device holds at once."""

    runs_at_once: list[int]


class Failed(NamedTuple):
    """A batch, or the worker itself, has failed."""

    kind: FailureKind
    cause: str
    columns: Row | None = None
    """What the worker knows for the run's row: its machine, and after an overrun its trace."""
    seconds: float | None = None
    """The time that the batch used. Where the worker cannot say, the driver's clock does."""


class Idle(NamedTuple):
    """The worker's task has ended."""


Event = (
    CardInUse
    | OnCard
    | Preparing
    | Running
    | Advancing
    | LogMessage
    | Finished
    | Capacities
    | Failed
    | Idle
)
