"""How an algorithm is declared. Grid checks, options, columns and docs all follow from this.

Declarations are plain data and import nothing heavy; searches are imported only when they run.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal

from fpaco.errors import InputError, suggestion

Device = Literal["cpu", "cuda"]
Value = float | str | None
Parameters = Mapping[str, Any]
"""The checked `Value` of each of an algorithm's parameters, by name."""

KERNEL_TIMEOUT = 30.0
"""The seconds after which a kernel counts as hung. A sound one takes about `CHUNK_SECONDS`."""


@dataclass(frozen=True)
class Parameter:
    """A numeric parameter with its range."""

    name: str
    meaning: str
    low: float
    high: float
    integer: bool = False
    exclusive: bool = False
    """Whether `low` and `high` themselves are ruled out."""
    default: float | None = None
    null_means: str | None = None
    """What None stands for, such as "never", if an algorithm's parameter may be None."""

    def with_default(self, default: float) -> "Parameter":
        return replace(self, default=default)

    @property
    def allowed(self) -> str:
        kind = "a whole number" if self.integer else "a number"
        low, high = (
            f"{bound:,}" if self.integer else f"{bound:g}" for bound in (self.low, self.high)
        )
        span = f"above {low} and below {high}" if self.exclusive else f"from {low} to {high}"
        return f"{kind} {span}" + (f", or null for {self.null_means}" if self.null_means else "")

    def check(self, value: object) -> float:
        """Checks a value, and normalises it so that 1 and 1.0 are the same setting."""
        number = math.nan
        if isinstance(value, Real) and not isinstance(value, bool):
            with suppress(OverflowError):
                number = float(value) + 0.0
        inside = (
            self.low < number < self.high if self.exclusive else self.low <= number <= self.high
        )
        if not inside or (self.integer and not number.is_integer()):
            raise InputError(f"{self.name} must be {self.allowed}, not {value!r}")
        return int(number) if self.integer else number


@dataclass(frozen=True)
class Choice:
    """A parameter that is one of a few words. The first is its default."""

    name: str
    meaning: str
    options: tuple[str, ...]

    @property
    def default(self) -> str:
        return self.options[0]

    @property
    def allowed(self) -> str:
        return f"{', '.join(self.options[:-1])} or {self.options[-1]}"

    def check(self, value: object) -> str:
        """The option that `value` names, in any letter case."""
        for option in self.options:
            if option.lower() == str(value).lower():
                return option
        raise InputError(f"{self.name} must be {self.allowed}, not {value!r}")


def checked_value(parameter: Parameter | Choice, value: object) -> Value:
    """Like `parameter.check`, but lets None pass where the parameter allows it."""
    if value is None and isinstance(parameter, Parameter) and parameter.null_means:
        return None
    return parameter.check(value)


def as_numbers(parameters: Sequence[Parameter | Choice], values: Parameters) -> dict[str, float]:
    """Values as compiled code takes them: a choice is its option's index, and null is NaN."""
    numbers: dict[str, float] = {}
    for parameter in parameters:
        value = values[parameter.name]
        if isinstance(parameter, Choice):
            value = parameter.options.index(value)
        elif parameter.null_means:
            value = math.nan if value is None else float(value)
        numbers[parameter.name] = value
    return numbers


ANTS = Parameter("ants", "tours built in each iteration", 1, 65536, integer=True)
ALPHA = Parameter("alpha", "exponent of the pheromone", 0, 5)
BETA = Parameter("beta", "exponent of the inverse distance", 0, 10)
RHO = Parameter("rho", "share of the pheromone that evaporates", 0, 1, exclusive=True)
CANDIDATES = Parameter(
    "candidates", "nearest cities tried first; 0 is no list", 0, 32, integer=True
)
THREADS = Parameter("threads", "cores of one run on the CPU", 1, 1024, integer=True)
LOCAL_SEARCH = Choice(
    "local_search", "moves that improve one tour of each iteration", ("none", "2-opt", "3-opt")
)


