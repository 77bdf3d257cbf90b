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
from fparun.grid.axes import axis_size, distinct_values, per_city_factors
from fparun.grid.document import Node
from fparun.grid.options import check_option_kinds, option_value, read_options
from fparun.grid.sampling import Distribution, is_sampled, read_distribution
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
SAMPLES = Parameter("samples", "settings that an entry draws", 1, 10**9, integer=True)
GROWING = {parameter.name: parameter for parameter in (ANTS, ITERATIONS, TIME_LIMIT)}
"""The keys that may be given per city."""
FACTOR = Parameter("per_city", "multiple of the city count", 0, 1e9, exclusive=True)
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
    options: Mapping[str, list[Option | Distribution]]
    samples: int

    def settings(self, seed: int) -> Iterator[RequestedSetting]:
        """A setting for each sample, in each combination of the listed values and options."""
        for listed, listed_options, sample in itertools.product(
            _product(self.axes), _product(self.options), range(self.samples)
        ):
            values = _drawn(
                listed, seed, sample, lambda key, x: self.solver.parameter(key).check(x)
            )
            options = _drawn(listed_options, seed, sample, lambda _, x: option_value(x))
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
        total += _samples(node) * math.prod(
            axis_size(name, axis)
            for name, axis in pairs
            if not (isinstance(axis.content, str) or name in FILE_KEYS or is_sampled(axis))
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
    check_option_kinds((entry.node, entry.options) for entry in entries)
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
    if taken := solver.defaults.keys() & {*_ENTRY_KEYS, *FILE_KEYS}:
        raise node.error(
            f"{min(taken)} is a key of every grid; rename that parameter of {solver.name}"
        )
    axes: dict[str, list[Any]] = {name: [value] for name, value in solver.defaults.items()}
    options = {}
    for key, axis in _axes(node):
        if key == "options":
            options = read_options(axis, solver)
        elif solver.options is not None and (key in ("batch", "layout") or key not in _READERS):
            raise axis.error(f"{solver.name} gets {key} only if it is under `options:`")
        else:
            axes[key] = _axis(key, axis, solver)
    for layout in axes.get("layout", ()):
        with dict(_axes(node))["layout"].error_context():
            solver.check_layout(layout)
    with node.error_context():
        solver.check_threads(max(axes.get("threads", [1])))
        solver.check_options(options)
    _check_samples(node, [*axes.values(), *options.values()])
    return Entry(node, solver, axes, options, _samples(node))


def _axes(entry: Node) -> list[tuple[str, Node]]:
    pairs = entry.mapping("a grid entry").items()
    return [pair for pair in pairs if pair[0] not in ("algorithm", SAMPLES.name)]


def _axis(key: str, axis: Node, solver: SolverSpec) -> list[Any]:
    """The checked values of a key. A sampled parameter has one, its `Distribution`."""
    if (read := _READERS.get(key)) is None:
        with axis.error_context():
            parameter = solver.parameter(key)
        read = partial(_checked_parameter, parameter)
        if is_sampled(axis):
            if isinstance(parameter, Choice):
                raise axis.error(f"{key} cannot be sampled; list values of {parameter.allowed}")
            return [read_distribution(key, axis, read, integer=parameter.integer)]
    return distinct_values(key, axis, partial(_or_per_city, solver, key, read))


def _samples(entry: Node) -> int:
    node = entry.mapping("a grid entry").get(SAMPLES.name)
    return 1 if node is None else int(checked_number(SAMPLES, node))


def _check_samples(entry: Node, axes: list[list[Any]]) -> None:
    """Refuses sampled axes without `samples`, and `samples` without any."""
    sampled = [axis[0].key for axis in axes if axis and isinstance(axis[0], Distribution)]
    samples = entry.mapping("a grid entry").get(SAMPLES.name)
    if sampled and samples is None:
        raise entry.error(f"{sampled[0]} is sampled, so this entry needs a count: `samples: 50`")
    if samples is not None and not sampled:
        raise samples.error(
            "samples needs a key to draw, such as `beta: {uniform: [1, 6]}`; "
            "for several seeds, give `repetitions` at the top"
        )


def _drawn(
    values: Mapping[str, Any], seed: int, sample: int, normalise: Callable[[str, float], object]
) -> dict[str, Any]:
    """The values with each `Distribution` drawn, as if that number had been typed."""
    return {
        key: normalise(key, value.draw(seed, sample)) if isinstance(value, Distribution) else value
        for key, value in values.items()
    }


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
_ENTRY_KEYS = ("algorithm", "options", SAMPLES.name, *_READERS)
KEYS = (*_ENTRY_KEYS, *_PARAMETERS)
