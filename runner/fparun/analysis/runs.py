"""Reads results into the form that every statistic starts from."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fpaco.errors import InputError, suggestion
from fparun.analysis.nulls import TEXT
from fparun.analysis.results import Results, ResultsReader
from fparun.analysis.series import describe_series, unique_names, with_series
from fparun.analysis.shared_gpu import GPU_SHARED, SHARING_COLUMNS, without_shared_times
from fparun.analysis.unfinished import JUDGED_COLUMNS, judged
from fparun.columns import INSTANCE_CORRECTIONS, OPTION_PREFIX, PARAMETERS, STOPS
from fparun.gaps import gaps_percent
from fparun.instances.catalogue import FILES_SET, TSPLIB_SET, catalogue
from fparun.instances.generators import GENERATED_NAME, KINDS
from fparun.setting_text import parse_setting
from fparun.solvers.stored import SOLVER_COLUMNS, with_solver_columns
from fparun.storage.records import current_revisions

Selection = Callable[[pd.DataFrame], pd.DataFrame]
"""A function that picks the rows to analyse, as they are stored."""

SERIES = ["setting", "algorithm", "revision", "device", "device_name", "timing_mode", "code_digest"]
INSTANCE = ["instance_digest", "set", "cities", "reference", "reference_length"]
OPTIMUM, BEST_KNOWN, BEST_FOUND = "optimum", "best known", "best found"

_REQUIRED = [
    *SERIES,
    *JUDGED_COLUMNS,
    *("run_id", "instance", "instance_digest", "cities", "label", "seed", "optimum"),
    *("batch", "batch_capacity", "launch_id"),
]
_REAL = [
    *("optimum", "best_known", "cpu_seconds", "iterations_done", "ants", "device_bytes"),
    *("gpu_clock_mhz", "target_gap"),
]
_CATEGORIES = [*SERIES, "instance", "instance_digest", "set", "label", "status", "clock"]
_KEPT = [
    *("key", "seed", "status", "ok", "overran", "copy", "best_length", "final_length", "seconds"),
    *("cpu_seconds", "time_limit", "iterations_done", "launch", "batch", "batch_capacity"),
    *("ants", "device_bytes", "gpu_shared", "gpu_clock_mhz"),
]


@dataclass(frozen=True)
class Runs:
    """The runs of some results, with the instances and the series that they belong to."""

    rows: pd.DataFrame
    """A row per run, sorted by city count, with its `instance`, `label` and `gap_percent`.

    `best_length` follows `unfinished.judged`. Rows with the same `launch` are one sample of time.
    `sample` marks one row of each method, instance and seed, however many devices ran it.
    """
    series: pd.DataFrame
    """A row per label, as in `series.py`. `current` says if it has its solver's latest revision."""
    instances: pd.DataFrame
    """A row per instance digest, indexed by a unique name, smallest first."""
    cut_short: "pd.Series[str]"
    """The given label of each run that `shared_gpu.py` leaves out of `rows`."""
    reader: ResultsReader
    period: tuple[pd.Timestamp, pd.Timestamp]
    """When the first run and the last one started."""

    @cached_property
    def samples(self) -> pd.DataFrame:
        """The samples of quality, with their `method` in place of the label."""
        columns = ["instance", "label", "seed", "best_length", "gap_percent", "ok"]
        rows = self.rows[columns][self.rows["sample"]]
        return rows.assign(method=rows.pop("label").map(self.series["method"]))

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Each label's parameters, stop rules and options, as the grid gave them, such as `2n`."""
        columns = [*PARAMETERS, *STOPS, *self.reader.option_columns()]
        table = self.reader.look_up_all(self.series, columns).astype(object)
        for label, setting in self.series["setting"].items():
            parsed = parse_setting(setting)
            for name in parsed.per_city:
                table.loc[str(label), name] = parsed.values[name]
            # A report rewrites the paths in a setting.
            for name, text in parsed.options.items():
                if text.startswith('"'):
                    table.loc[str(label), OPTION_PREFIX + name] = json.loads(text)
        return table

    @property
    def current_methods(self) -> set[str]:
        """The methods that rankings and tests use: those of each solver's current revision."""
        return set(self.series.loc[self.series["current"], "method"])

    @property
    def current_samples(self) -> pd.DataFrame:
        """The `samples` of the `current_methods`."""
        return self.samples[self.samples["method"].isin(self.current_methods)]

    def labels_named(self, name: str) -> list[str]:
        """The labels that match a label, setting or algorithm. Current revisions are preferred."""
        series = self.series.reset_index()
        for column in ("label", "given_label", "setting", "timed_as", "algorithm"):
            named = series[series[column] == name]
            if len(named):
                return named["label"][named["current"] | (not named["current"].any())].tolist()
        known = dict.fromkeys([*series["algorithm"], *series["label"].head(20)])
        raise InputError(f"no label, setting or algorithm is {name!r}; {suggestion(name, known)}")


