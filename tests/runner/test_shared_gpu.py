"""Sweeps and races on a GPU on which another program computes."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import fparun as package
from fparun.grid import Placement, read_grid
from fparun.storage.writer import Store
from fparun.worker.messages import Failed, FailureKind
from tests.runner.storage.folders import OUT, save

SWEEP = ("sweep", "--grid", "grid.yaml", "--out", OUT)
GRID = "instances: uniform-8-s1\ngrid: {{ants: 4, device: cuda, batch: 1, {}}}\nrepetitions: 4"
AGAIN = "the same command runs them again"


@pytest.fixture
def shared(monkeypatch, local_pool, pretend_gpus):
    """The repetitions during which the GPU is shared."""
    repetitions, add = set(), Store.add

    def flagged(row):
        return row | {"gpu_shared": row["repetition"] in repetitions and row["status"] == "ok"}

    monkeypatch.setattr(Store, "add", lambda store, rows: add(store, map(flagged, rows)))
    return repetitions


def stored(column="gpu_shared"):
    return pd.read_parquet(OUT).sort_values("repetition")[column].tolist()


def test_each_sweep_runs_shared_runs_once_more_until_they_are_alone(fparun, grid_file, shared):
    grid_file(GRID.format("iterations: 2"))
    shared |= {0, 1, 2, 3}
    first = fparun(*SWEEP)
    assert (first.status, "during 4 runs" in first.err, AGAIN in first.err) == (0, True, True)
    assert first.out.splitlines()[1].split()[-1] == "-"
    plan = fparun(*SWEEP, "--dry-run").out
    assert "4 to do" in plan
    assert "4 of them ran while another program" in plan
    assert "by the folder's rows" not in plan

    shared -= {0, 1}
    second = fparun(*SWEEP).err
    assert ("4 runs done" in second, "during 2 runs" in second) == (True, True)
    assert stored() == [False, False, True, True]
    kept = stored("launch_id")[:2]

    shared.clear()
    last = fparun(*SWEEP).err
    assert ("2 runs done" in last, AGAIN in last) == (True, False)
    assert (stored(), stored("launch_id")[:2]) == ([False] * 4, kept)
    assert "Nothing to do" in fparun(*SWEEP).err


def test_a_failure_never_replaces_a_shared_runs_tour(grid_file, shared, local_pool, messages):
    path = grid_file(GRID.format("iterations: 2"))
    shared.add(1)
    package.sweep(path, OUT)
    assert AGAIN in messages.text
    local_pool.intercept = lambda batch: Failed(FailureKind.ERROR, "no luck")
    package.sweep(path, OUT)
    assert (stored("status"), stored()) == (["ok"] * 4, [False, True, False, False])
    assert pd.read_parquet(OUT / "_repeated")["status"].tolist() == ["failed"]


def test_of_two_copies_a_sweep_keeps_the_unshared_one(fparun, grid_file, pretend_gpus, local_pool):
    grid = read_grid(grid_file(GRID.format("iterations: 2")), Placement())
    for year, folder in enumerate((OUT, "later"), 2020):
        started_at = pd.Timestamp(year, 1, 1, tz="UTC")
        save(grid, folder=folder, gpu_shared=folder == OUT, started_at=started_at)
    shutil.copytree("later", OUT, dirs_exist_ok=True)
    assert package.load_results(OUT)["gpu_shared"].tolist() == [False] * 4
    package.sweep("grid.yaml", OUT)
    assert (local_pool.tasks, stored()) == ([], [False] * 4)


def test_a_race_takes_the_tours_of_shared_runs_but_no_times(grid_file, shared):
    shared |= {0, 1, 2, 3}
    table = package.tune(grid_file(GRID.format("iterations: 2, beta: [1, 2]")), OUT)
    assert table["outcome"][0] == "winner"
    assert table["time_ratio"].isna().all()


def test_a_race_stops_at_tours_that_a_shared_clock_cut_short(fparun, grid_file, shared):
    grid_file(GRID.format("time_limit: 0.01, beta: [1, 2]"))
    shared.add(0)
    result = fparun("tune", *SWEEP[1:])
    assert (result.status, AGAIN in result.err, "no winner yet" in result.err) == (1, True, True)
    assert not Path(OUT, "_best.yaml").exists()
    shared.clear()
    assert fparun("tune", *SWEEP[1:]).status == 0
    assert stored() == [False] * 8
