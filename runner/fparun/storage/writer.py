"""Saves a sweep's rows so that the folder opens at any moment, and after any crash.

Rows go to the command's open part, which is closed when it is full and when the command ends.
"""

import io
import logging
import time
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from fparun.columns import (
    FLOAT64,
    RESULT_PREFIX,
    STRING,
    Row,
    as_table,
    conform_to_schema,
    solver_revision,
)
from fparun.grid import Grid
from fparun.instances.kept import write_instance
from fparun.storage import reader
from fparun.storage.checksum import as_parquet
from fparun.storage.files import FolderWriter
from fparun.storage.index import (
    IS_FINAL,
    IS_OK,
    FolderIndex,
    check_is_for_results,
    foreign_files,
    run_ids_where,
)
from fparun.storage.layout import GRIDS, REPEATED
from fparun.storage.lock import locked
from fparun.storage.mending import mend, write_headers
from fparun.storage.open_part import OpenPart
from fparun.storage.records import SweepRecord, copy_name

log = logging.getLogger(__name__)

PART_BYTES = 16 * 2**20
"""A part is closed at this size in memory, which keeps rewriting it quick."""
MIN_PAUSE, MAX_PAUSE = 1.0, 5.0
WRITING_SHARE = 0.1
"""Flushes are spaced to take this share of the driver's time, within the limits above."""
MAX_WAITING_ROWS = 5000
"""GPUs can finish thousands of runs a second, and a waiting row takes kilobytes."""
MAX_KEPT_NUMBERS = 2000**2
"""A larger distance matrix is not copied into the folder."""


class Store:
    """The writer of a folder's rows. Get it from `open_store`."""

    def __init__(self, folder: Path, grid: Grid, command: str) -> None:
        self.folder = folder
        index = FolderIndex(folder, grid)
        self.record = SweepRecord.starting(command, grid, folder)
        self.files = FolderWriter(folder, self.record)
        index = mend(self.files, index, grid)
        self.finished = index.finished
        """The runs that this command need not run, including its own runs on a shared GPU."""
        self.shared = index.shared
        self._unfinished = index.unfinished
        self._schema = index.schema
        self._solvers = index.solvers
        self._waiting: list[Row] = []
        self._waiting_tables: list[pa.Table] = []
        self._waiting_bytes = 0
        self._next_flush = 0.0
        self._open = OpenPart(self.files, self._schema)

        self._keep_inputs(grid)
        self._solvers.keep_code(self.files.write)
        stored = [row for rows in index.descriptions.values() for row in rows]
        _warn_of_earlier_versions(folder, stored, grid)
        self.earlier_gpus = _gpu_models(stored, grid)
        """The GPU models on which earlier commands ran the grid."""
        self.new_gpus: set[str] = set()
        for path in foreign_files(folder)[:1]:
            log.warning("%s keeps pandas from reading %s correctly; move it.", path.name, folder)

    def add(self, rows: Iterable[Row]) -> None:
        """Buffers rows for the next flush. A row replaces one of its run that is not final."""
        for row in rows:
            self._solvers.keep_data(row, self.files.write)
            self._waiting.append(row)

    def add_table(self, rows: pa.Table) -> None:
        """`add` for rows in an Arrow table. Raises `KeyError` for an unknown column."""
        if unknown := set(rows.column_names) - set(self._schema.names):
            raise KeyError(f"no column for {sorted(unknown)}")
        self._waiting_tables.append(rows)
        self._waiting_bytes += rows.get_total_buffer_size()
        # One poll may bring the launches of a thousand GPUs, and they would all be in one part.
        if self._waiting_bytes >= PART_BYTES:
            self.flush()

    def flush_if_due(self) -> None:
        """Flushes if many rows wait, or if the pause since the last flush is over."""
        start = time.monotonic()
        due = (self._waiting or self._waiting_tables) and start >= self._next_flush
        if due or len(self._waiting) >= MAX_WAITING_ROWS:
            self.flush()
            pause = (time.monotonic() - start) / WRITING_SHARE
            self._next_flush = start + min(max(pause, MIN_PAUSE), MAX_PAUSE)

    def flush(self) -> None:
        """Writes the buffered rows and the record. An interrupted flush can be repeated."""
        if self._waiting or self._waiting_tables:
            self._add_result_columns()
            tables = [conform_to_schema(each, self._schema) for each in self._waiting_tables]
            new = pa.concat_tables([as_table(self._waiting, self._schema), *tables])
            self._write(self._without_superseded(new))
            self.record.runs += len(new)
            self._waiting, self._waiting_tables, self._waiting_bytes = [], [], 0
        if self._open.rows.nbytes >= PART_BYTES:
            self.close_part()
        self.files.save_record()

    def close_part(self) -> None:
        """Moves the rows of the open part, if it has any, to a closed part."""
        if len(rows := self._open.rows):
            self._unfinished[self._open.close()] = run_ids_where(rows, ~IS_FINAL)

    def _add_result_columns(self) -> None:
        """Adds columns for the numbers that functions record, which no grid can foresee."""
        unknown = set().union(*self._waiting) - set(self._schema.names)
        if names := sorted(name for name in unknown if name.startswith(RESULT_PREFIX)):
            schema = pa.unify_schemas([self._schema, pa.schema(dict.fromkeys(names, FLOAT64))])
            write_headers(self.files, schema)
            self._schema = schema

    def _without_superseded(self, new: pa.Table) -> pa.Table:
        """Sets aside the failed rows of runs that already have a tour from a shared GPU."""
        superseded = _is_among(run_ids_where(new, ~IS_OK) & self.shared) & ~IS_OK
        if len(aside := new.filter(superseded)):
            name = f"{self.files.name}-{self.record.runs}.parquet"
            self.files.write(self.folder / REPEATED / name, as_parquet(aside))
            return new.filter(~superseded)
        return new

    def _write(self, new: pa.Table) -> None:
        run_ids = set(new["run_id"].to_pylist())
        kept = conform_to_schema(self._open.rows, self._schema).filter(~_is_among(run_ids))
        self._open.save(pa.concat_tables([kept, new]).combine_chunks())
        # The old rows go before the new ones show, so that plain pandas never sees a run twice.
        for other, unfinished in self._unfinished.items():
            if retried := unfinished & run_ids:
                self.files.edit_part(other, partial(_without_unfinished, retried))
            unfinished -= run_ids
        if self._open.rows.nbytes < PART_BYTES:
            self._open.show()
        failed = run_ids_where(new, ~IS_OK)
        self.finished |= run_ids - failed
        self.shared -= run_ids
        self.shared |= run_ids_where(new, ~IS_FINAL) - failed
        on_gpu = pc.and_(pc.equal(new["status"], "ok"), pc.equal(new["device"], "cuda"))
        self.new_gpus.update(filter(None, new["device_name"].filter(on_gpu).unique().to_pylist()))

    def _keep_inputs(self, grid: Grid) -> None:
        """Copies the grid file and its instances into the folder, and replaces damaged copies."""
        self.files.write(self.folder / GRIDS / copy_name(grid), grid.text.encode())
        for instance in grid.instances:
            path = reader.instance_path(self.folder, instance.digest)
            if instance.values.size <= MAX_KEPT_NUMBERS and not reader.is_whole_instance(path):
                write_instance(instance, content := io.BytesIO())
                self.files.write(path, content.getvalue())


