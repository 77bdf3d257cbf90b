"""Damaged files are seen, and the next sweep mends the folder."""

import errno
import random
from pathlib import Path
from unittest import mock

import pandas as pd
import pyarrow.parquet as pq
import pytest

from fpaco.errors import InputError
from fparun.storage.parts import DamagedPartError, part_paths, read_part
from fparun.storage.reader import load_results
from tests.runner.storage.folders import OUT, save

SWEEP = ("sweep", "--grid", "grid.yaml", "--out", OUT)


@pytest.fixture
def swept(grid_file, fparun):
    grid_file("instances: uniform-8-s1\ngrid: {algorithm: 'mine:shuffle'}\nrepetitions: 3")
    assert fparun(*SWEEP).status == 0
    return load_results(OUT)


def flip(path, content, position, bit=0):
    damaged = bytearray(content)
    damaged[position] ^= 1 << bit
    path.write_bytes(damaged)


def test_no_flipped_bit_changes_what_is_read(swept):
    part = part_paths(OUT)[-1]
    content, original = part.read_bytes(), read_part(part)
    rng, seen = random.Random(1), 0
    for position in rng.sample(range(len(content)), 1000):
        flip(part, content, position, rng.randrange(8))
        try:
            assert read_part(part).equals(original)  # the bit was in the checksum's own name
        except DamagedPartError:
            seen += 1
    assert seen > 990


def test_any_parquet_reader_can_check_the_pages(swept):
    part = part_paths(OUT)[-1]
    column = pq.read_metadata(part).row_group(0).column(list(swept).index("best_length"))
    flip(part, part.read_bytes(), column.data_page_offset - 1)
    with pytest.raises(OSError, match="CRC"):
        pd.read_parquet(OUT, page_checksum_verification=True)


def test_a_part_that_pyarrow_has_rewritten_is_not_taken_for_damaged(swept):
    part = part_paths(OUT)[-1]
    pq.write_table(pq.read_table(part).slice(1), part)
    assert len(load_results(OUT)) == 2


@pytest.mark.parametrize("size", [0, 1000])
def test_a_truncated_part_is_set_aside_and_its_runs_are_repeated(swept, fparun, size):
    part = part_paths(OUT)[-1]
    part.write_bytes(remains := part.read_bytes()[:size])
    refusal = fparun("report", OUT)
    assert (refusal.status, "run the sweep again" in " ".join(refusal.err.split())) == (2, True)
    assert "3 to do" in fparun(*SWEEP, "--dry-run").out
    assert part.exists()

    assert fparun(*SWEEP).status == 0
    assert set(pd.read_parquet(OUT)["run_id"]) == set(swept["run_id"])
    assert [path.read_bytes() for path in (OUT / "_damaged").iterdir()] == [remains]


def test_a_disk_that_fails_to_read_is_not_taken_for_a_damaged_part(grid_of):
    save(grid_of())
    failing = mock.patch.object(Path, "read_bytes", side_effect=OSError(errno.EIO, "I/O error"))
    with failing, pytest.raises(InputError, match="cannot be read: I/O error") as error:
        load_results(OUT)
    assert not isinstance(error.value, DamagedPartError)


def test_a_truncated_instance_is_left_out_of_the_report_until_a_sweep_mends_it(swept, fparun):
    (path,) = (OUT / "_instances").iterdir()
    size = path.stat().st_size
    path.write_bytes(path.read_bytes()[:100])
    report = fparun("report", OUT)
    assert (report.status, "damaged" in report.err) == (0, True)
    assert fparun(*SWEEP).status == 0
    assert path.stat().st_size == size
