"""Checks of the results. Each returns a caution for the reader, or None if it passes."""

import math
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import pandas as pd

from fparun.analysis.cores import on_cores
from fparun.analysis.groups import sizes
from fparun.analysis.runs import BEST_FOUND, OPTIMUM, Runs
from fparun.analysis.shared_gpu import timed_rows
from fparun.gaps import gaps_percent
from fparun.instances.forbidden import ADVICE, longest_allowed_edge
from fparun.instances.kept import holds_matrix
from fparun.instances.tours import format_length
from fparun.storage.reader import instance_path, stored_instance
from fparun.support.printable import counted, listed, printable

MIN_FILL = 0.5
"""The share of a GPU's capacity below which a launch understates its throughput."""
MIN_CORE_SHARE = 0.9
MAX_CLOCK_SPREAD = 0.1
_OTHER_GRID = "`fparun report --grid FILE` leaves out the settings that a grid no longer has."


def find_cautions(runs: Runs, kinds: Collection[str] | None = None) -> dict[str, str]:
    """The message of each check that fails, by the `kind` of `analysis.cautions`."""
    messages = {kind: _CHECKS[kind](runs) for kind in kinds or _CHECKS}
    return {kind: printable(message) for kind, message in messages.items() if message}


def _failures(runs: Runs) -> str | None:
    original = ~runs.rows["copy"]
    failed = runs.rows["label"][original & (runs.rows["status"] != "ok")]
    if failed.empty:
        return None
    return (
        f"{len(failed):,} of {original.sum():,} runs failed or timed out ({listed(failed)}). "
        "They rank last, and leave their setting with no mean gap or speed-up on that instance. "
        + _OTHER_GRID
    )


def _uneven(runs: Runs) -> str | None:
    samples = runs.current_samples
    table = samples.groupby(["instance", "method"]).size().unstack(fill_value=0)
    # Past the largest instance that a method ran, a grid's `max_cities` leaves it out.
    cities = runs.instances["cities"][table.index].to_numpy()[:, None]
    counts = table.to_numpy()
    counts = counts[cities <= (cities * (counts > 0)).max(axis=0, initial=0)]
    if not counts.size or counts.min() == counts.max():
        return None
    return (
        f"Settings have from {counts.min():,} to {counts.max():,} runs on an instance, as in a "
        f"sweep that is not finished. Tests pair only the seeds that both sides ran. {_OTHER_GRID}"
    )


def _best_found(runs: Runs) -> str | None:
    names = runs.instances.index[runs.instances["reference"] == BEST_FOUND]
    if names.empty:
        return None
    return (
        f"No optimum is known for {listed(names)}. Gaps there are from the best length found "
        "in these results, and there is no time to a target; `prove_optima` or `best_known` in the "
        "grid gives a fixed reference."
    )


def _beaten(runs: Runs) -> str | None:
    rows = runs.rows.loc[runs.rows["sample"], ["instance", "final_length"]]
    reference = rows["instance"].map(runs.instances["reference_length"])
    rows = rows.assign(given=reference, gap=gaps_percent(rows["final_length"], reference))
    shorter = rows[rows["gap"] < 0].sort_values("gap")
    if shorter.empty:
        return None
    kinds = runs.instances["reference"][shorter["instance"].unique()]
    what = " or ".join(
        "the given optimum" if kind == OPTIMUM else "the best known length"
        for kind in kinds.unique()
    )
    best = shorter.iloc[0]
    return (
        f"{counted(len(shorter), 'tour')} {'is' if len(shorter) == 1 else 'are'} shorter than "
        f"{what} on {len(kinds):,} of {counted(len(runs.instances), 'instance')}, by up to "
        f"{-best['gap']:.3g}% ({format_length(best['final_length'])} against "
        f"{format_length(best['given'])} on {best['instance']}). Those gaps are negative, and the "
        "others there understate the distance to the optimum."
    )


