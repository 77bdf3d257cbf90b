"""Results in a bucket, with a folder in the place of the object store. No cloud client runs."""

import shlex
import shutil
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from fpaco.errors import InputError
from fparun.errors import SweepError
from fparun.storage import location as location_module
from fparun.storage.bucket import Bucket
from fparun.storage.local_copy import LocalCopy
from fparun.storage.location import locate
from fparun.storage.parts import part_paths
from fparun.storage.reader import load_results
from fparun.storage.writer import open_store
from fparun.sweeping import Session
from tests.runner.storage.folders import ok, save
from tests.runner.storage.object_store import ObjectStore

ADDRESS = "s3://bucket/run"
REMOTE = Path("store/bucket/run")
GRID = "instances: uniform-8-s1\ngrid: {algorithm: 'mine:shuffle', options: {pause: [0, 0.001]}}"


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Bucket, "_client", objects := ObjectStore(tmp_path / "store"))
    monkeypatch.setattr(location_module, "LAST_UPLOAD_SECONDS", 0)
    return objects


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    """Moves to the machine of this name, which has a cache of its own."""

    def move(name):
        monkeypatch.setattr(location_module, "writable_cache", lambda _: tmp_path / name)
        return locate(ADDRESS)

    move("first")
    return move


def save_up(location, grid, *arguments, **options):
    with location.writing():
        save(grid, *arguments, folder=location.folder, **options)


