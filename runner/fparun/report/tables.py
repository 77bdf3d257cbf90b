"""The tables with a row per setting or test. A table with no rows is left off the page."""

import math
from collections.abc import Iterator

import pandas as pd

from fparun.analysis.groups import aggregate, speedups_over
from fparun.analysis.inference import LEVEL
from fparun.analysis.nulls import TEXT
from fparun.analysis.quality import beaten_by, mean_gaps, places, ranked_instances
from fparun.analysis.significance_tests import significance_tests
from fparun.report import wording
from fparun.report.data import ReportData
from fparun.report.table import Cell, Column, Table, number_column, text_column
from fparun.report.wording import MISSING, digits, percent
from fparun.support.printable import counted, redacted

MAX_RANKED = 20
MAX_ERROR_LENGTH = 300
MIN_TO_DECIDE = 6
"""The fewest pairs with which a test can be significant."""


def overall_speedup_table(data: ReportData) -> Iterator[Table]:
    frame = speedups_over(data.runs, data.baseline_speedups, data.sets).rename(
        columns={"group": "set"}
    )
    names = data.timed["name"]
    rows = frame[frame["label"].isin(names.index) & frame["baseline"].isin(names.index)]
    rows = rows.sort_values(["set", "baseline"], kind="stable")
    ratios = map(wording.speedup, rows["speedup"], rows["speedup_low"], rows["speedup_high"])
    columns = [
        *_set_column(data, rows),
        text_column("Baseline", rows["baseline"].map(names), grouping=True),
        text_column("Setting", rows["label"].map(names)),
        number_column("Instances", rows["instances"]),
        number_column("Speed-up", ratios, str),
        number_column("Gap (%)", rows["mean_gap_percent"], percent),
        number_column("Baseline's gap (%)", rows["baseline_mean_gap_percent"], percent),
    ]
    caption = (
        "The geometric mean of the speed-ups over each baseline, with its 95% interval over the "
        "instances, beside both mean gaps."
    )
    if len(data.focus.comparisons) > 1:
        yield Table("speedup-overall", caption, columns, frame, stub=len(columns) - 4)


def ranking_table(data: ReportData) -> Iterator[Table]:
    gaps, place = mean_gaps(data.runs), places(data.runs)
    by_instance = pd.DataFrame(
        {
            "gap": gaps,
            "best": (place == place.groupby("instance").transform("min")) & (gaps < math.inf),
            "beaten_by": beaten_by(place),
        }
    ).reset_index(names=["instance", "label"])
    ranked = ranked_instances(data.runs, data.sets)
    by_instance = by_instance[by_instance["instance"].isin(ranked)]
    frame = (
        by_instance.groupby([by_instance["instance"].map(data.sets).rename("set"), "label"])
        .agg(
            beaten_by_share=("beaten_by", "mean"),
            instances=("gap", "size"),
            best_on=("best", "sum"),
            lowest_mean_gap_percent=("gap", "min"),
            highest_mean_gap_percent=("gap", "max"),
        )
        .reset_index()
        .sort_values(["set", "beaten_by_share"], kind="stable", ignore_index=True)
    )
    count = frame["label"].nunique()
    top = frame.groupby("set").head(MAX_RANKED if count > 1 else 0)
    caption = (
        "Settings by the quality of their tours, whatever time they took. On each instance they "
        "are ranked by mean gap, after all that finished more runs; a tie counts as half ahead, "
        "and a tie for best as best. This is no test."
    )
    caption += wording.common_note("It takes", ranked, data.sets)
    if count > MAX_RANKED:
        caption += f" These are the best {MAX_RANKED} of {count:,}."
    all_named = frame["label"].isin(data.methods.index).all()
    columns = [
        *_set_column(data, top),
        text_column(
            "Setting", top["label"].map(data.methods["name"]) if all_named else top["label"]
        ),
        number_column("Instances", top["instances"]),
        number_column("Best on", top["best_on"]),
        number_column("Others ahead, on average", top["beaten_by_share"], wording.share),
        number_column("Lowest mean gap (%)", top["lowest_mean_gap_percent"], percent),
        number_column("Highest mean gap (%)", top["highest_mean_gap_percent"], percent),
    ]
    yield Table("ranking", caption, columns, frame, stub=len(columns) - 5)


def significance_tables(data: ReportData) -> Iterator[Table]:
    """The tests over each set, and on each instance that is not pooled with enough others."""
    runs, baselines = data.runs, data.focus.baselines
    in_sets = data.sets.index[data.sets.duplicated(keep=False)]
    across = significance_tests(runs, baselines, True, in_sets)
    pairing = "Over each set: the pairs are the two mean gaps on each instance."
    yield _tests("significance-overall", pairing, data, across)
    alone = data.groups.index[data.groups.map(data.rows["instances"]) < MIN_TO_DECIDE]
    within = significance_tests(runs, baselines, False, alone)
    yield _tests(
        "significance", "On each instance: the pairs are runs with the same seed.", data, within
    )


