"""The command line. Each command has a file, which imports what is heavy only when it runs."""

import logging
import sys
from typing import Annotated

import typer

from fpaco.errors import DeviceError, InputError
from fparun.cli import doctor, init, report, solve, sweep, tune
from fparun.cli.terminal import ExitStatus, say
from fparun.errors import SweepError
from fparun.version import __version__

app = typer.Typer(
    help="Benchmark FP-ACO, an ant-colony solver for the travelling salesman problem.",
    epilog="Example: fparun init && fparun sweep --grid grid.yaml && fparun report results/grid",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(epilog=init.EXAMPLE)(init.init)
app.command(epilog=sweep.EXAMPLE)(sweep.sweep)
app.command(epilog=report.EXAMPLE)(report.report)
app.command(epilog=solve.EXAMPLE)(solve.solve)
app.command(epilog=tune.EXAMPLE)(tune.tune)
app.command(epilog=doctor.EXAMPLE)(doctor.doctor)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fparun {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    for package in ("fpaco", "fparun"):
        logger = logging.getLogger(package)
        logger.handlers = [_SayHandler()]
        logger.setLevel(logging.INFO)
        logger.propagate = False


class _SayHandler(logging.Handler):
    """The libraries speak through `logging`; the command line shows that as plain lines."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


def main() -> None:
    try:
        app()
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(ExitStatus.BAD_INPUT)
    except (DeviceError, SweepError) as error:
        say(f"Error: {error}")
        sys.exit(ExitStatus.RUNS_FAILED)
