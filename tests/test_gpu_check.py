"""`make gpu-check`, exercised on an emulated card."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.gpu_check import equality, sanitizers, stages, summary, timing
from benchmarks.gpu_check.cases import DEFAULT_VARIANTS, Variant
from benchmarks.gpu_check.record import (
    FURTHER_EQUALITY,
    FURTHER_SANITIZERS,
    REQUIRED_STAGES,
    Record,
)
from benchmarks.gpu_check.worker import JobError, JobTimeoutError, Worker
from fpaco.cuda import nvidia
from tests.emulation.cards import MODELS
from tests.emulation.host import require_emulation
from tests.kernels.cuda.hosts import SMALL, WRONG_RANDOM_NUMBERS
from tests.needs import ROOT

ABSENT = ("ray", "typer", "rich", "pandas", "pyarrow", "hypothesis", "scipy", "filelock", "pynvml")
IN_BRIEF = "--cases 1 --cities 16 --iterations 2"
ALL_CLEAR = "========= ERROR SUMMARY: 0 errors"


def gpu_check(folder, environment, options="", absent=ABSENT):
    """Runs the command where the packages that a borrowed machine may lack cannot be imported."""
    for package in absent:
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


def script(path, text):
    path.parent.mkdir(parents=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.mark.parametrize("absent", [ABSENT, (*ABSENT, "numpy", "numba", "llvmlite")])
def test_without_a_card_it_says_so_and_fails(tmp_path, absent):
    result, record = gpu_check(tmp_path, os.environ | {"CUDA_VISIBLE_DEVICES": ""}, absent=absent)
    assert result.returncode
    assert result.stderr.startswith("no GPU")
    assert record is None


def test_with_a_card_it_says_how_to_get_a_missing_package(tmp_path):
    require_emulation()
    result, _ = gpu_check(tmp_path, SMALL.environment(), absent=["llvmlite"])
    assert result.returncode
    assert "has no llvmlite; `make sweep` installs" in result.stderr
    assert "Traceback" not in result.stderr


def test_it_takes_the_python_of_make_sweep_unless_it_is_given_another(tmp_path):
    def python(*arguments):
        command = ["make", "-n", "-f", ROOT / "Makefile", "gpu-check", *arguments]
        clean = {"PATH": os.environ["PATH"]}
        words = subprocess.check_output(command, cwd=tmp_path, env=clean, text=True).split()
        return words[words.index("-m") - 1]

    assert python() == "python3"
    script(tmp_path / ".venv" / "bin" / "python", "")
    assert python() == ".venv/bin/python"
    assert python("PYTHON=mine") == "mine"


@pytest.mark.slow
def test_a_bare_machine_times_every_variant_and_keeps_no_emulated_time(tmp_path):
    require_emulation()
    result, record = gpu_check(tmp_path, SMALL.environment(), IN_BRIEF)
    assert (record["verdict"], record["emulated"]) == ("incomplete", True), result.stdout
    assert result.returncode
    assert [row["status"] for row in record["sweep"]] == ["not installed"]
    assert record["machine"][0]["device_name"].startswith("Emulated")
    assert {row["status"] for row in record["equality"] + record["timings"]} == {"ok"}
    labels = [*map(str, DEFAULT_VARIANTS), "mmas-rwm-bt 32 candidates"]
    timed = {(row["label"], row["mode"]) for row in record["timings"] if row["mode"] != "cpu"}
    every_mode = {(label, mode) for label in labels for mode in ("solo", "batched")}
    assert timed == every_mode - {("fpaco-large", "batched")}
    assert "seconds" not in json.dumps(record["timings"])
    assert "ns a step" not in result.stdout


@pytest.mark.slow
def test_with_ray_and_a_sanitizer_it_passes_and_has_a_sweeps_report(tmp_path):
    require_emulation()
    # NVIDIA's tool cannot watch an emulator. This one runs the command and finds nothing.
    stand_in = f'echo "{ALL_CLEAR}" > "$6"; shift 6; exec "$@"'
    tool = script(tmp_path / "bin" / "compute-sanitizer", stand_in)
    environment = SMALL.environment() | {"PATH": f"{tool.parent}:{os.environ['PATH']}"}
    result, record = gpu_check(tmp_path, environment, IN_BRIEF, absent=())
    assert (record["verdict"], result.returncode) == ("passed", 0), result.stdout
    assert [row["status"] for row in record["sweep"]] == ["ok"] * 3, result.stdout
    rows = pd.read_parquet(record["sweep"][0]["results"])
    ways = rows.groupby(["algorithm", "candidates", "device", "timing_mode"], dropna=False).groups
    assert [way[2:] for way in ways] == [("cpu", "solo"), ("cuda", "batched"), ("cuda", "solo")] * 3
    assert Path(record["sweep"][-1]["report"]).exists()


@pytest.mark.slow
def test_a_wrong_kernel_fails_it_and_is_neither_timed_nor_swept(tmp_path):
    require_emulation()
    environment = replace(SMALL, miscompile=WRONG_RANDOM_NUMBERS).environment()
    result, record = gpu_check(tmp_path, environment, IN_BRIEF, absent=())
    assert result.returncode
    assert record["verdict"] == "failed"
    assert {row["status"] for row in record["timings"] if "cpu" not in row["what"]} == {"failed"}
    assert [row["status"] for row in record["sweep"]] == ["withheld"]


@pytest.fixture
def check_an_h100(tmp_path, monkeypatch):
    """Runs the stages on a simulated clock: a job takes 3 s and succeeds, and a sweep 100 s."""
    figures = timed("walk") | {"card": vars(MODELS["hopper"].card)}

    def call(worker, job, seconds):
        Record.seconds += 3
        return figures

    def sweep(workload, full_batch, folder, seconds):
        Record.seconds += min(100, seconds)
        yield {"what": "fparun", "status": "ok" if seconds >= 100 else "cut short"}

    monkeypatch.setattr(Record, "seconds", 0)
    monkeypatch.setattr(Record, "_save", lambda record: None)
    monkeypatch.setattr(Worker, "call", call)
    monkeypatch.setattr(sanitizers.SanitizedWorker, "finish", lambda worker: ALL_CLEAR)
    monkeypatch.setattr(stages.sweep, "unavailable_reason", lambda: None)
    monkeypatch.setattr(stages.sweep, "run", sweep)
    # An H100 has as many placements, which take long to work out.
    placements = [replace(equality.representative_cases()[0], seed=seed) for seed in range(83)]
    monkeypatch.setattr(equality, "placement_cases", lambda card: placements)
    monkeypatch.setattr(equality, "further_cases", lambda card, max_of_a_kind: placements[:20])

    def check(program):
        monkeypatch.setattr(sanitizers, "find_program", lambda: program)
        record = Record(tmp_path / "result.json")
        stages.Stages(record, 570).run(timing.Workload(timing.SIZES, timing.PAPER_ANTS))
        record.conclude()
        return record

    return check


def test_a_sound_card_passes_though_the_time_runs_out(check_an_h100):
    record = check_an_h100("compute-sanitizer")
    assert record.verdict == "passed"
    assert 540 < record.seconds < 570
    assert record.rows[FURTHER_EQUALITY]
    assert record.rows[FURTHER_SANITIZERS]
    sanitized = {row["what"] for row in record.rows["sanitizers"]}
    cases = equality.representative_cases()
    assert sanitized >= {f"{tool}, {case}" for tool in sanitizers.TOOLS for case in cases}


@pytest.mark.parametrize(
    ("cuda", "command"),
    [
        ((13, 0), f"{sys.executable} -m pip install nvidia-cuda-sanitizer-api"),
        ((12, 4), "conda install -c conda-forge cuda-sanitizer-api=12.9"),
    ],
)
def test_without_a_sanitizer_it_says_first_and_last_how_to_install_one(
    check_an_h100, monkeypatch, capsys, cuda, command
):
    monkeypatch.setattr(nvidia, "driver", lambda: nvidia.Driver(cuda=cuda))
    record = check_an_h100(None)
    assert record.verdict == "incomplete"
    assert command in capsys.readouterr().out.partition("machine:")[0]
    assert command in summary.of_check(record)


def test_the_sanitizer_that_pip_installs_is_found(tmp_path, monkeypatch):
    program = script(tmp_path / "nvidia" / "cu13" / "bin" / "compute-sanitizer", "")
    monkeypatch.syspath_prepend(tmp_path)
    assert sanitizers.find_program() == str(program)


def test_the_sanitizers_cases_have_every_placement_in_shared_memory(monkeypatch):
    # The other variants take long to plan.
    monkeypatch.setattr(equality.cases, "VARIANTS", DEFAULT_VARIANTS)
    card = MODELS["turing"].card
    cases = equality.representative_cases() + equality.placement_cases(card)
    for layout in ("block", "wide"):
        variant = Variant("fpaco", layout)
        walks = [case.launch_plan(card).kernels[0] for case in cases if case.variant == variant]
        macros = [dict(walk.macros) for walk in walks]
        assert {(m["SHARED_LISTS"], m["SHARED_WEIGHTS"]) for m in macros} == {
            (1, 1),
            (1, 0),
            (0, 0),
        }


def timed(kernel, ns_per_step=0.5, tours=(1, 2, 3)):
    """A GPU's timing, beside a CPU's of 4 ns a step."""
    on_cpu = {"tour_checksums": (1, 2, 3), "lengths": [9], "times": {"ns_per_step": 4}}
    about = {"status": "ok", "cities": 51, "label": "fpaco/block", "mode": "solo", "batch": 1}
    times = {"ns_per_step": ns_per_step, "spread": 0.02}
    on_gpu = on_cpu | about | {"kernels": [kernel], "tour_checksums": tours, "times": times}
    return timing.beside_cpu(on_gpu, on_cpu)


def test_the_summary_gives_each_time_beside_the_cpus(tmp_path):
    record = Record(tmp_path / "result.json")
    record.add("timings", timed("walk"))
    line = summary.of_check(record).splitlines()[1]
    assert line.split() == ["51", "fpaco/block", "solo", "1", "0.5", "2.0%", "4", "8.0"]


def test_a_failure_withholds_the_times_of_its_own_kernel_alone(tmp_path):
    record = Record(tmp_path / "result.json")
    for cities in (51, 200, 354):
        record.add("timings", timed(f"walk CITIES={cities}"))
    record.add("timings", timed("walk CITIES=200", tours=(1, 2, 4)))
    record.add(FURTHER_EQUALITY, {"status": "failed", "kernels": ["walk CITIES=354"]})
    saved = json.loads(record.path.read_text())
    assert saved["verdict"] == "failed"
    assert [row["status"] for row in saved["timings"]] == ["ok", "withheld", "withheld", "failed"]
    assert ["times" in row for row in saved["timings"]] == [True, False, False, False]


def test_a_late_failure_of_a_timed_kernel_withholds_the_sweeps_report(tmp_path):
    record = Record(tmp_path / "result.json")
    record.add("timings", timed("walk"))
    record.add("sweep", {"status": "ok", "report": "index.html"})
    record.add(FURTHER_EQUALITY, {"status": "failed", "kernels": ["another"]})
    assert "index.html" in summary.of_check(record)
    record.add(FURTHER_EQUALITY, {"status": "failed", "kernels": ["walk"]})
    assert "index.html" not in summary.of_check(record)
    assert record.rows["sweep"] == [{"status": "withheld"}]


def concluded(folder, statuses):
    record = Record(folder / "result.json")
    for stage, own in (dict.fromkeys(REQUIRED_STAGES, ("ok",)) | statuses).items():
        for status in own:
            record.add(stage, {"status": status, "cause": "some cause"})
    record.conclude()
    return record


def test_a_pass_needs_every_required_stage_but_not_every_further_case(tmp_path):
    for stage in FURTHER_EQUALITY, FURTHER_SANITIZERS:
        assert concluded(tmp_path, {stage: ["cut short", "inconclusive"]}).verdict == "passed"
        assert concluded(tmp_path, {stage: ["failed"]}).verdict == "failed"
    for stage in REQUIRED_STAGES:
        for statuses in [], ["not installed"], ["ok", "not reached"], ["ok", "inconclusive"]:
            record = concluded(tmp_path, {stage: statuses})
            assert record.verdict == "incomplete"
            assert f"did not run in full: {stage}." in summary.of_check(record)


def test_a_hung_job_costs_only_the_time_that_is_left(tmp_path):
    record = Record(tmp_path / "result.json")
    hang = partial(time.sleep, 3600)
    run = stages.Stages(record, stages.SECONDS_TO_FINISH + 1)
    for _ in range(2):
        run._attempt("equality", {"what": "a hang"}, hang, stages.END)
    saved = json.loads(record.path.read_text())
    assert [row["status"] for row in saved["equality"]] == ["cut short", "not reached"]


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
        ([], "inconclusive"),
    ],
)
def test_a_sanitizers_log_is_judged(lines, status):
    log = "".join(f"========= {line}\n" for line in ["COMPUTE-SANITIZER", *lines])
    assert sanitizers.judge(log, [])["status"] == status


def test_an_empty_log_proves_nothing():
    assert sanitizers.judge("", [])["status"] == "inconclusive"


def test_a_finding_is_laid_to_the_kernels_that_the_log_names():
    log = "========= Error: Race reported between Write access at walk+0x70"
    assert sanitizers.judge(log, ["walk a.cu N=1", "rows a.cu N=1"])["kernels"] == ["walk a.cu N=1"]
