"""The labels, instance names, sets and known lengths of rows, which may change between sweeps.

Each command records its grid's in `_names/`. A sweep writes the latest into the parts, for plain
pandas. Readers apply them too, since an old copy of a part may have come back since.
"""

import json
import logging
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fparun.columns import SCHEMA, STRING
from fparun.gaps import gaps_percent
from fparun.grid import Grid
from fparun.storage.layout import NAMES

log = logging.getLogger(__name__)

_FACTS = pa.schema(SCHEMA.field(name) for name in ("instance", "set", "optimum", "best_known"))
NAMED_COLUMNS = ("label", *_FACTS.names, "gap_percent")
"""The columns that `Names.applied_to` sets."""
KEY_COLUMNS = ("setting", "instance_digest", "best_length")
"""The other columns that it reads."""


class Names:
    """The latest names that a folder's commands gave each setting and instance."""

    def __init__(self, folder: Path) -> None:
        self.time = 0
        """When the last command recorded its names, in nanoseconds."""
        self._folder = folder / NAMES
        self._labels: dict[str, str] = {}
        self._instances: dict[str, dict[str, Any]] = {}
        self._facts = _FACTS.empty_table()
        for path in sorted(self._folder.glob("[!.]*.json")):
            try:
                self._update(**json.loads(path.read_bytes()))
            except (OSError, ValueError, TypeError, KeyError, AttributeError):
                log.warning("%s cannot be read, and is left out.", path)

    def add(self, grid: Grid, command: str) -> tuple[Path, bytes]:
        """Takes a grid's names as the latest, and returns the file that records them."""
        record: dict[str, Any] = {
            # The last command's machine may have had a clock that is ahead of this one.
            "time_ns": max(time.time_ns(), self.time + 1),
            "labels": {each.text: each.label or each.text for each in grid.settings},
            "instances": {
                each.digest: {
                    "instance": each.name,
                    "set": each.set_name,
                    "optimum": each.optimum,
                    "best_known": each.best_known,
                }
                for each in grid.instances
            },
        }
        self._update(**record)
        return self._folder / f"{self.time:020}-{command}.json", json.dumps(record).encode()

    def applied_to(self, table: pa.Table) -> pa.Table:
        """The rows with the latest names. A label that has moved leaves its earlier setting."""
        if not (self.time and len(table)):
            return table
        settings, labels = _texts(self._labels), _texts(self._labels.values())
        unmoved = pc.if_else(pc.is_in(table["label"], labels), table["setting"], table["label"])
        columns = {
            "label": pc.coalesce(labels.take(pc.index_in(table["setting"], settings)), unmoved)
        }

        places = pc.index_in(table["instance_digest"], _texts(self._instances))
        facts, listed = self._facts.take(places), pc.is_valid(places)
        for field in _FACTS:
            known = field.name in table.column_names
            stored = table[field.name] if known else pa.nulls(len(table), field.type)
            columns[field.name] = pc.if_else(listed, facts[field.name], stored)
        # An optimum stays true when a grid no longer asks for its proof.
        columns["optimum"] = pc.coalesce(columns["optimum"], table["optimum"])
        if not columns["optimum"].equals(table["optimum"]):
            gaps = gaps_percent(table["best_length"].to_numpy(), columns["optimum"].to_numpy())
            columns["gap_percent"] = pa.array(gaps, mask=~np.isfinite(gaps))

        for name, values in columns.items():
            if name in table.column_names:
                table = table.set_column(table.column_names.index(name), name, values)
            else:
                table = table.append_column(name, values)
        return table

    def _update(
        self, time_ns: int, labels: dict[str, str], instances: Mapping[str, dict[str, Any]]
    ) -> None:
        taken = set(labels.values())
        moved = {setting: setting for setting, label in self._labels.items() if label in taken}
        proved = {
            digest: facts | {"optimum": self._instances[digest]["optimum"]}
            for digest, facts in instances.items()
            if facts["optimum"] is None and digest in self._instances
        }
        merged = {**self._instances, **instances, **proved}
        self._facts = pa.Table.from_pylist(list(merged.values()), _FACTS)
        self.time, self._instances = int(time_ns), merged
        self._labels |= moved | labels


def _texts(values: Iterable[str]) -> pa.Array:
    return pa.array(list(values), STRING)
