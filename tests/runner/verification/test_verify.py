"""`fparun verify`, on honest folders and on changed ones."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fpaco import InputError
from fparun import load_instance, load_results
from fparun.storage.parts import part_paths
from fparun.storage.reader import instance_path
from fparun.sweeping import Resources
from tests.runner.storage.folders import save

OUT = Path("out")
STORED = Path(__file__).parents[1] / "storage"


@pytest.fixture
def swept(fparun, grid_file):
    def sweep(entries="{iterations: 3}", instances="uniform-30-s1"):
        grid_file(f"instances: {instances}\ngrid: {entries}\nrepetitions: 2\nprove_optima: true")
        assert fparun("sweep", "--grid", "grid.yaml", "--out", OUT).status == 0
        return load_results(OUT)

    return sweep


def change_row(run_id, **columns):
    for part in part_paths(OUT):
        table = pq.read_table(part)
        rows = [row | columns if row["run_id"] == run_id else row for row in table.to_pylist()]
        pq.write_table(pa.Table.from_pylist(rows, table.schema), part)


def test_honest_rows_pass_from_the_folder_alone(fparun, swept):
    weights = np.random.default_rng(1).uniform(1, 9, (12, 12))
    weights[3:, 0] = 1e9
    np.fill_diagonal(weights, 0)
    np.save("own.npy", weights + weights.T)
    rows = swept(
        """[{time_limit: 5ms}, {ants: {per_city: 0.5}, iterations: {per_city: 1}}, {target_gap: 30},
        {restart_after: null, compensation: clamp, iterations: 9},
        {algorithm: "mine:shuffle"}]""",
        "[uniform-20-s1, own.npy]",
    )
    assert rows["revision"].str.endswith("+forbidden").any()
    for name in ("own.npy", "mine.py", "grid.yaml"):
        Path(name).unlink()
    (source,) = (OUT / "_sources").rglob("mine.py")
    source.write_text("open('ran', 'w')")
    assert fparun("verify", OUT)[:2] == (
        0,
        "16 rows replayed, with the same tour\n"
        "4 rows only measured again: of a custom solver, which --run-code replays\n",
    )
    assert not Path("ran").exists()
    assert fparun("verify", OUT, "--sample", 3).out.splitlines()[:2] == [
        "3 rows replayed, with the same tour",
        "13 rows only measured again: left out of the replays",
    ]


def test_a_gpus_rows_are_replayed_on_the_cpu(fparun, swept, grid_file):
    first = swept().iloc[0]
    path = grid_file(
        "instances: uniform-30-s1\ngrid: {iterations: 3, device: cuda, gpu: H100, layout: wide}"
    )
    grid = Resources(address="auto").read_grid(path, 1)
    save(grid, folder="gpu", **first[["tour", "best_length", "iterations_done"]])
    assert fparun("verify", "gpu")[:2] == (0, "1 row replayed, with the same tour\n")


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_the_stored_folders_pass(fparun, folder):
    result = fparun("verify", STORED / folder / "folder")
    assert (result.status, "only measured again" in result.out) == (0, True)


@pytest.mark.parametrize(
    ("taken", "changed", "cause"),
    [
        (["tour", "best_length", "gap_percent"], {}, "the replay gives another"),
        (["tour"], {}, "its best_length is"),
        (["tour", "best_length", "gap_percent", "seed"], {}, "its id is not"),
        ([], {"gap_percent": 0.0}, "its gap_percent is 0.0"),
        ([], {"tour": [0] * 30}, "never visits city 1"),
        ([], {"tour": None}, "is 30 whole numbers"),
        ([], {"revision": "0"}, "its id is not"),
        ([], {"algorithm": "mine:shuffle"}, "its column algorithm"),
        ([], {"ants": 1}, "its column ants is 1"),
        ([], {"iterations_done": 50}, "its setting allows 3"),
        ([], {"iterations_done": None}, "it cannot be a run of fpaco"),
    ],
)
def test_a_changed_row_is_named(fparun, swept, taken, changed, cause):
    first, second = swept().to_dict("records")
    change_row(first["run_id"], **{name: second[name] for name in taken}, **changed)
    result = fparun("verify", OUT)
    named, *counts = result.out.splitlines()
    assert (result.status, named.split()[0], cause in named) == (1, first["run_id"], True), named
    assert counts == ["1 row replayed, with the same tour", "1 row found to differ"]


def test_another_revision_is_only_measured(fparun, swept, monkeypatch):
    swept()
    for module in ("lookup", "search_runner"):
        monkeypatch.setattr(f"fparun.solvers.{module}.revision_of", lambda algorithm: "99")
    result = fparun("verify", OUT)
    assert (result.status, "2 rows only measured again: of another rev" in result.out) == (0, True)


def test_a_changed_or_missing_instance_fails_its_rows(fparun, swept):
    rows = swept(instances="[uniform-30-s1, uniform-30-s2]")
    first, second = (instance_path(OUT, digest) for digest in rows["instance_digest"].unique())
    shutil.move(second, first)
    result = fparun("verify", OUT)
    assert result.status == 1
    assert [result.out.count(cause) for cause in ("has been changed", "is missing")] == [2, 2]


def test_a_large_instance_that_is_missing_does_not_pass(fparun, grid_file, local_pool):
    grid = grid_file("instances: uniform-2001-s1\ngrid: {algorithm: 'mine:shuffle'}")
    assert fparun("sweep", "--grid", grid, "--out", OUT, "--repetitions", 1).status == 0
    instance_path(OUT, load_results(OUT)["instance_digest"].iloc[0]).unlink()
    result = fparun("verify", OUT)
    assert (result.status, "1 row not checked" in result.out) == (1, True)


def test_the_folders_own_instance_loads_with_its_metric(swept):
    row = swept().iloc[0]
    instance = load_instance(path := instance_path(OUT, row["instance_digest"]))
    assert (instance.name, instance.digest) == ("uniform-30-s1", row["instance_digest"])
    assert (instance.length(row["tour"]), instance.optimum) == (row["best_length"], row["optimum"])
    np.savez(path, name="a", metric="EUC_2D", values=np.ones((4, 5)))
    with pytest.raises(InputError, match="not an instance as a results folder keeps it"):
        load_instance(path)
