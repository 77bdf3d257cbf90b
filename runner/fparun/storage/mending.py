"""Puts a results folder in order before a sweep, so that plain pandas reads it correctly.

Copying can leave a folder with damaged parts, with runs that are there twice, and with a first
file that lacks columns. What is taken out is kept in a subfolder.
"""

import logging
from functools import partial
from pathlib import Path

import pyarrow as pa

from fparun.columns import SCHEMA, Row, as_table, conform_to_schema
from fparun.gaps import gap_percent
from fparun.grid import Grid
from fparun.storage import reader
from fparun.storage.checksum import as_parquet
from fparun.storage.files import FolderWriter
from fparun.storage.index import FolderIndex
from fparun.storage.layout import DAMAGED, REPEATED
from fparun.storage.repeats import without_repeats
from fparun.support.printable import counted

log = logging.getLogger(__name__)

MAX_COLUMNS = 99_999


def mend(files: FolderWriter, index: FolderIndex, grid: Grid) -> None:
    """Sets aside damaged parts and repeated rows, and brings columns and names up to date."""
    for part in index.damaged:
        log.warning(
            "%s is damaged, and was moved to %s. Its runs count as missing.",
            part,
            files.move(part, DAMAGED).parent,
        )
    write_headers(files, index.schema)
    if index.has_repeats:
        _set_aside_repeats(files, list(index.descriptions))
    names = _Names(grid)
    for part, descriptions in index.descriptions.items():
        if any(row != names.refreshed(row) for row in descriptions):
            files.edit_part(part, names.refreshed_table)


def write_headers(files: FolderWriter, schema: pa.Schema) -> None:
    """Writes the parts with no rows and every column. pandas takes its columns from the first file.

    `part-00000` tells an older release the format, but copying another folder here overwrites it.
    So a second header sorts before it, named so that the one with the most columns comes first.
    """
    content = as_parquet(schema.empty_table())
    for name in (f"part-0-{MAX_COLUMNS - len(schema)}", "part-00000"):
        files.write(files.folder / f"{name}.parquet", content)


def _set_aside_repeats(files: FolderWriter, parts: list[Path]) -> None:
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
        files.edit_part(part, partial(without, part, run_ids))
    if len(repeats):
        count = counted(len(repeats), "repeated row")
        log.info("Moved %s to %s.", count, files.folder / REPEATED)


class _Names:
    """A grid's instance names, sets, labels and known lengths, which may change between sweeps."""

    def __init__(self, grid: Grid) -> None:
        self._instances = {instance.digest: instance for instance in grid.instances}
        self._labels = {setting.text: setting.label for setting in grid.settings if setting.label}
        self._taken = set(self._labels.values())

    def refreshed(self, row: Row) -> Row:
        """The row with the grid's names. It loses a label that has moved to another setting."""
        label = row["setting"] if row["label"] in self._taken else row["label"]
        row = row | {"label": self._labels.get(row["setting"], label)}
        if instance := self._instances.get(row["instance_digest"]):
            facts = {
                "instance": instance.name,
                "set": instance.set_name,
                "optimum": instance.optimum,
                "best_known": instance.best_known,
            }
            row |= {name: value for name, value in facts.items() if value is not None}
        return row

    def refreshed_table(self, table: pa.Table) -> pa.Table:
        """The part with the grid's names, and with the columns for them that format 1 lacks."""
        added = [SCHEMA.field(name) for name in ("set", "best_known")]
        schema = pa.unify_schemas([table.schema, pa.schema(added)]).with_metadata(SCHEMA.metadata)
        rows = [self.refreshed(row) for row in conform_to_schema(table, schema).to_pylist()]
        for row in rows:
            if row["status"] == "ok":
                row["gap_percent"] = gap_percent(row["best_length"], row["optimum"])
        return as_table(rows, schema)
