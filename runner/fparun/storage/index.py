"""What a results folder holds for a grid: its finished runs, its parts and its schema."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from fpaco.errors import InputError
from fparun.columns import SCHEMA, Row, conform_to_schema, option_fields
from fparun.grid import Grid
from fparun.storage.parts import DamagedPartError, Part, part_paths, stored_parts
from fparun.storage.solver_records import SolverRecords

IS_OK = pc.field("status") == "ok"
IS_FINAL = IS_OK & ~pc.field("gpu_shared").isin([True])
"""Selects the rows that no sweep runs again: those with a tour, and a time that can be used."""

_OUTCOME = pa.schema(SCHEMA.field(name) for name in ("run_id", "status", "gpu_shared"))
_DESCRIPTION = [
    *("instance_digest", "instance", "set", "optimum", "best_known"),
    *("setting", "label", "algorithm", "revision", "device_name"),
]


class FolderIndex:
    """The run ids, parts and schema of a results folder. Reading them needs no lock."""

    def __init__(self, folder: Path, grid: Grid) -> None:
        self.finished: set[str] = set()
        self.unfinished: dict[Path, set[str]] = {}
        """The runs whose rows are not final, by file."""
        self.shared: set[str] = set()
        """The runs whose only `ok` rows are from a shared GPU. They are not `finished`."""
        self.descriptions: dict[Part, list[Row]] = {}
        """The distinct instances, settings and devices of each part that can be read."""
        self.damaged: list[Path] = []
        self._rows = 0
        check_is_for_results(folder)
        self.solvers = SolverRecords(folder, grid)
        schemas = []
        for part in stored_parts(folder):
            try:
                self._add(part)
                schemas.append(part.schema())
            except DamagedPartError:
                self.damaged += part.paths
        self.shared -= self.finished
        self.schema = _schema(folder, schemas, grid)

    @property
    def has_repeats(self) -> bool:
        return self._rows > len(self.finished.union(*self.unfinished.values()))

    def _add(self, part: Part) -> None:
        schema = pa.schema(SCHEMA.field(name) for name in (*_OUTCOME.names, *_DESCRIPTION))
        table = conform_to_schema(part.read_as_stored(schema.names), schema)
        self.finished |= run_ids_where(table, IS_FINAL)
        self.unfinished |= {path: run_ids_where(table, ~IS_FINAL) for path in part.paths}
        self.shared |= run_ids_where(table, IS_OK & ~IS_FINAL)
        self.descriptions[part] = table.group_by(_DESCRIPTION).aggregate([]).to_pylist()
        self._rows += len(table)


def run_ids_where(table: pa.Table, condition: pc.Expression) -> set[str]:
    """The ids of the rows that meet a condition on their outcome, such as `IS_FINAL`."""
    return set(conform_to_schema(table, _OUTCOME).filter(condition)["run_id"].to_pylist())


def foreign_files(folder: Path) -> list[Path]:
    """What pandas would read beside the parts: any name that starts with neither _ nor a dot."""
    return sorted(set(folder.glob("[!_.]*")) - set(part_paths(folder)))


def check_is_for_results(folder: Path) -> None:
    """Refuses a folder that holds only other files."""
    if (others := foreign_files(folder)) and not part_paths(folder):
        raise InputError(
            f"{folder} holds other things, such as {others[0].name}; give --out a folder of its own"
        )


def _schema(folder: Path, stored: Sequence[pa.Schema], grid: Grid) -> pa.Schema:
    """The union of today's columns, the folder's columns and the columns of the grid's options."""
    solvers = {setting.algorithm: setting.solver for setting in grid.settings}
    options = option_fields(
        (item for setting in grid.settings for item in setting.options.items()),
        (each for solver in solvers.values() for each in solver.parameters),
    )
    try:
        schema = pa.unify_schemas([SCHEMA, *stored])
    except pa.ArrowException as error:
        raise InputError(f"the parts in {folder} disagree on a column's type: {error}") from None
    for field in options:
        if field.name not in schema.names:
            schema = schema.append(field)
        elif (known := schema.field(field.name).type) != field.type:
            raise InputError(
                f"{grid.path}: the column {field.name} would be {field.type}, but is {known} in "
                f"{folder}; rename the option, or choose another --out"
            )
    return schema
