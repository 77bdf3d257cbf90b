"""`fparun sweep` through real Ray, real CuPy and emulated GPUs."""

import json
import math
import subprocess
import sys
from dataclasses import replace
from itertools import product

import pandas as pd
import pytest
from ruamel.yaml import YAML

import fpaco
from fparun.instances import load_instance
from tests.emulation import Machine, journal
from tests.emulation.cards import MODELS
from tests.emulation.host import require_emulation
from tests.kernels.cuda.hosts import CURRENT, ENDLESS_LOOP, SMALL, WRONG_RANDOM_NUMBERS
from tests.needs import ROOT

INSTANCE = "uniform-8-s1"
ITERATIONS = 4


def fparun(machine, *arguments):
    command = [sys.executable, "-m", "fparun", *arguments]
    return subprocess.run(
        command, env=machine.environment(), capture_output=True, text=True, timeout=600
    )


def sweep(folder, machine, repetitions, instances=INSTANCE, **entry):
    """The command's result, its rows, and the launches that the GPUs saw."""
    require_emulation()
    grid, out, launches = folder / "grid.yaml", folder / "out", folder / "launches"
    layout = "auto" if "algorithm" in entry else "block"
    entries = [{"iterations": ITERATIONS, "layout": layout, **entry}]
    grid.write_text(
        json.dumps({"instances": instances, "grid": entries, "repetitions": repetitions})
    )
    result = fparun(replace(machine, journal=str(launches)), "sweep", "--grid", grid, "--out", out)
    rows = pd.read_parquet(out) if any(out.glob("*.parquet")) else pd.DataFrame()
    return result, rows, pd.DataFrame(journal.read(launches))


def assert_complete_and_equal_to_the_cpu(result, rows, count):
    assert result.returncode == 0, result.stderr
    assert len(rows) == rows.run_id.nunique() == count
    assert set(rows.status) == {"ok"}
    assert set(rows.device) == {"cuda"}
    for row in rows.itertuples():
        settings = {"seed": row.seed, "iterations": ITERATIONS, "alpha": row.alpha}
        on_cpu = fpaco.solve(load_instance(row.instance), row.algorithm, device="cpu", **settings)
        assert row.tour.tolist() == on_cpu.tour.tolist()
        assert row.trace_length.tolist() == on_cpu.trace.lengths.tolist()
        assert row.best_iteration == on_cpu.best_iteration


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
def test_many_instances_of_one_size_share_a_launch_and_give_the_cpus_rows(tmp_path):
    instances = [f"uniform-8-s{seed}" for seed in range(1, 25)]
    algorithms = ["fpaco", "fpaco-printed", "mmas-rwm-bt"]
    result, rows, _ = sweep(tmp_path, CURRENT, 1, instances, algorithm=algorithms)
    assert_complete_and_equal_to_the_cpu(result, rows, 24 * len(algorithms))
    assert set(rows.timing_mode) == {"packed"}
    assert rows.groupby("algorithm").launch_id.nunique().max() <= 2
    assert "of its time searching" in result.stderr


@pytest.mark.slow
def test_launches_that_overlap_all_run_on_one_worker(tmp_path):
    # Each launch keeps the emulator's process busy for longer than a worker watches its children.
    entry = {"algorithm": "mmas-rwm-bt", "ants": 200, "iterations": 3, "batch": 2}
    result, rows, launches = sweep(tmp_path, SMALL, 12, "uniform-16-s1", **entry)
    assert result.returncode == 0, result.stderr
    assert rows.launch_id.nunique() == 6
    assert launches.process.nunique() == 1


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
    assert "differs from its CPU reference" in result.stderr
    assert "Traceback" not in result.stderr
    assert rows.empty


@pytest.mark.slow
def test_the_scaling_job_gives_the_cpus_tours_on_two_cards_and_ends_in_a_report(tmp_path):
    require_emulation()
    grid, out, launches = tmp_path / "scaling.yaml", tmp_path / "out", tmp_path / "launches"
    two_t4s = Machine("turing", gpus=2, together=True, journal=str(launches))
    job = YAML(typ="safe").load(ROOT / "jobs" / "scaling.yaml")
    job["instances"][0]["cities"] = [16]
    job["repetitions"] = 2
    for entry in job["grid"]:
        if "threads" in entry:
            entry.update(ants=4, iterations=1, threads=1)
        else:
            entry.update(ants=33, iterations=2, batch=[1, 2])
    job["grid"][0]["layout"] = ["block", "wide"]
    grid.write_text(json.dumps(job))

    swept = fparun(two_t4s, "sweep", "--grid", grid, "--out", out)
    assert swept.returncode == 0, swept.stderr
    rows = pd.read_parquet(out).fillna({"candidates": 0})
    assert set(rows.status) == {"ok"}
    on_cpu, on_gpu = rows[rows.device == "cpu"], rows[rows.device == "cuda"]
    assert set(on_gpu.device_name) == {"Emulated T4"}
    assert {tuple(launch["visible"]) for launch in journal.read(launches)} == {(0,), (1,)}
    ours = on_gpu[on_gpu.label == "fpaco"]
    assert set(zip(ours.layout, ours.batch, strict=True)) == set(product(["block", "wide"], [1, 2]))
    assert set(on_gpu.algorithm) == {"fpaco", "mmas-rwm-bt", "fpaco-large"}
    pairs = on_gpu.merge(on_cpu, on=["instance", "algorithm", "candidates", "seed"])
    assert len(pairs) == len(on_gpu) == 18
    assert pairs.tour_x.map(list).tolist() == pairs.tour_y.map(list).tolist()

    reported = fparun(two_t4s, "report", out)
    assert reported.returncode == 0, reported.stderr
    assert "Emulated T4" in (out / "_report" / "index.html").read_text(encoding="utf-8")
    assert (out / "_report" / "plots" / "speedup.pdf").exists()


@pytest.mark.slow
def test_a_built_in_kernel_that_never_ends_gives_failed_rows_and_the_sweep_exits(tmp_path):
    result, rows, _ = sweep(tmp_path, replace(SMALL, miscompile=ENDLESS_LOOP), 3)
    assert result.returncode == 1
    assert "the kernel hangs" in result.stderr
    assert "Traceback" not in result.stderr
    assert rows.status.tolist() == ["failed"] * 3


@pytest.mark.slow
def test_three_algorithms_give_the_cpus_tours_past_2000_cities_and_end_in_a_report(tmp_path):
    both = {"ants": 2, "iterations": 1, "device": ["cpu", "cuda"], "batch": 1}
    entries = [
        {"algorithm": ["fpaco", "mmas-rwm-bt"], "candidates": 16, **both},
        {"algorithm": "fpaco-large", **both},
        {"algorithm": "fpaco", "max_cities": 1024, **both},
    ]
    grid, out = tmp_path / "grid.yaml", tmp_path / "out"
    grid.write_text(json.dumps({"instances": "uniform-2001-s1", "grid": entries}))
    require_emulation()
    swept = fparun(SMALL, "sweep", "--grid", grid, "--out", out)
    assert swept.returncode == 0, swept.stderr
    rows = pd.read_parquet(out)
    tours = rows.assign(tour=rows.tour.map(tuple)).groupby("algorithm").tour
    assert (tours.size().tolist(), tours.nunique().tolist()) == ([2, 2, 2], [1, 1, 1])
    assert fparun(SMALL, "report", out).returncode == 0
    assert (out / "_report" / "index.html").exists()
