"""Puts a results folder in order before a sweep, so that plain pandas reads it correctly.

Copying can leave a folder with damaged parts, with rows that only the journal has, with runs that
are there twice, with old names, and with a first file that lacks columns. What is taken out is kept
in a subfolder.
"""

import logging
from functools import partial
from pathlib import Path

import pyarrow as pa

from fparun.columns import SCHEMA, as_table, conform_to_schema
from fparun.grid import Grid
from fparun.storage import reader
from fparun.storage.checksum import as_parquet
from fparun.storage.files import FolderWriter
from fparun.storage.index import FolderIndex
from fparun.storage.layout import (
    DAMAGED,
    JOURNAL,
    REPEATED,
    is_in_journal,
    is_open,
    name_by_content,
    needs_new_name,
)
from fparun.storage.names import Names
from fparun.storage.parts import Part
from fparun.storage.repeats import without_repeats
from fparun.support.printable import counted

log = logging.getLogger(__name__)

MAX_COLUMNS = 99_999
_SAME_ROW = [
    *("run_id", "launch_id", "started_at", "device_name"),
    *("status", "gpu_shared", "seconds", "best_length"),
]
"""Rows that agree in these columns are copies of one row."""


def mend(files: FolderWriter, index: FolderIndex, grid: Grid) -> FolderIndex:
    """Makes the parts show each run once, with the grid's names. Returns their index."""
    for path in index.damaged:
        log.warning(
            "%s is damaged, and was moved to %s. Runs that no other file has count as missing.",
            path,
            files.move(path, DAMAGED).parent,
        )
    write_headers(files, index.schema)
    if old := [part.path for part in index.descriptions if needs_new_name(part.path)]:
        for path in old:
            files.rename_by_content(path)
        index = FolderIndex(files.folder, grid)
    if _reconcile_journal(files, index):
        index = FolderIndex(files.folder, grid)
    if index.has_repeats:
        shown = [part for part in index.descriptions if not is_in_journal(part.path)]
        _set_aside_repeats(files, shown)
    _refresh_names(files, index, grid)
    return index


def write_headers(files: FolderWriter, schema: pa.Schema) -> None:
    """Writes the parts with no rows and every column. pandas takes its columns from the first file.

    `part-00000` tells an older release the format, but copying another folder here overwrites it.
    So a second header sorts before it, named so that the one with the most columns comes first.
    """
    content = as_parquet(schema.empty_table())
    for name in (f"part-0-{MAX_COLUMNS - len(schema)}", "part-00000"):
        files.write(files.folder / f"{name}.parquet", content)


def _reconcile_journal(files: FolderWriter, index: FolderIndex) -> bool:
    """Leaves the journal with just a copy of each open part. Returns whether it had to change.

    An open part stays open, since its command may still run on another machine.
    """
    parts = [part for part, rows in index.descriptions.items() if rows or is_in_journal(part.path)]
    uncopied = [part for part in parts if is_open(part.path) and not part.copy]
    for part in uncopied:
        assert part.content is not None
        copy = files.folder / JOURNAL / name_by_content(files.name, part.content)
        files.write(copy, part.content)
    if others := [part for part in parts if is_in_journal(part.path)]:
        rows = reader.read_rows(parts, _SAME_ROW)
        is_first = ~rows.duplicated(_SAME_ROW).to_numpy()
        restored = pa.concat_tables(
            conform_to_schema(part.read(), index.schema).filter(is_first[rows[reader.PART] == part])
            for part in others
        )
        if len(restored):
            content = as_parquet(restored)
            files.write(files.folder / name_by_content(f"part-{files.name}", content), content)
        files.remove(part.path for part in others)
    return bool(uncopied or others)


def _set_aside_repeats(files: FolderWriter, parts: list[Part]) -> None:
    rows = reader.read_rows(parts, [])
    rows["position"] = rows.groupby(reader.PART, sort=False).cumcount()
    repeats = rows.drop(without_repeats(rows).index)

    def without(part: Path, run_ids: dict[int, str], table: pa.Table) -> pa.Table:
        stored = enumerate(table["run_id"].to_pylist())
        repeated = [run_ids.get(position) == run_id for position, run_id in stored]
        aside = files.folder / REPEATED / f"{files.name}-{part.name}"
        files.write(aside, as_parquet(table.filter(repeated)))
        return table.filter([not each for each in repeated])

    for part in repeats[reader.PART].unique():
        here = repeats[repeats[reader.PART] == part]
        run_ids = dict(zip(here["position"], here["run_id"], strict=True))
        for path in part.paths:
            files.edit_part(path, partial(without, part.path, run_ids))
    if len(repeats):
        count = counted(len(repeats), "repeated row")
        log.info("Moved %s to %s.", count, files.folder / REPEATED)


def _refresh_names(files: FolderWriter, index: FolderIndex, grid: Grid) -> None:
    """Records the grid's names, and writes the folder's latest into the parts that have others."""
    names = Names(files.folder)
    files.write(*names.add(grid, files.name))

    def refreshed(table: pa.Table) -> pa.Table:
        return names.applied_to(table).replace_schema_metadata(SCHEMA.metadata)

    for part, descriptions in index.descriptions.items():
        if not refreshed(stored := as_table(descriptions, SCHEMA)).equals(stored):
            for path in part.paths:
                files.edit_part(path, refreshed)
