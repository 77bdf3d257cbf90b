"""Fills results folders with rows that no solver has run."""

from pathlib import Path

from fparun.storage.writer import open_store
from fparun.sweeping import runs_of

OUT = Path("out")


def save(grid, status="ok", runs=slice(None), folder=OUT, **columns):
    with open_store(Path(folder), grid) as store:
        for run in runs_of(grid)[runs]:
            store.add([run.columns() | {"status": status} | columns])
            store.flush()


def ok(grid, runs):
    return [run.columns() | {"status": "ok"} for run in runs_of(grid)[runs]]
