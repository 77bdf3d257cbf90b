"""Reads a results folder, during a sweep as well as after it. `writer.py` writes it."""

import logging
import zipfile
import zlib
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fpaco.errors import InputError, suggestion
from fpaco.instance import Instance
from fparun.columns import OPTION_PREFIX, SCHEMA, with_columns
from fparun.instances.kept import read_instance
from fparun.storage.layout import INSTANCES
from fparun.storage.location import locate
from fparun.storage.parts import Part, part_paths, stored_parts
from fparun.storage.repeats import FOLDER, RULE_COLUMNS, one_row_per_run, without_repeats

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

PART = "part"
"""The column in which `read_rows` gives each row's `Part`."""


def load_results(
    *folders: str | PathLike[str], columns: Sequence[str] | None = None
) -> "pd.DataFrame":
    """Loads the rows of one or more results folders: one row per run, failed ones included.

    Parameters
    ----------
    *folders
        The results folders, or their `s3://` or `gs://` addresses. A folder that is named twice is
        read once.
    columns
        The columns to load; by default all. Tours and traces take most of the memory.

    Returns
    -------
    pandas.DataFrame
        The stored rows. A column that an older folder lacks is null in its rows. A run that is
        stored twice for one device model is given once, unless its two tours differ.

    Raises
    ------
    InputError
        If a folder holds no results, is damaged or cannot be read, or a column is unknown.
    """
    return _load(folders, [columns] if isinstance(columns, str) else columns, without_repeats)


def load_agreeing_results(
    folders: Sequence[str | PathLike[str]], columns: Sequence[str] | None = None
) -> "pd.DataFrame":
    """`load_results` for the analysis: it refuses rows of one `run_id` whose tours differ."""
    return _load(folders, columns, one_row_per_run)


def _load(
    folders: Sequence[str | PathLike[str]],
    columns: Sequence[str] | None,
    rule: Callable[["pd.DataFrame"], "pd.DataFrame"],
) -> "pd.DataFrame":
    if not folders:
        raise InputError("name at least one results folder")
    distinct = {path.resolve(): path for path in (locate(each).fetch() for each in folders)}
    rows = read_rows([part for folder in distinct.values() for part in _parts(folder)], columns)
    names = [name for name in rows if name not in (PART, FOLDER)] if columns is None else columns
    if len(distinct) > 1:
        # Of a row's copies the rule keeps the first, which is to be the one with the latest names.
        rows = rows.iloc[np.argsort([-part.names.time for part in rows[PART]], kind="stable")]
    return rule(rows)[list(dict.fromkeys(names))].sort_index().reset_index(drop=True)


def read_rows(parts: Sequence[Part], columns: Sequence[str] | None) -> "pd.DataFrame":
    """All rows of these parts: the `columns`, what the rule for repeats needs, and their places."""
    wanted = None if columns is None else list(dict.fromkeys([*columns, *RULE_COLUMNS]))
    tables = [part.read(wanted) for part in parts]
    try:
        table = pa.concat_tables(tables, promote_options="default")
    except pa.ArrowException as error:
        raise InputError(f"these folders disagree on the type of a column: {error}") from None
    known = list(dict.fromkeys([*SCHEMA.names, *table.column_names]))
    for name in columns or ():
        _check_column(name, known)
    names = wanted or known
    rows = with_columns(table.to_pandas(), names)[names]
    sizes = [len(each) for each in tables]
    rows[PART] = np.repeat(np.array(parts, dtype=object), sizes)
    rows[FOLDER] = np.repeat(np.array([part.folder for part in parts], dtype=object), sizes)
    return rows if "tour" in rows else _with_repeated_tours(rows)


def _with_repeated_tours(rows: "pd.DataFrame") -> "pd.DataFrame":
    """The rows with a column `tour`, which is read only for those that share their `run_id`."""
    tours = np.full(len(rows), None)
    repeated = rows["run_id"].duplicated(keep=False)
    for part in rows.loc[repeated, PART].unique():
        stored = part.read(["run_id", "tour"]).to_pandas().drop_duplicates("run_id")
        here = repeated & (rows[PART] == part)
        tours[here] = rows.loc[here, "run_id"].map(stored.set_index("run_id")["tour"]).to_numpy()
    return rows.assign(tour=tours)


def instance_path(folder: Path, digest: str) -> Path:
    return folder / INSTANCES / f"{digest}.npz"


def is_whole_instance(path: Path) -> bool:
    """Whether an instance's file is there, and matches the checksums that every `.npz` has."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def stored_instance(folder: str | PathLike[str], digest: str) -> Instance | None:
    """The instance of the rows with this `instance_digest`, if the folder has kept it."""
    path = instance_path(Path(folder), digest)
    if not (digest.isalnum() and path.is_file()):
        return None
    if not is_whole_instance(path):
        log.warning("%s is damaged, and is left out; the next sweep of its grid mends it.", path)
        return None
    return read_instance(path.read_bytes(), str(path))


def _parts(folder: Path) -> list[Part]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    if parts := stored_parts(folder):
        return parts
    inside = sorted(filter(part_paths, folder.glob("*/")))
    hint = f"did you mean {inside[0]}?" if inside else "`fparun sweep` writes them"
    raise InputError(f"{folder} holds no results; {hint}")


def _check_column(name: str, known: Sequence[str]) -> None:
    if name in known:
        return
    if name.startswith(OPTION_PREFIX):
        raise InputError(f"no run here has the option {name.removeprefix(OPTION_PREFIX)!r}")
    raise InputError(f"there is no column {name!r}; {suggestion(name, known)}")
