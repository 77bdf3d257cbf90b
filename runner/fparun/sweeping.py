"""A sweep from its grid file to its rows. This is the file to read first.

grid/       checks the file, and makes its instances and settings into runs with seeds and ids
storage/    knows which runs are done, and saves the rows of the others
scheduler/  groups the runs into launches, sends them to workers and retries failures
cluster/    provides the workers, as Ray actors
worker/     runs each launch with its solver from solvers/, and scores the tours
"""

import logging
import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import loky

from fpaco.algorithm import Parameter
from fpaco.cpu.cores import separate_cores
from fpaco.cuda import nvidia
from fpaco.errors import InputError
from fparun.cluster import connected, parse_address, slurm
from fparun.grid import Grid, Placement, read_grid
from fparun.grid.plan import Run, missing_runs, plan_runs
from fparun.scheduler.dispatch import Dispatcher
from fparun.scheduler.progress import SweepProgress
from fparun.scheduler.workers import Pool
from fparun.storage.location import Location, locate
from fparun.storage.reader import load_results
from fparun.storage.repeats import repeats_on_any_device
from fparun.storage.writer import Store, open_store
from fparun.support.durations import parse_duration
from fparun.support.interrupts import Interrupts
from fparun.support.printable import counted

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

WORKERS = Parameter("workers", "most workers of each type", 1, 100_000, integer=True)

Watcher = Callable[[SweepProgress], None]
"""A function that is called with the sweep's progress several times a second."""
PoolOpener = Callable[[], AbstractContextManager[Pool]]
"""A function that opens the pool of workers. It is called only if there is something to run."""


@dataclass(frozen=True)
class Resources:
    """Where runs may run, and for how long."""

    address: str | None = None
    device: str = "auto"
    workers: int | None = None
    max_time: float | str | None = None
    skip_unavailable: bool = False
    since: float = field(default_factory=time.monotonic)
    """The time from which `max_time` counts, so that it includes reading the instances."""

    def __post_init__(self) -> None:
        if self.workers is not None:
            WORKERS.check(self.workers)
        if self.address is not None:
            parse_address(self.address)
        if self.max_time is not None:
            parse_duration(self.max_time, "max-time")

    @property
    def deadline(self) -> float:
        if self.max_time is None:
            return math.inf
        return self.since + parse_duration(self.max_time, "max-time")

    def as_call(self, function: str, grid: object, out: object, **counts: int | None) -> str:
        """A call of `sweep` or `tune` as Python, without its defaults, for the folder's record."""
        given = {"out": out and str(out), **counts}
        for option in fields(self):
            if option.default is not MISSING and getattr(self, option.name) != option.default:
                given[option.name] = getattr(self, option.name)
        keywords = "".join(f", {name}={value!r}" for name, value in given.items() if value)
        return f"fparun.{function}({str(grid)!r}{keywords})"

    def read_grid(self, path: str | PathLike[str], repetitions: int | None) -> Grid:
        """Reads a grid file, placing its settings on these devices and keeping to the deadline."""
        if not isinstance(path, str | PathLike):
            raise InputError(
                f"a grid is given as the path of a YAML file, not as a {type(path).__name__}; "
                "json.dump can write one"
            )
        # A Slurm job cannot grow, so this node shows which devices it has.
        may_grow = self.address not in (None, slurm.ADDRESS)
        cores = None if may_grow else self._cores_of_node()
        elsewhere = self.address == slurm.ADDRESS and slurm.has_gpus_only_elsewhere()
        placement = Placement(self.device, may_grow or elsewhere, self.skip_unavailable, cores)
        return read_grid(Path(path), placement, repetitions, self.deadline)

    def _cores_of_node(self) -> int:
        """The most cores that one run can have here. In a Slurm job, each GPU keeps a CPU."""
        kept = len(nvidia.driver().gpus) if self.address == slurm.ADDRESS else 0
        return max(1, min(len(separate_cores()), loky.cpu_count()) - kept)

    @contextmanager
    def open_pool(self, grid: Grid, earlier_gpus: Collection[str]) -> Iterator[Pool]:
        """A pool on the Ray cluster at `address`, or else on a private Ray on this machine."""
        embedded = self.address is None
        needs_gpus = embedded and any(setting.device == "cuda" for setting in grid.settings)
        with connected(self.address, nvidia.driver().gpus if needs_gpus else ()) as private:
            from fparun.cluster.pool import RayPool  # Ray must be imported after `connected`

            yield RayPool(self.workers, private, earlier_gpus)


