"""The part to which a command adds its rows, and its copy in the journal.

The open part keeps one name, so that plain pandas finds each row once at any moment. But an old
copy of the folder can overwrite that name. So each of its versions is first saved in the journal,
under a name of its own.
"""

from pathlib import Path

import pyarrow as pa

from fparun.storage.checksum import as_parquet
from fparun.storage.files import FolderWriter
from fparun.storage.layout import JOURNAL, OPEN_SUFFIX, name_by_content


class OpenPart:
    """The rows that a command has saved since it last closed a part."""

    def __init__(self, files: FolderWriter, schema: pa.Schema) -> None:
        self.rows = schema.empty_table()
        self._files = files
        self._path = files.folder / f"part-{files.name}{OPEN_SUFFIX}.parquet"
        self._content = b""
        self._copies: set[Path] = set()
        self._number = 1

    def save(self, rows: pa.Table) -> None:
        """Makes these the part's rows, and writes them to the journal."""
        content = as_parquet(rows)
        copy = self._files.folder / JOURNAL / name_by_content(self._files.name, content)
        self._files.write(copy, content)
        self.rows, self._content = rows, content
        earlier, self._copies = self._copies - {copy}, {copy}
        self._files.remove(earlier)

    def show(self) -> None:
        """Writes the saved rows where plain pandas reads them."""
        self._files.write(self._path, self._content)

    def close(self) -> Path:
        """Moves the saved rows to a closed part, and returns its path."""
        stem = f"part-{self._files.name}-{self._number:05}"
        closed = self._files.folder / name_by_content(stem, self._content)
        no_rows = self.rows.schema.empty_table()
        with self._files.writing_after(closed, self._content):
            # Emptied and not deleted: a reader may have listed it, and the next copy of this
            # folder must replace the rows that the last copy took.
            if self._path.exists():
                self._files.write(self._path, as_parquet(no_rows))
        self.rows, self._number = no_rows, self._number + 1
        self._files.remove(self._copies)
        self._copies = set()
        return closed
