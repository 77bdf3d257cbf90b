"""Seeded cases in which a CUDA search must equal its CPU reference, for any algorithm.

The tests and `make gpu-check` share them, so this needs only the solvers.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from fpaco import Instance, Metric
from fpaco.algorithm import Choice, Parameter, Value
from fpaco.algorithms import ALGORITHMS
from fpaco.cuda import selftest
from fpaco.cuda.launch import SHARED_WITHOUT_OPT_IN, DeviceProperties, LaunchPlan, cuda_search
from fpaco.loading import cpu_search
from fpaco.search import Batch, Colony

KINDS = ("plane", "asymmetric", "duplicates", "far clusters")
METRIC_KINDS = (
    *("EUC_2D", "wide EUC_3D", "CEIL_2D", "ATT", "MAN_3D", "MAX_2D", "GEO", "GREAT_CIRCLE"),
    "matrix",
)
"""With `KINDS`, one for each way in which `fpaco-large` computes a distance."""
SIZES_AROUND_A_WARP = (2, 3, 31, 32, 33)
ANT_COUNTS = (1, 33, 200)
TYPICAL_SIZE = 33
CROWD = 500
ROUND_SIZES = (128, 256)
"""Sizes at which a kernel may switch to other code, though its launch stays the same."""
MAX_SIZE = 1024
"""Every size up to this is planned. Larger ones are only in `large_cases`."""
MAX_VALUES_OF_A_SWITCH = 4
MAX_CHUNK_OF_LARGE = 2
"""`fpaco-large` has dear iterations, and on a small instance it restarts after a few."""

Shape = tuple[bool, int]
"""Whether a case is crowded, and its city count."""


class Variant(NamedTuple):
    """An algorithm in one of its layouts, with values for its `kernel_parameters`."""

    algorithm: str
    layout: str | None
    values: tuple[tuple[str, Value], ...] = ()

    def __str__(self) -> str:
        values = (f"{name}={value}" for name, value in self.values)
        return "/".join(filter(None, (self.algorithm, self.layout, *values)))


_KERNEL_VALUES: tuple[dict[str, Value], ...] = (
    {"candidates": 16, "local_search": "3-opt"},
    {"candidates": 32},
    {"candidates": 3},
    {"local_search": "2-opt"},
)
"""Values that reach each branch of the kernels with few compiles."""

DEFAULT_VARIANTS = [
    Variant(algorithm.name, layout)
    for algorithm in ALGORITHMS.values()
    if "cuda" in algorithm.searches
    for layout in algorithm.layouts or (None,)
]
VARIANTS = DEFAULT_VARIANTS + [
    variant._replace(values=tuple(values.items()))
    for values in _KERNEL_VALUES
    for variant in DEFAULT_VARIANTS
    if values.keys() <= set(ALGORITHMS[variant.algorithm].kernel_parameters)
]
LARGE_VARIANT = Variant("fpaco-large", None)


@dataclass(frozen=True)
class Case:
    variant: Variant
    cities: int
    ants: tuple[int, ...]
    """For each colony. The first has the default parameters, and the others drawn ones."""
    kind: str = "plane"
    chunks: tuple[int, ...] = (1, 2)
    seed: int = 0
    reaches_target: bool = False
    """Whether the first colony reaches its target on the way, while the others go on."""
    crowded: bool = False
    """Whether it runs on the kernels of a batch that is `CROWD` times as large."""

    def __post_init__(self) -> None:
        if self.variant == LARGE_VARIANT:
            chunks = tuple(min(count, MAX_CHUNK_OF_LARGE) for count in self.chunks)
            object.__setattr__(self, "chunks", chunks)

    def __str__(self) -> str:
        ants = "+".join(map(str, self.ants))
        return (
            f"{self.variant}, {self.cities} cities ({self.kind}), {ants} ants, "
            f"{sum(self.chunks)} iterations{', reaches_target' * self.reaches_target}"
            f"{', crowded' * self.crowded}, "
            f"seed {self.seed}"
        )

    def batch(self) -> Batch:
        algorithm = ALGORITHMS[self.variant.algorithm]
        colonies = list(_colonies_of(self.variant, self.ants, self.seed))
        symmetric_only = not algorithm.asymmetric or "local_search" in dict(self.variant.values)
        kind = "plane" if self.kind == "asymmetric" and symmetric_only else self.kind
        instance = make_instance(kind, self.cities, self.seed)
        if algorithm.several_instances:  # the second, fourth and so on
            other = make_instance(kind, self.cities, self.seed + 1)
            colonies[1::2] = [colony._replace(instance=other) for colony in colonies[1::2]]
        batch = Batch(algorithm, instance, tuple(colonies), self.variant.layout)
        if not self.crowded:
            return batch
        return replace(batch, stands_for=replace(batch, colonies=batch.colonies * CROWD))

    def launch_plan(self, card: DeviceProperties) -> LaunchPlan:
        batch = self.batch()
        return cuda_search(batch.algorithm).launch_plan(batch, card)

    def difference(self) -> str | None:
        """Runs the case on this process's GPU. None means that every bit is equal."""
        batch = self.batch()
        if self.reaches_target:
            first, *others = batch.colonies
            target = _length_after(replace(batch, colonies=(first,)), sum(self.chunks) // 2)
            batch = replace(batch, colonies=(first._replace(target=target), *others))
        return selftest.first_difference(batch, self.chunks)


def representative(variant: Variant) -> Case:
    """One case that reaches most of a kernel: packed settings, ragged warps, and a target."""
    return Case(
        variant, 33, (33, 40, 1), "duplicates", chunks=(1, 5, 4), seed=1, reaches_target=True
    )


def small_cases(variant: Variant) -> Iterator[Case]:
    """Cheap enough for the sanitizers."""
    for seed, cities in enumerate(SIZES_AROUND_A_WARP):
        yield Case(variant, cities, (33, 7), KINDS[seed % len(KINDS)], (1, 3), seed)
    yield Case(variant, 9, (1100, 200), "asymmetric", seed=2)
    yield Case(variant, 5, (33, 2), "one point", seed=3)
    yield replace(representative(variant), crowded=True)


def threshold_cases(variant: Variant, card: DeviceProperties) -> Iterator[Case]:
    """Both sides of each size at which the launch changes on this card, and the largest size."""
    switches = _switches(variant, card)
    thresholds = {size + 1 for size in ROUND_SIZES} | {
        cities
        for (crowded, cities), values in switches.items()
        if not crowded and values != switches.get((crowded, cities - 1), values)
    }
    sizes = {size for past in thresholds for size in (past - 1, past)}
    for cities in sorted(sizes | {_largest_size(variant)}):
        yield _short_case(variant, cities)


def placement_cases(variant: Variant, card: DeviceProperties) -> Iterator[Case]:
    """A case for each combination of switches on this card, such as what is in shared memory."""
    by_values = defaultdict(list)
    for shape, values in _switches(variant, card).items():
        by_values[values].append(shape)
    for shapes in by_values.values():
        crowded, cities = next((s for s in shapes if s[1] >= TYPICAL_SIZE), shapes[-1])
        yield _short_case(variant, cities, crowded)


def drawn_cases(variant: Variant, count: int) -> Iterator[Case]:
    """Longer runs, in which the pheromone converges, is compensated and is reset."""
    for seed in range(count):
        draw = random.Random(seed)
        # Few sizes and a fixed largest colony, since each new pair may cost a compile.
        ants = [200, *draw.choices(ANT_COUNTS, k=draw.randint(1, 3))]
        draw.shuffle(ants)
        chunks = tuple(draw.choice((1, 2, 7, 19)) for _ in range(3))
        cities = draw.choice((14, 33, 51))
        yield Case(variant, cities, tuple(ants), draw.choice(KINDS), chunks, seed, seed % 2 == 1)
    yield Case(variant, 14, (33, 33), chunks=(100, 200), seed=count)


def settled_cases(variant: Variant) -> Iterator[Case]:
    """Long enough for ants with candidates to follow the kept tour, and so to look ahead on it."""
    if variant.layout == "wide" and dict(variant.values).get("candidates"):
        steep = variant._replace(values=(*variant.values, ("alpha", 5), ("beta", 10)))
        yield Case(steep, 130, (5, 2), "close pairs", (1, 11), seed=4)


def large_cases(variant: Variant) -> Iterator[Case]:
    """Past `MAX_SIZE`, where unvisited bits and rows outgrow the registers. Smallest first."""
    algorithm, values = ALGORITHMS[variant.algorithm], dict(variant.values)
    largest = algorithm.max_cities_with_candidates if values.get("candidates") else None
    if largest and variant.layout in (None, *algorithm.layouts_for(largest)):
        yield Case(variant, MAX_SIZE + 1, (5, 2), "far clusters", (1, 2), seed=3)
        yield Case(variant, 2392, (2,), "asymmetric", (1, 1))
        yield Case(variant, largest, (2,), "duplicates", (2,))


def metric_cases() -> Iterator[Case]:
    """The kernels of `fpaco-large` are compiled for their instance's metric."""
    for seed, kind in enumerate(METRIC_KINDS):
        yield Case(LARGE_VARIANT, 40, (20,), kind, (1, 2), seed)


def many_edits_cases() -> Iterator[Case]:
    """`fpaco-large` with thousands of edits to merge. They are too dear for the emulator."""
    yield Case(LARGE_VARIANT, 5000, (5000, 600), "EUC_2D", (1, 2))
    yield Case(LARGE_VARIANT, 1500, (3000,), "asymmetric", (1, 2))


def card_here() -> DeviceProperties:
    from fpaco.cuda import gpu

    return gpu.card()


@cache
def make_instance(kind: str, cities: int, seed: int) -> Instance:
    generator = np.random.default_rng(seed)
    points = generator.random((cities, 2)) * 1000
    if kind == "asymmetric":
        return Instance.from_matrix(generator.integers(0, 30, (cities, cities)), kind)
    if kind == "matrix":
        return Instance.from_matrix(Instance.from_coordinates(points).dense(), kind)
    if kind in METRIC_KINDS:
        metric = Metric(kind.removeprefix("wide "))
        side = 80 if metric.spherical else 1e12 if kind.startswith("wide") else 1e4
        return Instance(kind, metric, generator.uniform(-side, side, (cities, metric.axes)))
    if kind == "duplicates":
        points = points[generator.integers(max(2, cities * 2 // 3), size=cities)]
    elif kind == "far clusters":
        points += generator.integers(3, size=(cities, 1)) * 1e8
    elif kind == "close pairs":  # at a steep beta, a pair's other edges underflow
        points[:8] = points[-8:] + 1e-6
    elif kind == "one point":
        points[:] = 0
    return Instance.from_coordinates(points, name=kind)


@cache
def _colonies_of(variant: Variant, ants: tuple[int, ...], seed: int) -> tuple[Colony, ...]:
    algorithm, draw = ALGORITHMS[variant.algorithm], random.Random(seed)
    colonies: list[Colony] = []
    for count in ants:
        drawn = {p.name: _drawn(p, draw) for p in algorithm.parameters if colonies}
        drawn = {name: drawn[name] for name in drawn if name not in algorithm.kernel_parameters}
        sized = {"ants": count} if "ants" in algorithm.defaults else {}
        parameters = algorithm.resolve(drawn | dict(variant.values) | sized)
        colonies.append(Colony(parameters, seed=draw.randrange(2**53)))
    return tuple(colonies)


def _drawn(parameter: Parameter | Choice, draw: random.Random) -> float | str:
    """Often an end of the range, or else a fraction; counts stay small, so that they matter."""
    if isinstance(parameter, Choice):
        return draw.choice(parameter.options)
    low, high = parameter.low, parameter.high
    if parameter.integer:
        return draw.randint(int(low), int(min(high, low + 5)))
    if parameter.exclusive:
        low, high = low + (high - low) / 1000, high - (high - low) / 1000
    return draw.choice([low, high, *[draw.uniform(low, min(high, low + 50))] * 4])


def _length_after(batch: Batch, iterations: int) -> int:
    search = cpu_search(batch.algorithm)(replace(batch, layout=None))
    search.advance(0, iterations)
    return int(search.history(iterations).max(axis=1)[-1])


def _largest_size(variant: Variant) -> int:
    return min(MAX_SIZE, ALGORITHMS[variant.algorithm].max_cities or MAX_SIZE)


def _short_case(variant: Variant, cities: int, crowded: bool = False) -> Case:
    return Case(
        variant, cities, (33, 2), KINDS[cities % len(KINDS)], (1, 1), cities, crowded=crowded
    )


@cache
def _switches(variant: Variant, card: DeviceProperties) -> dict[Shape, tuple[object, ...]]:
    """By crowding and size, the values of the launch's switches: its traits with few values."""
    traits: dict[tuple[int, str], dict[Shape, object]] = defaultdict(dict)
    for shape in product((False, True), range(2, _largest_size(variant) + 1)):
        crowded, cities = shape
        case = Case(variant, cities, (33, 2), crowded=crowded)
        for place, spec in enumerate(case.launch_plan(card).kernels):
            opted_in = spec.shared_bytes > SHARED_WITHOUT_OPT_IN
            own = {"name": spec.name, "threads": spec.threads, "opted in": opted_in}
            for trait, value in (own | dict(spec.macros)).items():
                traits[place, trait][shape] = value
    switches = [t for t in traits.values() if len(set(t.values())) <= MAX_VALUES_OF_A_SWITCH]
    return {shape: tuple(switch.get(shape) for switch in switches) for shape in traits[0, "name"]}