def wait_for(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_every_command_takes_an_address(grid_file, fparun, machine, local_pool):
    grid_file(GRID)
    sweep = ("sweep", "--grid", "grid.yaml", "--out", ADDRESS)
    assert f"2 to do in {ADDRESS}" in fparun(*sweep, "--dry-run").out
    assert not REMOTE.exists()
    assert f"fparun report {ADDRESS}" in fparun(*sweep).err
    assert len(pd.read_parquet(REMOTE)) == 2

    machine("second")
    local_pool.tasks.clear()
    assert f"0 to do in {ADDRESS}" in fparun(*sweep, "--dry-run").out
    assert fparun("verify", ADDRESS).out.startswith("2 rows only measured again")
    assert fparun("tune", *sweep[1:]).status == 0
    assert local_pool.tasks == []
    page = Path(fparun("report", ADDRESS).out.strip())
    assert page.read_bytes() == (REMOTE / "_report/index.html").read_bytes()
    assert (REMOTE / "_best.yaml").exists()
    assert fparun("report", ADDRESS, "--out", "s3://bucket/page").status == 2
    assert not Path("s3:").exists()


def test_a_winner_from_a_bucket_finds_its_instances_wherever_it_is_copied(fparun, grid_file):
    Path("own.csv").write_text("x,y\n0,0\n3,0\n0,4\n9,9\n")
    grid_file(GRID.replace("uniform-8-s1", "own.csv"))
    result = fparun("tune", "--grid", "grid.yaml", "--out", ADDRESS)
    assert fparun(*shlex.split(result.err.rpartition("Next: fparun ")[2])).status == 0
    assert [len(load_results(each)) for each in (ADDRESS, f"{ADDRESS}/_best")] == [2, 1]
    assert fparun("sweep", "--grid", shutil.copy(REMOTE / "_best.yaml", ".")).status == 0


def test_machines_take_turns_and_fetch_only_what_is_new(grid_of, machine, store):
    save_up(machine("first"), grid := grid_of(), "failed", runs=slice(4))
    save_up(machine("second"), grid, runs=slice(2, 6))
    save_up(machine("first"), grid, runs=slice(2))
    assert pd.read_parquet(REMOTE)["status"].tolist() == ["ok"] * 6
    load_results(ADDRESS)
    store.calls.clear()
    assert len(load_results(ADDRESS, f"{ADDRESS}/")) == 6
    assert {name for name, _ in store.calls} == {"get_file_info"}


@pytest.mark.parametrize("error", [OSError, pa.ArrowInvalid])
def test_rows_go_up_during_a_sweep_and_after_an_outage(
    grid_of, store, monkeypatch, messages, error
):
    store.error = error
    monkeypatch.setattr(location_module, "UPLOAD_PAUSE", 0.01)
    # An upload that began in the midst of the saving could catch up with only a part of it.
    saving, upload = threading.Lock(), location_module.LocalCopy.upload

    def upload_unless_saving(copy):
        with saving:
            upload(copy)

    monkeypatch.setattr(location_module.LocalCopy, "upload", upload_unless_saving)
    location, grid = locate(ADDRESS), grid_of()
    with location.writing():
        with saving:
            store.refuses = ("",)
            save(grid, folder=location.folder)
        wait_for(lambda: "Rows wait on this machine" in messages.text)
        assert not part_paths(REMOTE)
        store.refuses = ()
        wait_for(lambda: "has caught up" in messages.text)
        assert len(pd.read_parquet(REMOTE)) == 6


def test_rows_that_never_went_up_are_named_and_go_with_the_next_command(grid_of, store):
    def end_in_an_outage():
        with location.writing():
            store.refuses = ("",)
            save(grid, folder=location.folder)

    location, grid = locate(ADDRESS), grid_of()
    with pytest.raises(SweepError, match="lacks the latest rows") as error:
        end_in_an_outage()
    assert str(location.folder) in str(error.value)
    assert len(pd.read_parquet(location.folder)) == 6
    store.refuses = ()
    save_up(location, grid, runs=slice(0))
    assert len(pd.read_parquet(REMOTE)) == 6


def test_an_interrupted_sweep_still_copies_its_rows_up(grid_of):
    def interrupt():
        with location.writing():
            save(grid_of(), folder=location.folder)
            raise KeyboardInterrupt

    location = locate(ADDRESS)
    with pytest.raises(KeyboardInterrupt):
        interrupt()
    assert len(pd.read_parquet(REMOTE)) == 6


def test_after_ctrl_c_in_an_outage_the_last_line_and_the_plan_know_the_local_copy(
    grid_file, fparun, store, monkeypatch
):
    def run_and_interrupt(session, runs):
        run(session, runs)
        store.refuses = ("",)
        raise KeyboardInterrupt

    grid_file(GRID)
    run, sweep = Session.run, ("sweep", "--grid", "grid.yaml", "--out", ADDRESS)
    monkeypatch.setattr(Session, "run", run_and_interrupt)
    said = " ".join(fparun(*sweep).err.split())
    assert f"finished is in {locate(ADDRESS).folder}, and not yet in {ADDRESS}" in said
    store.refuses = ()
    plan = fparun(*sweep, "--dry-run")
    assert ("0 to do" in plan.out, "the next sweep uploads them" in plan.err) == (True, True)
    assert not part_paths(REMOTE)


def test_a_machine_that_overwrites_anothers_open_part_loses_none_of_its_rows(
    grid_of, machine, store
):
    def finish_first(name, path):
        if name == "open_output_stream" and path.endswith(opened.name):
            store.before = lambda name, path: None
            writer.add(ok(grid, slice(1, 6)))
            writer.flush()
            first.upload()

    grid, bucket = grid_of(), Bucket("s3", "bucket", "run")
    first, second = (LocalCopy(bucket, Path(name)) for name in ("first", "second"))
    with open_store(first.folder, grid) as writer:
        writer.add([ok(grid, slice(1))[0] | {"status": "failed"}])
        writer.flush()
        first.upload()
        opened = part_paths(REMOTE)[-1]
        second.download()
        save(grid, runs=slice(1), folder=second.folder)  # takes the failure out of that part
        store.before = finish_first
        second.upload()
    assert writer.record.runs == 6
    assert load_results(ADDRESS)["status"].tolist() == ["ok"] * 6


def test_a_download_follows_rows_that_move_after_its_listing(grid_of, store):
    def move_on(name, path):
        if name == "open_input_file" and "_journal" in path:
            store.before = lambda name, path: None
            writer.close_part()
            copy.upload()

    copy = LocalCopy(Bucket("s3", "bucket", "run"), Path("writer"))
    with open_store(copy.folder, grid := grid_of()) as writer:
        writer.add(ok(grid, slice(6)))
        writer.flush()
        copy.upload()
        store.before = move_on
        assert len(load_results(ADDRESS)) == 6
        assert not list(REMOTE.glob("_journal/*"))


def test_every_subfolder_comes_back_and_none_is_dropped(grid_of, machine):
    save_up(first := machine("first"), grid_of())
    with first.writing():
        for folder in (first.folder, machine("second").fetch()):
            assert all(any(folder.glob(f"{name}/*")) for name in ("_instances", "_sources"))


def test_damage_here_is_mended_from_the_bucket(grid_of):
    save_up(location := locate(ADDRESS), grid := grid_of())
    part_paths(location.folder)[-1].write_bytes(b"cut")
    save_up(location, grid, runs=slice(0))
    assert len(pd.read_parquet(location.folder)) == len(pd.read_parquet(REMOTE)) == 6


def test_damage_in_the_bucket_is_mended_from_a_whole_copy(grid_of):
    save_up(location := locate(ADDRESS), grid := grid_of())
    load_results(ADDRESS)
    part_paths(REMOTE)[-1].write_bytes(b"cut")
    assert len(load_results(ADDRESS)) == 6
    save_up(location, grid, runs=slice(0))
    assert len(pd.read_parquet(location.folder)) == len(pd.read_parquet(REMOTE)) == 6


def test_rows_that_the_bucket_has_lost_are_kept_and_can_be_copied_back(grid_of, messages):
    save_up(location := locate(ADDRESS), grid := grid_of())
    shutil.rmtree(REMOTE)
    save_up(location, grid, runs=slice(0))
    assert len(pd.read_parquet(REMOTE)) == 0
    (kept,) = location.folder.parent.glob("*.lost-*")
    assert str(kept) in messages.text
    shutil.copytree(kept, REMOTE, dirs_exist_ok=True)
    assert len(load_results(ADDRESS)) == 6


def test_damage_in_the_bucket_is_set_aside_there_if_no_copy_is_whole(grid_of, machine):
    save_up(machine("first"), grid := grid_of())
    part_paths(REMOTE)[-1].write_bytes(b"cut")
    save_up(machine("second"), grid, runs=slice(2))
    assert len(pd.read_parquet(REMOTE)) == 2
    assert [path.read_bytes() for path in (REMOTE / "_damaged").iterdir()] == [b"cut"]


def test_a_lost_copy_deletes_nothing_but_an_emptied_bucket_starts_afresh(grid_of):
    save_up(location := locate(ADDRESS), grid := grid_of())
    with location.writing():
        part_paths(location.folder)[-1].unlink()
    assert len(pd.read_parquet(REMOTE)) == 6
    save_up(location, grid, runs=slice(0))
    shutil.rmtree(REMOTE)
    save_up(location, grid, runs=slice(2))
    assert len(pd.read_parquet(REMOTE)) == 2


def test_a_folder_of_format_1_resumes_from_a_bucket(fparun, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    job = shutil.copytree(Path(__file__).with_name("format-1"), Path("job"))
    shutil.move(job / "folder", REMOTE)
    assert "1 run done" in fparun("sweep", "--grid", job / "grid.yaml", "--out", ADDRESS).err
    assert pd.read_parquet(REMOTE)["status"].tolist() == ["ok"] * 4


@pytest.mark.parametrize(
    ("out", "refuses", "message"),
    [
        ("s3://missing/run", (), "no such bucket"),
        (ADDRESS, ("open_output",), f"cannot write to {ADDRESS}"),
        ("gs://bucket", (), "holds other things, such as photos"),
        ("s3://key:secret@bucket/run", (), "credentials and options come from the environment"),
        ("s3://bucket/run?region=x", (), "s3://BUCKET/FOLDER"),
        ("s3://bucket/../run", (), "s3://BUCKET/FOLDER"),
    ],
)
def test_a_bad_address_is_refused_before_any_run(
    grid_file, fparun, local_pool, store, out, refuses, message
):
    grid_file(GRID)
    Path("store/bucket/photos").mkdir()
    Path("store/bucket/photos/cat.jpg").touch()
    store.refuses = refuses
    refusal = fparun("sweep", "--grid", "grid.yaml", "--out", out)
    assert (refusal.status, local_pool.started) == (2, 0)
    assert message in " ".join(refusal.err.split())
    assert "secret" not in refusal.err


def test_an_address_with_no_results_is_named():
    with pytest.raises(InputError, match=f"{ADDRESS} holds no results"):
        load_results(ADDRESS)
