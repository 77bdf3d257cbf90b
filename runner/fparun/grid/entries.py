"""The entries under `grid:`. Each is checked as a few axes, before they are multiplied out."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from fpaco.algorithm import ANTS, THREADS, Choice, Parameter, Value, checked_value
from fpaco.algorithms import ALGORITHMS
from fpaco.cuda.devices import checked_device
from fpaco.stop import ITERATIONS, STOP_RULES, TARGET_GAP, TIME_LIMIT, Stop
from fparun.grid.axes import axis_size, axis_values, per_city_factors
from fparun.grid.document import Node
from fparun.grid.setting import Option, PerCity, Setting
from fparun.instances.text import quoted
from fparun.solvers.lookup import find_solver
from fparun.solvers.spec import SolverSpec
from fparun.support.durations import parse_duration

FILE_KEYS = ("instances", "grid", "repetitions", "seed", "prove_optima")
DEFAULT_ALGORITHM = "fpaco"
MAX_BATCH = 65_535
"""CUDA's limit on a launch's blocks in y, where `mmas-rwm-bt` has its colonies."""
BATCH = Parameter("batch", "runs that share a launch", 1, MAX_BATCH, integer=True)
MAX_CITIES = Parameter("max_cities", "size of an entry's largest instance", 2, 10**9, integer=True)
GROWING = {parameter.name: parameter for parameter in (ANTS, ITERATIONS, TIME_LIMIT)}
"""The keys that may be given per city."""
FACTOR = Parameter("per_city", "multiple of the city count", 0, 1e9, exclusive=True)
MAX_EXACT_INTEGER = 2**53
_OPTION_KINDS = {bool: "true or false", str: "text", int: "a number", float: "a number"}
_PARAMETERS = {p.name: None for algorithm in ALGORITHMS.values() for p in algorithm.parameters}


class RequestedSetting(NamedTuple):
    """A setting as its entry asks for it, before its device is chosen."""

    setting: Setting
    device: str
    """One of `devices.CHOICES`. Until `placement.place` has run, `setting.device` means nothing."""
    node: Node


@dataclass(frozen=True)
class Entry:
    """The checked axes of one mapping, for one algorithm."""

    node: Node
    solver: SolverSpec
    axes: Mapping[str, list[Any]]
    options: Mapping[str, list[Option]]

    def settings(self) -> Iterator[RequestedSetting]:
        """A setting for each combination of the values of the axes and the options."""
        for shared, options in itertools.product(_product(self.axes), _product(self.options)):
            values = dict(shared)
            device = values.pop("device", "auto")
            if device == "auto" and "threads" in values:
                device = "cpu"
            yield RequestedSetting(self._setting(values, options), device, self.node)

    def _setting(self, values: dict[str, Any], options: dict[str, Option]) -> Setting:
        per_city = {name: value for name, value in values.items() if isinstance(value, PerCity)}
        values |= {name: each.value(cities=1) for name, each in per_city.items()}
        rules = [values.pop(rule.name, None) for rule in STOP_RULES]
        stop = Stop.resolve(self.solver.iterations, *rules)
        parameters = {name: values.pop(name) for name in self.solver.defaults}
        return Setting(self.solver, "cpu", stop, parameters, options, per_city=per_city, **values)


def count_settings(grid: Node) -> int:
    """The settings of all entries, repeats included, with no range written out."""
    total = 0
    for node in grid.items("grid"):
        axes = dict(node.mapping("a grid entry"))
        options = axes.pop("options").mapping("options") if "options" in axes else {}
        pairs = (*axes.items(), *options.items())
        # Single values, and keys that are misplaced, are left for `read_entries` to check.
        total += math.prod(
            axis_size(name, axis)
            for name, axis in pairs
            if not isinstance(axis.content, str) and name not in FILE_KEYS
        )
    return total


def read_entries(grid: Node, base: Path) -> list[Entry]:
    """Checks the entries. Users' modules are looked for first in `base`, the grid's folder."""
    find = cache(partial(find_solver, base=base))
    entries: list[Entry] = []
    for node in grid.items("grid"):
        for key, value in node.mapping("a grid entry").items():
            if key in FILE_KEYS:
                raise value.error(f"{key} is for the whole file; put it at the top, not indented")
        names = node.mapping("a grid entry").get("algorithm", Node(DEFAULT_ALGORITHM, node.place))
        solvers = []
        for name in names.items("algorithm"):
            text = name.word("algorithm")
            with name.error_context():
                solvers.append(find(text))
        own_keys = (name for solver in solvers for name in solver.defaults)
        node.mapping("a grid entry", dict.fromkeys([*KEYS, *own_keys]))
        entries += (_entry(node, solver) for solver in solvers)
    _check_option_kinds(entries)
    return entries


def checked_number(parameter: Parameter, node: Node) -> float:
    value = _number(parameter.name, node)
    with node.error_context():
        return parameter.check(value)


def _checked_parameter(parameter: Parameter | Choice, node: Node) -> Value:
    """The value of an algorithm's parameter: a number, a choice's word, or None for `null`."""
    name = parameter.name
    value = node.word(name) if isinstance(parameter, Choice) else _number(name, node)
    with node.error_context():
        return checked_value(parameter, value)


def _number(name: str, node: Node) -> object:
    if node.content == "":
        raise node.error(f"{name} is empty; give it a value, or leave it out")
    return node.number(name)


def _entry(node: Node, solver: SolverSpec) -> Entry:
    if taken := solver.defaults.keys() & {"algorithm", "options", *_READERS, *FILE_KEYS}:
        raise node.error(
            f"{min(taken)} is a key of every grid; rename that parameter of {solver.name}"
        )
    axes: dict[str, list[Any]] = {name: [value] for name, value in solver.defaults.items()}
    options = {}
    for key, axis in _axes(node):
        if key == "options":
            options = _options(axis, solver)
        elif solver.options is not None and (key in ("batch", "layout") or key not in _READERS):
            raise axis.error(f"{solver.name} gets {key} only if it is under `options:`")
        else:
            with axis.error_context():
                read = _READERS.get(key) or partial(_checked_parameter, solver.parameter(key))
            axes[key] = _distinct(key, axis, partial(_or_per_city, solver, key, read))
    for layout in axes.get("layout", ()):
        with dict(_axes(node))["layout"].error_context():
            solver.check_layout(layout)
    with node.error_context():
        solver.check_threads(max(axes.get("threads", [1])))
        solver.check_options(options)
    return Entry(node, solver, axes, options)


def _options(node: Node, solver: SolverSpec) -> dict[str, list[Option]]:
    if solver.options is None:
        raise node.error(f"{solver.name} takes no options; only a function does")
    return {
        name: _distinct(name, values, partial(checked_option, name))
        for name, values in node.mapping("options").items()
    }


def _axes(entry: Node) -> list[tuple[str, Node]]:
    return [pair for pair in entry.mapping("a grid entry").items() if pair[0] != "algorithm"]


def _distinct(name: str, axis: Node, read: Callable[[Node], Any]) -> list[Any]:
    """An axis's checked values, without repeats."""
    values = map(read, axis_values(name, axis))
    # True equals 1, and must not vanish behind it.
    return list({(type(value), value): value for value in values}.values())


