"""The lock on a core or a GPU."""

import subprocess
import sys
import uuid

import pytest

from fparun.worker.isolation import try_lock

HOLDER = """
import os, sys
from fparun.worker.isolation import try_lock
assert try_lock(sys.argv[1])
if os.fork() == 0:
    print(flush=True)
sys.stdin.read()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the locks are Linux's")
def test_a_killed_worker_frees_its_lock_though_its_forked_child_lives():
    name = uuid.uuid4().hex
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, name], **pipes) as holder:
        holder.stdout.readline()
        assert not try_lock(name)
        holder.kill()
        holder.wait()
        assert try_lock(name)
