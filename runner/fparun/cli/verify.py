"""`fparun verify`: runs a results folder's rows again, and names those that differ."""

import os
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from fparun.cli.terminal import ExitStatus, say
from fparun.support.durations import format_duration
from fparun.support.printable import counted, printable

if TYPE_CHECKING:
    from fparun.verification.folder import Difference, Verification

EXAMPLE = "Example: fparun verify results/paper --sample 50"


def verify(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A results folder, or s3:// or gs://.")
    ],
    sample: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Replay only this many rows, drawn at random."),
    ] = None,
    device: Annotated[
        str, typer.Option(metavar="cpu|cuda|auto", help="Where to replay, whatever ran the rows.")
    ] = "cpu",
    run_code: Annotated[
        bool,
        typer.Option(
            "--run-code", help="Also replay custom solvers, by running their code from the folder."
        ),
    ] = False,
) -> None:
    """Measure every stored tour again, and replay the runs of the built-in algorithms.

    Without --run-code, it runs no code from the folder. Exit status 1 names each row that fails.
    """
    from unittest import mock

    from fpaco.cuda.devices import choose_device
    from fpaco.cuda.nvidia import VISIBLE_DEVICES
    from fparun.verification.folder import Verdict, Verification

    chosen, status = choose_device(device).device, ExitStatus.DONE
    # A function that ran on the CPU saw no GPU.
    hidden = {VISIBLE_DEVICES: ""} if chosen == "cpu" else {}
    with TemporaryDirectory(prefix="fparun-") as scratch, mock.patch.dict(os.environ, hidden):
        verification = Verification(folder, chosen, Path(scratch) if run_code else None)
        try:
            for difference in verification.measure():
                _print_difference(difference)
            _replay(verification, sample, chosen)
        except KeyboardInterrupt:
            say("Interrupted; these rows were checked so far.")
            status = ExitStatus.INTERRUPTED
    for verdict in Verdict:
        if count := verification.verdicts[verdict]:
            print(f"{counted(count, 'row')} {verdict}")
    failed = any(verdict.fails for verdict in +verification.verdicts)
    raise typer.Exit(ExitStatus.RUNS_FAILED if failed else status)


def _replay(verification: "Verification", sample: int | None, device: str) -> None:
    from fparun.cli.progress import Description, showing_progress

    positions = verification.sample(sample)
    start = time.monotonic()

    def describe(done: int) -> Description:
        seconds = format_duration(time.monotonic() - start)
        return done / len(positions), f"{done:,} of {len(positions):,} replays in {seconds}"

    if positions:
        hint = "; --sample N takes fewer" if sample is None else ""
        say(f"Replaying {counted(len(positions), 'row')} on {device}{hint}.")
    with showing_progress(describe) as watch:
        for done, difference in enumerate(verification.replay(positions), 1):
            if difference:
                _print_difference(difference)
            watch(done)


def _print_difference(difference: "Difference") -> None:
    row, cause = difference
    line = f"{row['run_id']} ({row['setting']} on {row['instance']}): {cause}"
    print(printable(line), flush=True)
