"""The rule for runs during which another program computed on the GPU.

The GPU's clock counts that program's work too, so such a run has no time. Its tour still counts,
unless it had a time limit. The tour of a run that met its limit depends on that clock, and the runs
that ended before theirs, as at a target, are the lucky ones.
"""

import pandas as pd

from fparun.storage.repeats import on_shared_gpu

SHARING_COLUMNS = ["gpu_shared"]
"""The columns that the rule reads besides `seconds` and `time_limit`. A frame may lack them."""
GPU_SHARED = "another program computed on the GPU"


def without_shared_times(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with null `seconds` on a shared GPU, and with no null in `gpu_shared`.

    The added column `cut_short` marks those with a time limit, whose tours do not count.
    """
    shared = on_shared_gpu(rows)
    return rows.assign(
        gpu_shared=shared,
        cut_short=shared & rows["time_limit"].notna(),
        seconds=rows["seconds"].astype(float).mask(shared),
    )


def timed_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a usable time. `rows` must come from `without_shared_times`."""
    return rows[~rows["gpu_shared"]] if rows["gpu_shared"].any() else rows
