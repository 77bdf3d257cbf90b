"""Measures every stored tour of a folder again, and replays the runs that this install can."""

import math
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from enum import StrEnum
from functools import cache, lru_cache, partial
from os import PathLike
from typing import NamedTuple

from fpaco.errors import InputError
from fpaco.instance import Instance
from fpaco.scaling import scale_of
from fparun.columns import PARAMETERS, STOPS, Row
from fparun.gaps import ROUNDING, gap_percent
from fparun.grid.plan import case_key, run_id
from fparun.setting_text import parse_setting
from fparun.solvers.revisions import revision_of
from fparun.solvers.stored import built_in
from fparun.storage.location import locate
from fparun.storage.reader import load_results, stored_instance
from fparun.storage.writer import MAX_KEPT_NUMBERS
from fparun.verification.replays import replay_fault

ROWS_AT_A_TIME = 10_000
_COLUMNS = [
    *("run_id", "status", "instance", "instance_digest", "cities", "algorithm", "setting"),
    *("revision", "seed", "tour", "best_length", "optimum", "gap_percent", "iterations_done"),
    *PARAMETERS,
    *STOPS,
]


class Verdict(StrEnum):
    """The result of a row's check, as the summary prints it."""

    REPLAYED = "replayed, with the same tour"
    NOT_REPLAYED = "only measured again: left out of the replays"
    CUSTOM_SOLVER = "only measured again: not of a built-in algorithm"
    OTHER_REVISION = "only measured again: of another revision than the one installed"
    NO_INSTANCE = "not checked: a folder does not keep so large a matrix"
    NO_TOUR = "not checked: the run did not finish"
    DIFFERS = "found to differ"


class Difference(NamedTuple):
    """A row that failed its check, and why."""

    row: Row
    cause: str


class Verification:
    """The check of one folder: first `measure`, and then `replay` for a `sample`."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        local = locate(folder).fetch()
        self._rows = load_results(local, columns=_COLUMNS).sort_values("instance_digest")
        self._instance = lru_cache(maxsize=1)(partial(stored_instance, local))
        self._revision = cache(_installed_revision)
        self._replayable: list[int] = []
        self.verdicts: Counter[Verdict] = Counter()

    def measure(self) -> Iterator[Difference]:
        """Checks each row's id, and its length and gap against its tour."""
        for position, row in enumerate(self._records(range(len(self._rows)))):
            instance = self._instance(str(row["instance_digest"]))
            if row["status"] != "ok":
                verdict = Verdict.NO_TOUR
            elif instance is None and (row["cities"] or 0) ** 2 > MAX_KEPT_NUMBERS:
                verdict = Verdict.NO_INSTANCE
            elif instance is None:
                verdict = Verdict.DIFFERS
                yield Difference(row, "the folder's copy of its instance is missing or damaged")
            elif cause := _fault(row, instance):
                verdict = Verdict.DIFFERS
                yield Difference(row, cause)
            elif (revision := self._revision(row["algorithm"])) is None:
                verdict = Verdict.CUSTOM_SOLVER
            elif row["revision"] != revision + scale_of(instance).revision:
                verdict = Verdict.OTHER_REVISION
            else:
                verdict = Verdict.NOT_REPLAYED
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

    def replay(self, positions: Sequence[int], device: str) -> Iterator[Difference | None]:
        """Replays these rows in turn. It gives None for a row that has the same tour."""
        for row in self._records(positions):
            instance = self._instance(row["instance_digest"])
            algorithm = built_in(row["algorithm"])
            assert instance is not None
            assert algorithm is not None
            cause = replay_fault(algorithm, row, instance, device)
            self.verdicts[Verdict.NOT_REPLAYED] -= 1
            self.verdicts[Verdict.DIFFERS if cause else Verdict.REPLAYED] += 1
            yield Difference(row, cause) if cause else None

    def _records(self, positions: Sequence[int]) -> Iterator[Row]:
        """These rows, with None for a null. A dictionary is large, so few are made at a time."""
        for start in range(0, len(positions), ROWS_AT_A_TIME):
            rows = self._rows.iloc[list(positions[start : start + ROWS_AT_A_TIME])]
            for values in rows.astype(object).where(rows.notna(), None).to_numpy():
                yield dict(zip(_COLUMNS, values, strict=True))


def _installed_revision(name: str) -> str | None:
    algorithm = built_in(name)
    return revision_of(algorithm) if algorithm else None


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
