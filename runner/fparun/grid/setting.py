"""A setting: a solver with everything chosen but the instance and the seed."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from typing import Any

from fpaco.algorithm import Device, Parameter, Parameters
from fpaco.cuda import devices
from fpaco.stop import Stop
from fparun.columns import OPTION_PREFIX, Row, parameter_column
from fparun.setting_text import format_setting, literal
from fparun.solvers.spec import SolverSpec

Option = float | bool | str | None
TIMEOUT_FACTOR = 2
TIMEOUT_MARGIN = 30.0


@dataclass(frozen=True)
class PerCity:
    """The value of a parameter or a stop rule, as a multiple of the city count."""

    parameter: Parameter
    factor: float

    def __str__(self) -> str:
        return f"{literal(self.factor)}n"

    def value(self, cities: int) -> float:
        """The value for an instance. Raises `InputError` if the parameter cannot have it."""
        product = Decimal(str(self.factor)) * cities
        if self.parameter.integer:
            return self.parameter.check(max(1, int(product.to_integral_value(ROUND_HALF_UP))))
        return self.parameter.check(float(product))


@dataclass(frozen=True, eq=False)
class Setting:
    """A solver with its parameters, stop rules and device.

    Two settings with the same `text` and `revision` give the same runs. The text has what the grid
    declared. `parameters` and `stop` have the values for one city count, which `resolved` sets.
    """

    solver: SolverSpec
    device: Device
    stop: Stop
    parameters: Parameters = field(default_factory=dict)
    """The value of each of the solver's declared parameters."""
    options: Mapping[str, Option] = field(default_factory=dict)
    """The keyword arguments of a user's function."""
    gpu: str | None = None
    batch: int | None = None
    """The runs in a launch, or None to let the scheduler choose."""
    layout: str = "auto"
    threads: int = 1
    max_cities: int | None = None
    """The largest instance that it runs on, or None for all of the grid's."""
    label: str | None = None
    timeout: float | None = None
    device_is_fixed: bool = False
    """Whether its entry chose the device, and did not leave it to the sweep."""
    per_city: Mapping[str, PerCity] = field(default_factory=dict)
    """The parameters and stop rules that grow with the instance, by name."""

    def runs_on(self, cities: int) -> bool:
        return self.max_cities is None or cities <= self.max_cities

    def resolved(self, cities: int) -> "Setting":
        """The setting with the values for an instance of this size, and the same `text`."""
        if not self.per_city:
            return self
        values: dict[str, Any] = {name: each.value(cities) for name, each in self.per_city.items()}
        rules = {name: values.pop(name, value) for name, value in asdict(self.stop).items()}
        return replace(self, stop=Stop(**rules), parameters={**self.parameters, **values})

    @property
    def algorithm(self) -> str:
        return self.solver.name

    @property
    def revision(self) -> str:
        return self.solver.revision

    @property
    def arguments(self) -> Parameters:
        """The parameters and options together, as the solver receives them."""
        return {**self.parameters, **self.options}

    @cached_property
    def argument_columns(self) -> Row:
        """The columns that hold the parameters and options. One that is null is left out."""
        declared = {parameter_column(p): self.parameters[p.name] for p in self.solver.parameters}
        options = {OPTION_PREFIX + name: value for name, value in self.options.items()}
        return {name: value for name, value in (declared | options).items() if value is not None}

    @cached_property
    def text(self) -> str:
        """The `setting` column, on which every run's id rests."""
        values = self._non_defaults().items()
        plain = {key: str(each) if isinstance(each, PerCity) else each for key, each in values}
        return format_setting(self.algorithm, self.options, self.device, plain)

    @property
    def hard_limit(self) -> float | None:
        """The seconds after which a run counts as hung."""
        if self.timeout is None and self.stop.time_limit is not None:
            return TIMEOUT_FACTOR * self.stop.time_limit + TIMEOUT_MARGIN
        return self.timeout

    @property
    def clock(self) -> str:
        """The `clock` column: what `seconds` and `time_limit` count."""
        if self.solver.wall_clock or self.threads > 1:
            return "wall"
        return "cpu" if self.device == "cpu" else "gpu"

    @property
    def max_batch(self) -> int | None:
        """How many runs may share a launch, or None for as many as the GPU holds."""
        if self.device == "cpu" or self.stop.solo:
            return 1
        return min(filter(None, (self.batch, self.solver.max_batch)), default=None)

    def gpu_unavailable_reason(self) -> str | None:
        """Why this setting cannot run on this machine's GPU, or None if it can."""
        reason = self.solver.gpu_unavailable_reason()
        return reason or (devices.model_mismatch(self.gpu) if self.gpu else None)

    def as_entry(self) -> dict[str, object]:
        """An entry of a grid file that gives this setting, with its parameters spelt out."""
        extras = {"options": dict(self.options), "label": self.label, "timeout": self.timeout}
        extras["max_cities"] = self.max_cities
        return (
            {"algorithm": self.algorithm}
            | ({"device": self.device} if self.device_is_fixed else {})
            | dict(self.parameters)
            | self._non_defaults()
            | {name: {"per_city": each.factor} for name, each in self.per_city.items()}
            | {key: value for key, value in extras.items() if value}
        )

    def _non_defaults(self) -> dict[str, Option | PerCity]:
        """The values that are not defaults, so that a parameter added later changes no old text."""
        defaults = self.solver.defaults
        parameters = {
            name: self.per_city.get(name, value)
            for name, value in sorted(self.parameters.items())
            if value != defaults[name] or name in self.per_city
        }
        rules = {name: self.per_city.get(name, value) for name, value in asdict(self.stop).items()}
        if self.stop.time_limit is None and rules["iterations"] == self.solver.iterations:
            del rules["iterations"]
        layout = None if self.layout == "auto" else self.layout
        threads = self.threads if self.threads > 1 else None
        others = rules | {
            "gpu": self.gpu,
            "batch": self.batch,
            "layout": layout,
            "threads": threads,
        }
        return parameters | {name: value for name, value in others.items() if value is not None}
