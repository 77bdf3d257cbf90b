"""Folders that are copied together, written by two sweeps at once, or removed under one."""

import errno
import shutil
import sys
import time
from pathlib import Path
from unittest import mock

import pandas as pd
import pyarrow.parquet as pq
import pytest

from fparun.analysis.results import ResultsReader
from fparun.errors import SweepError
from fparun.grid import Placement, read_grid
from fparun.storage import files
from fparun.storage.parts import part_paths
from fparun.storage.reader import load_results
from fparun.storage.writer import open_store
from fparun.sweeping import rows_of, runs_of
from tests.runner.storage.folders import OUT, ok, save


def copy(source, target=OUT):
    shutil.copytree(source, target, dirs_exist_ok=True)


def test_a_folder_copied_over_another_costs_no_row_and_no_column(grid_of):
    save(grid_of("{a: 1}"))
    save(grid_of(), runs=slice(2), folder="other")
    copy("other")
    for rows in (pd.read_parquet(OUT), load_results(OUT)):
        assert rows["option_a"].fillna(0).tolist() == [1] * 6 + [0] * 2


def test_a_folder_of_format_1_can_be_copied_over_a_new_one(grid_of):
    save(grid_of(), cpu_seconds=2.0)
    copy(Path(__file__).with_name("format-1") / "folder")
    for rows in (pd.read_parquet(OUT), load_results(OUT)):
        assert (len(rows), rows["cpu_seconds"].sum()) == (10, 12)


def test_runs_in_both_folders_count_once_and_a_sweep_takes_the_repeats_out(grid_of):
    grid = grid_of("{a: 1}")
    save(grid, runs=slice(2))
    save(grid, "timeout", runs=slice(2, 4))
    save(grid, runs=slice(1, 3), folder="other")
    save(grid_of("{b: 1}"), runs=slice(1), folder="third")
    copy("other")
    copy("third")
    loaded = load_results(OUT)
    assert sorted(loaded["status"]) == ["ok"] * 4 + ["timeout"]

    save(grid, runs=slice(0))
    pd.testing.assert_frame_equal(pd.read_parquet(OUT), loaded, check_like=True)
    assert sorted(pd.read_parquet(OUT / "_repeated")["status"]) == ["ok", "timeout"]


def test_a_copy_from_mid_sweep_can_be_brought_up_to_date_or_copied_back(grid_of):
    with open_store(OUT, grid := grid_of()) as store:
        store.add(ok(grid, slice(1)))
        store.flush()
        copy(OUT, "early")
        copy(OUT, "laptop")
        store.add(ok(grid, slice(1, 6)))
    copy(OUT, "laptop")
    assert len(pd.read_parquet("laptop")) == len(load_results("laptop")) == 6
    copy("early")
    assert len(load_results(OUT)) == pd.read_parquet(OUT)["run_id"].nunique() == 6
    save(grid, runs=slice(0))
    assert len(pd.read_parquet(OUT)) == 6
    assert not list(OUT.glob("_journal/*"))


