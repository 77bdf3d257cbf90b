"""Reads the columns that the analysis needs, from results folders or from a frame.

Traces and tours are most of the results' size, so they are never held for all runs at once. The
analysis keeps a few columns, and looks up the others a part at a time.
"""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from fpaco.errors import InputError
from fparun.analysis.nulls import TEXT
from fparun.columns import OPTION_PREFIX, with_columns
from fparun.storage.location import locate
from fparun.storage.parts import Part, stored_parts
from fparun.storage.reader import load_agreeing_results
from fparun.storage.repeats import one_row_per_run

Folder = str | PathLike[str]
Results = Folder | Sequence[Folder] | pd.DataFrame

KEY_COLUMNS = ["run_id", "launch_id", "device_name"]
ROWS_AT_A_TIME = 50_000


class ResultsReader:
    """Reads any columns of some results, a chunk at a time."""

    def __init__(self, results: Results) -> None:
        self._frame = results if isinstance(results, pd.DataFrame) else None
        self.folders: list[Path] = []
        if isinstance(results, str | PathLike):
            self.folders = [locate(results).fetch()]
        elif not isinstance(results, pd.DataFrame):
            self.folders = [locate(folder).fetch() for folder in results]

    def require(self, columns: Sequence[str]) -> None:
        """Refuses a frame that lacks any of these columns."""
        if self._frame is None:
            return
        if missing := [name for name in dict.fromkeys(columns) if name not in self._frame]:
            raise InputError(f"the results lack the columns {', '.join(missing)}")

    def read(self, columns: Sequence[str]) -> pd.DataFrame:
        """These columns of each run, once for each device model, and a `key` for `look_up`."""
        if self._frame is None:
            kept = load_agreeing_results(self.folders, KEY_COLUMNS)
        else:
            kept = one_row_per_run(self._frame)
        kept = pd.DataFrame({"key": _keys(_columns_of(kept, KEY_COLUMNS))})
        names = list(dict.fromkeys([*KEY_COLUMNS, *columns]))
        chunks = [with_columns(pd.DataFrame(), names), *self.look_up(kept, names)]
        return pd.concat(chunks[1:] or chunks).join(kept).reset_index(drop=True)

    def look_up(self, rows: pd.DataFrame, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        """More columns of some rows from `read`, a chunk at a time and under the rows' index."""
        rows = rows[["key"]].drop_duplicates()
        keys, waiting = pd.Index(rows["key"]), np.ones(len(rows), dtype=bool)
        for chunk in self._chunks():
            if not waiting.any():
                return
            places = keys.get_indexer(_keys(_columns_of(chunk, KEY_COLUMNS)))
            wanted = (places >= 0) & waiting[places] & ~pd.Index(places).duplicated()
            if wanted.any():
                waiting[places[wanted]] = False
                yield _columns_of(chunk, columns)[wanted].set_axis(rows.index[places[wanted]])

    def look_up_all(self, rows: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
        """`look_up` as one frame, for a few rows."""
        found = list(self.look_up(rows, columns))
        if not found:
            return pd.DataFrame(index=rows.index, columns=list(columns))
        table = pd.concat(found)
        return table.set_axis(rows["key"][table.index]).reindex(rows["key"]).set_axis(rows.index)

    def option_columns(self) -> list[str]:
        """The columns that hold the options of users' functions."""
        names = (
            name
            for chunk in self._chunks()
            for name in (chunk.schema().names if isinstance(chunk, Part) else chunk)
        )
        return [name for name in dict.fromkeys(map(str, names)) if name.startswith(OPTION_PREFIX)]

    def _chunks(self) -> Sequence[Part | pd.DataFrame]:
        if self._frame is None:
            return [part for folder in self.folders for part in stored_parts(folder)]
        starts = range(0, len(self._frame), ROWS_AT_A_TIME)
        return [self._frame.iloc[start : start + ROWS_AT_A_TIME] for start in starts]


def _columns_of(chunk: Part | pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    rows = chunk.read(["run_id", *columns]).to_pandas() if isinstance(chunk, Part) else chunk
    in_schema = [name for name in columns if not name.startswith(OPTION_PREFIX)]
    return with_columns(rows, in_schema).reindex(columns=list(columns))


def _keys(rows: pd.DataFrame) -> "pd.Index[int]":
    """A hash of each row's `KEY_COLUMNS`. Positions would shift while a sweep writes."""
    texts = rows[KEY_COLUMNS].astype(TEXT).fillna("")
    return pd.Index(pd.util.hash_pandas_object(texts, index=False, categorize=False))
