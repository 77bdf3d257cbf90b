"""Sweeps on the embedded Ray, and what befalls them there."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from fpaco.cpu.cores import usable_cpus
from fparun.grid.plan import run_seed
from tests.needs import require
from tests.runner.drivers import Driver, lasting_rows, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="watches processes through /proc")


def test_two_workers_of_which_one_is_killed_give_the_rows_of_one(undisturbed, gate, tmp_path):
    from ray._private.utils import get_num_cpus  # knows a container's quota

    workers = min(2, len(usable_cpus()), get_num_cpus())
    with Driver(gate.path, tmp_path / "out", "--workers", 2) as driver:
        driver.wait_until(lambda: len(gate.waiting()) == workers, "all workers in mid-run")
        os.kill(gate.waiting()[0], signal.SIGKILL)
        gate.open()
        driver.finish()
        driver.check_nothing_is_left()
    assert driver.said.count("will be tried again") == 1
    pd.testing.assert_frame_equal(lasting_rows(driver.out), undisturbed)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_driver_that_is_stopped_resumes_to_the_same_rows(undisturbed, gate, tmp_path, number):
    with Driver(gate.path, tmp_path / "out") as driver:
        driver.wait_until(lambda: gate.waiting() and driver.rows(), "rows and a run in flight")
        # A terminal's Ctrl-C goes to the whole group.
        (os.killpg if number == signal.SIGINT else os.kill)(driver.process.pid, number)
        if number == signal.SIGKILL:
            driver.finish(-number)
            wait_for(lambda: not driver.workers(), "the workers end")
        else:
            driver.finish(130)
            assert "the same command resumes" in driver.said
            driver.check_nothing_is_left()
    saved = pd.read_parquet(driver.out)
    assert 0 < len(saved) < gate.runs
    gate.open()
    with Driver(gate.path, driver.out) as again:
        again.finish()
    pd.testing.assert_frame_equal(lasting_rows(driver.out), undisturbed)
    assert set(saved["launch_id"]) < set(pd.read_parquet(driver.out)["launch_id"])


@pytest.mark.slow
def test_a_hang_and_a_crash_become_rows_and_the_sweep_goes_on(grid_file):
    path = grid_file(f"""
        instances: uniform-8-s1
        grid:
          algorithm: mine:misbehave
          timeout: 2
          options: {{how: [hang, crash], on_seed: {run_seed(0, 5)}}}
        repetitions: 30
    """)
    with Driver(path, "out") as driver:
        driver.finish(1)
        driver.check_nothing_is_left()
    rows = pd.read_parquet("out")
    bad = rows[rows["status"] != "ok"].sort_values("option_how")
    assert len(rows) == 60
    assert bad[["repetition", "status"]].to_numpy().tolist() == [[5, "failed"], [5, "timeout"]]
    assert ["died" in bad["error"].iloc[0], "timeout of 2 s" in bad["error"].iloc[1]] == [True] * 2


@pytest.mark.slow
def test_a_container_with_less_than_one_cpu_gets_a_worker(grid_file, monkeypatch):
    monkeypatch.setenv("RAY_OVERRIDE_RESOURCES", '{"CPU": 0}')
    path = grid_file("instances: uniform-8-s1\ngrid: {algorithm: 'mine:shuffle'}")
    with Driver(path, "out") as driver:
        driver.finish()
    assert pd.read_parquet("out")["status"].tolist() == ["ok"]


@pytest.mark.slow
def test_compiling_is_announced_once_and_is_outside_the_timeout(grid_file, monkeypatch, tmp_path):
    monkeypatch.setenv("FPARUN_CACHE", str(tmp_path / "cold"))
    entry = "{algorithm: esaco, iterations: 5, timeout: 1}"
    path = grid_file(f"instances: uniform-8-s1\ngrid: {entry}\nrepetitions: 8")
    with Driver(path, "out", "--device", "cpu") as driver:
        driver.finish()
    assert len(re.findall("Compiling esaco", driver.said)) == 1


@pytest.mark.slow
def test_the_embedded_ray_keeps_to_loopback(grid_file):
    works = shutil.which("strace") and not subprocess.call(["strace", "-o", os.devnull, "true"])
    require(works, "strace is missing, or may not trace here")
    path = grid_file(
        "instances: uniform-8-s1\ngrid: {algorithm: 'mine:shuffle', options: {pause: 8}}"
    )
    calls = "trace=bind,connect,sendto,sendmsg,sendmmsg"
    with Driver(path, "out", under=["strace", "-f", "-e", calls, "-o", "calls"]) as driver:
        driver.finish()
    pattern = r'inet_addr\("(.*?)"|inet_pton\(AF_INET6, "(.*?)"'
    addresses = {"".join(found) for found in re.findall(pattern, Path("calls").read_text())}
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


TWICE = """
import os, random, ray, fparun
before, state = dict(os.environ), random.getstate()
for repetitions in (1, 2):
    assert len(fparun.sweep("grid.yaml", repetitions=repetitions)) == repetitions
assert random.getstate() == state
assert not ray.is_initialized() and "RAY_AUTH_TOKEN" not in os.environ.keys() - before.keys()
"""


@pytest.mark.slow
def test_a_program_that_has_imported_ray_can_sweep_twice(grid_file):
    grid_file("instances: uniform-8-s1\ngrid: {algorithm: 'mine:shuffle'}")
    assert subprocess.check_output([sys.executable, "-c", TWICE], timeout=400) == b""


@pytest.mark.slow
def test_an_address_where_nothing_answers_is_bad_input(grid_file):
    path = grid_file("instances: uniform-8-s1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with Driver(path, "out", "--address", f"127.0.0.1:{closed.getsockname()[1]}") as driver:
            driver.finish(2)
    assert "no Ray cluster answers" in driver.said
