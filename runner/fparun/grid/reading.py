"""Reads and checks a whole grid file, the cheap checks first, before any worker starts."""

import math
import time
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fpaco.algorithm import Parameter
from fpaco.errors import InputError
from fpaco.instance import Instance
from fpaco.solving import SEED
from fparun.grid import entries
from fparun.grid.document import Node, read_document
from fparun.grid.entries import RequestedSetting, checked_number, count_settings, read_entries
from fparun.grid.listed_instances import ListedInstance, list_instances, load_listed
from fparun.grid.placement import Placement, place
from fparun.grid.setting import PerCity, Setting

MAX_RUNS = 10_000_000
MAX_SETTINGS = 100_000
REPETITIONS = Parameter(
    "repetitions", "runs of a setting on an instance", 1, MAX_RUNS, integer=True
)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Grid:
    """A checked grid file. Every setting runs `repetitions` times on each instance in its reach."""

    path: Path
    text: str
    instances: tuple[Instance, ...]
    settings: tuple[Setting, ...]
    repetitions: int
    seed: int
    listing: tuple[ListedInstance, ...]
    """The instances as the file names them, with globs and generators written out."""
    prove_optima: bool

    @property
    def cases(self) -> int:
        """The number of pairs of a setting and an instance that it runs on."""
        sizes = sorted(instance.cities for instance in self.instances)
        return sum(bisect_right(sizes, each.max_cities or math.inf) for each in self.settings)


def read_grid(
    path: Path, placement: Placement, repetitions: int | None = None, deadline: float = math.inf
) -> Grid:
    """Reads a grid file. Raises `InputError` with the line of any mistake.

    `repetitions` overrides the file's, and proofs of optima end at the monotonic `deadline`.
    """
    root, text = read_document(path)
    keys = _top_level(root)
    count = _integer(keys, REPETITIONS, default=1)
    if repetitions is not None:
        count = int(REPETITIONS.check(repetitions))
    seed = _integer(keys, SEED, default=0)
    prove = _flag(keys, "prove_optima")
    grid = keys.get("grid", Node({}, root.place))
    listing = list_instances(keys["instances"], path.parent)
    size = count_settings(grid)
    _check_size(len(listing), size, count, grid)

    axes = read_entries(grid, path.parent)
    requests = place((request for entry in axes for request in entry.settings(seed)), placement)
    instances = load_listed(listing, path.parent, _fit_check(requests))
    _check_size(len(instances), size, count, grid)  # a file may hold many
    smallest = min(instance.cities for instance in instances)
    if not any(request.setting.runs_on(smallest) for request in requests):
        raise grid.error(f"max_cities leaves out every instance; the smallest has {smallest:,}")
    if prove:
        from fparun.instances.proving import with_proved_optima

        instances = with_proved_optima(instances, deadline)
    # Past the deadline nothing runs, and a resumed sweep goes on with the proofs.
    if not prove or time.monotonic() < deadline:
        _check_targets(requests, instances)
    settings = tuple(request.setting for request in requests)
    return Grid(path, text, tuple(instances), settings, count, seed, tuple(listing), prove)


def _top_level(root: Node) -> dict[str, Node]:
    for key, node in root.mapping("a grid file").items():
        if key in entries.KEYS:
            raise node.error(f"{key} belongs under `grid:`, indented")
    keys = root.mapping("a grid file", entries.FILE_KEYS)
    if "seed" in keys and not isinstance(keys["seed"].content, str):
        raise keys["seed"].error("seed is a single value; `repetitions: 10` runs ten seeds")
    if "instances" not in keys:
        raise root.error("instances is missing; `fparun init` writes an example")
    return keys


def _integer(keys: dict[str, Node], parameter: Parameter, default: int) -> int:
    node = keys.get(parameter.name)
    return default if node is None else int(checked_number(parameter, node))


def _flag(keys: dict[str, Node], name: str) -> bool:
    if name not in keys:
        return False
    word = keys[name].text(name)
    if word.lower() not in _FLAGS:
        raise keys[name].error(f"{name} must be true or false, not {word!r}")
    return _FLAGS[word.lower()]


def _check_size(instances: int, settings: int, repetitions: int, node: Node) -> None:
    if (runs := instances * settings * repetitions) > MAX_RUNS:
        raise node.error(
            f"{instances:,} instances x {settings:,} settings x {repetitions:,} repetitions are "
            f"{runs:,} runs, and the limit is {MAX_RUNS:,}"
        )
    if settings > MAX_SETTINGS:
        raise node.error(f"there are {settings:,} settings, and the limit is {MAX_SETTINGS:,}")


def _fit_check(requests: list[RequestedSetting]) -> Callable[[Instance], None]:
    """A function that refuses an instance that a solver, or a value per city, does not suit."""
    solvers: dict[object, RequestedSetting] = {}
    growing: dict[tuple[PerCity, int | None], RequestedSetting] = {}
    for request in requests:
        setting = request.setting
        kernels = setting.solver.kernel_key(setting.parameters)
        solvers[setting.algorithm, kernels, setting.layout, setting.max_cities] = request
        growing |= {(each, setting.max_cities): request for each in setting.per_city.values()}

    def check(instance: Instance) -> None:
        for setting, _, node in solvers.values():
            if setting.runs_on(instance.cities):
                _check_fit(setting, instance, node)
        for (per_city, _), (setting, _, node) in growing.items():
            try:
                if setting.runs_on(instance.cities):
                    per_city.value(instance.cities)
            except InputError as error:
                raise node.error(f"{error}, which is {per_city} on {instance.name}") from None

    return check


def _check_fit(setting: Setting, instance: Instance, node: Node) -> None:
    solver, parameters = setting.solver, setting.parameters
    try:
        solver.check_fit(
            instance.name, instance.cities, instance.symmetric, parameters, setting.layout
        )
    except InputError as error:
        if (limit := solver.city_limit(parameters)) and instance.cities > limit:
            raise node.error(f"{error}. `max_cities: {limit}` leaves such instances out") from None
        raise node.error(str(error)) from None


def _check_targets(requests: list[RequestedSetting], instances: list[Instance]) -> None:
    without_optimum = (instance for instance in instances if instance.optimum is None)
    unknown = min(without_optimum, key=lambda instance: instance.cities, default=None)
    for request in requests:
        setting = request.setting
        if unknown and setting.stop.target_gap is not None and setting.runs_on(unknown.cities):
            unproved = "" if unknown.best_known is None else " (its best_known is not proved)"
            raise request.node.error(
                f"target_gap needs an optimum, and none is known for {unknown.name}{unproved}; "
                "`prove_optima: true` proves those of small instances"
            )
