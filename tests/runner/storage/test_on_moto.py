"""Sweeps into moto's S3, with the real client and a real Ray."""

import logging
import os
from contextlib import suppress

import pandas as pd
import pytest

import fparun
from fpaco.cache import writable_cache
from fparun.storage.bucket import Bucket, s3_endpoint
from tests.runner.drivers import Driver, lasting_rows, wait_for
from tests.runner.stand_ins import Moto, isolated

pytestmark = pytest.mark.slow

ADDRESS = "s3://bucket/run"


@pytest.fixture
def moto():
    server = Moto()
    yield server
    server.stop()


class Machine(Driver):
    """A sweep into the bucket, with a local copy in a cache of its own."""

    def __init__(self, grid, cache, out=ADDRESS):
        cache.mkdir(exist_ok=True)
        with suppress(FileExistsError):
            (cache / "compiled").symlink_to(writable_cache("compiled"))
        under = ["env", f"FPARUN_CACHE={cache}"]
        # The last --out counts, and the first names the log.
        super().__init__(grid, cache / "sweep", "--out", out, under=under)


def rows_in_bucket():
    with suppress(FileNotFoundError):
        return len(pd.read_parquet(ADDRESS))
    return 0


@isolated
def test_a_sweep_loses_its_machine_and_resumes_on_another(request):
    names = ("moto", "gate", "undisturbed", "tmp_path", "monkeypatch")
    _, gate, undisturbed, tmp_path, monkeypatch = map(request.getfixturevalue, names)
    with Machine(gate.path, tmp_path / "lost") as sweep:
        saved = sweep.wait_until(rows_in_bucket, "rows in the bucket")
    assert 0 < saved < gate.runs
    before = pd.read_parquet(ADDRESS)

    gate.open()
    with Machine(gate.path, tmp_path / "next") as sweep:
        sweep.finish()
    assert f"and {len(before)} before" in sweep.said
    pd.testing.assert_frame_equal(lasting_rows(ADDRESS), undisturbed)
    monkeypatch.setenv("FPARUN_CACHE", str(tmp_path / "laptop"))
    assert set(before["launch_id"]) < set(fparun.load_results(ADDRESS)["launch_id"])


@isolated
def test_a_sweep_goes_on_through_an_outage_and_catches_up(request):
    names = ("moto", "gate", "undisturbed", "tmp_path")
    moto, gate, undisturbed, tmp_path = map(request.getfixturevalue, names)

    def local_rows():
        (folder,) = tmp_path.glob("cache/buckets/*/written/run")
        return len(pd.read_parquet(folder))

    with Machine(gate.path, tmp_path / "cache") as sweep:
        sweep.wait_until(gate.waiting, "a run")
        moto.stop()
        gate.open()
        wait_for(lambda: local_rows() == gate.runs, "every row")
        sweep.wait_until(lambda: "Rows wait on this machine" in sweep.said, "the warning")
        moto.start()
        sweep.finish()
    pd.testing.assert_frame_equal(lasting_rows(ADDRESS), undisturbed)


@isolated
def test_a_missing_bucket_and_bad_credentials_are_refused_before_any_run(request):
    moto, grid, tmp_path = map(request.getfixturevalue, ("moto", "gated_grid", "tmp_path"))
    with Machine(grid.path, tmp_path, "s3://missing/run") as sweep:
        sweep.finish(2)
    assert "no such bucket" in sweep.said
    moto.call("POST", "moto-api/reset-auth", b"0")  # from now on, moto checks keys
    with Machine(grid.path, tmp_path) as sweep:
        sweep.finish(2)
    assert f"cannot write to {ADDRESS}" in sweep.said
    assert not list(tmp_path.glob("buckets/**/*.parquet"))


@isolated
def test_the_client_takes_the_profiles_server_and_the_region_and_puts_in_one_request(request):
    names = ("moto", "tmp_path", "monkeypatch", "caplog")
    _, tmp_path, monkeypatch, caplog = map(request.getfixturevalue, names)
    caplog.set_level(logging.INFO, "werkzeug")
    (tmp_path / "config").write_text(
        f"[profile lab]\nendpoint_url = {os.environ['AWS_ENDPOINT_URL']}"
    )
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_PROFILE", "lab")
    monkeypatch.setenv("AWS_REGION", "eu-west-2")
    assert s3_endpoint()  # or else the client would look for AWS
    bucket = Bucket("s3", "bucket", "run")
    bucket.put("_sources/a/b.py", b"text")
    assert bucket.get("_sources/a/b.py") == b"text"
    assert bucket.entries()["_sources/a/b.py"][0] == 4
    assert bucket._client.region == "eu-west-2"
    assert ("PUT /bucket/run/" in caplog.text, "?uploads" in caplog.text) == (True, False)
