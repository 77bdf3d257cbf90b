"""Keeps the rows that a bucket has lost and that its local copy still had."""

import logging
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa

from fparun.columns import SCHEMA, conform_to_schema
from fparun.storage.layout import name_by_content
from fparun.storage.parts import DamagedPartError, stored_parts
from fparun.support.atomic import save_atomically

log = logging.getLogger(__name__)

_KEY = pa.schema(SCHEMA.field(name) for name in ("run_id", "device_name", "status", "gpu_shared"))


class OutgoingFiles:
    """The files that a download replaces or removes, held until it is known to lose no row."""

    def __init__(self, copy: Path) -> None:
        self._copy = copy
        self._folder = copy.with_name(f"{copy.name}.outgoing")

    def hold(self, name: str, *, has_rows: bool) -> None:
        """Copies a file of the local copy, if it is there."""
        with suppress(FileNotFoundError):
            content = (self._copy / name).read_bytes()
            path = self._folder / (name_by_content("part-lost", content) if has_rows else name)
            path.parent.mkdir(parents=True, exist_ok=True)
            save_atomically(path, content)

    def release(self, address: str) -> None:
        """Deletes the held files, or keeps them as a results folder if the copy lacks a row."""
        if not self._folder.exists():
            return
        if (held := _runs(self._folder)) and not held <= _runs(self._copy):
            kept = self._folder.with_suffix(f".lost-{datetime.now(UTC):%Y%m%dT%H%M%S%f}")
            self._folder.rename(kept)
            log.warning(
                "%s no longer has some rows that this machine had. They are kept in %s; copy that "
                "folder into the bucket to have them back.",
                address,
                kept,
            )
        else:
            shutil.rmtree(self._folder)


def _runs(folder: Path) -> set[str | tuple[str, str]]:
    """The ids of a folder's runs, and each id with its device where no sweep replaces the row."""
    runs: set[str | tuple[str, str]] = set()
    for part in stored_parts(folder):
        with suppress(DamagedPartError):
            table = conform_to_schema(part.read_as_stored(_KEY.names), _KEY)
            for run_id, device, status, shared in zip(*table.to_pydict().values(), strict=True):
                runs.add(run_id)
                if status == "ok" and not shared:
                    runs.add((run_id, device))
    return runs
