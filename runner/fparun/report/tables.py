"""The report's tables. One with nothing to show has no rows, and is left out."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from fparun.analysis.inference import LEVEL
from fparun.analysis.quality import mean_gaps, ranking
from fparun.analysis.runs import BEST_FOUND
from fparun.columns import VERSIONS
from fparun.report import wording
from fparun.report.findings import Findings
from fparun.report.table import Cell, Column, Table
from fparun.report.wording import MISSING, TIMES, counted, digits, percent

DAGGER = "\N{DAGGER}"
MOST_RANKED = 20
LONGEST_ERROR = 300


def ranking_table(found: Findings) -> Table:
    gaps = mean_gaps(found.runs).round(9)
    is_best = gaps == gaps.groupby("instance").transform("min")
    facts = gaps.groupby("method").agg(
        instances="size", lowest_mean_gap_percent="min", highest_mean_gap_percent="max"
    )
    facts.insert(1, "best_on", is_best.groupby("method").sum())
    data = ranking(found.runs).to_frame("beaten_by_share").join(facts).reset_index(names="label")
    top = data.head(MOST_RANKED if len(data) > 1 else 0)
    caption = (
        "Settings by the quality of their tours, whatever time they took. On each instance they "
        "are ranked by mean gap; ties for best count for all."
    )
    if len(data) > MOST_RANKED:
        caption += f" These are the best {MOST_RANKED} of {len(data):,}."
    columns = [
        _text("Setting", top["label"]),
        _numbers("Instances", top["instances"]),
        _numbers("Best on", top["best_on"]),
        _numbers("Others ahead, on average", top["beaten_by_share"], wording.share),
        _numbers("Lowest mean gap (%)", top["lowest_mean_gap_percent"], percent),
        _numbers("Highest mean gap (%)", top["highest_mean_gap_percent"], percent),
    ]
    return Table("ranking", caption, columns, data)


def speedup_table(found: Findings) -> Table:
    data = found.speedups
    rows = data[data["label"].isin(found.timed_labels)].sort_values(
        ["baseline", "label"], kind="stable"
    )
    intervals = [
        MISSING if math.isnan(low) else f"{digits(low)}{MISSING}{digits(high)}"
        for low, high in zip(rows["speedup_low"], rows["speedup_high"], strict=True)
    ]
    columns = [
        _text("Baseline", rows["baseline"], grouping=True),
        _text("Setting", rows["label"], grouping=True),
        _instances(found, rows["instance"]),
        _numbers("Speed-up", rows["speedup"], lambda ratio: digits(ratio) + TIMES),
        _numbers("95% interval", intervals, str),
        _numbers("Gap (%)", rows["mean_gap_percent"], percent),
        _numbers("Baseline's gap (%)", rows["baseline_mean_gap_percent"], percent),
    ]
    caption = (
        "The baseline's mean time per run over each setting's, beside both mean gaps. A single "
        f"launch has no interval. {comparisons(rows)}{_dagger_note(found)}"
    )
    return Table("speedup", caption, columns, data)


def comparisons(speedups: pd.DataFrame) -> str:
    """What the speed-ups compare, in a sentence."""
    return f"Compared here: {'; '.join(speedups['compares'].unique())}."


def quality_table(found: Findings) -> Table:
    facts = ["instance", "cities", "label", "runs", "reference"]
    data = found.summary[[*facts, "mean_gap_percent", "std_gap_percent"]]
    rows = data[data["label"].isin(found.focus.labels) & (data["runs"] > 0)]
    spreads = [
        "" if math.isnan(spread) else f" \N{PLUS-MINUS SIGN} {spread:.2f}"
        for spread in rows["std_gap_percent"]
    ]
    cells = rows.assign(
        text=[percent(gap) + s for gap, s in zip(rows["mean_gap_percent"], spreads, strict=True)],
        score=rows["mean_gap_percent"].round(9),
    )
    caption = (
        "Gap above the optimum in percent: mean and standard deviation over the runs. The lowest "
        f"mean is in bold, which is no test of significance.{_dagger_note(found)}"
    )
    return Table("quality", caption, _side_by_side(found, cells, found.focus.labels), data)


def runtime_table(found: Findings) -> Table:
    facts = ["instance", "label", "device_name", "timing_mode"]
    data = found.timings[[*facts, "launches", "mean_seconds"]]
    rows = data[data["label"].isin(found.timed_labels)]
    one_measure = (rows["timing_mode"] == "solo").nunique() == 1
    cells = rows.assign(
        text=rows["mean_seconds"].map(digits),
        score=rows["mean_seconds"] if one_measure else math.nan,
    )
    caption = "Mean seconds of search per run, for each setting's own budget."
    if (rows["timing_mode"] != "solo").any():
        caption += " Where runs shared a launch, it is the launch's time over their number."
    return Table("runtime", caption, _side_by_side(found, cells, found.timed_labels), data)


def target_table(found: Findings) -> Table:
    data = found.times_to_target
    rows = data[data["label"].isin(found.focus.labels)]
    texts = [
        f"{digits(seconds)} ({wording.share(reached)})"
        for seconds, reached in zip(rows["median_seconds"], rows["reached_share"], strict=True)
    ]
    cells = rows.assign(text=texts, score=rows["median_seconds"].replace(math.inf, math.nan))
    caption = (
        f"Median seconds to a gap of {found.target_gap:g}%, and the share of runs that got there. "
        "All solo runs count, so there is no median unless more than half got there."
        f"{_dagger_note(found)}"
    )
    return Table("time-to-target", caption, _side_by_side(found, cells, found.focus.labels), data)


def tests_across_table(found: Findings) -> Table:
    data = found.tests_across
    pairs = "Over all instances: the pairs are the two mean gaps on each instance."
    return _tests("significance-overall", pairs, found, data[data["pairs"] > 1], [])


def tests_within_table(found: Findings) -> Table:
    pairs = "On each instance: the pairs are runs with the same seed."
    return _tests("significance", pairs, found, found.tests_within, ["instance"])


def _tests(name: str, pairs: str, found: Findings, data: pd.DataFrame, by: list[str]) -> Table:
    methods = found.runs.series.loc[found.focus.labels, "method"]
    rows = data[data["label"].isin(methods)].sort_values(["baseline", "label"], kind="stable")
    score = [f"{w}/{t}/{n}" for w, t, n in rows[["wins", "ties", "losses"]].to_numpy()]
    verdicts = [Cell(verdict, verdict != "undecided") for verdict in rows["verdict"]]
    columns = [
        _text("Against", rows["baseline"], grouping=True),
        _text("Setting", rows["label"], grouping=True),
        *(_instances(found, rows[column]) for column in by),
        _numbers("Shorter/equal/longer", score, str),
        _numbers("Gap difference", rows["mean_gap_difference"], "{:+.2f}".format),
        _numbers("Adjusted p", rows["p_adjusted"], wording.p_value),
        Column("Verdict", verdicts, numeric=False),
    ]
    family = counted(len(data), "test") if found.focus.rivals else "all pairs of settings"
    caption = f"{pairs} Wilcoxon's signed-rank test, with Holm's correction for {family}."
    if len(data) and len(data) * 2.0 ** (1 - data["pairs"].max()) > LEVEL:
        caption += f" With only {counted(data['pairs'].max(), 'pair')}, none can be decided."
    return Table(name, caption, columns, data)


def effects_table(found: Findings) -> Table:
    data = found.effects
    keys = ["algorithm", "parameter", "value"]
    shown = data.assign(value=data["value"].map(wording.chosen_value))
    rows = shown.groupby(keys, sort=False)["mean_gap_percent"].agg(["min", "max"]).reset_index()
    columns = [
        _text("Algorithm", rows["algorithm"], grouping=True),
        _text("Parameter", rows["parameter"], grouping=True),
        _numbers("Value", rows["value"], str),
        _numbers("Lowest mean gap (%)", rows["min"], percent),
        _numbers("Highest mean gap (%)", rows["max"], percent),
    ]
    return Table("parameters", "The range over the instances, at each value.", columns, data)


def summary_table(found: Findings) -> Table:
    data = found.summary
    rows = data[data["label"].isin(found.focus.labels)]
    columns = [
        _instances(found, rows["instance"])._replace(grouping=True),
        _text("Setting", rows["label"]),
        _numbers("Runs", rows["runs"]),
        _numbers("Best length", rows["best_length"], wording.length),
        _numbers("Mean length", rows["mean_length"], lambda mean: digits(mean, 5)),
        _numbers("Mean gap (%)", rows["mean_gap_percent"], percent),
        _numbers("Median gap (%)", rows["median_gap_percent"], percent),
        _numbers("At optimum", rows["optimal_share"], wording.share),
        _numbers("Seconds", rows["mean_seconds"], digits),
    ]
    caption = f"Finished runs. A packed setting has no time of its own.{_dagger_note(found)}"
    if not (rows["timing_mode"] == "packed").any():
        caption = f"Finished runs, and their mean time.{_dagger_note(found)}"
    return Table("summary", caption, columns, data)


def failures_table(found: Findings) -> Table:
    failed = found.runs.rows[~found.runs.rows["ok"]]
    data = failed[["instance", "label", "seed", "status", "error"]]
    # The last line of a traceback names the cause.
    causes = data["error"].astype("str").fillna("").str.strip().str.split("\n").str[-1]
    rows = (
        data.assign(cause=causes.astype("str").str[:LONGEST_ERROR])
        .groupby(["status", "cause"])
        .agg(runs=("seed", "size"), label=("label", "first"), instance=("instance", "first"))
        .sort_values("runs", ascending=False)
        .reset_index()
    )
    columns = [
        _numbers("Runs", rows["runs"]),
        _text("Status", rows["status"]),
        _text("Cause", rows["cause"]),
        _text("For example", rows["label"] + " on " + rows["instance"]),
    ]
    return Table("failures", "Runs that gave no tour, by cause.", columns, data)


def hardware_table(found: Findings) -> Table:
    keys = ["device", "device_name", "cpu_model", "cpu_cores", "code_digest", *VERSIONS]
    data = (
        found.runs.ok.groupby(keys, dropna=False)
        .agg(hosts=("host", "nunique"), runs=("ok", "size"), seconds=("seconds", "sum"))
        .reset_index()
    )
    records = data.to_dict("records")
    software = [
        ", ".join(
            f"{name.removesuffix('_version')} {row[name]}"
            for name in VERSIONS
            if isinstance(row[name], str)
        )
        for row in records
    ]
    hosts = [f"{row['cpu_model']}, {row['cpu_cores']:.0f} cores" for row in records]
    columns = [
        _text("Device", data["device_name"].mask(data["device"] == "cpu", "One core")),
        _text("Host", hosts),
        _numbers("Runs", data["runs"]),
        _numbers("Seconds", data["seconds"], digits),
        _text("Code", data["code_digest"].astype("str").str[:8].fillna(MISSING)),
        _text("Versions", software),
    ]
    return Table("hardware", "Where the finished runs were timed.", columns, data)


def _side_by_side(found: Findings, cells: pd.DataFrame, labels: Sequence[str]) -> list[Column]:
    """A row per instance and a column per label, with each row's lowest `score` in bold."""
    scores = cells.groupby("instance")["score"]
    contested = cells.groupby("instance")["label"].transform("size") > 1
    bold = (cells["score"] == scores.transform("min")) & contested
    places = zip(cells["instance"], cells["label"], strict=True)
    by_place = dict(zip(places, map(Cell, cells["text"], bold), strict=True))
    instances = cells["instance"].unique().tolist()
    present = set(cells["label"])
    return [
        _instances(found, instances),
        _numbers("Cities", found.runs.instances.loc[instances, "cities"]),
        *(
            Column(label, [by_place.get((name, label), Cell("")) for name in instances])
            for label in labels
            if label in present
        ),
    ]


def _instances(found: Findings, names: Iterable[str]) -> Column:
    reference = found.runs.instances["reference"].to_dict()
    return _text("Instance", (name + DAGGER * (reference[name] == BEST_FOUND) for name in names))


def _dagger_note(found: Findings) -> str:
    if (found.runs.instances["reference"] == BEST_FOUND).any():
        return f" {DAGGER}No optimum is known, and the best length found stands in for it."
    return ""


def _text(heading: str, texts: Iterable[str], grouping: bool = False) -> Column:
    return Column(heading, [Cell(text) for text in texts], numeric=False, grouping=grouping)


def _numbers(
    heading: str, values: Iterable[Any], show: Callable[[Any], str] = "{:,}".format
) -> Column:
    return Column(heading, [Cell(show(value)) for value in values])
