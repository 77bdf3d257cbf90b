"""Keeps custom solvers' code in a results folder, with the digests of the files that it read.

`_sources/DIGEST/` holds the code. Each `_sources/DIGEST-*.json` lists data files that one revision
of a solver read. Files are named by their content, so that folders can be copied together.
"""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from fpaco.errors import InputError
from fparun.columns import Row, solver_revision
from fparun.grid import Grid
from fparun.solvers.user_code.data_files import (
    ABSENT,
    DATA_KEY,
    WRITTEN,
    Digests,
    file_digest,
    is_outside,
)
from fparun.solvers.user_code.environment import UserCode
from fparun.storage.layout import SOURCES

Key = tuple[str, str]
"""A solver's name and revision."""
Save = Callable[[Path, bytes], None]


class KeptSolver(NamedTuple):
    """What a folder keeps of one revision of a custom solver."""

    codes: list[str]
    """The folders of its code. There are several only if the revision was set by hand."""
    data: dict[str, str]
    conflicts: list[str]
    """The data files that have two digests, as in folders that were copied together."""


def read_kept_solvers(folder: Path) -> dict[Key, KeptSolver]:
    """The custom solvers of a folder. Raises `InputError` if a record is damaged."""
    solvers: dict[Key, KeptSolver] = {}
    for key, code, data in map(_read_record, sorted((folder / SOURCES).glob("*.json"))):
        kept = solvers.setdefault(key, KeptSolver([], {}, []))
        if code not in kept.codes:
            kept.codes.append(code)
        for name, digest in data.items():
            known = kept.data.setdefault(name, digest)
            if WRITTEN in (known, digest):
                kept.data[name] = WRITTEN
            elif known != digest:
                kept.conflicts.append(name)
    return solvers


class SolverRecords:
    """The records of a grid's custom solvers. Raises `InputError` if a data file has changed."""

    def __init__(self, folder: Path, grid: Grid) -> None:
        self._folder = folder
        self._code: dict[Key, UserCode] = {
            (setting.algorithm, setting.revision): code
            for setting in grid.settings
            if (code := setting.solver.code)
        }
        kept = read_kept_solvers(folder)
        self._data = {key: kept[key].data if key in kept else {} for key in self._code}
        stored = ((key, *item) for key, data in self._data.items() for item in data.items())
        for key, name, digest in stored:
            conflicts = digest != WRITTEN and name in kept[key].conflicts
            if conflicts or self._differs_here(key, name, digest):
                raise InputError(
                    f"{self._path(key, name)} has changed since {key[0]} read it for the "
                    f"runs in {folder}. Put it back, or choose another --out, or run them anew "
                    f"with a new revision: {_new_revision(key)}"
                )

    def keep_code(self, save: Save) -> None:
        """Copies each solver's code into the folder."""
        for key, code in self._code.items():
            for name, file in code.files.items():
                path = self._folder / SOURCES / code.digest / name
                if not (path.exists() and path.read_bytes() == file.text):
                    save(path, file.text)
            self._save_record(key, {}, save)

    def keep_data(self, row: Row, save: Save) -> None:
        """Takes the data files out of a new row and records them. Refuses any that have changed."""
        digests: Digests = row.pop(DATA_KEY, {})
        if not digests:
            return
        known = self._data[key := (row["algorithm"], solver_revision(row))]
        digests = {_recorded_name(self._code[key].root, name): d for name, d in digests.items()}
        new = {
            name: each for name, each in digests.items() if known.get(name) not in (each, WRITTEN)
        }
        for name, digest in new.items():
            if digest != WRITTEN and (name in known or self._contradicts(key, name, digest)):
                raise InputError(
                    f"{self._path(key, name)}, which {key[0]} reads, has changed during the "
                    f"sweep, or is missing or different on {row['host']}. The runs saved so far "
                    "are safe; put it back, at that path on every node, and run the command again"
                )
        if new:
            self._save_record(key, new, save)
            known |= new

    def _contradicts(self, key: Key, name: str, digest: str) -> bool:
        """Whether a file that is new to the record differs from this machine's copy.

        If a recorded file of that name is gone, this one has moved, and must have the same content.
        """
        before_moving = {
            recorded
            for other, recorded in self._data[key].items()
            if is_outside(name)
            and Path(other).name == Path(name).name
            and not self._path(key, other).exists()
            and self._path(key, name).exists()
        }
        moved_and_changed = bool(before_moving) and not before_moving & {digest, WRITTEN}
        return moved_and_changed or self._differs_here(key, name, digest)

    def _differs_here(self, key: Key, name: str, digest: str) -> bool:
        """Whether this machine has another file. One outside the solver's folder may be missing."""
        if digest == WRITTEN:
            return False
        here = file_digest(self._path(key, name))
        return here != digest and not (here == ABSENT and is_outside(name))

    def _path(self, key: Key, name: str) -> Path:
        return Path(os.path.normpath(self._code[key].root / name))

    def _save_record(self, key: Key, data: Digests, save: Save) -> None:
        code = self._code[key].digest
        record = {"algorithm": key[0], "revision": key[1], "code": code, "data": data}
        text = json.dumps(record, indent=2, sort_keys=True).encode()
        path = self._folder / SOURCES / f"{code}-{hashlib.sha256(text).hexdigest()[:12]}.json"
        if not path.exists():
            save(path, text)


def _recorded_name(root: Path, name: str) -> str:
    """A file's path from the solver's folder, unless the two have no folder in common.

    Such a path still holds when the study is moved, and does not publish the user's home.
    """
    path = root / name
    return os.path.relpath(path, root) if path.parts[:2] == root.parts[:2] else name


def _read_record(path: Path) -> tuple[Key, str, Digests]:
    try:
        record = json.loads(path.read_bytes())
        return (record["algorithm"], record["revision"]), str(record["code"]), dict(record["data"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged, so the data files that it lists cannot be checked; "
            "restore it, or delete it if they have not changed"
        ) from None


def _new_revision(key: Key) -> str:
    """A line of Python that gives a solver another revision than its present one."""
    name, revision = key
    number = int(revision) + 1 if revision.isdecimal() else 2
    return f'{name.partition(":")[2]}.revision = "{number}"'
