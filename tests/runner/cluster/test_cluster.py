"""Sweeps that join a cluster."""

import os
import sys
from pathlib import Path

import pandas as pd
import pytest

from fpaco.errors import InputError
from fparun.cluster import connected, on_every_node
from tests.runner.cluster.local_cluster import NODE, live_resources, local_cluster
from tests.runner.drivers import Driver, lasting_rows, wait_for
from tests.runner.stand_ins import isolated

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Ray's multi-node mode")


@on_linux
@pytest.mark.slow
def test_nodes_join_and_one_is_lost_in_mid_sweep(undisturbed, gate, tmp_path):
    with (
        local_cluster() as cluster,
        Driver(gate.path, tmp_path / "out", "--address", cluster.address) as driver,
    ):
        driver.wait_until(lambda: "Waiting for a CPU" in driver.said, "it wait")
        assert driver.rows() == 0, "the head offers no CPU"
        nodes = [cluster.add_node(num_cpus=1, **NODE) for _ in range(2)]
        driver.wait_until(lambda: len(gate.waiting()) == 2, "both nodes in mid-run")
        cluster.remove_node(nodes[0], allow_graceful=False)
        driver.wait_until(lambda: "will be tried again" in driver.said, "the loss")
        gate.open()
        driver.finish()
        assert "its node was lost" in driver.said
        assert "raylet" not in driver.said
        free = cluster.global_state.available_resources
        wait_for(lambda: free().get("CPU") == 1, "the worker freed")
        with connected(cluster.address):
            answers = on_every_node(os.getpid)
        assert len({answer.value for answer in answers if answer.error is None}) == 2
    pd.testing.assert_frame_equal(lasting_rows(driver.out), undisturbed)


# The fake provider's nodes have GPUs only in Ray's books, so the solver's module makes one up.
ON_A_FAKE_GPU = """
from fpaco.cuda import nvidia
nvidia.driver = lambda: nvidia.Driver((nvidia.Gpu("Fake T4", 75, 2**30, "0"),), (12, 0))
"""


@on_linux
@pytest.mark.slow
@isolated
def test_the_autoscaler_is_refused_then_adds_gpus_of_one_model_and_releases_them(request):
    path = request.getfixturevalue("grid_file")("""
        instances: uniform-8-s1
        grid: {algorithm: "mine:gated", device: cuda}
        repetitions: 8
    """)
    Path("mine.py").write_text(Path("mine.py").read_text() + ON_A_FAKE_GPU)
    (gate := Path("gate")).mkdir()
    (refusing := Path("refusing").resolve()).touch()
    os.environ["REFUSING"] = str(refusing)
    with local_cluster(gpu_nodes=2) as cluster:
        assert "GPU" not in live_resources(cluster)
        with Driver(path, "out", "--address", cluster.address) as driver:
            driver.wait_until(lambda: "MaxSpotInstanceCountExceeded" in driver.said, "the reason")
            refusing.unlink()
            driver.wait_until(lambda: len(list(gate.iterdir())) == 2, "two GPUs at work")
            labels = [n for name, n in live_resources(cluster).items() if "accelerator" in name]
            assert labels == [2]
            gate.rename("passed")
            driver.finish()
        wait_for(lambda: "GPU" not in live_resources(cluster), "the nodes released")
    assert "Waiting for a GPU" in driver.said
    assert driver.said.count("MaxSpotInstanceCountExceeded") == 1
    rows = pd.read_parquet("out")[["status", "device"]]
    assert rows.to_numpy().tolist() == [["ok", "cuda"]] * 8


@pytest.fixture
def models(monkeypatch):
    """Makes `GpuModels` on a cluster with two T4s, three other cards and lost V100s."""
    import ray

    from fparun.cluster.gpu_models import GpuModels

    nodes = [
        {"Alive": label != "V100", "Resources": {"GPU": gpus, f"accelerator_type:{label}": 1}}
        for label, gpus in {"L4": 1, "T4": 2, "RTX-A6000": 1, "A100-40G": 1, "V100": 8}.items()
    ]
    monkeypatch.setattr(ray, "nodes", lambda: nodes)
    monkeypatch.setattr(ray, "cluster_resources", lambda: {"GPU": 5})
    return GpuModels


@pytest.mark.parametrize(
    ("earlier", "label"),
    [
        ([], "T4"),
        (["NVIDIA L4"], "L4"),
        (["NVIDIA L40S"], "T4"),
        (["NVIDIA A100-SXM4-40GB"], "A100-40G"),
        (["NVIDIA A100-SXM4-80GB"], "T4"),
    ],
)
def test_runs_keep_to_the_model_of_their_earlier_rows_or_the_commonest(models, earlier, label):
    chosen = models(earlier)
    assert chosen.choose_default()
    assert chosen.label(None) == label


def test_a_model_is_named_on_a_cluster_as_on_one_machine(models):
    labels = map(models().label, ["A6000", "t4", "H100", "A100-40GB"])
    assert list(labels) == ["RTX-A6000", "T4", "H100", "A100-40G"]


def test_an_old_ray_is_never_started(monkeypatch):
    monkeypatch.setattr("ray.__version__", "2.49.2")
    with pytest.raises(InputError, match="can only join a cluster"), connected(None):
        pass


@on_linux
@pytest.mark.slow
@isolated
def test_a_cluster_of_the_installed_ray_is_joined(request):
    """`make verify` runs this on the oldest Ray too."""
    path = request.getfixturevalue("grid_file")("""
        instances: uniform-8-s1
        grid: {algorithm: "mine:shuffle"}
        repetitions: 4
    """)
    with local_cluster() as cluster:
        cluster.add_node(num_cpus=1, **NODE)
        with Driver(path, "out", "--address", cluster.address) as driver:
            driver.finish()
        with connected(cluster.address):
            assert [answer.error for answer in on_every_node(os.getpid)] == [None, None]
    assert pd.read_parquet("out")["status"].tolist() == ["ok"] * 4
