"""What `fparun sweep` prints: the planned runs and their cost, and the summary of their results."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from fpaco.errors import InputError
from fparun.analysis.checks import find_cautions
from fparun.analysis.groups import aggregate, table_rows
from fparun.analysis.names import hardware, short_names
from fparun.analysis.quality import summarize
from fparun.analysis.runs import BEST_FOUND, Runs, read_runs
from fparun.analysis.series import UNKNOWN
from fparun.cli.table import format_number, print_table
from fparun.grid.plan import Case, Run
from fparun.scheduler.forecast import Forecast
from fparun.support.durations import format_duration
from fparun.support.printable import counted, printable

log = logging.getLogger(__name__)

MAX_LINES = 60


def print_plan(runs: Sequence[Run], missing: Sequence[Run]) -> None:
    """Prints how many runs each instance and setting has, and how many of them are missing."""
    to_do = Counter(run.case for run in missing)
    lines = [
        [case.instance.name, case.setting.text, f"{case.instance.cities:,}"]
        + [f"{count:,}" for count in (planned, to_do[case])]
        for case, planned in Counter(run.case for run in runs).items()
    ]
    header = ["instance", "setting", "cities", "runs", "to do"]
    print_table(header, lines, text_columns=2)


def print_forecasts(forecasts: Mapping[str, Forecast]) -> None:
    """Prints the worker time that the missing runs need on each device, and what it rests on."""
    for device, forecast in forecasts.items():
        seconds = forecast.seconds
        duration = format_duration(seconds) if seconds >= 10 else f"{seconds:.2g}s"
        bound = "at least" if forecast.fuller_launches else "about"
        total = f"{bound} {duration}" if forecast.measured or forecast.estimated else "unknown"
        print(printable(f"Worker time on {device}: {total}"))
        for model, count in forecast.measured.items():
            print(printable(f"  {counted(count, 'run')} by the folder's rows from {model}"))
        if forecast.fuller_launches:
            print("  Those rows' launches held fewer runs, and fuller ones may take longer.")
        if forecast.estimated:
            basis = "declared costs: the time limit, or a rough time on one CPU core"
            print(f"  {counted(forecast.estimated, 'run')} by {basis}")
        if forecast.unknown:
            print(
                f"  {counted(forecast.unknown, 'run')} left out, with no rows and no declared cost"
            )
    if any(forecast.estimated or forecast.unknown for forecast in forecasts.values()):
        print("To measure it, sweep with --repetitions 1 first; those runs are kept.")


def print_summary(runs: Sequence[Run], folder: Path) -> None:
    """Prints the main columns of `analysis.summary` for these runs, in the grid's order."""
    ids = [run.id for run in runs]
    try:
        results = read_runs(folder, lambda rows: rows[rows["run_id"].isin(ids)])
    except InputError:  # no rows, or rows that disagree: `fparun report` says which
        return
    if not results.rows["ok"].any():
        return
    summary = _summary(results, list(dict.fromkeys(run.case for run in runs)))
    shown = _best_rows(summary)
    names = short_names(results.series.loc[shown["label"].unique()])["name"]
    lines = [
        [
            row["group"],
            names[row["label"]],
            f"{row['runs']:,}"
            + (f" of {row['runs'] + row['failed']:,}" if row["failed"] > 0 else ""),
            _length(row["best_length"]),
            ("* " if row["shortest"] else "") + _length(row["mean_length"]),
            format_number(row["gap"], ".2f"),
            format_number(row["mean_seconds"], ".3g"),
        ]
        for row in shown.to_dict("records")
    ]
    header = ["instance", "setting", "runs", "best", "mean", "gap %", "seconds"]
    print_table(header, lines, text_columns=2)
    if len(shown) < len(summary):
        print(f"... and {len(summary) - len(shown):,} more; these are the best on each instance.")
    if shown["shortest"].any():
        print("* The shortest mean; the report tests the differences.")
    timed = results.series[results.series["device_name"] != UNKNOWN]
    print(printable(f"Timed on {'; '.join(hardware(timed).unique())}."))
    if results.series.loc[shown["label"], "mixed"].any():
        print("Packed settings shared their launches; the report has their common time.")
    for caution in find_cautions(results, ["forbidden", "beaten"]).values():
        log.warning("%s", caution)


def _summary(results: Runs, cases: Sequence[Case]) -> pd.DataFrame:
    """A row per label and instance, or set of one size, with the `shortest` mean of each marked."""
    table = summarize(results)
    # The table has no room to say that a gap is only from the best length found.
    table["gap"] = table["mean_gap_percent"].where(table["reference"] != BEST_FOUND)
    places = {(case.instance.digest, case.setting.text): place for place, case in enumerate(cases)}
    table["place"] = list(
        map(places.get, zip(table["instance_digest"], table["setting"], strict=True))
    )
    means = ["best_length", "mean_length", "gap", "mean_seconds", "place"]
    rows = aggregate(table, table_rows(results), means, ["runs", "failed"])
    rows["first"] = rows.groupby("group")["place"].transform("min")
    lengths = rows.groupby("group")["mean_length"]
    is_least = rows["mean_length"] == lengths.transform("min")
    rows["shortest"] = is_least & (lengths.transform("nunique") > 1)
    return rows.sort_values(["first", "place"], ignore_index=True)


def _best_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """At most `MAX_LINES` rows: those with the shortest mean length on each instance."""
    if len(summary) <= MAX_LINES:
        return summary
    each = max(1, MAX_LINES // summary["group"].nunique())
    best = summary.sort_values(["mean_length", "mean_seconds"]).groupby("group").head(each)
    return best.sort_index().head(MAX_LINES)


def _length(length: float) -> str:
    return f"{length:,.0f}" if 1e5 <= length < 1e15 else format_number(length, ",.6g")
