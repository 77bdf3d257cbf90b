"""The results folder: ids and format that are kept for good, and files that survive anything."""

import errno
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import pandas as pd
import pyarrow.parquet as pq
import pytest

import fparun
from fpaco.errors import InputError
from fparun.columns import FORMAT_KEY, SCHEMA, as_table
from fparun.errors import SweepError
from fparun.grid import Placement, read_grid
from fparun.grid.plan import run_seed
from fparun.grid.setting import Setting
from fparun.storage import writer as store_module
from fparun.storage.checksum import matches_checksum
from fparun.storage.parts import part_paths
from fparun.storage.reader import load_results, stored_instance
from fparun.storage.records import read_records
from fparun.storage.writer import open_store
from fparun.sweeping import runs_of
from tests.runner.storage.folders import OUT, save

PINNED_SEEDS = [3506018743742718, 5276812669596732, 3181017031585839]
PINNED_IDS = {
    "fpaco cpu": "5e8107586dcf45400ecf4253bfb2b863",
    "fpaco cuda ants=32 rho=0.1 iterations=2000 time_limit=60": "fc34b6bcf30b88dcea14f71188ce9b1c",
    "fpaco cuda k=-1 gpu=T4 batch=1 layout=wide": "eac519d170ea8b88281d25ea40b97be9",
    'mine:shuffle(fast=true, mode="a, b=1", pause=1) cpu': "3cd34b612f8f71a8da5a4eca80d257f6",
}
FORMAT_1 = Path(__file__).with_name("format-1")


def test_seeds_settings_and_ids_never_change(grid_file, monkeypatch):
    monkeypatch.setattr(Setting, "revision", "1")
    assert [run_seed(0, 0), run_seed(0, 1), run_seed(7, 0)] == PINNED_SEEDS
    path = grid_file("""
        instances: uniform-25-s1
        grid:
          - {device: cpu, alpha: 2.0, iterations: 2000}
          - {rho: 1e-1, ants: 32, target_gap: null, time_limit: 1m, iterations: 2000}
          - {gpu: T4, batch: 1, layout: wide, k: -1}
          - {algorithm: "mine:shuffle", options: {pause: 1.0, mode: "a, b=1", fast: true}}
    """)
    runs = runs_of(read_grid(path, Placement(on_cluster=True)))
    assert {run.case.setting.text: run.id for run in runs} == PINNED_IDS


@pytest.mark.parametrize("example", ["format-1", "format-2"])
def test_a_stored_folder_opens_whole_has_nothing_to_do_and_grows(
    example, tmp_path, local_pool, monkeypatch
):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    job = shutil.copytree(FORMAT_1.with_name(example), tmp_path / "job")
    grid, folder = job / "grid.yaml", job / "folder"
    before = pd.read_parquet(folder)
    assert before["status"].tolist() == ["ok", "ok", "ok", "failed"]
    pd.testing.assert_frame_equal(load_results(folder)[list(before)], before)
    instance = stored_instance(folder, before["instance_digest"][0])
    assert instance.length(before["tour"][0]) == before["best_length"][0]

    fparun.sweep(grid, folder, repetitions=1)
    assert local_pool.tasks == []
    assert fparun.sweep(grid, folder, repetitions=3)["status"].tolist() == ["ok"] * 6
    assert sum(not batch.warm_up for task in local_pool.tasks for batch in task.batches) == 3
    after = pd.read_parquet(folder)
    assert len(after) == 6
    kept = [name for name in before if name != "set"]  # a sweep fills that in
    pd.testing.assert_frame_equal(after[:3][kept], before[:3][kept], check_dtype=False)
    assert [record.runs for record in read_records(folder)][-2:] == [0, 3]


def test_the_stored_folder_of_format_2_has_its_checksums_and_its_record():
    folder = FORMAT_1.with_name("format-2") / "folder"
    content = part_paths(folder)[-1].read_bytes()
    assert (matches_checksum(content), matches_checksum(content + b" ")) == (True, False)
    (record,) = read_records(folder)
    assert (record.runs, record.revisions) == (4, {"kept:rotate": "1"})


def test_a_folder_of_format_1_gains_a_column_beside_parts_that_lack_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(store_module, "PART_BYTES", 1)
    job = shutil.copytree(FORMAT_1, tmp_path / "job")
    folder = job / "folder"
    before = pd.read_parquet(folder)
    assert load_results(folder)["device_bytes"].isna().all()
    grid = read_grid(job / "grid.yaml", Placement("cpu"), 3)
    new = next(run for run in runs_of(grid) if run.repetition == 2)
    with open_store(folder, grid) as store:
        store.add([new.columns() | {"status": "ok", "device_bytes": 5 * 2**30}])
    assert "device_bytes" not in pq.read_schema(next(folder.glob("part-00001*"))).names
    for rows in (pd.read_parquet(folder), load_results(folder)):
        assert rows["device_bytes"].fillna(0).tolist() == [0, 0, 0, 0, 5 * 2**30]
        pd.testing.assert_frame_equal(rows[:4][list(before)], before, check_dtype=False)


def test_a_retry_replaces_its_row_in_whichever_part_it_is(grid_of, monkeypatch):
    monkeypatch.setattr(store_module, "PART_BYTES", 1)
    grid = grid_of()
    save(grid, "failed")
    assert len(list(OUT.glob("part-2*"))) == 6
    save(grid, runs=slice(1, 3))
    rows = pd.read_parquet(OUT).sort_values("repetition")
    assert rows["status"].tolist() == ["failed", "ok", "ok", *["failed"] * 3]


