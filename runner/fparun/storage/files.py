"""One command's writes to a results folder.

Every file is written under another name and then renamed. A command adds rows only to files with
its own name, so no row is lost on a shared disk whose locks work only within one node.
"""

import os
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa

from fparun.errors import SweepError
from fparun.storage.checksum import as_parquet
from fparun.storage.layout import SWEEPS, is_in_journal, name_by_content
from fparun.storage.parts import read_part
from fparun.storage.records import SweepRecord
from fparun.support.atomic import replacing

ABANDONED_SECONDS = 3600
"""A temporary file of this age was left by a command that was killed."""


class _ReplacedError(Exception):
    """Another command has replaced a part since this one read it."""


class FolderWriter:
    """Writes the files of one command, beginning with its record."""

    def __init__(self, folder: Path, record: SweepRecord) -> None:
        self.folder = folder
        self.name = f"{record.started_at:%Y%m%dT%H%M%S%f}-{secrets.token_hex(4)}"
        """Unique to this command, and sorted by time."""
        self._record = record
        self._record_path = folder / SWEEPS / f"{self.name}.json"
        self._started = time.monotonic()
        self._replace(self._record_path, record.as_json())
        for path in folder.glob("_part*.tmp"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > ABANDONED_SECONDS:
                    path.unlink()

    def save_record(self) -> None:
        self._record.seconds = round(time.monotonic() - self._started, 3)
        self.write(self._record_path, self._record.as_json())

    def write(self, path: Path, content: bytes, check: Callable[[], None] = lambda: None) -> None:
        """Writes a file. `check` is called just before the rename, which it can stop by raising."""
        # The record marks the folder as the one that this command opened and locked.
        if not self._record_path.exists():
            raise SweepError(
                f"{self.folder} was removed or moved while this sweep was writing to it, and the "
                "runs saved so far went with it. Nothing more is written there"
            )
        self._replace(path, content, check)

    @contextmanager
    def writing_after(self, path: Path, content: bytes) -> Iterator[None]:
        """Writes a file that gets its name at the very end of the block."""
        waiting = self.folder / f"_part-{self.name}-next.tmp"
        self.write(waiting, content)
        yield
        with self._explaining_errors():
            waiting.rename(path)

    def edit_part(self, part: Path, edit: Callable[[pa.Table], pa.Table]) -> None:
        """Rewrites a file of rows, unless another command changes it meanwhile.

        The edit may change names and take out rows that others replace, but must add no row.
        """

        def check() -> None:
            if _version(part) != version:
                raise _ReplacedError

        with self._explaining_errors(), suppress(_ReplacedError, FileNotFoundError):
            if (version := _version(part)) is None:
                return
            table = edit(read_part(part, content=part.read_bytes()))
            if len(table) or not is_in_journal(part):
                self.write(part, as_parquet(table), check)
            else:
                self.remove([part])

    def rename_by_content(self, part: Path) -> None:
        with self._explaining_errors(), suppress(FileNotFoundError):
            part.replace(part.with_name(name_by_content(part.stem, part.read_bytes())))

    def remove(self, paths: Iterable[Path]) -> None:
        with self._explaining_errors():
            for path in paths:
                path.unlink(missing_ok=True)

    def move(self, path: Path, subfolder: str) -> Path:
        """Moves a file into a subfolder, under a name that no other file there has."""
        target = self.folder / subfolder / f"{self.name}-{path.name}"
        with self._explaining_errors():
            target.parent.mkdir(exist_ok=True)
            return path.rename(target)

    def _replace(
        self, path: Path, content: bytes, check: Callable[[], None] = lambda: None
    ) -> None:
        with self._explaining_errors():
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path, aside=self.folder / f"_part-{self.name}.tmp") as file:
                file.write(content)
                check()

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise SweepError(
                f"cannot write to {self.folder}: {error.strerror or error}. The runs saved so far "
                "are safe; put that right, and run the same command again"
            ) from None


def _version(path: Path) -> tuple[int, int, int] | None:
    # NFS answers from a cache unless the file is opened.
    with suppress(FileNotFoundError), path.open("rb") as file:
        status = os.fstat(file.fileno())
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None