@pytest.mark.parametrize("example", ["format-1", "format-2"])
def test_old_folders_whose_parts_share_a_name_can_be_copied_together_once_swept(
    example, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for name, first in (("one", 0), ("two", 2)):
        job = shutil.copytree(Path(__file__).with_name(example), tmp_path / name)
        part = part_paths(job / "folder")[-1]
        pq.write_table(pq.read_table(part).slice(first, 2), part)
        save(read_grid(job / "grid.yaml", Placement("cpu")), runs=slice(0), folder=job / "folder")
    copy(tmp_path / "one/folder", both := tmp_path / "two/folder")
    assert len(pd.read_parquet(both)) == len(load_results(both)) == 4


def test_the_latest_names_hold_over_an_old_copy_even_by_a_slow_clock(grid_of, monkeypatch):
    save(grid_of(label="old", best_known=9))
    copy(OUT, "older")
    monkeypatch.setattr(time, "time_ns", lambda: 0)
    save(grid_of(label="new"), runs=slice(0))
    frames = [pd.read_parquet(OUT), load_results("older", OUT), load_results(OUT, "older")]
    copy("older")
    names = ["label", "best_known"]
    for rows in (*frames, load_results(OUT), ResultsReader(OUT).read(names)):
        assert (rows["label"].tolist(), rows["best_known"].count()) == (["new"] * 6, 0)


def test_an_older_copy_does_not_undo_a_retry(grid_of):
    save(grid := grid_of(), "failed")
    copy(OUT, "older")
    save(grid)
    copy("older")
    assert load_results(OUT)["status"].tolist() == ["ok"] * 6


def test_a_run_from_two_devices_keeps_both_rows_and_is_one_run_of_its_grid(grid_of):
    save(grid := grid_of(), "timeout", device_name="slow")
    save(grid, folder="other", device_name="fast")
    copy("other")
    save(grid, runs=slice(0))
    assert len(pd.read_parquet(OUT)) == 12
    assert rows_of(runs_of(grid), OUT)["device_name"].tolist() == ["fast"] * 6


@pytest.mark.parametrize("name", ["part-00002", "{} (1)"])
def test_a_part_under_a_second_name_counts_once(grid_file, fparun, name):
    grid_file("instances: uniform-8-s1\ngrid: {algorithm: 'mine:shuffle'}\nrepetitions: 7")
    first = fparun("sweep", "--grid", "grid.yaml", "--out", OUT)
    part = part_paths(OUT)[-1]
    shutil.copy(part, part.with_stem(name.format(part.stem)))
    assert len(load_results(OUT)) == 7
    assert fparun("sweep", "--grid", "grid.yaml", "--out", OUT).out == first.out
    assert len(pd.read_parquet(OUT)) == 7


def test_two_sweeps_whose_locks_do_not_hold_lose_no_row(grid_of, no_locks):
    one, two = grid_of("{a: 1}", 12), grid_of("{a: 2}", 12)
    with open_store(OUT, one) as first, open_store(OUT, two) as second:
        for number in range(12):
            for store, grid in ((first, one), (second, two)):
                store.add(ok(grid, slice(number, number + 1)))
                store.flush()
    assert pd.read_parquet(OUT)["option_a"].tolist() == [1] * 12 + [2] * 12


def test_a_part_that_grows_is_not_replaced_by_an_edit_of_its_past(grid_of, no_locks, monkeypatch):
    grid = grid_of()
    read_part = files.read_part

    def read_and_be_overtaken(part, **options):
        table = read_part(part, **options)
        first.add(ok(grid, slice(1, 6)))
        first.flush()
        return table

    with open_store(OUT, grid) as first:
        first.add([runs_of(grid)[0].columns() | {"status": "failed"}])
        first.flush()
        monkeypatch.setattr(files, "read_part", read_and_be_overtaken)
        save(grid, runs=slice(1))
    assert load_results(OUT)["status"].tolist() == ["ok"] * 6


def test_a_disk_with_no_locks_takes_a_sweep(grid_of):
    grid = grid_of()
    with mock.patch("fcntl.flock", side_effect=OSError(errno.ENOLCK, "No locks available")):
        save(grid)
    assert len(pd.read_parquet(OUT)) == 6


def test_a_sweep_whose_folder_is_removed_stops_and_leaves_the_next_alone(grid_of):
    def carry_on():
        with open_store(OUT, grid) as store:
            shutil.rmtree(OUT)
            save(grid, runs=slice(2))
            store.add(ok(grid, slice(2, 6)))

    grid = grid_of()
    with pytest.raises(SweepError, match="out was removed") as error:
        carry_on()
    assert "safe" not in str(error.value)
    assert pd.read_parquet(OUT)["repetition"].tolist() == [0, 1]
