"""The effects of sampled parameters, from a real sweep to the plot."""

import pandas as pd
import pytest

import fparun
from fparun.report import canvas

GRID = """
    instances: uniform-12-s1
    grid: {{{}, samples: 20, ants: 2, iterations: 1}}
"""
BETA = "beta: {uniform: [1, 6]}"
RHO = "rho: {log_uniform: [0.001, 0.9]}"


@pytest.fixture
def report(grid_file, local_pool, quickly, monkeypatch, tmp_path):
    """Sweeps an entry, and gives its rows, its effects, and the plot's panels by parameter."""
    figures, export = {}, canvas.export

    def keeping(name, caption, figure):
        figures[name] = figure
        return export(name, caption, figure)

    def sweep(entry):
        rows = fparun.sweep(grid_file(GRID.format(entry)), "out")
        (table,) = quickly(tmp_path / "out").rglob("parameters.csv")
        panels = {axes.get_xlabel(): axes for axes in figures["parameters"].axes}
        return rows, pd.read_csv(table), panels

    monkeypatch.setattr(canvas, "export", keeping)
    return sweep


def test_each_sampled_parameter_shows_the_gap_against_its_value(report):
    rows, table, panels = report(f"{BETA}, {RHO}, alpha: [1, 2]")
    matched = table.groupby("parameter")["matched"].all().to_dict()
    assert matched == {"alpha": True, "beta": False, "rho": False}
    gaps = 100 * (rows["best_length"] / rows["best_length"].min() - 1)
    for name, scale in (("beta", "linear"), ("rho", "log")):
        expected = gaps.groupby(rows[name]).mean().reset_index().to_numpy()
        assert panels[name].lines[0].get_xydata() == pytest.approx(expected)
        assert panels[name].get_xscale() == scale
    assert [tick.get_text() for tick in panels["alpha"].get_xticklabels()] == ["1", "2"]


def test_a_lone_sampled_parameter_lies_on_a_scale_too(report):
    rows, _, panels = report(BETA)
    assert list(panels["beta"].lines[0].get_xdata()) == sorted(rows["beta"])
