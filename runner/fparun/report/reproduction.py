"""The commands that check and repeat an experiment from its results folder, wherever that is."""

import glob
import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from fparun.report.data import ReportData
from fparun.report.provenance import Passage
from fparun.solvers.stored import built_in
from fparun.storage.layout import GRIDS, SOURCES
from fparun.storage.records import SweepRecord, read_records
from fparun.storage.solver_records import read_kept_solvers

MAX_SWEEPS = 10
AGAIN = "again"
"""The folder in which the experiment is repeated."""
# As the command line or a Python call has them. Other options do not decide which runs are made.
_OPTION = re.compile(r"(?:--|, )(repetitions|device|budget)[ =]'?(\w+)")


def reproduction(data: ReportData) -> Iterator[Passage]:
    """How to check the rows, and how to run the experiment again."""
    folders = [folder.resolve() for folder in data.runs.reader.folders]
    if not folders:
        return
    custom = not all(map(built_in, data.runs.series["algorithm"]))
    text = (
        "Run these beside the results folder. With no GPU, this runs the rows again and compares "
        "their tours."
    )
    if custom:
        text += (
            " It runs the custom solvers' code from the folder, so trust that first. It names any "
            "data file that they need."
        )
    flags = ["--run-code"] if custom else []
    yield Passage(text, [shlex.join(["fparun", "verify", each.name, *flags]) for each in folders])

    sweeps = dict.fromkeys(
        commands
        for folder in folders
        for record in read_records(folder)
        if record.runs and (commands := tuple(_repeating(record, folder)))
    )
    if sweeps:
        last = f" These are the last {MAX_SWEEPS} sweeps." if len(sweeps) > MAX_SWEEPS else ""
        text = (
            f"These commands repeat the experiment, times included, in a new folder {AGAIN}. Put "
            f"any instance files and data files there, as they lay beside the grid file.{last}"
        )
        lines = [command for sweep in list(sweeps)[-MAX_SWEEPS:] for command in sweep]
        yield Passage(text, [f"mkdir -p {AGAIN}", *lines])


def _repeating(record: SweepRecord, folder: Path) -> Iterator[str]:
    """The commands that repeat a recorded one, or none if its grid file is not known."""
    original = Path(record.grid)
    pattern = glob.escape(record.grid_copy or original.stem) + ("" if record.grid_copy else "-*")
    copies = list((folder / GRIDS).glob(pattern))
    if len(copies) != 1:
        return
    kept = read_kept_solvers(folder)
    codes = (kept[key].codes[-1] for key in record.revisions.items() if key in kept)
    for code in dict.fromkeys(codes):
        yield shlex.join(["cp", "-R", f"./{folder.name}/{SOURCES}/{code}/.", AGAIN])
    grid = f"{AGAIN}/{original.name}"
    yield shlex.join(["cp", f"./{folder.name}/{GRIDS}/{copies[0].name}", grid])
    verb = "tune" if re.match(r"fparun[ .]tune", record.command) else "sweep"
    options = [
        word for name, value in _OPTION.findall(record.command) for word in (f"--{name}", value)
    ]
    yield shlex.join(["fparun", verb, "--grid", grid, "--out", f"{AGAIN}/{folder.name}", *options])
