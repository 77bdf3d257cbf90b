"""Measures every stored tour of a folder again, and replays the runs that this install can."""

import logging
import math
import random
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from enum import StrEnum
from functools import cache, lru_cache, partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from fpaco.algorithm import Device
from fpaco.errors import InputError
from fpaco.instance import Instance
from fpaco.scaling import scale_of
from fparun.columns import PARAMETERS, STOPS, Row, solver_revision
from fparun.gaps import ROUNDING, gap_percent
from fparun.grid.plan import case_key, run_id
from fparun.instances.limits import MAX_MATRIX_CITIES
from fparun.setting_text import parse_setting
from fparun.solvers.lookup import find_solver
from fparun.solvers.runner import Runner
from fparun.solvers.spec import SolverSpec
from fparun.solvers.stored import built_in
from fparun.storage.location import locate
from fparun.storage.reader import load_results, stored_instance
from fparun.storage.solver_records import read_kept_solvers
from fparun.storage.writer import MAX_KEPT_NUMBERS
from fparun.verification.kept_solvers import restore_solver
from fparun.verification.replays import replay_fault

log = logging.getLogger(__name__)

ROWS_AT_A_TIME = 10_000
_COLUMNS = [
    *("run_id", "status", "instance", "instance_digest", "cities", "algorithm", "setting"),
    *("revision", "seed", "tour", "best_length", "optimum", "gap_percent", "iterations_done"),
    "device",
    *PARAMETERS,
    *STOPS,
]


class Verdict(StrEnum):
    """The result of a row's check, as the summary prints it."""

    REPLAYED = "replayed, with the same tour"
    NOT_REPLAYED = "only measured again: left out of the replays"
    CUSTOM_SOLVER = "only measured again: of a custom solver, which --run-code replays"
    NO_CODE = "only measured again: of an installed solver, whose code the folder does not keep"
    NEEDS_GPU = "only measured again: of a solver that needs --device cuda for the same tour"
    WALL_CLOCK = (
        "only measured again: of a function with a time limit, whose tour depends on the clock"
    )
    OTHER_REVISION = "only measured again: of another revision than the one installed"
    NO_INSTANCE = "not checked: the folder lacks the instance"
    NO_TOUR = "not checked: the run did not finish"
    NOT_LOADED = "not replayed: the solver's code or data is missing or differs"
    DIFFERS = "found to differ"

    @property
    def fails(self) -> bool:
        return self in (Verdict.NO_INSTANCE, Verdict.NOT_LOADED, Verdict.DIFFERS)


class Difference(NamedTuple):
    """A row that failed its check, and why."""

    row: Row
    cause: str


