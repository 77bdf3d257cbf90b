"""Random sweeps, kills, copies and transfers, against a model of what each folder must hold."""

import random
import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pytest

from fparun.storage import local_copy, writer
from fparun.storage.bucket import Bucket
from fparun.storage.files import FolderWriter
from fparun.storage.local_copy import LocalCopy
from fparun.storage.reader import load_results
from fparun.sweeping import runs_of
from tests.runner.storage.object_store import ObjectStore

STEPS, RUNS = 24, 48
OUTCOMES = [
    {"status": "failed"},
    {"status": "ok", "gpu_shared": True},
    {"status": "ok", "gpu_shared": False},
]
"""From the worst to the best. A row's position here is its rank."""
NAMES = [("first", 9), ("second", None), ("third", 7)]
REMOTE = Path("store/bucket/run")


class Killed(BaseException):
    """Ends a command between two of its writes."""


@dataclass
class Held:
    """The least that a folder must hold: each run's best rank, and the latest command's names."""

    ranks: dict = field(default_factory=dict)
    names: tuple = (0, None)

    def gain(self, other):
        self.ranks |= {run: max(rank, self.ranks.get(run, 0)) for run, rank in other.ranks.items()}
        self.names = max(self.names, other.names)


class World:
    """Two folders, each with up to two writers, and older copies of them."""

    def __init__(self, seed, grids):
        self.random, self.grids = random.Random(seed), grids
        self.folders = [Path("one"), Path("two")]
        self.held = {place: Held() for place in (*self.folders, Path("backup"), REMOTE)}
        self.writers = []
        self.time = 0
        self.steps = [self.start, self.work, self.work, self.finish, self.copy, self.copy_back]

    def between_writes(self):
        if (luck := self.random.random()) < 0.02:
            raise Killed
        if luck < 0.1:
            self.copy()

    def start(self, folder=None):
        folder = folder or self.random.choice(self.folders)
        self.starting = self.random.choice(NAMES)
        self.writers = [*self.writers[-2:], writer.Store(folder, self.grids[self.starting], "")]

    def named(self, folder):
        self.time += 1
        self.held[folder].gain(Held(names=(self.time, self.starting)))

    def work(self):
        if not self.writers:
            self.start()
        store = self.writers.pop(self.random.randrange(len(self.writers)))
        to_do = [run for run in runs_of(self.grids[NAMES[0]]) if run.id not in store.finished]
        runs = self.random.sample(to_do, min(len(to_do), 2))
        ranks = {run.id: self.random.choice([0, 1, 2, 2]) for run in runs}
        self.time += 1
        now = {"started_at": pd.Timestamp(self.time, unit="s", tz="UTC")}
        store.add(run.columns() | OUTCOMES[ranks[run.id]] | now for run in runs)
        store.flush()
        self.held[store.folder].gain(Held(ranks))
        self.writers.append(store)

    def finish(self):
        if self.writers:
            self.writers.pop(0).close_part()

    def copy(self, places=None):
        source, target = self.random.sample(places or [*self.folders, Path("backup")], 2)
        if source.exists():
            shutil.copytree(source, target, dirs_exist_ok=True)
            self.held[target].gain(self.held[source])

    def copy_back(self):
        """Copies a running sweep's results away, and back when they have grown."""
        place = self.grow()
        shutil.copytree(place, early := Path(f"early-{self.time}"))
        self.grow()
        shutil.copytree(early, place, dirs_exist_ok=True)

    def grow(self):
        self.work()
        return self.writers[-1].folder

    def check(self, folder):
        if not (held := self.held[folder]).ranks:
            return
        rows = load_results(
            folder, columns=["run_id", "status", "gpu_shared", "label", "best_known"]
        )
        assert rows["run_id"].is_unique
        ranks = (rows["status"] == "ok").astype(int) + rows["gpu_shared"].isin([False])
        found = dict(zip(rows["run_id"], ranks, strict=True))
        assert {run: rank for run, rank in held.ranks.items() if found.get(run, -1) < rank} == {}
        self.check_names(rows, held)

    def check_names(self, rows, held):
        label, best_known = held.names[1]
        assert set(rows["label"]) == {label}
        assert set(rows["best_known"].fillna(0)) == {best_known or 0}


class BucketWorld(World):
    """The folders are two machines' copies of a bucket, which is itself copied out and back."""

    def __init__(self, seed, grids):
        super().__init__(seed, grids)
        bucket = Bucket("s3", "bucket", "run")
        self.copies = {folder: LocalCopy(bucket, folder) for folder in self.folders}
        self.steps += [self.upload]

    def start(self, folder=None):
        folder = folder or self.random.choice(self.folders)
        self.writers = [each for each in self.writers if each.folder != folder]
        self.copies[folder] = LocalCopy(Bucket("s3", "bucket", "run"), folder)
        before = Held(dict(self.held[REMOTE].ranks), self.held[REMOTE].names)
        self.copies[folder].download()
        self.held[folder].gain(before)
        super().start(folder)

    def grow(self):
        self.upload(super().grow())
        return REMOTE

    def upload(self, folder=None):
        folder = folder or self.random.choice(self.folders)
        self.copies[folder].upload()
        self.held[REMOTE].gain(self.held[folder])

    def copy(self):
        super().copy([REMOTE, Path("backup")])

    def check_names(self, rows, held):
        """An upload that is cut short may have sent later names than the model knows."""
        assert rows["label"].nunique() == 1


@pytest.mark.parametrize("kind", [World, BucketWorld])
@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4))]
)
def test_no_order_of_sweeps_kills_and_copies_loses_a_row(
    kind, seed, grid_of, no_locks, monkeypatch, tmp_path
):
    def write_at_a_risk(files, path, *arguments):
        world.between_writes()
        write(files, path, *arguments)
        if path.parent.name == "_names":
            world.named(files.folder)

    def remove_at_a_risk(files, paths):
        world.between_writes()
        remove(files, paths)

    def change_at_a_risk(name, path):
        if name in ("open_output_stream", "delete_file"):
            world.between_writes()

    grids = {names: grid_of("{}", RUNS, *names) for names in NAMES}
    monkeypatch.setattr(Bucket, "_client", objects := ObjectStore(tmp_path / "store"))
    monkeypatch.setattr(local_copy, "TRANSFERS_AT_ONCE", 1)
    monkeypatch.setattr(writer, "PART_BYTES", 4000)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    world, write, remove = kind(seed, grids), FolderWriter.write, FolderWriter.remove
    monkeypatch.setattr(FolderWriter, "write", write_at_a_risk)
    monkeypatch.setattr(FolderWriter, "remove", remove_at_a_risk)
    objects.before = change_at_a_risk

    for step in range(1, STEPS + 1):
        with suppress(Killed):
            world.random.choice(world.steps)()
        if step % 8 == 0:
            for place in world.held:
                world.check(place)

    world.between_writes = lambda: None
    assert any(world.held[folder].ranks for folder in world.folders)
    for folder in world.folders:
        world.start(folder)
        world.check(folder)
        plain, loaded = pd.read_parquet(folder), load_results(folder)
        pd.testing.assert_frame_equal(
            *(rows.sort_values("run_id", ignore_index=True) for rows in (plain, loaded))
        )
    assert not list(tmp_path.glob("*.lost-*"))