def sweep(
    grid: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    address: str | None = None,
    device: str = "auto",
    workers: int | None = None,
    repetitions: int | None = None,
    max_time: float | str | None = None,
    skip_unavailable: bool = False,
) -> "pd.DataFrame":
    """Runs what is missing of a grid file, as `fparun sweep` does, and returns the grid's rows.

    Parameters
    ----------
    grid
        The path of the grid file.
    out
        The results folder, or its `s3://` or `gs://` address; by default `results/` and the grid
        file's stem.
    address
        The Ray cluster to join, as "auto" or "HOST:PORT", or "slurm" for the nodes of this Slurm
        job. By default a private Ray is started on this machine.
    device
        The device of the entries that name none: "auto", "cuda" or "cpu".
    workers
        The most CPU workers, and the most workers of each GPU model. By default, one for each
        core or GPU.
    repetitions
        The runs of each setting on each instance, in place of the grid file's count.
    max_time
        When to stop, as seconds or as text such as "20m". The same call resumes.
    skip_unavailable
        Whether to leave out the entries whose device is not here, instead of refusing the grid.

    Returns
    -------
    pandas.DataFrame
        A row for each run of the grid. Failed runs have a `status` and an `error`. Runs that
        `max_time` left undone are absent.

    Raises
    ------
    InputError
        If the grid file or an argument is wrong.
    SweepError
        If the disk or the cluster fails.
    fpaco.DeviceError
        If "auto" finds a GPU that cannot be used.
    KeyboardInterrupt
        On Ctrl-C or SIGTERM, after the finished runs are saved.
    """
    resources = Resources(address, device, workers, max_time, skip_unavailable)
    checked = resources.read_grid(grid, repetitions)
    location = results_location(checked, out)
    runs = runs_of(checked)
    command = resources.as_call("sweep", grid, out, repetitions=repetitions)
    with open_session(checked, location, resources, command=command) as session:
        session.run(runs)
    session.warn_if_gpu_was_shared()
    return rows_of(runs, location.folder)


def results_location(grid: Grid, out: str | PathLike[str] | None) -> Location:
    return locate(Path("results", grid.path.stem) if out is None else out)


def runs_of(grid: Grid) -> list[Run]:
    return plan_runs(grid.instances, grid.settings, range(grid.repetitions), grid.seed)


def rows_of(runs: Iterable[Run], folder: Path) -> "pd.DataFrame":
    """The stored rows of these runs, in their order. The folder may hold others too.

    A run that the folder has from several device models is given once.
    """
    rows = load_results(folder)
    rows = rows.drop(repeats_on_any_device(rows))
    positions = rows["run_id"].map({run.id: position for position, run in enumerate(runs)})
    return rows.loc[positions.dropna().sort_values().index].reset_index(drop=True)


class Session:
    """Runs rounds of runs into one folder. The pool is opened at the first run that is missing."""

    def __init__(
        self, store: Store, open_pool: PoolOpener, deadline: float, watch: Watcher | None
    ) -> None:
        self.progress = SweepProgress()
        self.out_of_time = False
        self._store = store
        self._shared_runs = 0
        store.record.worker_seconds = self.progress.worker_seconds
        self._open_pool = open_pool
        self._deadline = deadline
        self._watch = watch
        self._interrupts = Interrupts()
        self._dispatcher: Dispatcher | None = None
        self._cleanup = ExitStack()

    def run(self, runs: Iterable[Run], *, more_to_come: bool = False) -> None:
        """Executes the runs that are not finished, and saves their rows before it returns.

        With `more_to_come`, idle workers are kept for the next round. At the deadline it returns
        early and sets `out_of_time`. Ctrl-C and SIGTERM raise `KeyboardInterrupt`.
        """
        missing = missing_runs(runs, self._store.finished)
        self.progress.total += len(missing)
        with self._interrupts:
            if missing and self._should_continue():
                self._dispatcher = self._dispatcher or self._connect()
                self._dispatcher.run(missing, self._should_continue, keep_workers=more_to_come)
            self._store.flush()
        self.out_of_time &= self.progress.ended < self.progress.total
        if shared := self._store.shared:
            self._shared_runs += sum(run.id in shared for run in missing)

    def warn_if_gpu_was_shared(self) -> None:
        """Warns of the session's runs whose rows are from a shared GPU."""
        if self._shared_runs:
            log.warning(
                "Another program computed on the GPU during %s. Their times are left out; the same "
                "command runs them again.",
                counted(self._shared_runs, "run"),
            )

    def close(self) -> None:
        self._cleanup.close()

    def _connect(self) -> Dispatcher:
        pool = self._cleanup.enter_context(self._open_pool())
        self._cleanup.callback(pool.close)
        self._interrupts.listen()
        return Dispatcher(pool, self._store, self.progress)

    def _should_continue(self) -> bool:
        if self._watch:
            self._watch(self.progress)
        self.out_of_time = time.monotonic() >= self._deadline
        return not (self.out_of_time or self._interrupts.received)


@contextmanager
def open_session(
    grid: Grid,
    location: Location,
    resources: Resources,
    watch: Watcher | None = None,
    command: str = "",
) -> Iterator[Session]:
    """Locks the results and opens a session. On any exit, rows are saved and workers stopped.

    `command` is what the user typed or called, for the folder's record.
    """
    with location.writing():
        with open_store(location.folder, grid, command) as store:
            open_pool = partial(resources.open_pool, grid, store.earlier_gpus)
            with closing(Session(store, open_pool, resources.deadline, watch)) as session:
                yield session
        _say_if_gpus_differ(store, resources)


def _say_if_gpus_differ(store: Store, resources: Resources) -> None:
    """Says so if the grid's earlier rows are from another GPU model than the one in use."""
    in_use = store.new_gpus
    if store.earlier_gpus and not in_use and resources.address is None:
        in_use = {gpu.name for gpu in nvidia.driver().gpus}
    if in_use and (others := store.earlier_gpus - in_use):
        log.info(
            "%s keeps its runs from the %s, so their times are not those of the %s; to time every "
            "run here, give another --out.",
            store.folder,
            " and ".join(sorted(others)),
            " and ".join(sorted(in_use)),
        )
