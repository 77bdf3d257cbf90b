"""A sweep has its card to itself, or its rows say that it had not. Real Ray, emulated GPUs."""

import json
import subprocess
import sys
import uuid
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd
import pytest

from tests.emulation.nvml import CLOCK_MHZ
from tests.kernels.cuda.hosts import SMALL
from tests.kernels.cuda.test_sweep import assert_complete_and_equal_to_the_cpu, fparun, sweep

pytestmark = pytest.mark.slow

HOLDER = """
import sys
from fparun.worker.gpu_access import claim
print(list(claim("first")), flush=True)
sys.stdin.read()
"""


@contextmanager
def another_worker(machine, visible):
    environment = machine.environment() | {"CUDA_VISIBLE_DEVICES": visible}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], env=environment, **pipes) as holder:
        assert holder.stdout.readline() == b"[]\n"
        yield holder


def function_sweep(folder):
    """The arguments of a sweep of one run on a GPU, which compiles nothing."""
    (folder / "mine.py").write_text(
        "def solve(instance, seed, stop):\n    return list(range(instance.cities))\n"
    )
    (folder / "grid.yaml").write_text(
        "instances: uniform-8-s1\nrepetitions: 1\n"
        "grid: {algorithm: 'mine:solve', device: cuda, timeout: 1}\n"
    )
    return ["sweep", "--grid", folder / "grid.yaml", "--out", folder / "out"]


def test_a_second_sweep_waits_for_the_card_until_its_holder_is_killed(tmp_path):
    machine = replace(SMALL, serial=uuid.uuid4().hex)
    command = [sys.executable, "-m", "fparun", *function_sweep(tmp_path), "--max-time", "90"]
    with (
        another_worker(machine, "0") as holder,
        subprocess.Popen(
            command, env=machine.environment(), stderr=subprocess.PIPE, text=True
        ) as second,
    ):
        assert any("is in use" in line for line in second.stderr)
        with pytest.raises(subprocess.TimeoutExpired):
            second.wait(3)
        holder.kill()
        said = second.stderr.read()
    assert second.returncode == 0, said
    rows = pd.read_parquet(tmp_path / "out")
    assert rows[["status", "gpu_shared", "gpu_clock_mhz"]].values.tolist() == [
        ["ok", False, CLOCK_MHZ]
    ]


def test_a_second_sweep_takes_a_free_mig_slice_where_nvml_cannot_tell_of_sharing(tmp_path):
    machine = replace(SMALL, gpus=2, mig=True, serial=uuid.uuid4().hex)
    with another_worker(machine, "MIG-0"):
        result = fparun(machine, *function_sweep(tmp_path), "--max-time", "90")
    assert result.returncode == 0, result.stderr
    assert "MIG-0 is in use" in result.stderr
    (row,) = pd.read_parquet(tmp_path / "out").itertuples()
    assert (row.status, row.gpu_clock_mhz) == ("ok", CLOCK_MHZ)
    assert pd.isna(row.gpu_shared)


def test_overlapped_launches_in_a_container_are_flagged_and_a_busy_card_is_no_fault(tmp_path):
    others = tmp_path / "others.json"
    others.write_text(json.dumps([{"pid": 1, "kind": "compute", "percent": 50}]))
    machine = replace(SMALL, container=True, others=str(others), busy_calls=3)
    result, rows, launches = sweep(tmp_path, machine, 12, batch=3)
    assert rows.gpu_shared.tolist() == [True] * 12
    assert set(rows.gpu_clock_mhz) == {CLOCK_MHZ}
    assert "tried again" not in result.stderr
    assert launches.process.nunique() == 1
    assert_complete_and_equal_to_the_cpu(result, rows, 12)