def read_runs(results: Results, select: Selection | None = None) -> Runs:
    """Reads the results, judges their runs, and sorts them into instances and series."""
    reader = ResultsReader(results)
    reader.require(_REQUIRED)
    rows = reader.read([*_REQUIRED, *_REAL, *SHARING_COLUMNS, *SOLVER_COLUMNS, "set", "started_at"])
    if select:
        rows = select(rows)
    if rows.empty:
        raise InputError("no run has finished yet, so there is nothing to analyse")
    rows = without_shared_times(_compact(with_solver_columns(rows)))
    cut_short = rows["label"][rows["cut_short"]].astype(TEXT)
    rows = rows[~rows.pop("cut_short")]
    if rows.empty:
        raise InputError(
            f"every run had a time_limit while {GPU_SHARED}, so there is nothing to analyse; "
            "the same command runs them again"
        )
    rows = with_series(judged(rows, reader))
    series = describe_series(rows, _current_revisions(rows, reader))
    instances = _describe_instances(rows)
    period = rows["started_at"].min(), rows["started_at"].max()
    rows = _named(rows, series, instances)
    return Runs(
        rows,
        series.set_index("label").sort_index(),
        instances.set_index("instance"),
        cut_short,
        reader,
        period,
    )


def _compact(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with numbers for their ids, and categories for their texts, to save memory."""
    launch = pd.factorize(rows["launch_id"])[0]
    return (
        rows.drop(columns=["run_id", "launch_id"])
        .assign(
            launch=np.where(launch < 0, -1 - np.arange(len(rows)), launch),
            revision=_solver_revisions(rows),
            label=rows["label"].astype(TEXT).fillna(rows["setting"]),
            timing_mode=rows["timing_mode"].astype(TEXT).mask(rows["device"] == "cpu", "solo"),
        )
        .astype(dict.fromkeys(_CATEGORIES, "category"))
        .astype(dict.fromkeys(_REAL, float))
    )


def _solver_revisions(rows: pd.DataFrame) -> "pd.Series[str]":
    """Each row's revision without its instance's suffix, so that a series spans all instances.

    Where an instance has rows with and without the suffix, those without get "-old" instead.
    """
    revisions = rows["revision"].astype(TEXT)
    corrected = revisions.str.endswith(INSTANCE_CORRECTIONS)
    if not corrected.any():
        return revisions
    keys = [rows["algorithm"], rows["instance_digest"]]
    touched = corrected.groupby(keys, observed=True).transform("any")
    revisions = revisions.mask(touched & ~corrected, revisions + "-old")
    return revisions.mask(corrected, revisions.str.rpartition("+")[0])


def _current_revisions(rows: pd.DataFrame, reader: ResultsReader) -> dict[str, str]:
    """Each solver's revision in the last command on the folders, or else in its newest row."""
    starts = rows.groupby(["algorithm", "revision"], sort=False, observed=True)["started_at"].max()
    newest = dict(starts.sort_values(na_position="first", kind="stable").index.tolist())
    return newest | current_revisions(*reader.folders)


def _describe_instances(rows: pd.DataFrame) -> pd.DataFrame:
    """A row per instance, by digest, with a unique name, its set and its reference length."""
    facts = (
        rows.groupby("instance_digest", sort=False, observed=True)
        .agg(
            given_name=("instance", "first"),
            set=("set", "last"),
            cities=("cities", "first"),
            optimum=("optimum", "min"),
            best_known=("best_known", "min"),
            best_found=("final_length", "min"),
        )
        .reset_index()
        .astype(dict.fromkeys(["instance_digest", "given_name", "set"], TEXT))
    )
    known = [facts["optimum"].notna(), facts["best_known"].notna()]
    best_found = facts["best_found"].replace(np.inf, np.nan)
    facts = facts.assign(
        instance=unique_names(
            facts.assign(digest=facts["instance_digest"]), "given_name", ["digest"]
        ),
        set=facts["set"].fillna(facts["given_name"].map(_default_set)),
        reference=np.select(known, [OPTIMUM, BEST_KNOWN], BEST_FOUND),
        reference_length=facts["optimum"].fillna(facts["best_known"]).fillna(best_found),
    )
    facts = facts.sort_values(["cities", "instance"]).set_index("instance_digest", drop=False)
    return facts[["instance", "given_name", *INSTANCE]]


def _default_set(name: str) -> str:
    """The set of an instance in rows of format 1, which have no column `set`."""
    if (generated := GENERATED_NAME.fullmatch(name)) and generated[1] in KINDS:
        return generated[1]
    return TSPLIB_SET if name.lower() in catalogue() else FILES_SET


def _named(rows: pd.DataFrame, series: pd.DataFrame, instances: pd.DataFrame) -> pd.DataFrame:
    """The rows of `Runs`: sorted, with names, gaps, and only the columns that differ by run."""
    instance = instances.index.get_indexer(pd.Index(rows["instance_digest"]))
    label = series["label"].rank().to_numpy()[rows["series"]]
    order = np.lexsort([~rows["ok"].to_numpy(), rows["seed"].to_numpy(), label, instance])
    instance, number = instance[order], rows["series"].to_numpy()[order]
    rows = rows[_KEPT].take(order).reset_index(drop=True)
    gaps = gaps_percent(rows["best_length"], instances["reference_length"].to_numpy()[instance])
    runs = rows[["seed", "ok"]].assign(
        at=instance, method=pd.factorize(series["method"])[0][number]
    )
    repeated = runs.sort_values("ok", ascending=False, kind="stable").duplicated(
        ["at", "method", "seed"]
    )
    return rows.assign(
        instance=instances["instance"].array.take(instance),
        label=series["label"].array.take(number),
        gap_percent=np.where(rows["ok"], gaps, np.inf),
        sample=~repeated,
    )
