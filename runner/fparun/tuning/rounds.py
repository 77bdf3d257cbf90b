"""Tuning: a sweep that goes round by round, and leaves out the settings that have lost.

`race.py` has the rules. Nothing of a race is stored but its runs: to resume, it is played again
from the start, and the session skips what is done.
"""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fpaco.errors import InputError
from fpaco.instance import Instance
from fparun.analysis.results import ResultsReader
from fparun.analysis.shared_gpu import SHARING_COLUMNS, without_shared_times
from fparun.analysis.unfinished import JUDGED_COLUMNS, judged
from fparun.errors import SweepError
from fparun.grid import Grid
from fparun.grid.plan import Run, plan_runs
from fparun.grid.setting import Setting
from fparun.grid.writing import narrowed_text
from fparun.storage.layout import WINNER_FILE
from fparun.storage.location import Location
from fparun.storage.records import check_same_grid
from fparun.support.atomic import save_atomically
from fparun.sweeping import Resources, Session, open_session, results_location
from fparun.tuning.race import COLUMNS, MIN_TO_TEST, Race

log = logging.getLogger(__name__)


class InstanceRepetition(NamedTuple):
    """One trial of a race: an instance, and the repetition that gives the seed."""

    instance: Instance
    repetition: int


def tune(
    grid: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    address: str | None = None,
    device: str = "auto",
    workers: int | None = None,
    repetitions: int | None = None,
    max_time: float | str | None = None,
    skip_unavailable: bool = False,
) -> pd.DataFrame:
    """Races a grid file's settings to find the best one, as `fparun tune` does.

    Parameters
    ----------
    grid
        The path of the grid file.
    out
        The results folder, or its `s3://` or `gs://` address; by default `results/` and the grid
        file's stem.
    address
        The Ray cluster to join, as "auto" or "HOST:PORT", or "slurm" for the nodes of this Slurm
        job. By default a private Ray is started on this machine.
    device
        The device of the entries that name none: "auto", "cuda" or "cpu".
    workers
        The most CPU workers, and the most workers of each GPU model. By default, one for each
        core or GPU.
    repetitions
        The runs of each setting on each instance, in place of the grid file's count.
    max_time
        When to stop, as seconds or as text such as "20m". The same call resumes.
    skip_unavailable
        Whether to leave out the entries whose device is not here, instead of refusing the grid.

    Returns
    -------
    pandas.DataFrame
        A row for each setting, the best first. The one whose `outcome` is "winner" is also written
        to `_best.yaml` in the results folder. There is no winner if `max_time` ran out, if every
        setting failed, or if runs met their `time_limit` on a GPU that another program used.

    Raises
    ------
    InputError
        If the grid file or an argument is wrong.
    SweepError
        If the disk or the cluster fails.
    fpaco.DeviceError
        If "auto" finds a GPU that cannot be used.
    KeyboardInterrupt
        On Ctrl-C or SIGTERM, after the finished runs are saved.
    """
    resources = Resources(address, device, workers, max_time, skip_unavailable)
    checked = resources.read_grid(grid, repetitions)
    check_raceable(checked)
    location = race_location(checked, out)
    command = resources.as_call("tune", grid, out, repetitions)
    with open_session(checked, location, resources, command=command) as session:
        race = run_race(checked, location.folder, session)
    session.warn_if_gpu_was_shared()
    return standings_of(race, checked)


def race_location(grid: Grid, out: str | PathLike[str] | None) -> Location:
    """Where a race's results go. The default is refused if it is that of another grid file."""
    location = results_location(grid, out)
    if out is None:
        check_same_grid(location.folder, grid)
    return location


def check_raceable(grid: Grid) -> None:
    """Refuses a grid with one setting, and warns of one with too few runs for a test."""
    if len(grid.settings) < 2:
        raise InputError(
            f"{grid.path}: a race needs at least two settings, and this grid has only "
            f"{grid.settings[0].text}; give a parameter a list, such as `alpha: [1, 2]`"
        )
    if len(grid.instances) * grid.repetitions < MIN_TO_TEST:
        log.warning(
            "With fewer than %d runs of a setting no test can tell settings apart, so the winner "
            "may be luck. Add instances or repetitions.",
            MIN_TO_TEST,
        )


