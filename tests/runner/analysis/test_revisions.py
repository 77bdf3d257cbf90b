"""Superseded revisions and deleted settings take no part in rankings and tests."""

from datetime import UTC, datetime
from pathlib import Path
from textwrap import dedent

import pandas as pd
import pytest

from fpaco.scaling import scale_of
from fparun.analysis import cautions, significance, summary
from fparun.storage.records import SWEEPS, SweepRecord
from tests.kernels.samples import with_forbidden_edges
from tests.runner.made_up import folder_of, frame_of, runs

LATER = datetime(2026, 2, 1, tzinfo=UTC)
OLD = runs("mine:go", [0] * 7, revision="old")
NEW = runs("mine:go", [2] * 7, revision="new", started_at=LATER)
OTHER = runs(gaps=[1] * 7)


def test_the_newest_rows_revision_is_the_current_one():
    results = frame_of(NEW, OLD, OTHER)
    assert significance(results)[["label", "baseline", "p_adjusted"]].to_numpy().tolist() == [
        ["mine:go cpu [revision new]", "fpaco cpu", 2 / 2**7]
    ]
    assert significance(results, "mine:go")["baseline"].tolist() == ["mine:go cpu [revision new]"]
    assert "leave out 7 runs" in cautions(results)["message"].item()
    assert len(summary(results)) == 3


def test_a_superseded_revision_can_be_named_as_the_baseline():
    table = significance(frame_of(NEW, OLD), "mine:go cpu [revision old]")
    assert table["verdict"].tolist() == ["worse"]


def test_the_last_command_decides_as_when_an_edit_is_undone(tmp_path):
    folder = folder_of(tmp_path, NEW, OLD, OTHER)
    (folder / SWEEPS).mkdir()
    record = SweepRecord("fparun sweep", LATER, "grid.yaml", {"mine:go": "old"})
    (folder / SWEEPS / "last.json").write_bytes(record.as_json())
    assert significance(folder, "fpaco")["label"].tolist() == ["mine:go cpu [revision old]"]


def test_a_correction_on_one_instance_supersedes_the_rows_on_that_instance_alone():
    suffix = scale_of(with_forbidden_edges(1e12)).revision
    corrected = runs(cities=6, revision="1" + suffix, started_at=LATER)
    others = [runs("esaco", cities=cities, revision="2") for cities in (6, 20)]
    results = frame_of(runs(), runs(gaps=[50] * 3, cities=6), corrected, *others)
    table = significance(results, "esaco", across_instances=True)
    assert table[["label", "ties"]].to_numpy().tolist() == [["fpaco cpu [revision 1]", 2]]


def test_a_report_on_a_grid_has_that_grids_rows_alone(fparun, grid_file):
    kept = """
        instances: uniform-30-s1
        repetitions: 7
        grid:
          - {algorithm: "mine:shuffle", label: Ours}
          - {algorithm: fpaco, iterations: 5, label: FP-ACO}
    """
    grid_file(kept + "      - {algorithm: fpaco, iterations: [1, 2], label: Mistake}")
    assert fparun("sweep", "--grid", "grid.yaml").status == 0
    Path("mine.py").write_text(Path("mine.py").read_text() + "# a comment\n")
    grid_file(kept)
    assert fparun("sweep", "--grid", "grid.yaml").status == 0

    result = fparun("report", "results/grid", "--grid", "grid.yaml", "--baseline", "FP-ACO")
    assert "asks for 14 of the 35 runs" in result.err
    (test,) = pd.read_csv("results/grid/_report/tables/significance.csv").to_dict("records")
    assert (test["label"], test["verdict"]) == ("Ours", "worse")
    assert test["p_adjusted"] == pytest.approx(2 / 2**7)

    Path("more.yaml").write_text(dedent(kept).replace("iterations: 5", "iterations: 1"))
    result = fparun("report", "results/grid", "--grid", "grid.yaml", "--grid", "more.yaml")
    assert "grid.yaml and more.yaml ask for 21 of the 35 runs" in result.err

    grid_file("instances: uniform-9-s1")
    assert "hold no run of grid.yaml" in fparun("report", "results/grid", "--grid", "grid.yaml").err
