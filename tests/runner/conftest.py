"""Fixtures for the tests of sweeps."""

import logging
import shutil
import signal
import sys
import uuid
from contextlib import nullcontext
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple

import pytest

from fpaco.cuda import nvidia
from fparun import cli
from fparun.cli.terminal import console
from fparun.sweeping import Resources
from tests.runner.drivers import Driver, lasting_rows
from tests.runner.local_pool import LocalPool
from tests.runner.pretend_gpus import install

SOLVERS = Path(__file__).with_name("sample_solvers.py")


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def grid_file(tmp_path, monkeypatch):
    """Writes grid.yaml into an empty current folder, beside the sample solvers as mine.py."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    shutil.copy(SOLVERS, "mine.py")

    def write(text):
        sys.modules.pop("mine", None)
        Path("grid.yaml").write_text(dedent(text), encoding="utf-8")
        return Path("grid.yaml")

    yield write
    sys.modules.pop("mine", None)


@pytest.fixture
def gpus(monkeypatch):
    """Says which GPUs this process sees; at first, none."""

    def install(*names):
        found = tuple(nvidia.Gpu(name, 80, 2**34, str(index)) for index, name in enumerate(names))
        driver = nvidia.Driver(found, (13, 0) if found else None, "" if found else "none here")
        monkeypatch.setattr(nvidia, "driver", lambda: driver)

    install()
    return install


@pytest.fixture
def local_pool(monkeypatch, gpus):
    """Sweeps in this process use this pool, and never start Ray."""
    pool = LocalPool()
    monkeypatch.setattr(Resources, "open_pool", lambda *_: nullcontext(pool))
    return pool


@pytest.fixture
def fparun(monkeypatch, capsys, local_pool):
    """Runs the command line in this process."""
    for logger in map(logging.getLogger, ("fpaco", "fparun")):
        for name in ("handlers", "propagate", "level"):
            monkeypatch.setattr(logger, name, getattr(logger, name))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["fparun", *map(str, arguments)])
        console.cache_clear()
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return Result(stopped.value.code or 0, *capsys.readouterr())

    handler = signal.getsignal(signal.SIGTERM)
    # A shell starts a job in the background with Ctrl-C ignored.
    on_ctrl_c = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield run
    signal.signal(signal.SIGINT, on_ctrl_c)
    signal.signal(signal.SIGTERM, handler)
    console.cache_clear()


@pytest.fixture
def messages(caplog, monkeypatch):
    """What the runner logs."""
    monkeypatch.setattr(logging.getLogger("fparun"), "propagate", True)
    caplog.set_level(logging.INFO, "fparun")
    return caplog


class GatedGrid:
    """A grid whose runs can be held up in mid-sweep, so that no test depends on timing."""

    runs = 2 * 2 * 6

    def __init__(self, folder):
        shutil.copy(SOLVERS, folder / "mine.py")
        self.path = folder / "grid.yaml"
        self.path.write_text(
            "instances: {generate: uniform, cities: [15, 30]}\n"
            "grid: [{device: cpu, iterations: 20}, {algorithm: 'mine:gated'}]\n"
            "repetitions: 6\n"
        )
        self._gate = folder / "gate"

    def close(self):
        self._gate.mkdir()

    def open(self):
        if self._gate.exists():  # renamed, since a worker may add to it at any moment
            self._gate.rename(self._gate.with_name(uuid.uuid4().hex))

    def waiting(self):
        """The processes that are held up."""
        return sorted(int(path.name) for path in self._gate.iterdir())


@pytest.fixture(scope="session")
def gated_grid(tmp_path_factory):
    return GatedGrid(tmp_path_factory.mktemp("gated"))


@pytest.fixture(scope="session")
def undisturbed(gated_grid):
    """The gated grid's rows from one worker that nothing happens to."""
    with Driver(gated_grid.path, gated_grid.path.with_name("calm"), "--workers", 1) as driver:
        driver.finish()
        driver.check_nothing_is_left()
    rows = lasting_rows(driver.out)
    assert rows["status"].tolist() == ["ok"] * gated_grid.runs
    return rows


@pytest.fixture
def gate(gated_grid, undisturbed):
    gated_grid.close()
    yield gated_grid
    gated_grid.open()


@pytest.fixture
def pretend_gpus(monkeypatch, gpus):
    gpus("Pretend", "Pretend")
    return install(monkeypatch)