def run_race(grid: Grid, folder: Path, session: Session) -> Race:
    """Runs a race to its end and writes the winner's file.

    It stops early if the session's time ends, or if runs met their time limit on a shared GPU.
    """
    settings = {setting.text: setting for setting in grid.settings}
    trials = _trials(grid)
    race = Race(list(settings), len(trials))
    while numbers := race.next_trials:
        numbered = {trials[number]: number for number in numbers}
        runs = _runs(numbered, [settings[text] for text in race.running], grid.seed)
        session.run(runs, more_to_come=numbers.stop < len(trials))
        if session.out_of_time:
            break
        trial_of = {
            run.id: numbered[InstanceRepetition(run.case.instance, run.repetition)] for run in runs
        }
        rows = _judged_rows(folder, trial_of)
        if rows["cut_short"].any():
            break
        race.record_round(rows)
        log.info("%s", _round_summary(race, len(trials)))
    if race.winner:
        _write_winner(grid, settings[race.winner], folder)
    return race


def standings_of(race: Race, grid: Grid) -> pd.DataFrame:
    """A race's standings, with each setting's label."""
    table = race.standings()
    labels = {setting.text: setting.label or setting.text for setting in grid.settings}
    table.insert(1, "label", table["setting"].map(labels))
    return table


def _trials(grid: Grid) -> list[InstanceRepetition]:
    """The trials in the order of the race, with every instance once before any is repeated.

    The instances are shuffled, because grid files usually list them by size.
    """
    shuffled = sorted(
        grid.instances,
        key=lambda instance: hashlib.sha256(f"{grid.seed} {instance.digest}".encode()).digest(),
    )
    return [
        InstanceRepetition(each, repetition)
        for repetition in range(grid.repetitions)
        for each in shuffled
    ]


def _runs(
    trials: Iterable[InstanceRepetition], settings: Sequence[Setting], seed: int
) -> list[Run]:
    """The runs of these settings on these trials, with each instance's repetitions together."""
    repetitions: dict[Instance, list[int]] = {}
    for trial in trials:
        repetitions.setdefault(trial.instance, []).append(trial.repetition)
    plans = (plan_runs([each], settings, numbers, seed) for each, numbers in repetitions.items())
    return [run for plan in plans for run in plan]


def _judged_rows(folder: Path, trial_of: Mapping[str, int]) -> pd.DataFrame:
    """A row for each of these run ids that has one, with its `trial`."""
    reader = ResultsReader(folder)
    rows = reader.read([*COLUMNS, *JUDGED_COLUMNS, *SHARING_COLUMNS])
    rows = rows.assign(trial=rows["run_id"].map(trial_of)).dropna(subset="trial")
    rows = judged(without_shared_times(rows), reader)
    rows = rows.sort_values(["ok", "trial", "gpu_shared"], ascending=[False, True, True])
    return rows.drop_duplicates("run_id")


def _round_summary(race: Race, trials: int) -> str:
    out = "".join(f", {count:,} {why}" for why, count in sorted(Counter(race.out.values()).items()))
    return f"After {race.trials_run:,} of {trials:,} trials: {len(race.running):,} left{out}."


def _write_winner(grid: Grid, winner: Setting, folder: Path) -> None:
    path = folder / WINNER_FILE
    heading = (
        f"# The winner of a race of the {len(grid.settings):,} settings in {grid.path.name!r}.\n"
    )
    try:
        save_atomically(path, (heading + narrowed_text(grid, winner, folder)).encode())
    except OSError as error:
        raise SweepError(
            f"cannot write {path}: {error.strerror}. The runs are safe; put that right, and run "
            "the same command again"
        ) from None
