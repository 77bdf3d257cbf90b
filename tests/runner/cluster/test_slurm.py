"""The ready job `slurm` on a real Slurm, whose two nodes are this machine with emulated GPUs."""

import os
import re
import shlex
import shutil
import socket
import stat
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

from fparun.cluster import private, slurm, slurm_job
from tests.emulation import Machine
from tests.emulation.host import require_emulation
from tests.runner.drivers import Driver, wait_for
from tests.runner.stand_ins import isolated

HOST = "192.0.2.1"
"""Put on the loopback device, since neither Slurm nor Ray takes 127.0.0.1 for a node's address."""
CONFIG = """
ClusterName=test
SlurmctldHost=localhost({host})
SlurmUser=root
AuthType=auth/none
AuthInfo=cred_expire=10
CredType=cred/none
MpiDefault=none
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1,bf_interval=1
SlurmdParameters=config_overrides
GresTypes=gpu
ReturnToService=2
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/%n
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/%n.pid
NodeName=DEFAULT CPUs=4 RealMemory=8000 Gres=gpu:2
NodeName=n1 NodeHostname=localhost NodeAddr={host} Port=17001
NodeName=n2 NodeHostname=localhost NodeAddr={host} Port=17002
PartitionName=main Nodes=ALL Default=YES State=UP
"""
GRID = """
instances: uniform-12-s1
grid: [{algorithm: fpaco, ants: 8, iterations: 3, batch: 1}, {algorithm: "mine:gated"}]
repetitions: 6
"""
CRASHING_ON_DETAILS = """#!/bin/sh
case "$*" in *--details*) exit 139;; esac
exec {} "$@"
"""
PRINT_GPUS = """
import subprocess
from fparun.cluster import slurm_job
for node in slurm_job.nodes():
    command = node.srun(["sh", "-c", "echo GPUs ${CUDA_VISIBLE_DEVICES:-none}"])
    subprocess.run(command, env=slurm_job.step_environment(), check=True)
print("done")
"""
REQUESTS = {
    "--ntasks-per-node=2 --gpus-per-task=1 --nodes=1": ["0,1"],
    "--gpus=2 --ntasks-per-gpu=1 --nodes=1": ["0,1"],
    "--gpus=3 --nodes=2": ["0", "0,1"],
    "--gres=gpu:1 --exclusive --nodes=2": ["0,1", "0,1"],
    "--nodelist=n1 : --nodelist=n2 --gpus=2 --mem=100": ["0,1", "none"],
}
"""Options of `sbatch`, and the GPUs that each node's step must see."""


def output(*command, **options):
    return subprocess.check_output(command, text=True, **options).strip()


def command_lines():
    """Those of the namespace's processes."""
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            yield path.read_text()


def start_slurm(folder):
    """Its daemons end with the namespace."""
    socket.sethostname("localhost")
    output("ip", "address", "add", HOST, "dev", "lo")
    for gpu in ("gpu0", "gpu1"):
        os.mknod(folder / gpu, stat.S_IFCHR, Path(os.devnull).stat().st_rdev)
    (folder / "slurm.conf").write_text(CONFIG.format(host=HOST, folder=folder))
    (folder / "gres.conf").write_text(f"Name=gpu File={folder}/gpu[0-1] Flags=nvidia_gpu_env\n")
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    for daemon in (["slurmctld"], ["slurmd", "-N", "n1"], ["slurmd", "-N", "n2"]):
        output(*daemon)
    wait_for(lambda: output("sinfo", "-h", "-t", "idle", "-o", "%D") == "2", "two idle nodes")


class Job:
    def __init__(self, arguments="--cpus-per-task=1 slurm.sh --grid grid.yaml"):
        command = ["sbatch", "--parsable", *shlex.split(arguments)]
        self.id = output(*command, env=Machine().environment())

    @property
    def said(self):
        log = Path(f"slurm-{self.id}.out")
        return log.read_text() if log.exists() else ""

    @property
    def state(self):
        return output("squeue", "-h", "-t", "all", "-j", self.id, "-o", "%T").partition("\n")[0]

    def wait_until(self, condition, what):
        def while_it_runs():
            ended = self.state in ("COMPLETED", "FAILED", "CANCELLED")
            answer = condition()
            assert answer or not ended, self.said
            return answer

        wait_for(while_it_runs, what)


needs_slurm = pytest.mark.skipif(
    not shutil.which("slurmctld") or os.geteuid() != 0, reason="needs Slurm's daemons, and root"
)


