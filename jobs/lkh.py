"""Wraps LKH, a command-line solver, as one of your own. Its program must be on every node."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np


def solve(instance, *, seed, stop, program="LKH"):
    weights = instance.dense()
    if not np.array_equal(weights, np.rint(weights)):
        weights *= 1e6 / weights.max()  # LKH takes whole numbers; fparun measures the tour itself
    settings = {
        "PROBLEM_FILE": "problem",
        "TOUR_FILE": "tour",
        "RUNS": 1,
        "PRECISION": 10,
        "SEED": seed % (2**31 - 1) + 1,
        "MAX_TRIALS": stop.iterations or (10**9 if stop.time_limit else None),
        "TIME_LIMIT": stop.time_limit,
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header = (
            f"TYPE: {'TSP' if instance.symmetric else 'ATSP'}\nDIMENSION: {instance.cities}\n"
            "EDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION"
        )
        np.savetxt(folder / "problem", weights, "%.0f", header=header, footer="EOF", comments="")
        lines = [f"{key} = {value}\n" for key, value in settings.items() if value is not None]
        (folder / "settings").write_text("".join(lines))

        stop.start()  # writing the files was set-up
        subprocess.run([program, "settings"], cwd=folder, stdin=subprocess.DEVNULL, check=True)
        words = (folder / "tour").read_text().partition("TOUR_SECTION")[2].split()
    return [int(word) - 1 for word in words[: instance.cities]]