@contextmanager
def open_store(folder: Path, grid: Grid, command: str = "") -> Iterator[Store]:
    """Locks the folder and opens its store, which is flushed however the context ends."""
    check_is_for_results(folder)
    with locked(folder, str(folder)):
        store = Store(folder, grid, command)
        try:
            yield store
        finally:
            store.flush()
            store.close_part()


def _is_among(run_ids: Set[str]) -> pc.Expression:
    return pc.field("run_id").isin(pa.array(run_ids, STRING))


def _without_unfinished(run_ids: Set[str], table: pa.Table) -> pa.Table:
    final = IS_FINAL if "gpu_shared" in table.column_names else IS_OK
    return table.filter(~_is_among(run_ids) | final)


def _gpu_models(stored: list[Row], grid: Grid) -> set[str]:
    """The GPU models in the stored rows of the grid's settings that ask for no model."""
    digests = {instance.digest for instance in grid.instances}
    settings = {
        (each.text, each.revision)
        for each in grid.settings
        if each.device == "cuda" and each.gpu is None
    }
    return {
        row["device_name"]
        for row in stored
        if row["device_name"]
        and row["instance_digest"] in digests
        and (row["setting"], solver_revision(row)) in settings
    }


def _warn_of_earlier_versions(folder: Path, rows: list[Row], grid: Grid) -> None:
    """Warns of stored rows whose instance or algorithm has since changed under the same name."""
    rows = [row | {"revision": solver_revision(row)} for row in rows]
    current = {
        ("instance", "instance_digest"): {each.name: each.digest for each in grid.instances},
        ("algorithm", "revision"): {each.algorithm: each.revision for each in grid.settings},
    }
    for (name, version), versions in current.items():
        stored = {(row[name], row[version]) for row in rows}
        for changed in sorted({key for key, old in stored if versions.get(key, old) != old}):
            log.warning(
                "%s also holds runs of an earlier %s. They do not count for this sweep; the "
                "column %s tells them apart.",
                folder,
                changed,
                version,
            )
