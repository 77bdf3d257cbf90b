"""The folder that a report is written into. Only the files of an earlier report are replaced."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from fpaco.errors import InputError
from fparun.support.atomic import save_atomically
from fparun.support.printable import listed

MANIFEST = ".files.json"
"""The list of a report's files, so that the next report knows which are its own."""


def check_destination(out: Path, folders: Sequence[Path]) -> None:
    """Refuses a place in a results folder where pandas would read the report as results."""
    for folder in folders:
        if out.resolve().is_relative_to(folder.resolve()):
            inside = out.resolve().relative_to(folder.resolve())
            if not any(name.startswith("_") for name in inside.parts):
                raise InputError(
                    f"--out {out}: pandas would take the report for results; inside {folder}, "
                    "use a name that starts with _"
                )


def replace_files(out: Path, files: Mapping[str, bytes]) -> None:
    """Writes the files, and deletes those of the previous report that are not among them."""
    try:
        previous = _previous_files(out)
        if foreign := [n for n in files if n not in previous and os.path.lexists(out / n)]:
            raise InputError(
                f"{out} has files that no report wrote, and this one would replace them: "
                f"{listed(foreign)}. Name another folder with --out, or move them"
            )
        # Listed before they exist, so that an interrupted report leaves no file unaccounted for.
        _write(out / MANIFEST, json.dumps(sorted({*previous, *files})).encode())
        for name, content in files.items():
            _write(out / name, content)
        for path in out.glob("*/*"):
            if path.relative_to(out).as_posix() in previous - set(files):
                path.unlink()
        _write(out / MANIFEST, json.dumps(list(files)).encode())
    except OSError as error:
        raise InputError(f"cannot write the report to {out}: {error}; try --out") from None


def _previous_files(out: Path) -> set[str]:
    with suppress(FileNotFoundError, ValueError, TypeError):
        return set(json.loads((out / MANIFEST).read_bytes()))
    return set()


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    save_atomically(path, content)
