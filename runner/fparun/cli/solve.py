"""`fparun solve`: one run on one instance, in this process."""

import sys
import textwrap
from contextlib import ExitStack, nullcontext, redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fpaco.algorithm import Device, Parameters, Value
from fpaco.algorithms import ALGORITHMS, default_algorithm
from fpaco.errors import InputError
from fpaco.stop import Stop
from fparun.cli.parameter_options import named_texts, resolve_options, with_parameter_options
from fparun.cli.terminal import say
from fparun.support.durations import parse_duration
from fparun.support.interrupts import Interrupts

if TYPE_CHECKING:
    from fpaco.search import Progress
    from fparun.solvers.spec import SolverSpec

_ALGORITHM_LIST = "\n".join(
    textwrap.fill(f"{name:15}{algorithm.summary}", width=76, subsequent_indent=" " * 15)
    for name, algorithm in ALGORITHMS.items()
)
# \b keeps the help from joining these lines into a paragraph.
EXAMPLE = (
    f"\b\n{_ALGORITHM_LIST}\n\nExample: fparun solve stops.csv --out route.csv --out route.png"
)


@with_parameter_options
def solve(
    reference: Annotated[
        str,
        typer.Argument(
            metavar="INSTANCE",
            help="A TSPLIB, CSV or NumPy file, a TSPLIB name, or a name such as uniform-50-s1.",
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Write the tour as .tour or .csv, or draw it as .png, .svg or .pdf. Repeatable.",
        ),
    ] = None,
    history: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Write the colony's lengths and pheromone by iteration as .csv, "
            "or draw them as .png, .svg or .pdf. Repeatable.",
        ),
    ] = None,
    algorithm: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="One of the algorithms below, or a custom solver as module:NAME. "
            "[default: fpaco-large, or fpaco for --ants, --layout, --history or its own options]",
        ),
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A parameter of a custom solver. Repeatable."),
    ] = None,
    device: Annotated[str, typer.Option(metavar="auto|cuda|cpu", help="Where to run.")] = "auto",
    layout: Annotated[
        str, typer.Option(metavar="auto|block|wide", help="How the colony is spread over a GPU.")
    ] = "auto",
    threads: Annotated[
        int, typer.Option(metavar="N", help="Spread the run over so many cores of the CPU.")
    ] = 1,
    seed: Annotated[
        int,
        typer.Option(metavar="N", help="With a row's algorithm and seed, that row is replayed."),
    ] = 0,
    iterations: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Stop after so many. [default: the algorithm's, or no limit with a time]",
        ),
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="TIME", help="Stop after so much search: 90, 90s, 20m.")
    ] = None,
    target_gap: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", help="Stop this close to the published optimum."),
    ] = None,
    **parameters: Value,
) -> None:
    """Find a short tour of one instance, and print its route.

    Ctrl-C ends the search early, with the best tour so far.
    """
    from fpaco.solving import SEED, Trial, device_for
    from fparun.cli.progress import describe_search, showing_progress
    from fparun.cli.solve_output import (
        Solved,
        check_destination,
        outcome_of,
        save,
        save_history,
        show,
    )
    from fparun.instances import load_instance
    from fparun.solvers.lookup import find_solver
    from fparun.solvers.runner import SolverCall, run_alone

    for path in out or ():
        check_destination(path, Path(reference))
    for path in history or ():
        check_destination(path, Path(reference), "--history")
        if path.resolve() in map(Path.resolve, out or ()):
            raise InputError(f"--history {path}: --out names this file too")
    instance = load_instance(reference)
    given = {name: value for name, value in parameters.items() if value is not None}
    texts = named_texts(option or ())
    seconds = None if time_limit is None else parse_duration(time_limit, "--time-limit")
    if algorithm is None:
        algorithm = default_algorithm([*given, *texts], layout, history=bool(history)).name
    solver = find_solver(algorithm, Path.cwd())
    if solver.options is not None:
        others = {"history": bool(history), "layout": layout != "auto"}
        if flags := [*given, *filter(others.get, others)]:
            raise InputError(f"{solver.name} is a function; it gets {flags[0]} only as an --option")
        trial = Trial(_function_options(solver, texts), int(SEED.check(seed)))
    else:
        trial = Trial(resolve_options(solver, given | texts), int(SEED.check(seed)))
    solver.check_fit(instance.name, instance.cities, instance.symmetric, trial.parameters, layout)
    stop = Stop.resolve(solver.iterations, iterations, seconds, target_gap)
    chosen = _device(solver, device_for(device, threads), instance.cities)
    call = SolverCall(instance, (trial,), stop, chosen, layout, bool(history), threads)

    with ExitStack() as until_saved:
        # A progress bar would draw over a user's own output, and over the debugger.
        describe = partial(describe_search, stop)
        bar = nullcontext(None) if solver.user_import else showing_progress(describe)
        with bar as progress, redirect_stdout(sys.stderr) if as_json else nullcontext():
            row = run_alone(solver.load(), call, _interruptible(progress, until_saved))
        outcome = outcome_of(row, call.device)
        try:
            show(Solved(solver.name, instance, trial), outcome, as_json=as_json)
        finally:  # Ctrl-C also ends the reader of a pipe
            for path in out or ():
                save(path, instance, outcome)
                say(f"Wrote {path}")
            for path in history or ():
                save_history(path, instance, outcome)
                say(f"Wrote {path}")
        if outcome.stop_reason == "interrupted":
            say("Interrupted; that was the best tour so far.")


def _function_options(solver: "SolverSpec", texts: dict[str, str]) -> Parameters:
    """The options, read as in a grid file."""
    from fparun.grid.document import Node
    from fparun.grid.options import checked_option

    options = {name: checked_option(name, Node(text, "--option")) for name, text in texts.items()}
    solver.check_options(options)
    return options


def _device(solver: "SolverSpec", wanted: str, cities: int) -> Device:
    from fpaco.cuda.devices import checked_device, choose_device

    if not solver.own_gpu_libraries:
        choice = choose_device(wanted, solver, cities)
        if wanted == "auto":
            say(f"Running on {choice.device}: {choice.reason}.")
        return choice.device
    if checked_device(wanted) != "cuda":
        return "cpu"
    if reason := solver.gpu_unavailable_reason():
        raise InputError(f"device cuda: {reason}")
    return "cuda"


def _interruptible(progress: "Progress | None", listening: ExitStack) -> "Progress":
    """Wraps a progress callback, so that a signal ends the search after its current chunk.

    The handler is installed at the first call, and stays until `listening` closes. Before that
    there is no tour to keep, so a signal ends the program at once.
    """
    interrupts = None

    def step(iterations: int, seconds: float) -> None:
        nonlocal interrupts
        interrupts = interrupts or listening.enter_context(Interrupts())
        if progress:
            progress(iterations, seconds)
        if interrupts.received:
            raise StopIteration

    return step
