"""The record of the commands that have run on a results folder: a JSON file each in `_sweeps/`."""

import filecmp
import hashlib
import json
import logging
import os
from dataclasses import asdict, dataclass, field, fields
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Self

from fpaco.errors import InputError
from fparun.grid import Grid
from fparun.storage.layout import SWEEPS

log = logging.getLogger(__name__)


@dataclass
class SweepRecord:
    """What one command ran, and what that took."""

    command: str
    started_at: datetime
    grid: str
    """The grid file's path, relative to the results folder."""
    revisions: dict[str, str]
    """The revision of each of the grid's solvers, by the name in the column `algorithm`."""
    seconds: float = 0.0
    runs: int = 0
    """The runs that the command saved a row for, failed ones included."""
    worker_seconds: dict[str, float] = field(default_factory=dict)
    """The time that workers spent on runs, by `device_name`."""
    grid_copy: str = ""
    """The name of the grid file's copy in `_grids/`. Older records lack it."""

    @classmethod
    def starting(cls, command: str, grid: Grid, folder: Path) -> Self:
        """The record of a command that starts now."""
        revisions = {setting.algorithm: setting.revision for setting in grid.settings}
        path = os.path.relpath(grid.path.resolve(), folder.resolve())
        return cls(command, datetime.now(UTC), path, revisions, grid_copy=copy_name(grid))

    def as_json(self) -> bytes:
        values = asdict(self) | {"started_at": self.started_at.isoformat()}
        return (json.dumps(values, indent=2) + "\n").encode()


def copy_name(grid: Grid) -> str:
    """The name under which a results folder keeps a grid file."""
    return f"{grid.path.stem}-{hashlib.sha256(grid.text.encode()).hexdigest()[:8]}.yaml"


def read_records(*folders: str | PathLike[str]) -> list[SweepRecord]:
    """The records of these folders, the earliest first. A folder of format 1 has none."""
    records = []
    for path in (path for folder in folders for path in Path(folder, SWEEPS).glob("[!.]*.json")):
        try:
            records.append(_read(path))
        except (OSError, ValueError, TypeError, KeyError):
            log.warning("%s cannot be read, and is left out.", path)
    return sorted(records, key=lambda record: record.started_at)


def current_revisions(*folders: str | PathLike[str]) -> dict[str, str]:
    """Each solver's revision in the last command that named it, by algorithm."""
    return {
        algorithm: revision
        for record in read_records(*folders)
        for algorithm, revision in record.revisions.items()
    }


def check_same_grid(folder: Path, grid: Grid) -> None:
    """Refuses a folder that only other grid files have run on, unless those files are gone."""
    earlier = [path for each in read_records(folder) if (path := folder / each.grid).is_file()]
    if earlier and not any(filecmp.cmp(path, grid.path, shallow=False) for path in earlier):
        raise InputError(
            f"{folder} holds the results of {os.path.relpath(earlier[-1].resolve())}; "
            f"give {grid.path} a folder of its own with --out"
        )


def _read(path: Path) -> SweepRecord:
    """Reads a record. Keys that a later release has added are left out."""
    stored = json.loads(path.read_bytes())
    values = {each.name: stored[each.name] for each in fields(SweepRecord) if each.name in stored}
    values["started_at"] = datetime.fromisoformat(stored["started_at"]).astimezone(UTC)
    return SweepRecord(**values)
