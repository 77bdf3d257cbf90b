"""The page's title and opening sentences: what was compared, and what came out."""

import math
from collections.abc import Iterator

import pandas as pd

from fparun.analysis.groups import speedups_over
from fparun.analysis.runs import OPTIMUM
from fparun.report import wording
from fparun.report.data import ReportData
from fparun.report.wording import digits, percent
from fparun.support.printable import counted, listed

MAX_SETS = 3


def title(data: ReportData) -> str:
    """The solvers or settings that were compared."""
    series = data.shown
    is_baseline = series.index.isin(data.focus.baselines)
    subjects, baselines = series["algorithm"][~is_baseline], series["algorithm"][is_baseline]
    names = series["method"].map(data.methods["what"])
    names = names.where(
        names.groupby(series["algorithm"]).transform("nunique") == 1, series["algorithm"]
    )
    if subjects.empty or baselines.empty or set(subjects) & set(baselines):
        count = data.runs.series["base_setting"].nunique()
        return (f"{count:,} settings of " if count > names.nunique() else "") + listed(names)
    return f"{listed(names[~is_baseline])} against {listed(names[is_baseline])}"


def scope(data: ReportData) -> str:
    """The size of the results, and what the page leaves out."""
    runs, cities = data.runs, data.runs.instances["cities"]
    sizes = " to ".join(f"{count:,}" for count in sorted({cities.min(), cities.max()}))
    days = sorted({f"{start:%Y-%m-%d}" for start in runs.period if pd.notna(start)})
    total = runs.series["base_setting"][runs.series["current"]].nunique()
    text = (
        f"{counted((~runs.rows['copy']).sum(), 'run')} of {counted(total, 'setting')} on "
        f"{counted(len(cities), 'instance')} of {sizes} cities"
        + (f", {' to '.join(days)}." if days else ".")
    )
    if (shown := data.shown["base_setting"].nunique()) < total:
        text += (
            f" Figures and tables show {shown} of {total:,}: the baselines, and the best of each "
            "algorithm. The CSV files have all."
        )
    return text


def findings(data: ReportData) -> list[str]:
    """A few sentences on speed and on quality, each with its interval or test."""
    sets = data.sets.value_counts().index[:MAX_SETS]
    speedups = speedups_over(data.runs, data.first_speedups, data.sets)
    sentences = [
        sentence
        for name in data.sets.unique()
        if name in sets
        for sentence in (*_speed(data, speedups, name), *_quality(data, name))
    ]
    return [*sentences, *_devices(data), *_no_speedup(data)]


def _speed(data: ReportData, speedups: pd.DataFrame, name: str) -> Iterator[str]:
    """Compares the first subject with the first baseline. Solo runs on a GPU are preferred."""
    table = speedups[(speedups["group"] == name) & speedups["label"].isin(data.timed.index)]
    table = table.dropna(subset="speedup").join(data.timed, on="label")
    if table.empty:
        return
    first = next(what for what in data.timed["what"] if what in set(table["what"]))
    own = table[table["what"] == first]
    row = own.sort_values(
        ["device", "timing_mode", "threads"], ascending=False, kind="stable"
    ).iloc[0]
    ratio, low, high = row[["speedup", "speedup_low", "speedup_high"]]
    claim = f"is {digits(ratio)} times as fast as"
    if ratio < 1:
        claim, low, high = f"takes {digits(1 / ratio)} times as long as", 1 / high, 1 / low
    details = (
        [f"geometric mean over {row['instances']:,} instances"] if row["instances"] > 1 else []
    )
    details.append(f"95% interval {digits(low)} to {digits(high)}" if low > 0 else "no interval")
    if low <= 1:
        details[-1] += ", which includes no difference"
    note = wording.interval_note(data.first_speedups, own[own.index == row.name])
    yield (
        f"On {_instances(data, name)}, {_name_and_device(data, row['label'])} {claim} "
        f"{_name_and_device(data, row['baseline'])} ({'; '.join(details)}), at a mean gap of "
        f"{percent(row['mean_gap_percent'])}% against {percent(row['baseline_mean_gap_percent'])}%."
        f" {note}"
    ).strip()


def _quality(data: ReportData, name: str) -> Iterator[str]:
    table = data.quality_by_set[data.quality_by_set["group"] == name]
    table = table.sort_values("mean_gap_percent", kind="stable")
    names, gaps = table["label"].map(data.methods["name"]), table["mean_gap_percent"]
    if table.empty or math.isinf(gaps.iloc[0]):
        return
    where = f"On {_instances(data, name)}"
    if len(common := data.common_sets.index[data.common_sets == name]) < (data.sets == name).sum():
        some = f"the {len(common):,} {wording.set_name(name).removeprefix('the ')} that all ran"
        where = f"On {common[0] if len(common) == 1 else some}"
    measure = (
        "mean gap" if data.reference == OPTIMUM else f"mean gap to the {data.reference} length"
    )
    if len(table) == 1:
        if data.reference == OPTIMUM or len(data.methods) > 1:
            yield f"{where}, {names.iloc[0]} has a {measure} of {percent(gaps.iloc[0])}%."
        return
    ahead = max(1, table["bold"].sum())
    lowest = listed(
        f"{each} ({percent(gap)}%)" for each, gap in zip(names[:ahead], gaps, strict=False)
    )
    then = (
        f"{percent(gaps.iloc[ahead])}%"
        if gaps.iloc[ahead] < math.inf
        else "runs that did not finish"
    )
    verdict = ("A paired test" if table["bold"].any() else "No test") + " supports that lead"
    yield (
        f"{where}, {lowest} {'lead' if ahead > 1 else 'leads'} in {measure}; next is "
        f"{names.iloc[ahead]} ({then}). {verdict}."
    )


def _devices(data: ReportData) -> Iterator[str]:
    """The range of the first setting's speed-ups over itself on its slowest device."""
    speedups = data.speedups(data.focus.across_devices[:1])
    table = speedups_over(data.runs, speedups, data.groups).dropna(subset="speedup")
    if table.empty:
        return
    what = data.timed["what"][table["label"].iloc[0]]
    ranges = [
        " to ".join(dict.fromkeys(map(digits, ratios.agg(["min", "max"])))) + f" on {where}"
        for label, where in data.timed["where"][data.timed["what"] == what].items()
        if len(ratios := table["speedup"][table["label"] == label])
    ]
    by_size = ", depending on the instance" if table["group"].nunique() > 1 else ""
    baseline = wording.against(data.timed, speedups)
    yield f"The speed-up of {what} over {baseline} is {listed(ranges)}{by_size}."


def _no_speedup(data: ReportData) -> Iterator[str]:
    if data.focus.comparisons and data.times.groupby("label")["ran_to_limit"].all().sum() > 1:
        yield "Settings that both ran to their time limits have no speed-up, only their gaps."
    elif not data.focus.comparisons and len(data.methods) > 1:
        yield "For speed-ups between settings, name one to compare with: --baseline LABEL."


def _instances(data: ReportData, name: str) -> str:
    members = data.sets.index[data.sets == name]
    return str(members[0]) if len(members) == 1 else wording.set_name(name)


def _name_and_device(data: ReportData, label: str) -> str:
    return " on ".join(filter(None, [data.timed["what"][label], data.timed["where"][label]]))