def _forbidden(runs: Runs) -> str | None:
    instances = runs.instances
    longest = instances["instance_digest"].map(
        lambda digest: _longest_allowed_edge(runs.reader.folders, digest)
    )
    rows = runs.rows.loc[runs.rows["sample"], ["instance", "label", "final_length"]]
    # One forbidden edge outweighs two tours of allowed ones, so a tour's length tells.
    rows = rows.assign(most=rows["instance"].map(1.5 * instances["cities"] * longest))
    rows = rows[rows["final_length"] < math.inf]
    taking = rows[rows["final_length"] > rows["most"]]
    if taking.empty:
        return None
    return (
        f"{len(taking):,} of {counted(rows['instance'].isin(taking['instance']).sum(), 'tour')} on "
        f"{listed(taking['instance'])} take a forbidden edge ({listed(taking['label'])}). They are "
        f"no routes, and their lengths count such edges in full. {ADVICE}"
    )


def _longest_allowed_edge(folders: Collection[Path], digest: str) -> float:
    for folder in folders:
        if holds_matrix(instance_path(folder, digest)) and (
            matrix := stored_instance(folder, digest)
        ):
            return longest_allowed_edge(matrix)
    return math.inf


def _instance_contents(runs: Runs) -> str | None:
    names = runs.instances["given_name"]
    if shared := listed(names[names.duplicated()]):
        return f"Different instances share a name ({shared}). They are kept apart by digest."
    return None


def _revisions(runs: Runs) -> str | None:
    superseded = runs.series.index[~runs.series["current"]]
    if superseded.empty:
        return None
    count = runs.rows["label"].isin(superseded).sum()
    return (
        f"Rankings and tests leave out {counted(count, 'run')} of superseded revisions "
        f"({listed(superseded)})."
    )


def _identical_tours(runs: Runs) -> str | None:
    """Finds different settings that gave the same tour for each instance and seed."""
    rows = runs.rows[["key", "instance", "label", "seed", "best_length"]]
    rows = rows[runs.rows["sample"] & runs.rows["ok"] & rows["label"].map(runs.series["current"])]
    methods = rows["label"].map(runs.series["method"])

    def digests(chunk: pd.DataFrame, outcome: "pd.Series[Any]") -> "pd.Series[int]":
        each_run = chunk[["instance", "seed"]].assign(outcome=outcome)
        return pd.util.hash_pandas_object(each_run, index=False).groupby(methods[chunk.index]).sum()

    # Tours are most of the results' size, so they are read only where all the lengths agree.
    by_length = digests(rows, rows["best_length"])
    rows = rows[methods.isin(by_length.index[by_length.duplicated(keep=False)])]
    tours = (chunk["tour"].dropna() for chunk in runs.reader.look_up(rows, ["tour"]))
    parts = [digests(rows.loc[each.index], each.map(lambda t: hash(tuple(t)))) for each in tours]
    if not parts:
        return None
    by_tour = pd.concat(parts).groupby(level=0).sum()
    # One setting with a time_limit is another method on each device.
    settings = runs.series["base_setting"][by_tour.index]
    by_tour = by_tour[~pd.DataFrame({"tours": by_tour, "setting": settings}).duplicated()]
    groups = [group.index for _, group in by_tour.groupby(by_tour, sort=False) if len(group) > 1]
    if not groups:
        return None
    more = f", as did {counted(len(groups) - 1, 'other group')} of settings" * (len(groups) > 1)
    return (
        f"These settings gave identical tours in every run{more}: {listed(groups[0])}. What "
        "differs between them had no effect, as when a larger deposit only meets the ceiling."
    )


