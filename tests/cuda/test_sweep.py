"""`fparun sweep` through real Ray, real CuPy and emulated GPUs."""

import json
import math
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

import fpaco
from fparun.instances import load_instance
from tests.cuda.hosts import SMALL, WRONG_RANDOM_NUMBERS
from tests.emulation import journal
from tests.emulation.cards import MODELS
from tests.emulation.host import require_emulation

INSTANCE = "uniform-8-s1"
ITERATIONS = 4


def sweep(folder, machine, repetitions, **entry):
    """The command's result, its rows, and the launches that the GPUs saw."""
    require_emulation()
    grid, out, launches = folder / "grid.yaml", folder / "out", folder / "launches"
    entries = [{"iterations": ITERATIONS, "layout": "block", **entry}]
    grid.write_text(
        json.dumps({"instances": [INSTANCE], "grid": entries, "repetitions": repetitions})
    )
    result = subprocess.run(
        [sys.executable, "-m", "fparun", "sweep", "--grid", grid, "--out", out],
        env=replace(machine, journal=str(launches)).environment(),
        capture_output=True,
        text=True,
        timeout=600,
    )
    rows = pd.read_parquet(out) if any(out.glob("*.parquet")) else pd.DataFrame()
    return result, rows, pd.DataFrame(journal.read(launches))


def assert_complete_and_equal_to_the_cpu(result, rows, count):
    assert result.returncode == 0, result.stderr
    assert len(rows) == rows.run_id.nunique() == count
    assert set(rows.status) == {"ok"}
    assert set(rows.device) == {"cuda"}
    instance = load_instance(INSTANCE)
    for row in rows.itertuples():
        settings = {"seed": row.seed, "iterations": ITERATIONS, "alpha": row.alpha}
        twin = fpaco.solve(instance, "fpaco", device="cpu", **settings)
        assert row.tour.tolist() == twin.tour.tolist()
        assert row.trace_length.tolist() == twin.trace.lengths.tolist()
        assert row.best_iteration == twin.best_iteration


def test_two_gpus_are_each_pinned_and_filled_and_give_the_cpus_rows(tmp_path):
    # Ten repetitions of each, and no multiprocessor holds more than nine colonies of 200 ants.
    alphas = [step / 10 for step in range(MODELS[SMALL.card].card.multiprocessors + 1)]
    result, rows, launches = sweep(
        tmp_path, replace(SMALL, gpus=2, together=True), 10, alpha=alphas
    )
    assert_complete_and_equal_to_the_cpu(result, rows, 10 * len(alphas))
    assert "found 2 x Emulated" in result.stderr

    pinned = launches.groupby("process").visible.agg(lambda seen: set(map(tuple, seen)))
    assert sorted(map(sorted, pinned)) == [[(0,)], [(1,)]]

    assert set(rows.timing_mode) == {"packed"}
    (capacity,) = set(rows.batch_capacity)
    assert capacity >= MODELS[SMALL.card].card.multiprocessors
    assert rows.batch.max() <= capacity
    assert rows.launch_id.nunique() == math.ceil(len(rows) / capacity)
    assert (rows.groupby("launch_id").batch.transform("size") == rows.batch).all()
    assert set(rows.batch) <= set(launches.blocks)

    assert rows.device_name.str.startswith("Emulated").all()
    versions = ["cupy_version", "nvrtc_version", "cuda_version", "driver_version"]
    assert rows[versions].notna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("batch", ["auto", 40])
def test_a_batch_that_runs_out_of_memory_is_retried_smaller(tmp_path, batch):
    machine = replace(SMALL, allocatable=600_000)
    result, rows, launches = sweep(tmp_path, machine, 40, batch=batch)
    assert_complete_and_equal_to_the_cpu(result, rows, 40)
    assert 1 < rows.batch.max() < 40
    assert launches.process.nunique() == 1


@pytest.mark.slow
def test_after_a_cuda_error_the_actor_is_replaced_and_nothing_is_lost(tmp_path):
    token = tmp_path / "token"
    token.touch()
    machine = replace(SMALL, crash_token=str(token), crash_at=7)
    result, rows, launches = sweep(tmp_path, machine, 24, batch=3)
    assert not token.exists()
    assert_complete_and_equal_to_the_cpu(result, rows, 24)
    assert launches.process.nunique() == 2


@pytest.mark.slow
def test_a_gpu_that_fails_the_self_test_records_nothing_and_says_why(tmp_path):
    result, rows, _ = sweep(tmp_path, replace(SMALL, miscompile=WRONG_RANDOM_NUMBERS), 4)
    assert result.returncode == 1
    assert "differs from its CPU twin" in result.stderr
    assert "Traceback" not in result.stderr
    assert rows.empty
