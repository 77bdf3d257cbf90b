"""What a report prints where the usual figure would be wrong, or would mislead."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection

from fparun import analysis
from fparun.report import canvas, scaling_plots
from fparun.report.data import ReportData
from tests.kernels.samples import with_forbidden_edges
from tests.runner.made_up import frame_of, runs
from tests.runner.report.conftest import Page

BEATEN = [
    runs(gaps=[gap], instance=name, instance_digest=name, set="s", optimum=None, best_known=1000)
    for name, gap in (("a", -0.2), ("b", -0.17), ("c", -0.14))
]


@pytest.fixture
def main_figure(monkeypatch):
    """A function that gives the panels of the main figure of some rows."""
    monkeypatch.setattr(canvas, "export", lambda name, caption, figure: figure)

    def draw(*groups):
        data = ReportData(analysis.runs.read_runs(frame_of(*groups)), [], 1, 7.2)
        return next(scaling_plots.scaling_plots(data)).axes

    return draw


def test_a_negative_gap_has_its_true_interval_and_a_caution(tmp_path, tables_only):
    out = tables_only(frame_of(*BEATEN), tmp_path)
    assert "$-$0.17 ($-$0.24 to $-$0.10)" in (out / "tables/quality.tex").read_text()
    text = Page(out / "index.html").text
    assert "3 tours are shorter than the best known length on 3 of 3 instances" in text
    assert "by up to 0.2% (998 against 1000 on a)" in text


def test_negative_gaps_are_inside_the_axes(main_figure):
    for other in (0.1, 40):
        low, high = main_figure(*BEATEN, runs(gaps=[other], set="s", cities=30))[-1].get_ylim()
        assert low < -0.17 < other < high


@pytest.mark.parametrize("times", [[1, 3], [1, 2, 9], [1, 1.01, 1.02, 1.01, 1.6]])
def test_every_interval_is_inside_the_axes(times, main_figure):
    gaps = [0] * len(times)
    axes = main_figure(runs(gaps=gaps, seconds=times), runs("esaco", gaps, 5))[1]
    bars = [each for each in axes.collections if isinstance(each, LineCollection)]
    ends = [y for each in bars for bar in each.get_segments() if len(bar) for _, y in bar]
    low, high = axes.get_ylim()
    assert len(ends) == (0 if len(times) == 2 else 2)
    assert all(low < end < high for end in ends)


def test_a_setting_that_never_finished_names_no_unknown_device(tmp_path, tables_only):
    failed = [
        runs(gaps=[None], label="Late", device="cuda", status="timeout"),
        runs(gaps=[None], label="Late", alpha=99),
    ]
    rows = frame_of(runs(), runs(device="cuda"), runs("esaco"), *failed)
    text = Page(tables_only(rows, tmp_path) / "index.html").text
    assert "unknown" not in text
    assert "fparun report --grid" in text


@pytest.mark.slow
def test_paths_in_options_and_passwords_in_errors_are_cut(tmp_path, quickly):
    def lkh(program, seconds):
        setting = f'mine:go(program="{program}") cpu'
        return runs("mine:go", seconds=seconds, setting=setting, option_program=program)

    error = "OSError: cannot reach https://alice:hunter2@example.org/x"
    groups = lkh("/home/alice/2/LKH", 2), lkh("/home/alice/3/LKH", 1), lkh("/home/alice/a b/c", 4)
    rows = frame_of(*groups, runs(gaps=[None], error=error))
    out = quickly(rows, tmp_path, baselines=[groups[0][0]["label"]])
    assert not [p for p in out.rglob("*.*") if re.search(b"alice|hunter2", p.read_bytes())]
    assert "program=c" in Page(out / "index.html").text
    speedups = pd.read_csv(out / "tables/speedup.csv").set_index("label")["speedup"]
    assert speedups['mine:go(program="LKH (2)") cpu'] == 2, "two programs of one name stay apart"


@pytest.mark.parametrize("nearest_first", [True, False])
def test_tours_on_forbidden_edges_are_counted(nearest_first, fparun, grid_file, tables_only):
    weights = with_forbidden_edges(1e9).dense()
    if nearest_first:  # so that the nearest-neighbour tour takes no forbidden edge
        weights = np.full((30, 30), 1e9)
        cities = np.r_[0:30:2, 1:30:2]
        weights[cities, np.roll(cities, 1)] = weights[np.roll(cities, 1), cities] = 1
    np.fill_diagonal(weights, 0)
    np.savetxt("a.csv", weights, delimiter=",")
    Path("in_order.py").write_text(
        "def go(instance, **_):\n    return list(range(instance.cities))\n"
    )
    taken = (np.roll(weights, -1, axis=1).diagonal() >= 1e9).sum()
    solved = fparun("solve", "a.csv", "--algorithm", "in_order:go")
    assert f"takes {taken} forbidden edges" in solved.err

    grid_file(
        "{instances: [a.csv, uniform-9-s1], grid: {algorithm: 'in_order:go'}, repetitions: 2}"
    )
    said = "2 of 2 tours on a take a forbidden edge"
    assert said in " ".join(fparun("sweep", "--grid", "grid.yaml").err.split())
    assert said in Page(tables_only(Path("results/grid")) / "index.html").text