def unknown_cost(cities: int, parameters: Parameters) -> float:
    """The `estimated_seconds` of an algorithm that has no estimate."""
    return 0.0


@dataclass(frozen=True, eq=False)
class Rule:
    """The code of a variant of FP-ACO, and the parameters that it adds; see `fpaco_variant`."""

    functions: Mapping[str, Callable[..., Any]]
    """The functions to compile that it gives, by name. Each has a twin in `cuda_file`."""
    cuda_file: Path | None
    parameters: tuple[Parameter | Choice, ...]
    heuristic: Callable[[Any, Parameters], Any] | None
    start: Callable[[int, Parameters], Mapping[str, float]]
    """Gives the first values of the `memory`, and perhaps of the `pheromone`."""
    memory: tuple[str, ...]

    @property
    def own_names(self) -> tuple[str, ...]:
        """The fields that it adds to a colony, in their order on both devices."""
        return (*self.memory, *(parameter.name for parameter in self.parameters))

    def own_values(self, cities: int, parameters: Parameters) -> list[float]:
        """The first values of the `own_names`."""
        values = {**self.start(cities, parameters), **as_numbers(self.parameters, parameters)}
        return [float(values[name]) for name in self.own_names]

    def memory_in(self, own_values: Any) -> dict[str, Any]:
        """The memory, by its names in a state or a history, from an array [..., own name]."""
        return {f"memory_{name}": own_values[..., nth] for nth, name in enumerate(self.memory)}


@dataclass(frozen=True)
class IterationCode:
    """The code of a new algorithm: its arrays, and its iteration; see `new_algorithm`."""

    arrays: Callable[[Any, Parameters], Mapping[str, Any]]
    function: Callable[[Any, int], int] | None
    cuda_file: Path | None
    threads: int


