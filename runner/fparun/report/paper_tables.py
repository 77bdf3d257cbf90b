"""The tables that a paper prints: speed-up, quality, time and memory by instance."""

import math
from collections.abc import Iterator

import pandas as pd

from fparun.analysis.groups import speedups_over
from fparun.analysis.leaders import leaders
from fparun.analysis.quality import run_by_all
from fparun.analysis.runs import OPTIMUM
from fparun.analysis.shared_gpu import timed_rows
from fparun.report import wording
from fparun.report.data import ReportData
from fparun.report.instance_rows import InstanceRows, Record
from fparun.report.table import Table
from fparun.report.wording import digits, percent

BOLD_NOTE = (
    " Each figure in bold is lower than each plain one of its row by Wilcoxon's signed-rank test, "
    "at 0.05 with Holm's correction for the row."
)
GEOMETRIC_MEAN, MEAN = "Geometric mean", "Mean"
GAP_ROWS = {"Mean gap (%)": "mean_gap_percent", "Baseline's gap (%)": "baseline_mean_gap_percent"}


def speedup_tables(data: ReportData) -> Iterator[Table]:
    """The speed-ups over the first baseline, and those over the slowest device."""
    everything = pd.concat([data.baseline_speedups, data.device_speedups], ignore_index=True)
    for name, shown in data.main_speedups.items():
        frame = everything if name == "speedup" else data.device_speedups
        yield _speedup_table(data, name, shown, frame)


def _speedup_table(data: ReportData, name: str, shown: pd.DataFrame, frame: pd.DataFrame) -> Table:
    def show(row: Record) -> str:
        if row["failed"]:
            return "failed runs"
        return wording.speedup(row["speedup"], row["speedup_low"], row["speedup_high"])

    common = run_by_all(shown, "label", data.sets)
    by_row, by_set = (speedups_over(data.runs, shown, each) for each in (data.groups, common))
    rows = InstanceRows(data, by_row["group"], GEOMETRIC_MEAN, list(GAP_ROWS))
    columns = []
    for label in data.timed.index:
        pairs = by_row[by_row["label"] == label].groupby("baseline")
        for baseline, own in pairs:
            means = by_set[(by_set["label"] == label) & (by_set["baseline"] == baseline)]
            cells = rows.cells(own, show) | rows.cells(means, show, GEOMETRIC_MEAN)
            for kind, gap in GAP_ROWS.items():
                cells |= rows.cells(means.assign(gap=means[gap]), lambda r: percent(r["gap"]), kind)
            column = rows.timed_column(label, cells)
            over = f" over {data.timed['name'][str(baseline)]}" if len(pairs) > 1 else ""
            columns.append(column._replace(heading=column.heading + over))
    title = f"Speed-up over {wording.against(data.timed, shown)}, with its 95% interval"
    compared = data.timed[data.timed.index.isin([*shown["label"], *shown["baseline"]])]
    sentences = [
        "It is the ratio of the mean times per run, each for its own budget. A mean over instances "
        "has an interval over them.",
        wording.interval_note(shown, pd.concat([by_row, by_set])),
        wording.hardware_note(compared),
    ]
    notes = " ".join(filter(None, sentences))
    notes += wording.common_note("Means are over", common, shown["instance"].unique())
    return rows.table(name, title, notes, columns, frame)


def quality_table(data: ReportData) -> Iterator[Table]:
    by_row, by_set = data.quality(data.groups), data.quality_by_set
    rows = InstanceRows(data, by_row["group"], MEAN)
    columns = []
    for method, name in data.methods["name"].items():
        own, means = (each[each["label"] == method] for each in (by_row, by_set))
        best = rows.cells(own.drop(columns="bold"), lambda row: wording.length(row["best_length"]))
        gaps = rows.cells(own, _gap_with_spread)
        gaps |= rows.cells(means, lambda row: percent(row["mean_gap_percent"]), MEAN)
        columns += [rows.column("Best", best, name), rows.column("Mean gap", gaps, name)]
    lengths = rows.cells(
        data.rows.reset_index(), lambda row: wording.length(row["reference_length"])
    )
    optima = rows.column("Optimum" if data.reference == OPTIMUM else "Reference", lengths)

    alone, spreads = data.rows["instances"] == 1, []
    if alone.any():
        spreads.append("\N{PLUS-MINUS SIGN} its standard deviation")
    if not alone.all():
        spreads.append("with a 95% interval over several instances")
    title = f"Best length, and mean gap (%) {' or '.join(spreads)}"
    notes = "" if alone.all() else "A row of several instances has the means of their lengths."
    facts = ["instance", "cities", "label", "runs", "failed", "reference", "reference_length"]
    figures = ["best_length", "mean_length", "mean_gap_percent", "std_gap_percent"]
    notes += wording.common_note("Means are over", data.common_sets, data.sets)
    notes += BOLD_NOTE if len(data.methods) > 1 else ""
    yield rows.table("quality", title, notes, columns, data.summary[[*facts, *figures]], [optima])


