"""Forecasts the worker time of runs that are still to do, from stored rows or estimated costs."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fparun.grid.plan import Case, Run
from fparun.storage.parts import Part
from fparun.storage.reader import read_rows
from fparun.storage.repeats import on_shared_gpu

_CASE = ["instance_digest", "setting", "revision"]
_TIMING = ["seconds", "setup_seconds", "batch", "batch_capacity"]

RUN_OVERHEAD_SECONDS = 2.5e-3
"""What the smallest run costs: its set-up, and scoring and sending its row."""
SETUP_SECONDS_PER_CITY = 5e-6
SETUP_SECONDS_PER_EDGE = 1e-7
MAX_DENSE_CITIES = 10_000
"""An algorithm that takes no more cities than this sets up tables of all the edges."""


@dataclass
class Forecast:
    """The worker time of the missing runs on one device, and what it rests on."""

    seconds: float = 0.0
    measured: Counter[str] = field(default_factory=Counter)
    """The runs whose case has rows, by the device model of those."""
    estimated: int = 0
    """The runs that are estimated by their time limit, or by their algorithm's cost on one core."""
    unknown: int = 0
    """The runs that `seconds` leaves out."""
    fuller_launches: bool = False
    """Whether launches will hold more runs than those measured, and so may take longer."""


def forecast(missing: Iterable[Run], parts: Sequence[Part]) -> dict[str, Forecast]:
    """A forecast for each device, from the rows in these parts of a folder."""
    timings = _timings(parts) if parts else {}
    forecasts: dict[str, Forecast] = defaultdict(Forecast)
    for case, count in Counter(run.case for run in missing).items():
        setting = case.setting
        total = forecasts[f"{setting.device} ({setting.gpu})" if setting.gpu else setting.device]
        if timing := timings.get((case.instance.digest, setting.text, case.revision)):
            batch = _batch(case, count, timing)
            total.seconds += count * timing.launch_seconds / batch
            total.measured[timing.device_name] += count
            total.fuller_launches |= batch > 2 * timing.batch
        elif case.estimated_seconds:
            total.seconds += count * (case.estimated_seconds + _overhead(case))
            total.estimated += count
        else:
            total.unknown += count
    return dict(sorted(forecasts.items()))


def _overhead(case: Case) -> float:
    """Rough seconds of a run outside its iterations."""
    cities = case.instance.cities
    is_dense = (case.setting.solver.max_cities or math.inf) <= MAX_DENSE_CITIES
    edges = cities**2 if is_dense else 0
    return RUN_OVERHEAD_SECONDS + cities * SETUP_SECONDS_PER_CITY + edges * SETUP_SECONDS_PER_EDGE


class _Timing(NamedTuple):
    """The means of a case's finished runs on one device model."""

    device_name: str
    launch_seconds: float
    batch: float
    capacity: float
    runs: int


def _timings(parts: Sequence[Part]) -> dict[Hashable, _Timing]:
    """The timing of each stored case, on the device model that ran it last."""
    rows = read_rows(parts, [*_CASE, *_TIMING])
    rows = rows[(rows["status"] == "ok") & ~on_shared_gpu(rows)]
    rows = rows.dropna(subset=["seconds", "batch"]).sort_values("started_at")
    rows = rows[rows["device_name"] == rows.groupby(_CASE)["device_name"].transform("last")]
    # A row's times are its share of its launch.
    rows = rows.assign(launch=(rows["seconds"] + rows["setup_seconds"].fillna(0)) * rows["batch"])
    means = rows.groupby(_CASE).agg(
        device_name=("device_name", "last"),
        launch_seconds=("launch", "mean"),
        batch=("batch", "mean"),
        capacity=("batch_capacity", "max"),
        runs=("run_id", "size"),
    )
    return {case: _Timing(*values) for case, *values in means.itertuples(name=None)}


def _batch(case: Case, missing: int, timing: _Timing) -> float:
    """The runs that will share each launch, with those of the cases that were packed with it."""
    packed_cases = timing.batch / min(timing.runs, timing.batch)
    size = case.setting.max_batch or max(timing.batch, timing.capacity)
    waiting = missing * packed_cases
    return waiting / math.ceil(round(waiting / size, 9))