def _tests(name: str, pairing: str, data: ReportData, frame: pd.DataFrame) -> Table:
    names = data.methods["name"]
    rows = frame[frame["label"].isin(names.index)]
    by_set = "set" in rows
    rows = rows.sort_values((["set"] if by_set else []) + ["baseline", "label"], kind="stable")
    score = [f"{w}/{t}/{n}" for w, t, n in rows[["wins", "ties", "losses"]].to_numpy()]
    means = rows["mean_gap_difference"]
    differences = map(wording.difference, means, rows["mean_gap_difference_high"] - means)
    verdicts = [Cell(verdict, verdict != "undecided") for verdict in rows["verdict"]]
    stub = [
        *(_set_column(data, rows) if by_set else []),
        text_column("Against", rows["baseline"].map(names).fillna(rows["baseline"]), grouping=True),
        text_column("Setting", rows["label"].map(names), grouping=not by_set),
        *([] if by_set else [text_column("Instance", rows["instance"])]),
    ]
    columns = [
        number_column("Shorter, equal, longer", score, str),
        number_column("Gap difference", differences, str),
        number_column("Adjusted p", rows["p_adjusted"], wording.p_value),
        Column("Verdict", verdicts, numeric=False),
    ]
    family = counted(len(frame), "test") if data.focus.baselines else "all pairs of settings"
    caption = (
        f"{pairing} Wilcoxon's signed-rank test, with Holm's correction for {family}. The mean "
        "difference is in percentage points, with a 95% interval of its own."
    )
    if len(frame) and len(frame) * 2.0 ** (1 - frame["pairs"].max()) > LEVEL:
        caption += f" With only {counted(frame['pairs'].max(), 'pair')}, none can be decided."
    return Table(name, caption, [*stub, *columns], frame, stub=len(stub))


def effects_table(data: ReportData) -> Iterator[Table]:
    frame = data.effects
    keys = ["algorithm", "parameter", "value"]
    shown = frame.assign(
        value=frame["value"].map(wording.parameter_value), group=frame["instance"].map(data.groups)
    )
    means = shown.groupby([*keys, "group"], sort=False)["mean_gap_percent"].mean()
    rows = means.groupby(keys, sort=False).agg(["min", "max"]).reset_index()
    columns = [
        text_column("Algorithm", rows["algorithm"], grouping=True),
        text_column("Parameter", rows["parameter"], grouping=True),
        text_column("Value", rows["value"]),
        number_column("Lowest mean gap (%)", rows["min"], percent),
        number_column("Highest mean gap (%)", rows["max"], percent),
    ]
    yield Table(
        "parameters", "The range over the instances, at each value.", columns, frame, stub=3
    )


def summary_table(data: ReportData) -> Iterator[Table]:
    means = ["best_length", "mean_length", "mean_gap_percent", "median_gap_percent"]
    means += ["optimal_share", "mean_iterations", "mean_seconds"]
    shown = data.summary[data.summary["label"].isin(data.focus.labels)]
    rows = aggregate(shown, data.groups, means, ["runs", "failed"])
    columns = [
        text_column("Instance", rows["group"], grouping=True),
        text_column("Label", rows["label"]),
        number_column("Runs", rows["runs"]),
        *([number_column("Failed", rows["failed"])] if rows["failed"].any() else []),
        number_column("Best length", rows["best_length"], wording.length),
        number_column("Mean length", rows["mean_length"], wording.length),
        number_column("Mean gap (%)", rows["mean_gap_percent"], percent),
        number_column("Median gap (%)", rows["median_gap_percent"], percent),
        number_column("At optimum", rows["optimal_share"], wording.share),
        number_column("Iterations", rows["mean_iterations"], wording.whole),
        number_column("Seconds", rows["mean_seconds"], digits),
    ]
    caption = "Each label's runs. A row of several instances has the means of their figures."
    if data.shown["mixed"].any():
        caption += " A setting that was packed with others has no time of its own."
    yield Table("summary", caption, columns, data.summary, stub=2)


def failures_table(data: ReportData) -> Iterator[Table]:
    rows = data.runs.rows
    failed = rows[(rows["status"] != "ok") & ~rows["copy"]]
    errors = data.runs.reader.look_up_all(failed, ["error"])["error"].astype(TEXT)
    frame = failed[["instance", "label", "seed", "status"]].astype({"status": TEXT})
    frame = frame.assign(error=errors.map(redacted, na_action="ignore"))
    # The last line of a traceback names the cause.
    causes = frame["error"].astype(TEXT).fillna(MISSING).str.strip().str.split("\n").str[-1]
    rows = (
        frame.assign(cause=causes.astype(TEXT).str[:MAX_ERROR_LENGTH])
        .groupby(["status", "cause"])
        .agg(runs=("seed", "size"), label=("label", "first"), instance=("instance", "first"))
        .sort_values("runs", ascending=False)
        .reset_index()
    )
    columns = [
        number_column("Runs", rows["runs"]),
        text_column("Status", rows["status"]),
        text_column("Cause", rows["cause"]),
        text_column("For example", rows["label"] + " on " + rows["instance"]),
    ]
    yield Table("failures", "Runs that gave no tour, by cause.", columns, frame)


def _set_column(data: ReportData, rows: pd.DataFrame) -> list[Column]:
    return [text_column("Set", rows["set"], grouping=True)] if data.sets.nunique() > 1 else []