def _or_per_city(
    solver: SolverSpec, name: str, read: Callable[[Node], object], node: Node
) -> object:
    """A value as `read` checks it, or else `{per_city: X}`."""
    if (given := per_city_factors(name, node)) is None:
        return read(node)
    if name not in GROWING:
        raise node.error(f"{name} cannot be given per city; only {', '.join(GROWING)} can")
    factor = _duration(name, given) if name == TIME_LIMIT.name else checked_number(FACTOR, given)
    declared = {p.name: p for p in solver.parameters if isinstance(p, Parameter)}
    per_city = PerCity((GROWING | declared)[name], factor)
    with node.error_context():
        per_city.value(cities=1)
    return per_city


def _product(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def checked_option(name: str, node: Node) -> Option:
    """The value of a function's option."""
    if not name.isidentifier() or name in ("seed", "stop"):
        raise node.error(f"{quoted(name)} cannot be the name of an option")
    value = node.scalar(name)
    if node.content == "":
        raise node.error(f"the option {name} is empty; give it a value, or null")
    if isinstance(value, bool | str | None):
        return value
    if not abs(value) <= (MAX_EXACT_INTEGER if isinstance(value, int) else 1e308):
        raise node.error(f"the option {name} is too large for a number; put it in quotes")
    return int(value) if value == int(value) and abs(value) <= MAX_EXACT_INTEGER else value


def _check_option_kinds(entries: list[Entry]) -> None:
    """Refuses an option with values of two types, since it is stored as one column."""
    kinds: dict[str, str] = {}
    for entry in entries:
        for name, values in entry.options.items():
            for kind in (_OPTION_KINDS[type(value)] for value in values if value is not None):
                if kinds.setdefault(name, kind) != kind:
                    raise entry.node.error(
                        f"the option {name} is both {kinds[name]} and {kind}; "
                        "make all its values one kind, with quotes if need be"
                    )


def _device(node: Node) -> str:
    word = node.word("device")
    with node.error_context():
        return checked_device(word)


def _gpu(node: Node) -> str:
    model = node.word("gpu")
    if not re.fullmatch(r"(?=.*\d)[\w.-]{2,}", model) or model.islower():
        raise node.error(
            f"gpu names a model as Ray does, such as T4, A10G or H100, not {quoted(model)}; "
            "for any GPU, write `device: cuda`"
        )
    return model


def _batch(node: Node) -> float | None:
    return None if node.text("batch") == "auto" else checked_number(BATCH, node)


def _duration(name: str, node: Node) -> float:
    value = node.number(name)
    with node.error_context():
        return parse_duration(str(value) if isinstance(value, bool | None) else value, name)


def _or_null(read: Callable[[Node], float]) -> Callable[[Node], float | None]:
    """A reader that also takes `null`, for the absence of a limit: `target_gap: [null, 1]`."""
    return lambda node: None if node.is_null else read(node)


_READERS: dict[str, Callable[[Node], object]] = {
    "label": lambda node: node.line("a label"),
    "device": _device,
    "gpu": _gpu,
    "batch": _batch,
    "layout": lambda node: node.word("layout"),
    "threads": partial(checked_number, THREADS),
    "max_cities": _or_null(partial(checked_number, MAX_CITIES)),
    "timeout": partial(_duration, "timeout"),
    "iterations": _or_null(partial(checked_number, ITERATIONS)),
    "time_limit": _or_null(partial(_duration, "time_limit")),
    "target_gap": _or_null(partial(checked_number, TARGET_GAP)),
}
KEYS = ("algorithm", "options", *_READERS, *_PARAMETERS)
