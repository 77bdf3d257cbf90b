"""Sorts runs into series, the groups that the analysis may average over, and names them.

- `label`: one setting and revision, timed with one code, on one device model, in one timing mode.
- `mixed`: whether it shared its launches with other settings, and so has no time of its own.
- `timed_as`: the label, or one name for all the `mixed` series of an algorithm.
- `method`: the labels that give the same tours from the same seeds.
- `base_setting`: the setting without its device, GPU, batch, layout and threads.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fparun.analysis.nulls import TEXT
from fparun.setting_text import parse_setting

UNKNOWN = "unknown"
_SETTING = ["setting", "revision"]
_TIMING = ["device_name", "timing_mode", "mixed", "code_digest"]
_SUFFIXES = {"revision": "revision {:.8}", "code_digest": "code {:.8}", "digest": "{:.8}"}


def with_series(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with the number of their `series`.

    A failed run counts in every series of its setting that has no result for its instance and seed.
    Otherwise those series would hold only survivors. Each copy after the first is marked `copy`.
    """
    rows = rows.assign(mixed=_shared_by_settings(rows), copy=False)
    failed = rows["status"] != "ok"
    if failed.any():
        rows = pd.concat(
            [rows[~failed], _failures_in_series(rows[failed], rows[~failed])], ignore_index=True
        ).astype({"mixed": bool})
    groups = rows.groupby([*_SETTING, *_TIMING], dropna=False, observed=True)
    return rows.assign(series=groups.ngroup())


def describe_series(rows: pd.DataFrame, current: Mapping[str, str]) -> pd.DataFrame:
    """A row for each series, by number, with its names. `current` has each solver's revision."""
    texts = [*_SETTING, "label", "algorithm", "device", "device_name", "timing_mode", "code_digest"]
    firsts = rows.drop_duplicates("series").set_index("series").sort_index()
    series = firsts[texts].astype(TEXT).fillna(UNKNOWN)
    settings = list(map(parse_setting, series["setting"]))
    solvers = [series["algorithm"], series["revision"]]
    series = series.assign(
        key=firsts["key"],
        mixed=firsts["mixed"],
        time_limited=firsts["time_limit"].notna(),
        to_target=firsts["target_gap"].notna(),
        current=series["revision"] == series["algorithm"].map(current),
        base_setting=[setting.base for setting in settings],
        threads=[int(setting.placement.get("threads", 1)) for setting in settings],
        clock=firsts["clock"].astype(TEXT),
        # An older row of a failed run lacks this fact, so it is taken from any of the solver's.
        same_tours=firsts["same_tours"].groupby(solvers).transform("any"),
        given_label=series["label"],
    )
    modes = series["timing_mode"].mask(series["mixed"], "packed with other settings")
    several = series.groupby("label")["mixed"].transform("nunique") > 1
    series["label"] = unique_names(
        series.assign(timing_mode=modes.where(several, series["timing_mode"])),
        "label",
        ["setting", "device_name", "timing_mode", "revision", "code_digest"],
    )
    pools = series[series["mixed"]].assign(pool=series["algorithm"] + " packed settings")
    timed_as = unique_names(pools, "pool", ["algorithm", "device_name", "revision", "code_digest"])
    return series.assign(
        timed_as=timed_as.reindex(series.index).fillna(series["label"]),
        method=_methods(series, _device_dependent(rows)),
    )


def unique_names(table: pd.DataFrame, name: str, keys: Sequence[str]) -> "pd.Series[str]":
    """A unique name for each combination of `keys` in a small table, from the column `name`.

    Combinations with the same name get the values in which they differ as a suffix.
    """
    keys = list(keys)
    group = table.groupby(keys, sort=False).ngroup()
    firsts = table.loc[~group.duplicated(), [name, *keys]].reset_index(drop=True)
    differs = firsts.groupby(name)[keys].transform("nunique") > 1
    names: dict[str, None] = {}
    for first, differing in zip(firsts.to_dict("records"), differs.to_numpy(), strict=True):
        suffixes = [
            _SUFFIXES.get(key, "{}").format(first[key])
            for key in np.array(keys)[differing]
            if first[key] != UNKNOWN
        ]
        unique = f"{first[name]} [{', '.join(suffixes)}]" if suffixes else first[name]
        while unique in names:
            unique += "'"
        names[unique] = None
    return group.map(dict(enumerate(names))).astype(TEXT)


def _shared_by_settings(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Whether each row shared its launch with runs of other settings."""
    packed = rows[rows["timing_mode"] == "packed"]
    launches = packed.groupby(["launch", "setting"], observed=True)["instance_digest"]
    # The size is compared with `batch`, since a filter may have removed the other settings.
    own = (launches.transform("size") == packed["batch"]) & (launches.transform("nunique") > 1)
    return (~own).reindex(rows.index, fill_value=False)


def _failures_in_series(failed: pd.DataFrame, returned: pd.DataFrame) -> pd.DataFrame:
    """A copy of each failed row for each series that it counts in, with that series' columns."""
    case = [*_SETTING, "instance_digest"]
    finished = returned[[*case, *_TIMING, "seed"]].merge(failed[case].drop_duplicates())
    failed = failed.assign(number=np.arange(len(failed)))
    against = failed.drop(columns=_TIMING).merge(finished[[*case, *_TIMING]].drop_duplicates())
    against = against.merge(finished.drop_duplicates(), how="left", indicator=True)
    against = against[against.pop("_merge") == "left_only"]

    # The others join their setting's series on other instances, if one has their device.
    others = failed[~failed["number"].isin(against["number"])]
    elsewhere = returned[[*_SETTING, *_TIMING]].drop_duplicates([*_SETTING, "device_name"])
    joined = others.drop(columns=_TIMING).assign(own=others["device_name"]).merge(elsewhere)
    own = joined.pop("own")
    joined = joined[own.isna() | (own == joined["device_name"])].drop_duplicates("number")
    alone = others[~others["number"].isin(joined["number"])]
    placed = pd.concat([against, joined, alone], ignore_index=True)
    return placed.assign(copy=placed.pop("number").duplicated())


def _device_dependent(rows: pd.DataFrame) -> set[str]:
    """The settings that gave different tours from one seed on different device models."""
    if rows["device_name"].nunique() < 2:
        return set()
    runs = rows.loc[rows["ok"], [*_SETTING, "instance_digest", "seed", "best_length"]]
    differing = runs.drop_duplicates().duplicated([*_SETTING, "instance_digest", "seed"])
    return set(runs["setting"][differing.index[differing]])


def _methods(series: pd.DataFrame, device_dependent: set[str]) -> "pd.Series[str]":
    """Each series' method: the shortest label among the series that give the same tours."""
    by_placement = ~series["same_tours"] | series["time_limited"]
    by_device = series["time_limited"] | series["setting"].isin(device_dependent)
    keys = series[["algorithm", "revision", "base_setting"]].assign(
        setting=series["setting"].where(by_placement),
        device_name=series["device_name"].where(by_device),
        code_digest=series["code_digest"].where(series["time_limited"]),
    )
    method = keys.groupby(list(keys), dropna=False).ngroup()
    labels = series["label"].sort_values().sort_values(key=lambda s: s.str.len(), kind="stable")
    return labels.groupby(method).transform("first")
