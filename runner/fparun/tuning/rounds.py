"""Tuning: a sweep that goes round by round, and leaves out the settings that have lost.

`race.py` has the rules. Nothing of a race is stored but its runs: to resume, it is played again
from the start, and the session skips what is done.
"""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from fpaco.instance import Instance
from fparun.analysis.results import ResultsReader
from fparun.analysis.shared_gpu import SHARING_COLUMNS, without_shared_times
from fparun.analysis.unfinished import JUDGED_COLUMNS, judged
from fparun.grid import Grid
from fparun.grid.plan import Run, plan_runs
from fparun.grid.setting import Setting
from fparun.storage.location import Location
from fparun.storage.records import check_same_grid
from fparun.sweeping import Resources, Session, open_session, results_location
from fparun.tuning.planning import InstanceRepetition, plan_race
from fparun.tuning.race import COLUMNS, Race
from fparun.tuning.winner import write_winner

log = logging.getLogger(__name__)


def tune(
    grid: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    address: str | None = None,
    device: str = "auto",
    workers: int | None = None,
    repetitions: int | None = None,
    budget: int | None = None,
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
    budget
        The most runs of the race, counting those that the folder already has. By default, a third
        of the full sweep's, but enough for 16 settings to run every trial.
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
    race, trials = plan_race(checked, budget)
    location = race_location(checked, out)
    command = resources.as_call("tune", grid, out, repetitions=repetitions, budget=budget)
    with open_session(checked, location, resources, command=command) as session:
        run_race(race, trials, checked, location, session)
    session.warn_if_gpu_was_shared()
    return standings_of(race, checked)


def race_location(grid: Grid, out: str | PathLike[str] | None) -> Location:
    """Where a race's results go. The default is refused if it is that of another grid file."""
    location = results_location(grid, out)
    if out is None:
        check_same_grid(location.folder, grid)
    return location


def run_race(
    race: Race,
    trials: Sequence[InstanceRepetition],
    grid: Grid,
    location: Location,
    session: Session,
) -> None:
    """Runs a race to its end and writes the winner's file.

    It stops early if the session's time ends, or if runs met their time limit on a shared GPU.
    """
    settings = {setting.text: setting for setting in grid.settings}
    while numbers := race.next_trials:
        numbered = {trials[number]: number for number in numbers}
        runs = _runs(numbered, [settings[text] for text in race.running], grid.seed)
        session.run(runs, more_to_come=numbers.stop < len(trials))
        if session.out_of_time:
            break
        trial_of = {
            run.id: numbered[InstanceRepetition(run.case.instance, run.repetition)] for run in runs
        }
        rows = _judged_rows(location.folder, trial_of)
        if rows["cut_short"].any():
            break
        race.record_round(rows)
        log.info("%s", _round_summary(race, len(trials)))
    if race.winner:
        write_winner(grid, settings[race.winner], location)


def standings_of(race: Race, grid: Grid) -> pd.DataFrame:
    """A race's standings, with each setting's label."""
    table = race.standings()
    labels = {setting.text: setting.label or setting.text for setting in grid.settings}
    table.insert(1, "label", table["setting"].map(labels))
    return table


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
