"""The output of `fparun solve`: a summary or JSON, and files of the tour."""

import io
import json
import logging
import os
import shutil
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpaco.arrays import Cities
from fpaco.errors import InputError
from fpaco.instance import Instance
from fpaco.search import ColonyHistory, Outcome, Trace
from fpaco.solving import Trial
from fparun.gaps import gap_percent
from fparun.instances import tours
from fparun.instances.forbidden import ADVICE, count_forbidden_edges
from fparun.support.atomic import save_atomically
from fparun.support.printable import counted, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

PICTURES = (".png", ".svg", ".pdf")
SUFFIXES = (".tour", ".csv", *PICTURES)
HISTORY_SUFFIXES = (".csv", *PICTURES)
MAX_CITIES_SHOWN = 1_000
ARROW = " -> "
LABEL_WIDTH = 8


class Solved(NamedTuple):
    """What was run: the solver's name, the instance, and the parameters and seed."""

    algorithm: str
    instance: Instance
    trial: Trial


def outcome_of(row: dict[str, Any], device: str) -> Outcome:
    """The outcome that a runner's row stands for."""
    return Outcome(
        tour=row["tour"],
        length=row["best_length"],
        iterations_done=row["iterations_done"] or 0,
        stop_reason=row["stop_reason"],
        trace=Trace(*(np.array(row[f"trace_{n}"]) for n in ("iteration", "seconds", "length"))),
        seconds=row["seconds"],
        setup_seconds=row["setup_seconds"],
        device=device,
        layout=row.get("layout"),
        **{name: row.get(name) for name in ColonyHistory._fields},
    )


def check_destination(path: Path, source: Path, option: str = "--out") -> None:
    """Refuses an output path that cannot be written, so that no search is wasted on it."""
    suffixes = SUFFIXES if option == "--out" else HISTORY_SUFFIXES
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{option} {path}: the name must end in one of {', '.join(suffixes)}")
    if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise InputError(f"{option} {path}: {path.parent} is not a folder that can be written to")
    with suppress(OSError):
        if path.is_dir():
            raise InputError(f"{option} {path}: this is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{option} {path}: this file is read-only")
        if path.samefile(os.path.expanduser(source)):  # noqa: PTH111 (as in `load_instance`)
            raise InputError(f"{option} {path}: this would overwrite the instance")


def show(solved: Solved, outcome: Outcome, *, as_json: bool) -> None:
    """Prints the result. Characters that the output's encoding lacks become question marks."""
    text = json.dumps(_record(solved, outcome)) if as_json else _summary(solved, outcome)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)
    if count := count_forbidden_edges(solved.instance, outcome.tour):
        edges = counted(count, "forbidden edge")
        log.warning("This tour takes %s, so it is no route. %s", edges, ADVICE)


def save(path: Path, instance: Instance, outcome: Outcome) -> None:
    """Writes the tour in the format that the path's suffix names."""
    tour, suffix = _from_first_city(outcome.tour), path.suffix.lower()
    if suffix in PICTURES:
        data = _picture(instance, outcome, suffix)
    elif suffix == ".csv":
        data = tours.as_csv(instance, tour).encode("utf-8-sig")  # Excel needs the BOM
    else:
        data = tours.as_tsplib(instance, tour).encode()
    _write(path, data, "--out")


def save_history(path: Path, instance: Instance, outcome: Outcome) -> None:
    """Writes the colony's history in the format that the path's suffix names."""
    from fparun.cli.history_output import history_figure, history_table

    colony = ColonyHistory(*(getattr(outcome, name) for name in ColonyHistory._fields))
    if (suffix := path.suffix.lower()) == ".csv":
        data = history_table(colony)
    else:
        figure = history_figure(instance, colony, outcome.tour)
        figure.suptitle(_title(instance, outcome), parse_math=False)
        data = _rendered(figure, suffix)
    _write(path, data, "--history")


def _write(path: Path, data: bytes, option: str) -> None:
    try:
        save_atomically(path, data)
    except OSError as error:
        raise InputError(f"{option} {path}: cannot write it: {error.strerror}") from None


