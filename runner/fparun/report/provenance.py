"""What ran, on what hardware, and at what cost."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from fparun.analysis.cores import cores_name
from fparun.analysis.names import GPU, device_model
from fparun.analysis.nulls import TEXT
from fparun.analysis.series import UNKNOWN
from fparun.columns import OPTION_PREFIX, VERSIONS
from fparun.report import wording
from fparun.report.data import ReportData
from fparun.report.table import Table, number_column, text_column
from fparun.report.wording import MISSING
from fparun.setting_text import parse_setting
from fparun.solvers.stored import built_in
from fparun.support.durations import format_duration
from fparun.support.printable import counted, listed


class Passage(NamedTuple):
    """A paragraph, and the commands that it introduces."""

    text: str
    commands: list[str]


def settings_table(data: ReportData) -> Iterator[Table]:
    """What each name stands for, with the defaults spelt out."""
    series = data.runs.series
    frame = series[["setting", "algorithm", "revision", "device_name", "timing_mode"]]
    frame = frame.join(data.runs.parameters.dropna(axis="columns", how="all")).reset_index()
    methods = data.methods.drop_duplicates("what")
    whats = data.shown["method"].map(data.methods["what"])
    repeated = methods.duplicated(["algorithm", "revision"])
    described = methods["algorithm"].combine(methods["revision"], _description)
    values = [_values(data, label) for label in methods.index]
    columns = [
        text_column("Name", methods["what"]),
        text_column("Algorithm", methods["algorithm"].where(repeated, described)),
        text_column("Parameters and budget", values),
        text_column("Ran on", (_devices(data.shown[whats == what]) for what in methods["what"])),
    ]
    caption = "What each name stands for."
    if any(parse_setting(setting).per_city for setting in methods["setting"]):
        caption += " A value with an n is multiplied by the number of cities."
    yield Table("settings", caption, columns, frame)


def _description(algorithm: str, revision: str) -> str:
    if declaration := built_in(algorithm):
        return f"{declaration.summary} ({algorithm}, revision {revision})"
    return f"{algorithm}, a custom solver (revision {revision:.8})"


def _devices(series: pd.DataFrame) -> str:
    cards = series[series["device"] == "cuda"]
    names = list(map(cores_name, sorted(set(series["threads"].drop(cards.index)))))
    names += cards["device_name"].replace(UNKNOWN, GPU).map(device_model).unique().tolist()
    modes = " and ".join(mode for mode in cards["timing_mode"].unique() if mode != UNKNOWN)
    return ", ".join(names) + (f" ({modes})" if modes else "")


def _values(data: ReportData, label: str) -> str:
    """A label's parameters, options and stop rules. A null shows only where it was chosen."""
    chosen = parse_setting(data.runs.series["setting"][label]).values
    values = data.runs.parameters.loc[label].rename(lambda name: name.removeprefix(OPTION_PREFIX))
    return ", ".join(
        f"{name}={wording.parameter_value(value)}"
        for name, value in values.items()
        if pd.notna(value) or chosen.get(str(name)) == "null"
    )


def hardware_table(data: ReportData) -> Iterator[Table]:
    keys = ["device", "device_name", "cpu_model", "cpu_cores", "code_digest", *VERSIONS]
    rows = data.runs.rows
    chunks = data.runs.reader.look_up(rows.loc[rows["status"] == "ok", ["key"]], [*keys, "host"])
    keys = [*keys[:2], "threads", *keys[2:]]
    own = rows[["seconds"]].assign(threads=rows["label"].map(data.runs.series["threads"]))
    sums = [
        chunk.join(own).groupby([*keys, "host"], dropna=False)["seconds"].agg(["size", "sum"])
        for chunk in chunks
    ]
    if not sums:
        return
    frame = (
        pd.concat(sums)
        .reset_index()
        .groupby(keys, dropna=False)
        .agg(hosts=("host", "nunique"), runs=("size", "sum"), seconds=("sum", "sum"))
        .reset_index()
    )
    records = frame.to_dict("records")
    software = [
        ", ".join(
            f"{name.removesuffix('_version')} {row[name]}"
            for name in VERSIONS
            if isinstance(row[name], str)
        )
        for row in records
    ]
    hosts = [
        f"{row['cpu_model']}, {row['cpu_cores']:.0f} cores"
        if pd.notna(row["cpu_model"])
        else MISSING
        for row in records
    ]
    on_cpu, cores = frame["device"] == "cpu", frame["threads"].map(cores_name).str.capitalize()
    frame["threads"] = frame["threads"].astype("Int64").where(on_cpu)
    columns = [
        text_column("Device", frame["device_name"].mask(on_cpu, cores)),
        text_column("Host", hosts),
        number_column("Runs", frame["runs"]),
        number_column("Search time", frame["seconds"], format_duration),
        text_column("Code", frame["code_digest"].astype(TEXT).str[:8].fillna(MISSING)),
        text_column("Versions", software),
    ]
    caption = "Where the finished runs were timed."
    if rows["gpu_shared"].any():
        caption += " The search time leaves out the runs on a shared GPU."
    yield Table("hardware", caption, columns, frame)


def cost(data: ReportData) -> Iterator[Passage]:
    """The time that the recorded commands took, and that their workers spent on each device."""
    spent: Counter[str] = Counter()
    for record in data.records:
        spent.update(record.worker_seconds)
    if spent:
        devices = listed(f"{format_duration(seconds)} on {name}" for name, seconds in spent.items())
        elapsed = format_duration(sum(record.seconds for record in data.records))
        yield Passage(
            f"{counted(len(data.records), 'recorded command')} took {elapsed}. Worker time, "
            f"which counts each core and GPU and includes set-up and failed runs, was {devices}.",
            [],
        )
