"""Shared launches overlap the host's work, and their rows travel as columns."""

import pandas as pd
import pytest

import fparun
from fpaco.errors import DeviceError, DeviceMemoryError
from fparun.grid.plan import run_seed
from fparun.worker import executor

GRID = "instances: uniform-8-s1\ngrid: {{ants: 4, iterations: 2, device: cuda, {}}}\nrepetitions: 6"
FIRST, SECOND, THIRD = (run_seed(0, repetition) for repetition in (0, 2, 4))
MANY = """
instances: {generate: uniform, cities: 8, seed: {from: 1, to: 20}}
grid: {ants: {per_city: 1}, iterations: 3, beta: [2, 2.5], restart_after: [9, null], device: cuda}
"""


@pytest.fixture(autouse=True)
def one_gpu(local_pool):
    local_pool.max_workers = 1


def test_the_gpu_runs_while_the_next_launch_is_set_up_and_the_last_scored(grid_file, pretend_gpus):
    fparun.sweep(grid_file(GRID.format("batch: 2")))
    assert pretend_gpus.stages == [
        *[("set up", FIRST), ("start", FIRST), ("set up", SECOND), ("finish", FIRST)],
        *[("start", SECOND), ("score", FIRST), ("set up", THIRD), ("finish", SECOND)],
        *[("start", THIRD), ("score", SECOND), ("finish", THIRD), ("score", THIRD)],
    ]


@pytest.mark.parametrize("entry", ["batch: 1", "batch: 2, timeout: 60"])
def test_nothing_overlaps_a_solo_run_or_a_timeout(grid_file, pretend_gpus, entry):
    assert fparun.sweep(grid_file(GRID.format(entry)))["status"].tolist() == ["ok"] * 6
    stages = [stage for stage, _ in pretend_gpus.stages]
    assert stages == ["set up", "start", "finish", "score"] * len({*pretend_gpus.stages[::4]})
    assert stages


@pytest.mark.parametrize(("cities", "batch"), [(1024, 2), (1025, 1)])
def test_large_instances_share_no_launch(grid_file, pretend_gpus, cities, batch):
    pretend_gpus.capacity = 100
    grid = f"""
        instances: {{generate: uniform, cities: {cities}, seed: [1, 2]}}
        grid: {{algorithm: mmas-rwm-bt, candidates: 4, ants: 1, iterations: 1, device: cuda}}
    """
    assert fparun.sweep(grid_file(grid))["batch"].tolist() == [batch] * 2


def test_launches_that_do_not_fit_in_memory_together_take_turns(grid_file, pretend_gpus):
    def error_in(stage, seed):
        stages = [each for each, _ in pretend_gpus.stages]
        if stage == "set up" and stages.count("start") > stages.count("finish"):
            return DeviceMemoryError("full")
        return None

    pretend_gpus.error_in = error_in
    rows = fparun.sweep(grid_file(GRID.format("batch: 2")))
    assert rows[["status", "batch"]].to_numpy().tolist() == [["ok", 2]] * 6


@pytest.mark.parametrize("stage", ["set up", "start", "finish", "score"])
@pytest.mark.parametrize("error", [ValueError("bad"), DeviceError("bad")])
def test_an_error_in_any_stage_is_its_own_launchs(grid_file, pretend_gpus, stage, error):
    pretend_gpus.error_in = lambda *step: error if step == (stage, SECOND) else None
    rows = fparun.sweep(grid_file(GRID.format("batch: 2")))
    assert rows["status"].tolist() == ["ok"] * 6
    assert rows["batch"].tolist() == [2, 2, 1, 1, 2, 2]


def test_rows_that_travel_as_columns_equal_those_that_travel_as_dicts(
    grid_file, pretend_gpus, monkeypatch, tmp_path
):
    pretend_gpus.capacity = 100
    as_columns = fparun.sweep(grid_file(MANY), tmp_path / "columns")
    assert set(as_columns["timing_mode"]) == {"packed"}
    assert set(as_columns["batch"]) == {80}
    assert executor.MIN_ROWS_AS_COLUMNS <= 80
    monkeypatch.setattr(executor, "MIN_ROWS_AS_COLUMNS", 81)
    as_dicts = fparun.sweep(grid_file(MANY), tmp_path / "dicts")
    times = ["seconds", "cpu_seconds", "setup_seconds", "trace_seconds", "started_at", "launch_id"]
    pd.testing.assert_frame_equal(as_columns.drop(columns=times), as_dicts.drop(columns=times))

    pretend_gpus.stages.clear()
    assert len(fparun.sweep(grid_file(MANY), tmp_path / "columns")) == 80
    assert pretend_gpus.stages == []
