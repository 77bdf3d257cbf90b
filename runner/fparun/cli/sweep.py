"""`fparun sweep`, and the options that it shares with any command that runs a grid."""

import shlex
import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fparun.cli.terminal import ExitStatus, say
from fparun.support.durations import format_duration
from fparun.support.printable import counted

if TYPE_CHECKING:
    from fparun.grid import Grid
    from fparun.scheduler.progress import SweepProgress
    from fparun.storage.location import Location
    from fparun.sweeping import Resources, Session

EXAMPLE = "Example: fparun sweep --grid grid.yaml --repetitions 3 --max-time 10m"

GridOption = Annotated[Path, typer.Option(metavar="FILE", help="The grid file.")]
OutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The results folder, or s3:// or gs://; by default results/ and the file's stem.",
    ),
]
AddressOption = Annotated[
    str | None,
    typer.Option(
        metavar="auto|slurm|HOST:PORT", help="Use this Ray cluster, or this Slurm job's nodes."
    ),
]
DeviceOption = Annotated[
    str, typer.Option(metavar="auto|cuda|cpu", help="The device of the entries that name none.")
]
WorkersOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="At most this many CPU workers, and of each GPU model."),
]
RepetitionsOption = Annotated[
    int | None, typer.Option(metavar="N", help="Overrides the grid file's count.")
]
MaxTimeOption = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Stop after this long, such as 90s or 2h; it can be resumed."
    ),
]
SkipUnavailableOption = Annotated[
    bool, typer.Option("--skip-unavailable", help="Leave out entries whose device is not here.")
]

MAX_LISTED_GPUS = 8


def sweep(
    grid: GridOption,
    out: OutOption = None,
    address: AddressOption = None,
    device: DeviceOption = "auto",
    workers: WorkersOption = None,
    repetitions: RepetitionsOption = None,
    max_time: MaxTimeOption = None,
    skip_unavailable: SkipUnavailableOption = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the runs and their worker time, but run none.")
    ] = False,
) -> None:
    """Run every setting of a grid file on every instance, into Parquet files.

    The same command again runs only what is missing, has failed, or shared its GPU with another
    program.
    """
    since = time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    from fparun.sweeping import Resources, results_location

    resources = Resources(address, device, workers, max_time, skip_unavailable, since)
    checked = resources.read_grid(grid, repetitions)
    location = results_location(checked, out)
    if dry_run:
        _show_plan(checked, location)
    else:
        raise typer.Exit(_run(checked, location, resources))


def _show_plan(grid: "Grid", location: "Location") -> None:
    from fparun.cli.sweep_output import print_forecasts, print_plan
    from fparun.grid.plan import missing_runs
    from fparun.scheduler.forecast import forecast
    from fparun.storage.index import FolderIndex
    from fparun.sweeping import runs_of

    runs = runs_of(grid)
    index = FolderIndex(location.preview(), grid)
    missing = missing_runs(runs, index.finished)
    print_plan(runs, missing)
    print(f"{format_size(grid)}; {len(missing):,} to do in {location}")
    if shared := index.shared and sum(run.id in index.shared for run in missing):
        print(f"{shared:,} of them ran while another program computed on the GPU, and run again.")
    print_forecasts(forecast(missing, list(index.descriptions)))


def _run(grid: "Grid", location: "Location", resources: "Resources") -> ExitStatus:
    from fparun.cli.progress import describe_sweep, showing_progress
    from fparun.cli.sweep_output import print_summary
    from fparun.sweeping import open_session, runs_of

    runs = runs_of(grid)
    try:
        with (
            showing_progress(describe_sweep) as watch,
            open_session(grid, location, resources, watch, command=typed_command()) as session,
        ):
            say(f"{format_size(grid)}, into {location}")
            session.run(runs)
    except KeyboardInterrupt:
        saved = location.where_saved()
        say(f"Interrupted. What was finished is in {saved}; the same command resumes the sweep.")
        return ExitStatus.INTERRUPTED
    print_summary(runs, location.folder)
    return _conclude(session, len(runs), location, time.monotonic() - resources.since)


def _conclude(session: "Session", planned: int, location: "Location", seconds: float) -> ExitStatus:
    """Prints how the sweep ended and what to do next, and returns the exit status."""
    progress = session.progress
    if not progress.total:
        say(f"Nothing to do: {counted(planned, 'run')} done before.")
    else:
        earlier = f", and {planned - progress.total:,} before" if planned > progress.total else ""
        say(f"{counted(progress.ok, 'run')} done in {format_duration(seconds)}{earlier}.")
    _say_gpu_shares(progress)
    session.warn_if_gpu_was_shared()
    say_failures(progress, location)
    if session.out_of_time:
        left = counted(progress.total - progress.ended, "run")
        say(f"Stopped by --max-time with {left} left; the same command resumes the sweep.")
        return ExitStatus.OUT_OF_TIME
    if progress.failed or progress.cancelled:
        return ExitStatus.RUNS_FAILED
    say(f"Next: {_report_command(location)}")
    return ExitStatus.DONE


def _say_gpu_shares(progress: "SweepProgress") -> None:
    """Prints the share of each GPU's time that went into searching. Of many, it gives the range."""
    shares = {
        card: min(1.0, used.searching / used.held)
        for card, used in sorted(progress.cards.items())
        if used.held
    }
    if len(shares) <= MAX_LISTED_GPUS:
        for card, share in shares.items():
            say(f"GPU {card} spent {share:.0%} of its time searching.")
    else:
        least = min(shares, key=shares.__getitem__)
        say(
            f"The {len(shares):,} GPUs spent {sum(shares.values()) / len(shares):.0%} of their "
            f"time searching: from {shares[least]:.0%}, on {least}, to {max(shares.values()):.0%}."
        )


def say_failures(progress: "SweepProgress", location: "Location") -> None:
    """Prints how many runs failed or were cancelled, and where to find the causes."""
    if progress.failed:
        say(f"{progress.failed:,} failed; the same command tries again.")
        say(f"The causes are in the `error` column, and in: {_report_command(location)}")
    if progress.cancelled:
        say(f"{progress.cancelled:,} were not run, for the reason given above.")


def format_size(grid: "Grid") -> str:
    """A grid's size in words: instances x settings x repetitions = runs."""
    instances, settings = len(grid.instances), len(grid.settings)
    factors = {"instance": instances, "setting": settings, "repetition": grid.repetitions}
    product = " x ".join(counted(count, noun) for noun, count in factors.items())
    if beyond := (instances * settings - grid.cases) * grid.repetitions:
        product += f", less {beyond:,} past max_cities"
    return f"{product} = {counted(grid.cases * grid.repetitions, 'run')}"


def typed_command() -> str:
    return shlex.join(["fparun", *sys.argv[1:]])


def _report_command(location: "Location") -> str:
    return f"fparun report {shlex.quote(str(location))}"
