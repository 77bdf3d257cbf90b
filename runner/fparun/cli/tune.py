"""`fparun tune`: races the settings of a grid file."""

import shlex
import signal
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fparun.cli import sweep
from fparun.cli.terminal import ExitStatus, say
from fparun.support.durations import format_duration
from fparun.support.printable import counted

if TYPE_CHECKING:
    import pandas as pd

    from fparun.grid import Grid
    from fparun.storage.location import Location
    from fparun.sweeping import Resources, Session
    from fparun.tuning.planning import InstanceRepetition
    from fparun.tuning.race import Race

EXAMPLE = "Example: fparun init tuning && fparun tune --grid tuning.yaml"
MAX_LINES = 15


def tune(
    grid: sweep.GridOption,
    out: sweep.OutOption = None,
    address: sweep.AddressOption = None,
    device: sweep.DeviceOption = "auto",
    workers: sweep.WorkersOption = None,
    repetitions: sweep.RepetitionsOption = None,
    budget: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The most runs of the race. By default, a third of a large grid's full sweep.",
            show_default=False,
        ),
    ] = None,
    max_time: sweep.MaxTimeOption = None,
    skip_unavailable: sweep.SkipUnavailableOption = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the grid and count its runs, but run nothing.")
    ] = False,
) -> None:
    """Find the best setting of a grid file by a race, in a fraction of the full sweep's runs.

    The winner is written as the grid file _best.yaml in the results folder, which measures it on
    new seeds. The same command again resumes the race.
    """
    since = time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    from fparun.sweeping import Resources
    from fparun.tuning.planning import plan_race
    from fparun.tuning.rounds import race_location

    resources = Resources(address, device, workers, max_time, skip_unavailable, since)
    checked = resources.read_grid(grid, repetitions)
    race, trials = plan_race(checked, budget)
    location = race_location(checked, out)
    if dry_run:
        print(_plan(race, checked, location))
    else:
        raise typer.Exit(_run(race, trials, checked, location, resources))


def _plan(race: "Race", grid: "Grid", location: "Location") -> str:
    size = sweep.format_size(grid)
    return f"{size}; the race takes at most {race.budget:,} of them, into {location}"


def _run(
    race: "Race",
    trials: "list[InstanceRepetition]",
    grid: "Grid",
    location: "Location",
    resources: "Resources",
) -> ExitStatus:
    from fparun.cli.progress import describe_sweep, showing_progress
    from fparun.sweeping import open_session
    from fparun.tuning.rounds import run_race, standings_of

    try:
        with (
            showing_progress(describe_sweep) as watch,
            open_session(
                grid, location, resources, watch, command=sweep.typed_command()
            ) as session,
        ):
            say(_plan(race, grid, location))
            run_race(race, trials, grid, location, session)
    except KeyboardInterrupt:
        saved = location.where_saved()
        say(f"Interrupted. What was finished is in {saved}; the same command resumes the race.")
        return ExitStatus.INTERRUPTED
    if race.trials_run:
        _print_standings(standings_of(race, grid))
    spent = format_duration(time.monotonic() - resources.since)
    say(f"{counted(session.progress.ok, 'run')} done in {spent}.")
    return _conclude(race, session, grid, location)


def _print_standings(standings: "pd.DataFrame") -> None:
    from fparun.cli.table import format_number, print_table

    lines = [
        [
            row["label"],
            row["outcome"],
            f"{row['runs']:,}",
            format_number(row["mean_gap_percent"], ".2f"),
            format_number(row["mean_gap_difference"], "+.2f"),
            format_number(row["time_ratio"], ".2f"),
        ]
        for row in standings.head(MAX_LINES).to_dict("records")
    ]
    header = ["setting", "outcome", "runs", "gap %", "gap vs first", "time vs first"]
    print_table(header, lines, text_columns=2)
    if len(standings) > MAX_LINES:
        print(f"... and {len(standings) - MAX_LINES:,} more.")


def _conclude(race: "Race", session: "Session", grid: "Grid", location: "Location") -> ExitStatus:
    """Prints how the race ended and what to do next, and returns the exit status."""
    from fparun.storage.layout import WINNER_FILE

    session.warn_if_gpu_was_shared()
    sweep.say_failures(session.progress, location)
    if session.out_of_time:
        say("Stopped by --max-time with no winner yet; the same command resumes the race.")
        return ExitStatus.OUT_OF_TIME
    if race.next_trials:
        say("Stopped with no winner yet: a time_limit on a shared GPU gives no fair tours.")
        return ExitStatus.RUNS_FAILED
    if race.winner is None:
        say("There is no winner: every setting failed.")
        return ExitStatus.RUNS_FAILED
    share = race.runs / (grid.cases * grid.repetitions)
    say(f"The winner, after {race.runs:,} runs ({share:.0%} of the full sweep): {race.winner}")
    path = location.folder / WINNER_FILE
    # A folder of its own keeps the new runs apart from those that chose the winner.
    command = shlex.join(
        ["fparun", "sweep", "--grid", str(path), "--out", f"{location}/{path.stem}"]
    )
    solver = next(each.solver for each in grid.settings if each.text == race.winner)
    if solver.code and solver.code.root != Path.cwd():
        # The solver's module is beside the grid file, and the winner's file is elsewhere.
        command = f"PYTHONPATH={shlex.quote(str(solver.code.root))} {command}"
    say(f"Next: {command}")
    failures = session.progress.failed or session.progress.cancelled
    return ExitStatus.RUNS_FAILED if failures else ExitStatus.DONE