def _record(solved: Solved, outcome: Outcome) -> dict[str, object]:
    _, instance, trial = solved
    return {
        "instance": instance.name,
        "cities": instance.cities,
        "length": outcome.length,
        "optimum": instance.optimum,
        "best_known": instance.best_known,
        "gap_percent": gap_percent(outcome.length, instance.optimum),
        "forbidden_edges": count_forbidden_edges(instance, outcome.tour),
        "algorithm": solved.algorithm,
        "parameters": trial.parameters,
        "seed": trial.seed,
        "device": outcome.device,
        "stop_reason": outcome.stop_reason,
        "iterations_done": outcome.iterations_done,
        "best_iteration": outcome.best_iteration,
        "seconds": outcome.seconds,
        "setup_seconds": outcome.setup_seconds,
        "tour": outcome.tour.tolist(),
        "route": _route(instance, outcome),
    }


def _summary(solved: Solved, outcome: Outcome) -> str:
    instance = solved.instance
    length = _length(instance, outcome)
    gap = gap_percent(outcome.length, instance.optimum)
    if gap == 0:
        length += ", which is the optimum"
    elif instance.optimum:
        length += f", {gap:.3g}% above the optimum of {tours.format_length(instance.optimum)}"
    elif instance.best_known:
        length += _beside_best_known(outcome.length, instance.best_known)
    search = (
        f"{solved.algorithm} on {outcome.device}, seed {solved.trial.seed}, {outcome.seconds:.2f} s"
    )
    if outcome.iterations_done:
        search += f", best at iteration {outcome.best_iteration:,} of {outcome.iterations_done:,}"
    route = "too long to show; use --out or --json"
    if instance.cities <= MAX_CITIES_SHOWN:
        route = _wrapped(list(map(printable, _route(instance, outcome))))
    facts = {"Length": length, "Search": search, "Route": route}
    lines = (f"{label:{LABEL_WIDTH}}{fact}" for label, fact in facts.items())
    return "\n".join([f"{printable(instance.name)}, {instance.cities:,} cities", *lines])


def _beside_best_known(length: float, best_known: float) -> str:
    gap = gap_percent(length, best_known)
    if not gap:
        return ", which is the best known"
    side = "above" if gap > 0 else "below"
    return f", {abs(gap):.3g}% {side} the best known of {tours.format_length(best_known)}"


def _wrapped(names: list[str]) -> str:
    """The closed route, wrapped to the terminal's width with no break inside a city's name."""
    width = shutil.get_terminal_size().columns - LABEL_WIDTH - len(ARROW)
    lines = [names[0]]
    for name in [*names[1:], names[0]]:
        if len(lines[-1] + ARROW + name) <= width:
            lines[-1] += ARROW + name
        else:
            lines.append(name)
    return f"{ARROW.rstrip()}\n{'':{LABEL_WIDTH}}".join(lines)


def _picture(instance: Instance, outcome: Outcome, suffix: str) -> bytes:
    from matplotlib.figure import Figure

    from fparun.instances.drawing import draw_tour

    figure = Figure(figsize=(8, 8), dpi=200, layout="constrained")
    axes = figure.subplots()
    draw_tour(axes, instance, outcome.tour)
    axes.set_title(_title(instance, outcome), parse_math=False)
    return _rendered(figure, suffix)


def _title(instance: Instance, outcome: Outcome) -> str:
    return f"{instance.name}: {instance.cities:,} cities, length {_length(instance, outcome)}"


def _rendered(figure: "Figure", suffix: str) -> bytes:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=suffix.removeprefix("."))
    return picture.getvalue()


def _length(instance: Instance, outcome: Outcome) -> str:
    return tours.format_length(outcome.length) + (" km" if instance.metric.spherical else "")


def _route(instance: Instance, outcome: Outcome) -> list[str]:
    names = tours.city_names(instance)
    return [names[city] for city in _from_first_city(outcome.tour)]


def _from_first_city(tour: Cities) -> Cities:
    """Rotates a tour to start at the instance's first city, which is often the depot."""
    return np.roll(tour, -int(tour.argmin()))
