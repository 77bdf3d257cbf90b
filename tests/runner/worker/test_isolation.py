"""What a worker's process keeps from its runs."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from fpaco.cpu.cores import separate_cores, usable_cpus
from tests.runner.drivers import Driver

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux isolates workers")

# The locks get names of their own, since other sweeps may hold this machine's cores.
PINNED = """
import os, socket, sys
from fparun.worker.isolation import Isolation
bind = socket.socket.bind
socket.socket.bind = lambda self, name: bind(self, name + sys.argv[1])
answer = os.dup(1)
isolation = Isolation("cpu")
os.write(answer, f"{sorted(os.sched_getaffinity(0))}\\n".encode())
input()
"""


@pytest.mark.skipif(len(usable_cpus()) < 2, reason="needs two CPUs")
def test_workers_with_different_temporary_folders_get_different_cores(tmp_path_factory):
    cores = []
    with ExitStack() as stack:
        for _ in range(2):
            worker = subprocess.Popen(
                [sys.executable, "-c", PINNED, f"-test-{os.getpid()}"],
                env=os.environ | {"TMPDIR": str(tmp_path_factory.mktemp("temporary"))},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            cores.append(stack.enter_context(worker).stdout.readline().strip("[]\n"))
    assert len(set(map(int, cores))) == 2


@pytest.mark.skipif(len(separate_cores()) < 2, reason="needs two cores")
def test_a_worker_with_threads_keeps_all_its_cores_from_others():
    script = PINNED.replace('Isolation("cpu")', 'Isolation("cpu", 2)').replace(
        "input()",
        "from fparun.worker.isolation import try_lock\n"
        "sys.exit(any(try_lock(f'core-{cpu}') for cpu in os.sched_getaffinity(0)))",
    )
    cores = subprocess.check_output([sys.executable, "-c", script, f"-threads-{os.getpid()}"])
    assert cores.decode().strip() == str(separate_cores()[:2])


@pytest.mark.slow
def test_a_cpu_run_has_no_stray_child_no_gpu_and_no_log(grid_file, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    path = grid_file("instances: uniform-8-s1\ngrid: {algorithm: 'mine:untidy'}\nrepetitions: 3")
    Path("strays").touch()
    with Driver(path, "out", "--workers", 1) as driver:
        driver.finish()
        driver.check_nothing_is_left()
    assert Path("notes").read_text().splitlines() == ["0 '' /dev/null /dev/null"] * 4


# The busy child sleeps most of the time, so that a glance seldom finds it running.
WITH_CHILDREN = """
import os, subprocess, sys
from fparun.worker.isolation import Isolation
answer = os.dup(1)
isolation = Isolation("cuda")
loop = "print(flush=True)\\nwhile True: time.sleep(%s); sum(range(20000))"
children = [
    subprocess.Popen([sys.executable, "-c", "import time; " + loop % pause], stdout=subprocess.PIPE)
    for pause in (0.005, 600)
]
for child in children:
    child.stdout.readline()
isolation.end_busy_children()
for child in children:
    child.terminate()
os.write(answer, str([child.wait() for child in children]).encode())
"""


def test_a_child_that_uses_the_cpu_is_killed_and_an_idle_one_stays():
    assert subprocess.check_output([sys.executable, "-c", WITH_CHILDREN]) == b"[-9, -15]"
