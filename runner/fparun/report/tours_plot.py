"""The plot of the best tours, and of who found them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fparun.analysis.runs import BEST_FOUND, OPTIMUM
from fparun.gaps import gap_percent
from fparun.instances.drawing import draw_tour
from fparun.instances.tours import format_length
from fparun.report import canvas, wording
from fparun.report.canvas import Plot
from fparun.report.data import ReportData
from fparun.report.focus import evenly_spaced
from fparun.storage.reader import stored_instance

MAX_TOURS = 16


def tours_plot(data: ReportData) -> Iterator[Plot]:
    """The best tour of each instance, or of the first of those that share a row of the tables."""
    reader, tours = data.runs.reader, []
    for run in _best_runs(data).to_dict("records"):
        stored = (stored_instance(folder, run["instance_digest"]) for folder in reader.folders)
        if instance := next(filter(None, stored), None):
            tours.append((instance, run))
    if not tours:
        return
    across = min(len(tours), 4, int(data.width // canvas.MIN_PANEL_WIDTH))
    figure, grid = canvas.panels(data.width, len(tours), min(5, data.width / across + 0.4), across)
    for axes, (instance, run) in zip(grid, tours, strict=True):
        draw_tour(axes, instance, run["tour"])
        for dots in axes.lines:
            dots.set_markersize(dots.get_markersize() * min(1, 3 / across))
        verdict = run["reference"].replace(OPTIMUM, "optimal")
        gap = gap_percent(run["final_length"], run["reference_length"])
        if gap and run["reference"] != BEST_FOUND:
            verdict = f"gap {wording.percent(gap)}%"
        others = f" and {run['finders'] - 1:,} more" if run["finders"] > 1 else ""
        length = format_length(run["final_length"])
        canvas.title(axes, run["instance"], f"{length}, {verdict}", f"by {run['finder']}{others}")
    caption = "The shortest tour of any run, and the settings that found one of that length."
    if len(tours) < len(data.runs.instances):
        caption += f" Shown: {len(tours)} of {len(data.runs.instances):,} instances."
    yield canvas.export("tours", caption, figure)


def _best_runs(data: ReportData) -> pd.DataFrame:
    """A best run of each instance, with its `tour`, its `finder` and the count of finders."""
    runs = data.runs
    instances = evenly_spaced(data.groups.drop_duplicates().index.tolist(), MAX_TOURS)
    rows = runs.rows[["instance", "label", "key", "final_length"]]
    rows = rows[rows["instance"].isin(instances) & np.isfinite(rows["final_length"])]
    best = rows[rows["final_length"] == rows.groupby("instance")["final_length"].transform("min")]
    best = best.assign(method=best["label"].map(runs.series["method"]))
    best = best.drop_duplicates(["instance", "method"])
    place = data.methods.index.get_indexer(pd.Index(best["method"])) % (len(data.methods) + 1)
    best = best.assign(
        finder=best["method"].map(data.methods["name"]).fillna(best["method"]),
        finders=best.groupby("instance")["method"].transform("size"),
    )
    best = best.assign(place=place).sort_values("place", kind="stable")
    first: pd.DataFrame = best.drop_duplicates("instance").sort_index()
    return first.join(runs.reader.look_up_all(first, ["tour"])).join(runs.instances, on="instance")
