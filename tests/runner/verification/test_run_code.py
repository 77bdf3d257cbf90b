"""A copy of a results folder replays custom solvers, and repeats its sweep, anywhere."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from fparun import load_results
from fparun.analysis.runs import read_runs
from fparun.report.data import ReportData
from fparun.report.reproduction import reproduction
from tests.kernels.plugin.examples import edited

GUIDED = """
from pathlib import Path
import numpy as np
HERE = Path(__file__).parent
def solve(instance, *, seed, stop, name):
    print("noise")
    stride = int((HERE / "maps" / name).read_text()) * int((HERE / "../far.txt").read_text())
    return np.random.permutation(instance.cities) * stride % instance.cities
"""
GRID = """
instances: uniform-7-s1
grid:
  - {algorithm: "guided:solve", options: {name: "a, b.txt"}}
  - {algorithm: "kernel:TWO_OPT", moves: 3, time_limit: 5ms}
  - {algorithm: "mine:sample", time_limit: 5ms}
"""


def supply_data(stride="2"):
    Path("maps").mkdir(exist_ok=True)
    for name, text in {"maps/a, b.txt": stride, "../far.txt": "3"}.items():
        Path(name).write_text(text)
        os.utime(name, (1e9, 1e9))


@pytest.fixture
def unpacked(fparun, grid_file, tmp_path, monkeypatch):
    """Sweeps a study, deletes it, and goes to another place that has only its results."""
    (study := tmp_path / "author" / "study").mkdir(parents=True)
    shutil.move("mine.py", study)
    monkeypatch.chdir(study)
    Path("guided.py").write_text(GUIDED)
    edited("kernel", ".", [("@compiled\n", "")])
    supply_data()
    assert (
        fparun("sweep", "--grid", grid_file(GRID), "--out", "out", "--repetitions", 2).status == 0
    )
    (elsewhere := tmp_path / "referee" / "review").mkdir(parents=True)
    shutil.move("out", elsewhere / "their results")
    monkeypatch.chdir(elsewhere)
    shutil.rmtree(study.parent)
    return Path("their results")


def test_custom_solvers_replay_from_the_folder_with_their_data(fparun, unpacked):
    before = sorted(unpacked.rglob("*"))
    missing = fparun("verify", unpacked, "--run-code")
    assert missing.status == 1
    assert "guided:solve needs its data file ../far.txt, which is missing" in missing.err
    assert "2 rows replayed" in missing.out

    supply_data(stride="4")
    differing = fparun("verify", unpacked, "--run-code")
    assert (differing.status, "maps/a, b.txt, which differs" in differing.err) == (1, True)

    supply_data()
    assert fparun("verify", unpacked, "--run-code")[:2] == (
        0,
        "4 rows replayed, with the same tour\n"
        "2 rows only measured again: of a function with a time limit, whose tour depends on the "
        "clock\n",
    )
    assert sorted(unpacked.rglob("*")) == before


def test_changed_code_in_the_folder_fails(fparun, unpacked):
    supply_data()
    (source,) = unpacked.rglob("guided.py")
    source.write_text(GUIDED.replace("* stride", ""))
    result = fparun("verify", unpacked, "--run-code")
    assert (result.status, "has been changed" in result.err) == (1, True)


def test_the_reports_commands_work_beside_the_folder(fparun, unpacked, monkeypatch):
    data = ReportData(read_runs(unpacked), [], 0, 6)
    supply_data()
    Path("again").mkdir()
    with monkeypatch.context() as patch:
        patch.chdir("again")
        supply_data()
    commands = [command for passage in reproduction(data) for command in passage.commands]
    for command in commands:
        if command.startswith("fparun"):
            assert fparun(*shlex.split(command)[1:]).status == 0, command
        else:
            subprocess.run(command, shell=True, check=True)
    assert "--run-code" in commands[0]
    first, second = (load_results(each) for each in (unpacked, "again" / unpacked))
    assert sorted(first["run_id"]) == sorted(second["run_id"])
