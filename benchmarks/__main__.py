"""The benchmark command. Each benchmark is a module with one command function."""

import typer

from benchmarks.large import large
from benchmarks.scale import scale
from benchmarks.speed import growth, speed
from benchmarks.startup import startup
from benchmarks.threads import threads

app = typer.Typer(
    help="Measure fparun on this machine. Nothing else should be running.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
)
app.command()(speed)
app.command()(growth)
app.command()(threads)
app.command()(startup)
app.command()(scale)
app.command()(large)

app()
