"""The rule for rows that repeat a `run_id`, as when folders are copied or read together.

On one device model, an `ok` row comes before the rest, and then one that had its GPU to itself. Of
such rows the earliest counts. Of the others the latest does, as when a sweep tries a run again.
Rows of different models all stay, since each has a time of its own. With no time limit a run has
only one tour, so rows whose tours differ are not the same run, and neither replaces the other.
"""

from typing import TYPE_CHECKING

import numpy as np

from fpaco.errors import InputError
from fparun.columns import with_columns
from fparun.solvers.stored import SAME_TOURS_COLUMNS, with_solver_columns

if TYPE_CHECKING:
    import pandas as pd

RULE_COLUMNS = [
    *("run_id", "status", "device_name", "gpu_shared", "started_at"),
    *("instance", "setting", "time_limit", "best_length", *SAME_TOURS_COLUMNS),
]
"""The columns that the rule reads. It compares `tour` too, where a frame has that column."""
FOLDER = "folder"
"""An optional column with each row's folder, for a refusal to name."""


def on_shared_gpu(rows: "pd.DataFrame") -> "pd.Series[bool]":
    """Whether another program is known to have computed on each row's GPU."""
    return rows["gpu_shared"].astype("boolean").fillna(False).astype(bool)


def one_row_per_run(rows: "pd.DataFrame") -> "pd.DataFrame":
    """The rows with each run once for each device model, in their order.

    Raises `InputError` for rows that should have the same tour and do not.
    """
    _check_agreement(_repeated(rows))
    return without_repeats(rows)


def without_repeats(rows: "pd.DataFrame") -> "pd.DataFrame":
    """The rows that no other row replaces, in their order. Rows that disagree all stay."""
    repeated = _repeated(rows)
    same_device = repeated.duplicated(["run_id", "device_name"])
    new_tour = repeated["result"].notna() & ~repeated.duplicated(
        ["run_id", "device_name", "result"]
    )
    # A run can fail before its device is known. Any other row of the run replaces that one.
    no_device = repeated["no_device"] & repeated.duplicated("run_id")
    kept = np.ones(len(rows), dtype=bool)
    kept[repeated.index[(same_device & ~new_tour) | no_device]] = False
    return rows if kept.all() else rows[kept]


def repeats_on_any_device(rows: "pd.DataFrame") -> "pd.Index":
    """The index of every row but the first of its run, for a caller that can use only one."""
    repeated = _repeated(rows)
    return rows.index[repeated.index[repeated.duplicated("run_id")]]


def _repeated(rows: "pd.DataFrame") -> "pd.DataFrame":
    """The rows that share their `run_id`, indexed by position and sorted by precedence.

    The added column `result` identifies the tour of an `ok` row that has no time limit.
    """
    positions = np.flatnonzero(rows["run_id"].duplicated(keep=False))
    repeated = with_columns(rows.iloc[positions].set_axis(positions), [*RULE_COLUMNS, "tour"])
    failed = repeated["status"] != "ok"
    results = [
        f"{length!r} {hash(tuple(tour)) if np.ndim(tour) else ''}" if reproducible else None
        for length, tour, reproducible in zip(
            repeated["best_length"],
            repeated["tour"],
            ~failed & repeated["time_limit"].isna(),
            strict=True,
        )
    ]
    no_device = failed & repeated["device_name"].isna()
    repeated = repeated.assign(result=np.array(results, object), failed=failed, no_device=no_device)
    repeated["gpu_shared"] = on_shared_gpu(repeated)
    order = repeated["started_at"].rank(method="dense")
    repeated["order"] = order.mask(failed | repeated["gpu_shared"], -order)
    return repeated.sort_values(["failed", "no_device", "gpu_shared", "order"])


def _check_agreement(repeated: "pd.DataFrame") -> None:
    rows = with_solver_columns(repeated[repeated["result"].notna()])
    rows = rows.assign(scope=rows["device_name"].mask(rows["same_tours"]))
    results = rows.drop_duplicates(["run_id", "scope", "result"])
    differing = results[results.duplicated(["run_id", "scope"], keep=False)]
    if differing.empty:
        return
    first, second = differing.sort_values(["run_id", "scope"]).head(2).to_dict("records")
    places = [
        f"one of length {row['best_length']:.10g} on {row['device_name']}"
        + (f" in {row[FOLDER]}" if FOLDER in row else "")
        for row in (first, second)
    ]
    raise InputError(
        f"run {first['run_id']} ({first['setting']} on {first['instance']}) has two different "
        f"tours: {places[0]}, and {places[1]}. The solver's code or data changed, or it does not "
        "follow its seed; analyse these results apart"
    )
