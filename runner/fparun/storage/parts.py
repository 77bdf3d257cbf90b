"""Finds and reads the files that hold a folder's rows: its parts and its journal."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from fpaco.errors import InputError
from fparun.columns import FORMAT, FORMAT_KEY
from fparun.storage.checksum import matches_checksum
from fparun.storage.layout import JOURNAL, PARTS, is_open
from fparun.storage.names import KEY_COLUMNS, NAMED_COLUMNS, Names


class DamagedPartError(InputError):
    """A part is not as it was written."""


@dataclass(frozen=True, eq=False)
class Part:
    """A file of rows. Those that a running sweep replaces are held as they were when listed."""

    folder: Path
    path: Path
    names: Names
    content: bytes | None = None
    copy: Path | None = None
    """The file of the journal that has the same content, if this is an open part."""

    @property
    def paths(self) -> list[Path]:
        """The files that an edit of this part must change."""
        return [self.path, self.copy] if self.copy else [self.path]

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        """The rows with the folder's latest names. Any `columns` that it lacks are left out."""
        if columns is None:
            return self.names.applied_to(self.read_as_stored())
        if set(columns).isdisjoint(NAMED_COLUMNS) or not self.names.time:
            return self.read_as_stored(columns)
        table = self.names.applied_to(self.read_as_stored([*columns, *NAMED_COLUMNS, *KEY_COLUMNS]))
        return table.select([name for name in table.column_names if name in columns])

    def read_as_stored(self, columns: Sequence[str] | None = None) -> pa.Table:
        return read_part(self.path, columns, self.content)

    def schema(self) -> pa.Schema:
        """The columns, from the footer alone."""
        with _reading(self.path):
            if self.content is not None:
                return pq.read_schema(pa.BufferReader(self.content))
            with self.path.open("rb") as file:
                return pq.read_schema(file)


def stored_parts(folder: Path) -> list[Part]:
    """The closed parts, the open parts, and the files of the journal that equal no open part.

    They hold every row that was saved before the call. Rows only move from the journal to closed
    parts, so the journal is read first.
    """
    with _reading(folder / JOURNAL):
        journal = read_journal(folder)
    paths, names = part_paths(folder), Names(folder)
    parts = [Part(folder, path, names) for path in paths if not is_open(path)]
    for path in filter(is_open, paths):
        with _reading(path):
            content = _content(path)
        if copy := next((each for each in journal if journal[each] == content), None):
            del journal[copy]
        parts.append(Part(folder, path, names, content, copy))
    return parts + [Part(folder, path, names, content) for path, content in journal.items()]


def read_journal(folder: Path) -> dict[Path, bytes]:
    """The content of each file of the journal. A sweep deletes one when it has written the next."""
    paths = _journal_paths(folder)
    while True:
        try:
            return {path: _content(path) for path in paths}
        except FileNotFoundError:
            if paths == (paths := _journal_paths(folder)):
                raise


def _journal_paths(folder: Path) -> list[Path]:
    return sorted((folder / JOURNAL).glob("[!.]*.parquet"))


def part_paths(folder: Path) -> list[Path]:
    """A folder's Parquet parts. A copy such as `part-00001 (1).parquet` follows its original."""
    return sorted(folder.glob(PARTS), key=lambda path: path.stem)


def read_part(
    path: Path, columns: Sequence[str] | None = None, content: bytes | None = None
) -> pa.Table:
    """Reads and checks one part, or its `content`. Any `columns` that it lacks are left out."""
    with _reading(path):
        content = _content(path) if content is None else content
        if not matches_checksum(content):
            raise _damaged(path, "its checksum does not match")
        part = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        _check_format(path, part.schema_arrow)
        names = part.schema_arrow.names
        return part.read([name for name in names if columns is None or name in columns])


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        if error.errno != errno.ESTALE:
            raise
        return path.read_bytes()  # on NFS, a sweep on another node has just replaced the file


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Tells a disk that fails, which has an error number, from a file that is damaged."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (OSError, ValueError, pa.ArrowException) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{path} cannot be read: {error.strerror}") from None
        raise _damaged(path, "it is not a whole Parquet file") from None


def _damaged(path: Path, cause: str) -> DamagedPartError:
    return DamagedPartError(
        f"{path} is damaged: {cause}. Copy it again if you have the original. Otherwise run the "
        "sweep again, which sets the file aside and repeats its runs"
    )


def _check_format(path: Path, schema: pa.Schema) -> None:
    version = (schema.metadata or {}).get(FORMAT_KEY, b"")
    if not version.isdigit():
        raise InputError(f"{path} was not written by fparun")
    if int(version) > FORMAT:
        raise InputError(f"{path} has format {int(version)}, which needs a newer fparun")