@dataclass(frozen=True)
class Algorithm:
    """An algorithm's declaration: all that can be known about it without running it."""

    name: str
    summary: str
    revision: str
    """Raised by every released change to any result, so that old runs never resume as new.

    A plugin leaves it empty, and gets the digest of its code.
    """
    parameters: tuple[Parameter | Choice, ...]
    iterations: int
    """The budget of a run that is given no stop rule."""
    searches: Mapping[Device, str] = field(hash=False)
    """For each device, its search as `module:Class`."""
    estimated_seconds: Callable[[int, Parameters], float]
    """Rough seconds per iteration on one core, by city count. It only orders and groups runs."""
    max_cities: int | None = None
    max_cities_with_candidates: int | None = None
    """The limit when `candidates` is above 0, if that is a higher one."""
    min_cities_for_gpu: int = 0
    """Below this, a single run with `device="auto"` stays on the CPU, where it is faster."""
    threaded: bool = False
    """Whether a run on the CPU can use several `threads`."""
    uneven_iterations: bool = False
    """Whether some iterations are far quicker than others, so that their pace foretells little."""
    asymmetric: bool = True
    """Whether it takes instances whose distances depend on the direction."""
    baseline: bool = False
    """Whether it is someone else's algorithm, which reports compare ours with."""
    as_printed: bool = False
    """Whether FP-ACO's searches follow the paper's Algorithm 2 letter by letter."""
    plugin_code: Rule | IterationCode | None = field(default=None, hash=False)
    layouts: tuple[str, ...] = ()
    """Its ways of spreading a colony over a GPU. The first is the fastest when the card is full."""
    max_cities_by_layout: Mapping[str, int] = field(default_factory=dict, hash=False)
    """The limits of those layouts that take fewer cities than the algorithm."""
    history: str | None = None
    """The function, as `module:name`, that replays a run for its `ColonyHistory`."""
    kernel_parameters: tuple[str, ...] = ()
    """The parameters that its kernels are compiled for. Runs that share a launch agree on them."""
    several_instances: bool = False
    """Whether its CUDA search takes colonies on different instances of one size in a batch."""
    self_test_settings: tuple[Parameters, ...] = field(default=(), hash=False)
    """Values that reach, in a dozen iterations, the branches that otherwise take a long run."""
    twin_test: str | None = None
    """The function, as `module:name`, that compares a plugin's functions with their CUDA twins."""
    variant_of: "Algorithm | None" = None
    """For a variant, the built-in algorithm that it changes."""
    kernel_timeout: float = KERNEL_TIMEOUT
    """The seconds after which a kernel counts as hung. `hang_limit` adds more for a large batch."""

    @property
    def defaults(self) -> Parameters:
        return self.resolve({})

    @property
    def rule(self) -> Rule | None:
        """A variant's code, or None if this is no variant."""
        return self.plugin_code if isinstance(self.plugin_code, Rule) else None

    def has_own(self, function: str) -> bool:
        """Whether this is a variant that gives a function, such as `adapt`."""
        return self.rule is not None and function in self.rule.functions

    def parameter(self, name: str) -> Parameter | Choice:
        known = {parameter.name: parameter for parameter in self.parameters}
        if name not in known:
            raise InputError(f"{self.name} has no parameter {name!r}; {suggestion(name, known)}")
        return known[name]

    def resolve(self, given: Mapping[str, object]) -> Parameters:
        """Checks the given parameters, and fills in the others' defaults."""
        values = {parameter.name: parameter.default for parameter in self.parameters} | dict(given)
        return {name: checked_value(self.parameter(name), value) for name, value in values.items()}

    def layouts_for(self, cities: int) -> tuple[str, ...]:
        """The layouts that take so many cities."""
        limits = self.max_cities_by_layout
        return tuple(layout for layout in self.layouts if cities <= limits.get(layout, cities))

    def check_layout(self, layout: str) -> None:
        if layout not in (known := ("auto", *self.layouts)):
            raise InputError(f"{self.name} has no layout {layout!r}; {suggestion(layout, known)}")

    def check_threads(self, threads: int) -> None:
        if threads > 1 and not self.threaded:
            raise InputError(f"{self.name} runs on one core, so threads must be 1")

    def city_limit(self, parameters: Parameters) -> int | None:
        """The most cities that it takes with these parameters, or None for any number."""
        if parameters.get(CANDIDATES.name) and self.max_cities_with_candidates:
            return self.max_cities_with_candidates
        return self.max_cities

    def check_fit(
        self, name: str, cities: int, symmetric: bool, parameters: Parameters, layout: str = "auto"
    ) -> None:
        """Refuses an instance that this algorithm cannot take, before anything is built for it."""
        if (limit := self.city_limit(parameters)) is not None and cities > limit:
            advice = "" if self.name == "fpaco-large" else "; use fpaco-large"
            if cities <= (higher := self.max_cities_with_candidates or 0):
                advice = (
                    f", or {higher:,} with candidates; set candidates to 16, or use fpaco-large"
                )
            raise InputError(
                f"{name} has {cities:,} cities, and {self.name} takes at most {limit:,}{advice}"
            )
        if cities > (limit := self.max_cities_by_layout.get(layout, cities)):
            raise InputError(
                f"{name} has {cities:,} cities, and the {layout} layout of {self.name} takes at "
                f"most {limit:,}; set layout to {' or '.join(('auto', *self.layouts_for(cities)))}"
            )
        if not (symmetric or self.asymmetric):
            raise InputError(f"{name} is asymmetric, which {self.name} does not support")
        if not symmetric and parameters.get(LOCAL_SEARCH.name, "none") != "none":
            raise InputError(
                f"{name} is asymmetric, and local_search reverses paths; use fpaco-large"
            )

    def kernel_key(self, parameters: Parameters) -> tuple[Value, ...]:
        """A key that is equal for runs that can use the same kernels."""
        return tuple(parameters[name] for name in self.kernel_parameters)