def _underfilled(runs: Runs) -> str | None:
    shared = runs.series.index[runs.series["timing_mode"].isin(["batched", "packed"])]
    rows = timed_rows(runs.rows)
    fill = rows["batch"].astype(float) / rows["batch_capacity"].astype(float)
    low = fill[(fill < MIN_FILL) & rows["label"].isin(shared)]
    if low.empty:
        return None
    names = runs.series["timed_as"][runs.rows["label"][low.index].unique()]
    return (
        f"Launches of {listed(names)} filled less than half of the GPU, down to "
        f"{100 * low.min():.2g}%, so they understate its throughput. More repetitions fill it."
    )


def _overruns(runs: Runs) -> str | None:
    late = runs.rows[runs.rows["overran"]]
    if late.empty:
        return None
    without = (~late["ok"]).sum()
    return (
        f"{counted(len(late), 'run')} of {listed(late['label'])} overran the time_limit, by up "
        f"to {(late['seconds'] / late['time_limit']).max() - 1:,.0%}. Each is judged by its best "
        "tour at the limit" + (f"; {without:,} had none, and rank last." if without else ".")
    )


def _shared_core(runs: Runs) -> str | None:
    series = on_cores(runs.series, 1)
    labels = series.index[series["clock"] == "wall"]
    rows = runs.rows[["instance", "label", "seconds", "cpu_seconds"]]
    times = rows[rows["label"].isin(labels)].dropna().groupby(["label", "instance"]).sum()
    share = times["cpu_seconds"] / times["seconds"]
    low = share[share < MIN_CORE_SHARE]
    if low.empty:
        return None
    return (
        f"{listed(low.index.get_level_values('label'))} had under {MIN_CORE_SHARE:.0%} of a "
        f"core on {listed(low.index.get_level_values('instance'))}, down to {low.min():.0%}. "
        "A function is timed by the wall clock, so its times there include waiting."
    )


def _gpu_shared(runs: Runs) -> str | None:
    labels = [*runs.rows["label"][runs.rows["gpu_shared"]], *runs.cut_short]
    if not labels:
        return None
    cut = len(runs.cut_short)
    return (
        f"Another program computed on the GPU during {counted(len(labels), 'run')} "
        f"({listed(labels)}). Their times are left out"
        + (f", and so are the tours of {cut:,} that had a time_limit" if cut else "")
        + "; the same command runs them again."
    )


def _gpu_clocks(runs: Runs) -> str | None:
    """Compares GPU clock rates among the runs of one GPU model, set and city count."""
    rows = timed_rows(runs.rows)[["instance", "label", "gpu_clock_mhz"]].dropna()
    clock, model = rows["gpu_clock_mhz"], rows["label"].map(runs.series["device_name"])
    compared = clock.groupby([model, rows["instance"].map(sizes(runs))])
    slow = clock * (1 + MAX_CLOCK_SPREAD) < compared.transform("max")
    fast = clock > compared.transform("min") * (1 + MAX_CLOCK_SPREAD)
    findings = []
    for name in model[slow].unique():
        low, high = (clock[each & (model == name)].sort_values() for each in (slow, fast))
        findings.append(
            f"{name} ran {listed(rows['label'][low.index])} at down to {low.min():,.0f} MHz, "
            f"and {listed(rows['label'][high.index[::-1]])} at up to {high.max():,.0f} MHz."
        )
    if not findings:
        return None
    return (
        f"Times on instances of one size were taken at GPU clocks over {MAX_CLOCK_SPREAD:.0%} "
        f"apart, as when a card throttles. {' '.join(findings)}"
    )


_CHECKS: dict[str, Callable[[Runs], str | None]] = {
    "failures": _failures,
    "forbidden": _forbidden,
    "gpu_shared": _gpu_shared,
    "uneven": _uneven,
    "best_found": _best_found,
    "beaten": _beaten,
    "instance_contents": _instance_contents,
    "revisions": _revisions,
    "identical_tours": _identical_tours,
    "underfilled": _underfilled,
    "gpu_clocks": _gpu_clocks,
    "overruns": _overruns,
    "shared_core": _shared_core,
}
