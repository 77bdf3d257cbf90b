"""What stored rows say of their solver, also where they predate `clock` and `same_tours`."""

from typing import TYPE_CHECKING

import numpy as np

from fpaco.algorithm import Algorithm
from fpaco.algorithms import ALGORITHMS
from fparun.columns import with_columns

if TYPE_CHECKING:
    import pandas as pd

SAME_TOURS_COLUMNS = ["same_tours", "algorithm", "self_tested", "seconds", "cpu_seconds"]
"""The columns from which `with_solver_columns` fills `same_tours`."""
SOLVER_COLUMNS = [*SAME_TOURS_COLUMNS, "clock", "device"]


def built_in(name: str) -> Algorithm | None:
    """The built-in algorithm that the column `algorithm` names, or None for a custom solver."""
    return ALGORITHMS.get(name)


def with_solver_columns(rows: "pd.DataFrame") -> "pd.DataFrame":
    """The rows with each null in `clock` and `same_tours` filled from their other columns."""
    rows = with_columns(rows, SOLVER_COLUMNS)
    self_tested = rows["self_tested"].astype("boolean")
    # A plugin's `cpu_seconds` equals `seconds` on the CPU and is null on a GPU. A function's is
    # measured apart. Format 1 has neither that column nor `self_tested`, and no plugins.
    on_cpu_clock = rows["cpu_seconds"].astype(float) == rows["seconds"].astype(float)
    on_gpu_clock = self_tested.notna() & rows["cpu_seconds"].isna()
    is_built_in = rows["algorithm"].isin(ALGORITHMS)
    is_function = ~(is_built_in | on_cpu_clock | on_gpu_clock)
    clock = np.select([is_function, rows["device"].isin(["cuda"])], ["wall", "gpu"], "cpu")
    same_tours = is_built_in | on_cpu_clock | self_tested.fillna(False)
    return rows.assign(
        clock=rows["clock"].astype(object).where(rows["clock"].notna(), clock),
        same_tours=rows["same_tours"].astype("boolean").fillna(same_tours).astype(bool),
    )
