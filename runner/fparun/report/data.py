"""The data of a report, computed once for all its tables and plots."""

from collections.abc import Sequence
from functools import cached_property

import pandas as pd

from fparun.analysis import groups
from fparun.analysis.effects import parameter_effects
from fparun.analysis.leaders import leaders
from fparun.analysis.names import short_names
from fparun.analysis.quality import run_by_all, summarize
from fparun.analysis.runs import BEST_FOUND, BEST_KNOWN, OPTIMUM, Runs
from fparun.analysis.speed import BOTH_LIMITED, speedups, timings
from fparun.analysis.traces import hit_statistics, hit_times, times_to_target
from fparun.report.focus import Comparison, choose_focus
from fparun.storage.records import read_records


class ReportData:
    """The runs that a report is made from, with its choices and its analysis tables."""

    def __init__(
        self, runs: Runs, baselines: Sequence[str], target_gap: float, width: float
    ) -> None:
        self.runs = runs
        self.target_gap = target_gap
        self.width = width
        """The width of the figures, in inches."""
        self.timings = timings(runs)
        self.focus = choose_focus(runs, self.timings, baselines)
        self.shown = runs.series.loc[self.focus.labels]
        self.groups = groups.table_rows(runs)
        """The row of the tables that each instance is in."""
        self.rows = groups.describe_groups(runs, self.groups)
        self.sets = groups.sets(runs)
        self.summary = summarize(runs)
        self.effects = parameter_effects(runs)
        self.records = read_records(*runs.reader.folders)

    @cached_property
    def timed(self) -> pd.DataFrame:
        """The series that have times, by `timed_as`, with their short names."""
        series = self.shown.drop_duplicates("timed_as").set_index("timed_as")
        pools = series["algorithm"] + " packed settings"
        pooled = {
            name: series[name].mask(series["mixed"], pools)
            for name in ("base_setting", "given_label")
        }
        series = series.assign(**pooled, setting=series["setting"].mask(series["mixed"], ""))
        series = series.join(short_names(series))
        return series.iloc[pd.factorize(series["what"])[0].argsort(kind="stable")]

    @cached_property
    def methods(self) -> pd.DataFrame:
        """One series for each method, by `method`, with their short names."""
        series = self.shown.join(short_names(self.shown, timed=False))
        return series.drop_duplicates("method").set_index("method", drop=False).rename_axis(None)

    @cached_property
    def baseline_speedups(self) -> pd.DataFrame:
        """The subjects' speed-ups over every baseline, by instance."""
        return self.speedups(self.focus.comparisons)

    @cached_property
    def first_speedups(self) -> pd.DataFrame:
        """The subjects' speed-ups over the first baseline, by instance."""
        return self.speedups(self.focus.comparisons[:1])

    @cached_property
    def device_speedups(self) -> pd.DataFrame:
        """Each setting's speed-ups over itself on its slowest device, by instance."""
        return self.speedups(self.focus.across_devices)

    @cached_property
    def main_speedups(self) -> dict[str, pd.DataFrame]:
        """The shown speed-ups of the main figures and tables, by the name of their files."""
        first, by_device = (
            table[table["label"].isin(self.timed.index)]
            for table in (self.first_speedups, self.device_speedups)
        )
        if first.empty:
            return {} if by_device.empty else {"speedup": by_device}
        return {"speedup": first} | ({} if by_device.empty else {"speedup-by-device": by_device})

    def speedups(self, comparisons: Sequence[Comparison]) -> pd.DataFrame:
        """These comparisons' speed-ups, without pairs that always ran to their time limits."""
        table = pd.concat(
            speedups(self.runs, self.timings, *comparison)
            for comparison in comparisons or [Comparison([], [])]
        ).drop_duplicates(["instance", "label", "baseline"], ignore_index=True)
        limited = table["note"] == BOTH_LIMITED
        return table[~limited.groupby([table["label"], table["baseline"]]).transform("all")]

    @cached_property
    def times(self) -> pd.DataFrame:
        """The shown labels' times, by row of the tables."""
        shown = self.timings[self.timings["label"].isin(self.timed.index)]
        means = ["mean_seconds", "mean_iterations", "device_bytes", "mean_gap_percent"]
        return groups.aggregate(shown, self.groups, means, ["runs", "failed", "ran_to_limit"])

    @cached_property
    def targets(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The times to the target: by instance, and for the shown labels by row of the tables."""
        hits = hit_times(self.runs, self.target_gap)
        known = self.runs.instances.index[self.runs.instances["reference"] != BEST_FOUND]
        shown = hits[hits["instance"].isin(known) & hits["label"].isin(self.timed.index)]
        by_row = hit_statistics(shown.assign(group=shown["instance"].map(self.groups)), "group")
        return times_to_target(self.runs, hits, self.target_gap), by_row

    def quality(self, grouping: "pd.Series[str]") -> pd.DataFrame:
        """The shown methods' gaps over these groups, with `bold` for significant leaders."""
        table = groups.quality_over(self.runs, grouping)
        samples = self.runs.samples[["instance", "method", "seed", "gap_percent"]]
        samples = samples[samples["method"].isin(self.methods.index)]
        ahead = leaders(
            samples.rename(columns={"method": "label", "gap_percent": "value"}), grouping
        )
        table["bold"] = [key in ahead for key in zip(table["group"], table["label"], strict=True)]
        return table[table["label"].isin(self.methods.index)]

    @cached_property
    def common_sets(self) -> "pd.Series[str]":
        """The grouping by set, of the instances that all the shown methods in that set ran."""
        samples = self.runs.samples
        return run_by_all(samples[samples["method"].isin(self.methods.index)], "method", self.sets)

    @cached_property
    def quality_by_set(self) -> pd.DataFrame:
        """`quality` over the `common_sets`."""
        return self.quality(self.common_sets)

    @property
    def reference(self) -> str:
        """What gaps are measured from, in words."""
        kinds = set(self.runs.instances["reference"])
        return next(kind for kind in (BEST_FOUND, BEST_KNOWN, OPTIMUM) if kind in kinds)