class Verification:
    """The check of one folder: first `measure`, and then `replay` for a `sample`."""

    def __init__(self, folder: str | PathLike[str], device: Device, scratch: Path | None) -> None:
        """Custom solvers are replayed only with a `scratch` folder, for a copy of their code."""
        self._folder = local = locate(folder).fetch()
        self._device, self._scratch = device, scratch
        self._kept = read_kept_solvers(local) if scratch else {}
        self._rows = load_results(local, columns=_COLUMNS).sort_values("instance_digest")
        self._instance = lru_cache(maxsize=1)(partial(stored_instance, local))
        self._solvers = cache(self._load)
        self._replayable: list[int] = []
        self.verdicts: Counter[Verdict] = Counter()

    def measure(self) -> Iterator[Difference]:
        """Checks each row's id, and its length and gap against its tour."""
        for position, row in enumerate(self._records(range(len(self._rows)))):
            instance = self._instance(str(row["instance_digest"]))
            if row["status"] != "ok":
                verdict = Verdict.NO_TOUR
            elif instance is None:
                verdict = Verdict.NO_INSTANCE
                yield Difference(row, _why_missing(row["cities"] or 0))
            elif cause := _fault(row, instance):
                verdict = Verdict.DIFFERS
                yield Difference(row, cause)
            elif (verdict := self._verdict_before_replay(row, instance)) is Verdict.NOT_REPLAYED:
                self._replayable.append(position)
            self.verdicts[verdict] += 1

    def sample(self, size: int | None) -> list[int]:
        """The positions of the rows to replay: all, or a random sample spread over the settings.

        The sample has no fixed seed, so that a folder's author cannot know it.
        """
        drawn = random.SystemRandom().sample(self._replayable, len(self._replayable))
        settings = self._rows["setting"].iloc[drawn]
        turns = settings.groupby(settings.to_numpy()).cumcount().to_numpy()
        return sorted(drawn[each] for each in turns.argsort(kind="stable")[:size])

    def replay(self, positions: Sequence[int]) -> Iterator[Difference | None]:
        """Replays these rows in turn. It gives None for a row that has the same tour."""
        for row in self._records(positions):
            instance = self._instance(row["instance_digest"])
            versions = self._solvers(row["algorithm"], solver_revision(row))
            assert instance is not None
            assert not isinstance(versions, Verdict)
            for solver, runner in versions:
                device = self._device_for(solver, row)
                if not (cause := replay_fault(solver, runner, row, instance, device)):
                    break
            self.verdicts[Verdict.NOT_REPLAYED] -= 1
            self.verdicts[Verdict.DIFFERS if cause else Verdict.REPLAYED] += 1
            yield Difference(row, cause) if cause else None

    def _verdict_before_replay(self, row: Row, instance: Instance) -> Verdict:
        """Why a row cannot be replayed. If it can, it is `NOT_REPLAYED` until its turn comes."""
        versions = self._solvers(row["algorithm"], solver_revision(row))
        if isinstance(versions, Verdict):
            return versions
        solver = versions[0][0]
        suffix = scale_of(instance).revision if solver.integer_distances else ""
        if row["revision"] != solver.revision + suffix:
            return Verdict.OTHER_REVISION
        if self._device_for(solver, row) == "cuda" and self._device != "cuda":
            return Verdict.NEEDS_GPU
        if solver.wall_clock and row["time_limit"] is not None:
            return Verdict.WALL_CLOCK
        return Verdict.NOT_REPLAYED

    def _device_for(self, solver: SolverSpec, row: Row) -> Device:
        if solver.same_tours:
            return self._device if self._device in solver.searches else "cpu"
        return "cuda" if row["device"] == "cuda" else "cpu"

    def _load(self, name: str, revision: str) -> list[tuple[SolverSpec, Runner]] | Verdict:
        """The versions of a solver that may have made a revision's rows, or why none can run."""
        if built_in(name):
            solver = find_solver(name, self._folder)
            return [(solver, solver.load())]
        if self._scratch is None:
            return Verdict.CUSTOM_SOLVER
        if not (kept := self._kept.get(key := (name, revision))):
            return Verdict.NO_CODE
        try:
            own = Path(tempfile.mkdtemp(dir=self._scratch))
            return [(each, each.load()) for each in restore_solver(self._folder, key, kept, own)]
        except InputError as error:
            log.warning("%s", error)
            return Verdict.NOT_LOADED

    def _records(self, positions: Sequence[int]) -> Iterator[Row]:
        """These rows, with None for a null. A dictionary is large, so few are made at a time."""
        for start in range(0, len(positions), ROWS_AT_A_TIME):
            rows = self._rows.iloc[list(positions[start : start + ROWS_AT_A_TIME])]
            for values in rows.astype(object).where(rows.notna(), None).to_numpy():
                yield dict(zip(_COLUMNS, values, strict=True))


def _why_missing(cities: int) -> str:
    cause = "the folder's copy of its instance is missing or damaged"
    may_be_left_out = MAX_KEPT_NUMBERS < cities**2 <= MAX_MATRIX_CITIES**2
    return f"{cause}, or is a matrix too large to be kept" if may_be_left_out else cause


def _fault(row: Row, instance: Instance) -> str | None:
    """What is wrong with a row's id, length or gap, or None if nothing is."""
    if instance.digest != row["instance_digest"]:
        return "the folder's copy of its instance has been changed"
    key = case_key(row["instance_digest"], row["setting"], row["revision"])
    if row["seed"] is None or row["run_id"] != run_id(key, int(row["seed"])):
        return "its id is not that of its instance, setting, revision and seed"
    if row["algorithm"] != parse_setting(row["setting"]).algorithm:
        return f"its column algorithm is {row['algorithm']}, which its setting does not name"
    try:
        length = instance.length(row["tour"])
    except InputError as error:
        return str(error)
    if not _is_close(row["best_length"], length):
        return f"its best_length is {row['best_length']}, but its tour has length {length}"
    gap = gap_percent(length, row["optimum"])
    if gap is not None and not _is_close(row["gap_percent"], gap):
        return f"its gap_percent is {row['gap_percent']}, but its tour's is {gap}"
    return None


def _is_close(stored: float | None, measured: float) -> bool:
    return stored is not None and math.isclose(stored, measured, rel_tol=ROUNDING)
