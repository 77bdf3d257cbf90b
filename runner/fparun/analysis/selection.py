"""Picks the stored rows that grid files ask for."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fpaco.errors import InputError
from fparun.grid import Placement, read_grid
from fparun.grid.plan import plan_runs, run_seed
from fparun.support.printable import listed

log = logging.getLogger(__name__)

_CASE = ["instance_digest", "setting"]
_NAMES = ["label", "instance", "set"]


def rows_of_grids(paths: Sequence[Path], rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that any of the grids asks for, under the names of the first that does."""
    asked = pd.concat(_rows_of_grid(path, rows) for path in paths)
    asked = asked.drop_duplicates("key", ignore_index=True)
    if len(asked) < len(rows):
        grids = f"{listed(map(str, paths))} {'asks' if len(set(paths)) == 1 else 'ask'}"
        log.info("%s for %s of the %s runs.", grids, f"{len(asked):,}", f"{len(rows):,}")
    return asked


def _rows_of_grid(path: Path, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the grid's instances, settings and seeds, under the grid's names.

    The grid may have run elsewhere, so an entry with no device stands for both devices. If the
    rows have a solver's current revision, its other revisions are left out.
    """
    # With a deadline in the past, no optimum is proved.
    grids = [read_grid(path, Placement(device, True), deadline=0) for device in ("cpu", "cuda")]
    cases = pd.DataFrame(
        run.columns() for grid in grids for run in plan_runs(grid.instances, grid.settings, [0], 0)
    ).drop_duplicates(_CASE)
    cases = cases.reindex(columns=[*_CASE, *_NAMES, "revision", "best_known"])
    seeds = [run_seed(grids[0].seed, repetition) for repetition in range(grids[0].repetitions)]

    asked = rows[rows["seed"].isin(seeds)].drop(columns=[*_NAMES, "best_known"])
    asked = asked.merge(cases, on=_CASE, suffixes=("", "_now"))
    is_now = asked["revision"] == asked.pop("revision_now")
    asked = asked[is_now | ~is_now.groupby(asked["algorithm"]).transform("any")]
    if asked.empty:
        raise InputError(f"these results hold no run of {path}")
    return asked
