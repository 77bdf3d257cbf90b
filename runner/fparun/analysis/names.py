"""Short names for legends and headings, which say only what differs among the series shown."""

import re

import pandas as pd

from fparun.analysis.cores import cores_name
from fparun.analysis.nulls import TEXT
from fparun.analysis.series import UNKNOWN
from fparun.setting_text import assignments, parse_setting

GPU = "a GPU"
"""Where a setting ran if no run finished, since only a finished run names its device."""
_MEASURES = {"solo": "solo", "batched": "batched throughput", "packed": "packed throughput"}
_VENDOR = re.compile(
    r"NVIDIA |Tesla |GeForce |Intel\(R\) |\(R\)|\(TM\)| CPU @.*|( \d+-Core)? Processor"
)


def short_names(series: pd.DataFrame, *, timed: bool = True) -> pd.DataFrame:
    """For each of these labels, `what` ran, `where` it ran, and a unique `name` made of both.

    `where` is empty if it is the same for all. Without `timed`, the names are those of methods,
    which differ in layout and device only if their tours may.
    """
    layouts, batches = placed_by(series, "layout"), placed_by(series, "batch")
    what = _what(series, layouts if timed else layouts.str[:0])
    where = _where(series)
    if not timed:
        where = where.where(series["method"].groupby(what).transform("nunique") > 1, "")
        where = where.groupby(series["method"]).transform("first")
    units = series.index.to_series() if timed else series["method"]
    # Each detail is added only where the names are still equal.
    codes = ("code " + series["code_digest"].str[:8]).where(series["code_digest"] != UNKNOWN, "")
    for detail in (batches, layouts, codes, units):
        first = detail.groupby(units).transform("first")
        differs = first.groupby([what, where]).transform("nunique") > 1
        where = where.mask(differs, (where + " " + first).str.strip())
    name = what.mask(where != "", what + ", " + where)
    return pd.DataFrame({"what": what, "where": where, "name": name})


def placed_by(series: pd.DataFrame, key: str) -> "pd.Series[str]":
    """Each series' `batch` or `layout` as `key=value`, or "" if its setting does not name one."""
    return series["setting"].map(lambda setting: parse_setting(setting).placed_by(key))


def device_model(name: str) -> str:
    """A device's name without words such as NVIDIA or Processor."""
    return _VENDOR.sub("", name).strip()


def hardware(series: pd.DataFrame, *, with_mode: bool = True) -> "pd.Series[str]":
    """Describes each row's hardware and timing mode in words."""
    on_gpu, model = series["device"] == "cuda", series["device_name"]
    card = "a whole " + model
    if with_mode:
        measure = series["timing_mode"].map(_MEASURES).astype(TEXT)
        card += (" (" + measure + ")").fillna("")
    card = card.where(model != UNKNOWN, GPU)
    cores = series["threads"].map(cores_name).astype(TEXT)
    return card.where(on_gpu, (cores + " of " + model).where(model != UNKNOWN, cores))


def _what(series: pd.DataFrame, layouts: "pd.Series[str]") -> "pd.Series[str]":
    """The user's label or else the algorithm, and the values that differ under that name."""
    has_label = series["given_label"] != series["setting"]
    base = series["given_label"].where(has_label, series["algorithm"])
    values = pd.Series(
        [
            [*_values(setting), layout, f"revision {revision:.8}"]
            for setting, layout, revision in zip(
                series["setting"], layouts, series["revision"], strict=True
            )
        ],
        series.index,
    )
    names = {}
    for name, alike in values.groupby(base):
        algorithms = series["algorithm"][alike.index]
        common = set.intersection(*map(set, alike))
        for label, own_values in alike.items():
            solver = [algorithms[str(label)]] if algorithms.nunique() > 1 else []
            differing = [each for each in own_values if each and each not in common]
            names[label] = " ".join([str(name), *solver, *differing])
    return pd.Series(names, series.index, dtype=TEXT)


def _values(setting: str) -> list[str]:
    """The options, parameters and stop rules that a setting names, each as `name=value`."""
    parsed = parse_setting(setting)
    return [*assignments(parsed.options), *assignments(parsed.values)]


def _where(series: pd.DataFrame) -> "pd.Series[str]":
    on_gpu = series["device"] == "cuda"
    names = series["device_name"].where(series["device_name"] != UNKNOWN)
    models = names.map(device_model, na_action="ignore").astype(TEXT)
    if models.nunique() < names.nunique():
        models = names
    cores = series["threads"].map(cores_name).astype(TEXT)
    kinds = cores.mask(on_gpu, GPU)
    if models[~on_gpu].nunique() > 1:
        cores = (cores + " of " + models).fillna(cores)
    if series["timing_mode"][on_gpu & names.notna()].nunique() > 1:
        models = models + " " + series["timing_mode"]
    where = models.fillna(GPU).where(on_gpu, cores)
    differs = where[names.notna()].nunique() > 1 or kinds.nunique() > 1
    return where if differs else where.str[:0]
