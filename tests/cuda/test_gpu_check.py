"""`make gpu-check`, exercised on an emulated card with only what a bare machine has."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

import pytest

from tests.cuda.cases import VARIANTS
from tests.cuda.hosts import SMALL, WRONG_RANDOM_NUMBERS
from tests.emulation.host import require_emulation
from tests.gpu_check import sanitizers, stages, timing
from tests.gpu_check.record import Record
from tests.gpu_check.worker import JobError, JobTimeoutError, Worker
from tests.needs import ROOT

ABSENT = ("ray", "typer", "rich", "pandas", "pyarrow", "hypothesis", "scipy", "filelock", "fparun")
IN_BRIEF = "--cases 1 --cities 33 --ants 33 --search-seconds 0.01"


def gpu_check(folder, environment, options=""):
    """Runs the command where the packages that a borrowed machine may lack cannot be imported."""
    for package in ABSENT:
        (folder / f"{package}.py").write_text("raise ModuleNotFoundError(__name__, name=__name__)")
    paths = os.pathsep.join(filter(None, [str(folder), environment.get("PYTHONPATH")]))
    out = folder / "result.json"
    result = subprocess.run(
        ["make", "gpu-check", f"PYTHON={sys.executable}", f"OPTIONS=--out {out} {options}"],
        cwd=ROOT,
        env=environment | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    return result, json.loads(out.read_text()) if out.exists() else None


def test_without_a_card_it_says_so_and_fails(tmp_path):
    result, record = gpu_check(tmp_path, os.environ | {"CUDA_VISIBLE_DEVICES": ""})
    assert result.returncode
    assert result.stderr.startswith("no GPU")
    assert record is None


@pytest.mark.slow
def test_it_checks_and_times_every_variant_and_keeps_no_emulated_time(tmp_path):
    require_emulation()
    result, record = gpu_check(tmp_path, SMALL.environment(), IN_BRIEF)
    assert result.returncode == 0, result.stdout + result.stderr
    assert (record["verdict"], record["emulated"]) == ("passed", True)
    assert record["machine"][0]["device_name"].startswith("Emulated")
    timed = {(row["variant"], row["mode"]) for row in record["timings"] if row["status"] == "ok"}
    assert timed == {(str(variant), mode) for variant in VARIANTS for mode in ("solo", "batched")}
    assert all(r["batch"] == r["batch_capacity"] for r in record["timings"] if r["mode"] != "solo")
    assert "seconds" not in json.dumps(record["timings"])
    assert "ns a step\n" not in result.stdout


@pytest.mark.slow
def test_a_wrong_kernel_fails_it_and_is_not_timed(tmp_path):
    require_emulation()
    environment = replace(SMALL, miscompile=WRONG_RANDOM_NUMBERS).environment()
    result, record = gpu_check(tmp_path, environment, IN_BRIEF)
    assert result.returncode
    assert record["verdict"] == "failed"
    assert {row["status"] for row in record["timings"]} == {"withheld"}


STAND_IN = """#!/bin/sh
while [ "${1#--}" != "$1" ]; do [ "$1" = --log-file ] && log=$2; shift 2; done
"$@"
echo '========= Invalid __shared__ read by thread (1,0,0)' > "$log"
"""


@pytest.mark.slow
def test_the_cases_run_under_a_tool_and_its_last_words_count(tmp_path, monkeypatch):
    require_emulation()
    (tmp_path / "compute-sanitizer").write_text(STAND_IN)
    (tmp_path / "compute-sanitizer").chmod(0o755)
    for name, value in SMALL.environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    rows = sanitizers.rows_under(sanitizers.find_program(), "memcheck", 600)
    assert [row["status"] for row in rows] == ["ok"] * len(VARIANTS) + ["failed"]


def test_a_hung_job_costs_only_the_time_that_is_left(tmp_path):
    record = Record(tmp_path / "result.json")
    hang = partial(time.sleep, 3600)
    run = stages.Stages(record, stages.SECONDS_TO_FINISH + 1)
    for _ in range(2):
        assert not run._attempt("equality", {"what": "a hang", "variant": "any"}, hang, stages.END)
    saved = json.loads((tmp_path / "result.json").read_text())
    assert [row["status"] for row in saved["equality"]] == ["cut short", "not reached"]
    record.conclude()
    assert record.verdict == "unfinished"


def test_the_worker_outlives_a_crash_an_error_and_a_hang():
    worker = Worker()
    with pytest.raises(JobError, match="status 7"):
        worker.call(partial(os._exit, 7), 60)
    with pytest.raises(JobError, match="ZeroDivisionError"):
        worker.call(partial(divmod, 1, 0), 60)
    hung = worker.call(os.getpid, 60)
    with pytest.raises(JobTimeoutError):
        worker.call(partial(time.sleep, 3600), 0.1)
    assert worker.call(os.getpid, 60) != hung
    assert worker.close() == 0


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        (["ERROR SUMMARY: 0 errors"], "ok"),
        (["RACECHECK SUMMARY: 0 hazards displayed (0 errors, 0 warnings)"], "ok"),
        (["Invalid __global__ read of size 4", "    by thread (3,0,0) in block (0,0,0)"], "failed"),
        (["Error: Race reported between Write access at kernel+0x70"], "failed"),
        (["Error: Device not supported.", "ERROR SUMMARY: 1 error"], "inconclusive"),
    ],
)
def test_a_sanitizers_report_is_judged(lines, status):
    report = "".join(f"========= {line}\n" for line in ["COMPUTE-SANITIZER", *lines])
    assert sanitizers.judge(report, ran=True)["status"] == status


def test_the_aims_are_ratios_with_the_faster_layout():
    def row(algorithm, cities, mode, time, ants=200):
        setting = {"algorithm": algorithm, "cities": cities, "mode": mode, "ants": ants}
        return setting | {"ns_per_step": time}

    rows = [
        row("mmas-rwm-bt", 51, "solo", 12),
        row("fpaco", 51, "solo", 6),
        row("fpaco", 51, "solo", 3),
        row("fpaco-printed", 51, "solo", 1),
        row("mmas-rwm-bt", 51, "batched", 5),
        row("fpaco", 51, "batched", 0.5),
        row("fpaco", 1000, "solo", 4),
        row("fpaco", 1000, "solo", 0.5, ants=1000),
    ]
    assert [(aim["ratio"], aim["met"]) for aim in timing.aims(rows)] == [
        (4, True),
        (10, False),
        (0.25, False),
        (2, True),
        (None, None),
    ]