def _gap_with_spread(row: Record) -> str:
    gap = row["mean_gap_percent"]
    if row["failed"] or not math.isfinite(gap):
        return _failures(row) or wording.MISSING
    if row["instances"] > 1:
        return wording.gap_interval(gap, row["low"], row["high"])
    return percent(gap) + (
        f" \N{PLUS-MINUS SIGN} {row['deviation']:.2f}" if row["runs"] > 1 else ""
    )


def runtime_table(data: ReportData) -> Iterator[Table]:
    times, fastest = data.times, _fastest(data)
    times = times.assign(bold=pd.MultiIndex.from_frame(times[["group", "label"]]).isin(fastest))
    unit, scale = wording.time_unit(times["mean_seconds"][times["failed"] == 0])
    rows = InstanceRows(data, times["group"])
    columns = []
    for label, series in data.timed.iterrows():
        own = times[times["label"] == label]
        cells = rows.cells(own, lambda row: _failures(row) or digits(scale * row["mean_seconds"]))
        # At equal time, the work done is what differs.
        if series["time_limited"] and own["mean_iterations"].notna().any():
            done = rows.cells(
                own.drop(columns="bold"), lambda r: wording.whole(r["mean_iterations"])
            )
            name = series["name"]
            columns += [rows.column("Time", cells, name), rows.column("Iterations", done, name)]
        else:
            columns.append(rows.timed_column(str(label), cells))
    notes = "It is the search alone, for each setting's own budget. " + wording.hardware_note(
        data.timed
    )
    notes += BOLD_NOTE if fastest else ""
    facts = ["instance", "label", "device_name", "timing_mode", "runs", "failed", "launches"]
    frame = data.timings[[*facts, "mean_seconds", "mean_iterations", "ns_per_step"]]
    yield rows.table("runtime", f"Mean time per run ({unit})", notes, columns, frame)


def target_table(data: ReportData) -> Iterator[Table]:
    def show(row: Record) -> str:
        share = f" ({wording.share(row['reached_share'])})" if row["reached_share"] < 1 else ""
        return digits(scale * row["median_seconds"]) + share

    frame, hits = data.targets
    unit, scale = wording.time_unit(hits["median_seconds"])
    rows = InstanceRows(data, hits["group"])
    columns = [
        rows.timed_column(label, rows.cells(own, show))
        for label in data.timed.index
        if len(own := hits[hits["label"] == label])
    ]
    title = f"Median time to a gap of {data.target_gap:g}% ({unit})"
    notes = (
        "In brackets is the share of runs that got there, if not all did. Every solo run counts, "
        "so a median needs more than half of them."
    )
    yield rows.table("time-to-target", title, notes, columns, frame)


def memory_table(data: ReportData) -> Iterator[Table]:
    known = data.times.dropna(subset="device_bytes")
    rows = InstanceRows(data, known["group"])
    columns = [
        rows.timed_column(label, rows.cells(own, lambda row: digits(row["device_bytes"] / 2**20)))
        for label in data.timed.index
        if len(own := known[known["label"] == label])
    ]
    notes = "The CUDA context and the kernels' code are left out."
    frame = data.timings[["instance", "label", "device_name", "timing_mode", "device_bytes"]]
    yield rows.table("memory", "GPU memory per run (MiB)", notes, columns, frame.dropna())


def _fastest(data: ReportData) -> set[tuple[str, str]]:
    """The significantly fastest labels of each row. Only solo runs can be paired."""
    if len(data.timed) < 2 or (data.timed["timing_mode"] != "solo").any():
        return set()
    rows = timed_rows(data.runs.rows)
    values = rows[["instance", "label", "seed"]].assign(
        value=rows["seconds"].where(rows["ok"], math.inf)
    )
    # A run that ends at its time limit says nothing about speed.
    limited = data.times[data.times["ran_to_limit"] > 0]
    ahead = leaders(values[values["label"].isin(data.timed.index)], data.groups)
    ahead -= set(zip(limited["group"], limited["label"], strict=True))
    # A setting that ran only on a shared GPU may be the fastest of its row.
    unknown = data.times["mean_seconds"].isna() & (data.times["failed"] == 0)
    undecided = set(data.times["group"][unknown])
    return {(group, label) for group, label in ahead if group not in undecided}


def _failures(row: Record) -> str:
    return f"{row['failed']:,} of {row['runs']:,} failed" if row["failed"] else ""
