"""The rule for runs that did not finish, which every table, test, ranking and race follows.

A run that failed or timed out has an infinite length. So it ranks last, and no mean can be taken
over the survivors alone. It costs the time that it used. A run that overran its time limit is
judged by its best tour at that limit, and has an infinite length if it had none.
"""

import numpy as np
import pandas as pd

from fparun.analysis.results import ResultsReader

MAX_OVERRUN = 1.05
"""The accepted ratio of a run's time to its limit. A search stops only between iterations."""
MAX_OVERRUN_SECONDS = 0.02
JUDGED_COLUMNS = ["status", "best_length", "seconds", "time_limit"]
TRACE_COLUMNS = ["trace_seconds", "trace_length"]


def judged(rows: pd.DataFrame, reader: ResultsReader) -> pd.DataFrame:
    """The rows with the `best_length` that counts, and with three more columns.

    `ok` says whether that length is finite, `overran` whether the run was cut at its time limit,
    and `final_length` is the length of its stored tour.
    """
    returned = rows["status"] == "ok"
    seconds, limit = rows["seconds"].astype(float), rows["time_limit"].astype(float)
    overran = returned & (seconds > MAX_OVERRUN * limit) & (seconds > limit + MAX_OVERRUN_SECONDS)
    final = rows["best_length"].astype(float).where(returned, np.inf)
    lengths = final.mask(overran, np.inf)
    if overran.any():
        reader.require(TRACE_COLUMNS)
    for traces in reader.look_up(rows[overran], TRACE_COLUMNS):
        points = traces.explode(TRACE_COLUMNS).astype(float)
        in_time = points[points["trace_seconds"].to_numpy() <= limit[points.index].to_numpy()]
        lengths.update(in_time["trace_length"].groupby(level=0).min())
    return rows.assign(
        best_length=lengths,
        final_length=final,
        ok=np.isfinite(lengths),
        overran=overran,
        seconds=seconds,
        time_limit=limit,
    )