@pytest.mark.slow
@needs_slurm
@isolated
def test_a_job_on_two_nodes_is_requeued_cancelled_and_resumed_to_the_local_tours(request):
    require_emulation()
    start_slurm(request.getfixturevalue("tmp_path_factory").mktemp("slurm"))
    grid = request.getfixturevalue("grid_file")(GRID)
    output("fparun", "init", "slurm")
    (gate := Path("gate")).mkdir()

    job = Job()
    job.wait_until(lambda: len(list(gate.iterdir())) == 2, "a run on each node")
    assert "nodes 2, CPU workers 2, GPUs 2" in job.said
    raylets = [line for line in command_lines() if "--raylet_socket_name" in line]
    assert [f"--node_ip_address={HOST}" in line for line in raylets] == [True] * 3
    output("scancel", "--batch", "--signal=USR1", job.id)  # as before the time limit
    job.wait_until(lambda: "Interrupted" in job.said, "the rows saved")
    job.wait_until(lambda: len(list(gate.iterdir())) == 4, "the job started again")
    output("scancel", job.id)
    job.wait_until(lambda: job.state == "CANCELLED", "its end")
    assert job.said.count("Interrupted") == 2, job.said
    assert "Traceback" not in job.said
    saved = pd.read_parquet("results/grid")
    assert set(saved["status"]) == {"ok"}

    gate.rename("passed")
    last = Job()
    last.wait_until(lambda: last.state == "COMPLETED", "the last job's end")
    print(job.said, last.said)
    assert f"and {len(saved)} before" in last.said
    assert not [line for line in command_lines() if "--raylet_socket_name" in line]

    with Driver(grid, "local", "--device", "cpu", "--workers", 1) as driver:
        driver.finish()
    rows, local = (
        pd.read_parquet(folder).sort_values(["algorithm", "seed"], ignore_index=True)
        for folder in ("results/grid", "local")
    )
    assert set(rows.query("algorithm == 'fpaco'")["device"]) == {"cuda"}
    results = ["algorithm", "seed", "status", "tour"]
    pd.testing.assert_frame_equal(rows[results], local[results])


@pytest.mark.slow
@needs_slurm
@isolated
def test_a_sweep_inside_srun_has_every_gpu_of_a_job_with_several_tasks(request):
    start_slurm(request.getfixturevalue("tmp_path_factory").mktemp("slurm"))
    request.getfixturevalue("grid_file")("instances: uniform-9-s1\ngrid: {algorithm: mine:shuffle}")
    # `PrivateData=nodes` does not bind root, so these stand for what it does to a user's commands.
    Path("scontrol").write_text(CRASHING_ON_DETAILS.format(shutil.which("scontrol")))
    Path("scontrol").chmod(0o755)
    Path("sinfo").symlink_to(shutil.which("true"))
    os.environ["PATH"] = os.pathsep.join([str(Path.cwd()), os.environ["PATH"]])
    sweep = "fparun sweep --grid grid.yaml --address slurm --repetitions 1 --device cpu"
    job = Job(f"--nodes=2 --ntasks=3 --gpus-per-task=1 --mem=1G --wrap 'srun {sweep}'")
    job.wait_until(lambda: job.state == "COMPLETED", "the job's end")
    assert re.search(r"nodes 2, CPU workers \d, GPUs 3", job.said), job.said
    assert pd.read_parquet("results/grid")["status"].tolist() == ["ok"]


@pytest.mark.slow
@needs_slurm
@isolated
def test_steps_have_every_gpu_however_the_job_asked_for_them(request):
    start_slurm(request.getfixturevalue("tmp_path_factory").mktemp("slurm"))
    request.getfixturevalue("grid_file")("")
    Path("steps.py").write_text(f"#!{sys.executable}\n{PRINT_GPUS}")
    for options, expected in REQUESTS.items():
        job = Job(f"--mem-per-cpu=100 {options} steps.py")
        job.wait_until(lambda job=job: "done" in job.said, options)
        assert sorted(re.findall(r"GPUs (\S+)", job.said)) == expected, job.said


def test_only_the_jobs_own_nodes_count_among_those_of_its_array(monkeypatch):
    listing = """JobId=7 ArrayJobId=7 ArrayTaskId=2 JobName=fparun
   NumNodes=3 NumCPUs=3
     Nodes=a,b CPU_IDs=0 Mem=100 GRES=gpu:3g.20gb:2(IDX:0-1),gpu:t4:1(IDX:3),shard:4(IDX:2)
     Nodes=c CPU_IDs=0 Mem=100 GRES=

JobId=8 ArrayJobId=7 ArrayTaskId=1 JobName=fparun
     Nodes=d CPU_IDs=0 Mem=100 GRES=gpu:1(IDX:0)
"""

    def scontrol(command, **options):
        return listing if "job" in command else command[-1].replace(",", "\n")

    monkeypatch.setattr(subprocess, "check_output", scontrol)
    monkeypatch.setattr(os, "environ", {"SLURM_JOB_ID": "7"})
    assert [node[:2] for node in slurm_job.nodes()] == [("a", 3), ("b", 3), ("c", 0)]
    assert slurm.has_gpus_only_elsewhere()


@pytest.mark.parametrize(("mask", "slurm", "cpus"), [(2, None, 2), (64, "4", 4), (128, None, 96)])
def test_ray_counts_only_the_cpus_that_were_given(monkeypatch, mask, slurm, cpus):
    monkeypatch.setattr("ray._private.utils.get_num_cpus", lambda: 96)
    monkeypatch.setattr("fparun.cluster.private.usable_cpus", lambda: list(range(mask)))
    monkeypatch.setattr(os, "environ", {"SLURM_CPUS_ON_NODE": slurm} if slurm else {})
    assert private.granted_cpus() == cpus