def test_rows_are_saved_soon_and_never_pile_up(grid_of, monkeypatch):
    now, grid = [0.0], grid_of()
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(store_module, "MAX_WAITING_ROWS", 3)
    saved = []
    with open_store(OUT, grid) as store:
        for run, now[0] in zip(runs_of(grid), (0, 0, 0, 0, 0, 2), strict=True):
            store.add([run.columns() | {"status": "ok"}])
            store.flush_if_due()
            saved.append(len(pd.read_parquet(OUT)))
    assert saved == [1, 1, 1, 4, 4, 6]


def test_a_command_adds_one_part_with_rows_and_none_if_it_runs_nothing(grid_of):
    for runs in (slice(3), slice(0), slice(3, 6)):
        save(grid_of(), runs=runs)
    assert len(pd.read_parquet(OUT)) == 6
    assert [pq.read_metadata(part).num_rows for part in part_paths(OUT)[2:]] == [0, 3, 0, 3]
    assert not list(OUT.glob("_journal/*"))


def test_no_column_goes_missing_when_a_grid_grows(grid_of, monkeypatch):
    monkeypatch.setattr(store_module, "PART_BYTES", 1)
    for options in ("{a: 1}", "{b: word, c: true}", "{a: 0.5}"):
        save(grid_of(options, repetitions=1))
    for rows in (pd.read_parquet(OUT), load_results(OUT)):
        assert rows["option_a"].fillna(0).tolist() == [1, 0, 0.5]
        assert rows[["option_b", "option_c"]].dropna().to_numpy().tolist() == [["word", True]]


def test_an_option_that_changes_its_type_is_refused(grid_of):
    save(grid_of("{a: 1}"))
    with pytest.raises(InputError, match="option_a would be string, but is double"):
        save(grid_of("{a: one}"))


def test_a_second_sweep_is_refused_while_the_first_runs(grid_of):
    grid = grid_of()
    with open_store(OUT, grid), pytest.raises(InputError, match="another sweep"):
        save(grid)
    save(grid)


def test_a_full_disk_costs_only_the_rows_that_did_not_fit(grid_of, monkeypatch):
    def full(descriptor):
        os.ftruncate(descriptor, 10)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill_up():
        with open_store(OUT, grid) as store:
            store.add([runs_of(grid)[3].columns() | {"status": "ok"}])
            monkeypatch.setattr(os, "fsync", full)

    save(grid := grid_of(), runs=slice(3))
    with pytest.raises(SweepError, match=r"No space left.*safe"):
        fill_up()
    assert pd.read_parquet(OUT)["repetition"].tolist() == [0, 1, 2]


def test_a_flush_that_is_cut_short_and_repeated_doubles_no_row(grid_of, monkeypatch):
    monkeypatch.setattr(store_module, "PART_BYTES", 1)
    save(grid := grid_of(), "failed", runs=slice(1))
    retried, new = (run.columns() | {"status": "ok"} for run in runs_of(grid)[:2])
    with open_store(OUT, grid) as store:
        store.add([new, retried])
        second_fails = mock.patch("os.fsync", side_effect=[None, OSError(errno.ENOSPC, "full")])
        with second_fails, pytest.raises(SweepError):
            store.flush()
    rows = pd.read_parquet(OUT)
    assert rows[["repetition", "status"]].to_numpy().tolist() == [[1, "ok"], [0, "ok"]]


def test_reading_refuses_what_it_cannot_understand(grid_of):
    with pytest.raises(InputError, match="not a folder"):
        load_results(OUT)
    save(grid_of())
    with pytest.raises(InputError, match="did you mean out"):
        load_results(".")
    with pytest.raises(InputError, match="did you mean 'seconds'"):
        load_results(OUT, columns=["secnds"])
    assert load_results(OUT, OUT.resolve(), columns=["seed", "alpha"]).shape == (6, 2)
    assert list(load_results(OUT, columns="seed")) == ["seed"]
    pq.write_table(as_table([], SCHEMA.with_metadata({FORMAT_KEY: "3"})), OUT / "part-9.parquet")
    with pytest.raises(InputError, match="newer fparun"):
        load_results(OUT)
    (OUT / "part-9.parquet").write_text("damaged")
    with pytest.raises(InputError, match=r"part-9\.parquet is damaged"):
        load_results(OUT)


WRITER = """
from pathlib import Path
from fparun.storage import writer as store
from fparun.grid import Placement, read_grid
from fparun.sweeping import runs_of

store.PART_BYTES = 20_000
grid = read_grid(Path("grid.yaml"), Placement("cpu"), 50_000)
with store.open_store(Path("out"), grid) as folder:
    print(flush=True)
    for run in runs_of(grid):
        for status in ("failed", "ok") if run.id not in folder.finished else ():
            folder.add([run.columns() | {"status": status}])
            folder.flush()
"""


@pytest.mark.slow
def test_the_folder_opens_during_writes_and_after_every_kill(grid_of):
    grid_of()
    count = 0
    for kill in range(12):
        with subprocess.Popen([sys.executable, "-c", WRITER], stdout=subprocess.PIPE) as writer:
            try:
                writer.stdout.readline()
                finished = 0
                while finished < count + 2 + kill % 3:
                    assert writer.poll() is None
                    rows = pd.read_parquet(OUT, columns=["run_id", "status"])
                    assert rows.query("status == 'ok'")["run_id"].is_unique
                    assert sum(load_results(OUT)["status"] == "ok") >= sum(rows["status"] == "ok")
                    finished = sum(rows["status"] == "ok")
            finally:
                writer.kill()
        assert pd.read_parquet(OUT)["run_id"].is_unique
        rows = load_results(OUT)
        assert sorted(rows["repetition"]) == list(range(len(rows)))
        finished = sum(rows["status"] == "ok")
        assert finished >= count
        count = finished
    assert count > 12
