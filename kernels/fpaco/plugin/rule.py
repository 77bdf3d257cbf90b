"""Declares a variant of FP-ACO: a user's functions in the built-in searches."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from fpaco.algorithm import CANDIDATES, Algorithm, Choice, Parameter, Parameters, Rule, Value
from fpaco.algorithms.fpaco import FPACO
from fpaco.errors import InputError
from fpaco.instance import Instance
from fpaco.plugin.arguments import COMPILED, ColonyValues, checked_function
from fpaco.plugin.parameters import check_names, check_parameters

Start = Callable[[int, Parameters], Mapping[str, float]]

CANDIDATES_FOR_KEYS = 16
"""The default `candidates` of a variant with an `edge_key`, which needs some."""
TRIAL_CITIES = 16
"""The size with which `start` is first called, to learn the names of the memory."""


def fpaco_variant(
    deposit_amount: Callable[[Any, int], float] | None = None,
    evaporate_and_limit: Callable[[Any, int, int], float] | None = None,
    edge_weight: Callable[[Any, int, int], float] | None = None,
    *,
    heuristic: Callable[[Instance, Parameters], ArrayLike] | None = None,
    start: Start | None = None,
    tour_weight: Callable[[Any, int, float], float] | None = None,
    edge_key: Callable[[Any, float, float, float], float] | None = None,
    adapt: Callable[[Any, Any, int, float], bool] | None = None,
    defaults: Mapping[str, Value] | None = None,
    cuda: str | PathLike[str] | None = None,
    parameters: Sequence[Parameter | Choice] = (),
    revision: str = "",
) -> Algorithm:
    """FP-ACO with some of its rules replaced. It keeps FP-ACO's parameters, layouts and speed.

    Whatever is left out stays as in FP-ACO. The functions that take a `colony` are compiled, and
    `help(ColonyValues)` describes its fields.

    Parameters
    ----------
    deposit_amount
        `(colony, log_eta)`: the pheromone that an edge gains from a tour.
    evaporate_and_limit
        `(colony, log_tau, log_eta)`: an edge's pheromone after evaporation and the limits.
    edge_weight
        `(colony, log_tau, log_eta)`: the weight by which ants choose an edge.
    heuristic
        `(instance, own_parameters)`, in plain Python: eta as n by n numbers from 0 up, in any unit,
        in place of 1 / distance. A row's largest are its candidates.
    start
        `(cities, parameters)`, in plain Python: a dict with the first "pheromone". Its other keys
        are the memory: floats that are read as `colony.NAME`, and that `adapt` may write.
    tour_weight
        `(colony, rank, quality)`: how many times a tour deposits `deposit_amount`. `rank` counts
        the ants from 0, shortest first, or is `RESTART_BEST` or `BEST_SO_FAR`. `quality` is the
        restart-best length over the tour's. Without it, the restart-best tour deposits once.
    edge_key
        `(colony, weight, edge_random, step_random)`: an ant takes the unvisited candidate with the
        largest key. If none is positive, the roulette decides. `weight` is a share of the row's
        heaviest, and the random numbers lie between 0 and 1. All are float32s.
    adapt
        `(colony, memory, stalled, spread)`: runs before each update, and returns whether to
        restart. `stalled` counts the iterations since the restart-best tour improved, and `spread`
        is the ants' mean length over their shortest, less 1.
    defaults
        Other defaults for FP-ACO's parameters, such as `{"rho": 0.02, "restart_after": None}`.
    cuda
        The file with the compiled functions in CUDA. A variant that has any needs it for a GPU.
    parameters
        Further parameters. The compiled functions read each as a float, such as `colony.gamma`.
    revision
        If given, it takes the place of the code's digest in deciding which runs are done.
    """
    check_parameters(parameters, (*FPACO.defaults, *ColonyValues._fields))
    given = deposit_amount, evaporate_and_limit, edge_weight, tour_weight, edge_key, adapt
    functions = {
        name: checked_function(name, function)
        for name, function in zip(COMPILED, given, strict=True)
        if function is not None
    }
    if cuda is not None and not functions:
        raise InputError("cuda is for the twins of compiled functions, but none of those is given")
    inherited = _inherited_parameters(defaults or {}, needs_candidates=edge_key is not None)
    declared = replace(FPACO, name="variant", parameters=(*inherited, *parameters))
    memory, checked_start = _memory_of(start or (lambda cities, parameters: {}), declared.defaults)
    check_names(memory, (*ColonyValues._fields, *(parameter.name for parameter in parameters)))
    rule = Rule(
        functions,
        None if cuda is None else Path(cuda).absolute(),
        tuple(parameters),
        None if heuristic is None else checked_function("heuristic", heuristic),
        checked_start,
        memory,
    )
    variant = replace(
        declared,
        summary="FP-ACO with another rule",
        revision=revision,
        plugin_code=rule,
        variant_of=FPACO,
    )
    if not functions:  # FP-ACO's own code serves, on both devices
        return variant
    return replace(
        variant,
        searches={
            **(FPACO.searches if rule.cuda_file else {}),
            "cpu": f"{__package__}.variant_cpu:CpuSearch",
        },
        history=f"{__package__}.variant_history:replay",
        twin_test=f"{__package__}.twins:first_difference",
    )


def _inherited_parameters(
    defaults: Mapping[str, Value], needs_candidates: bool
) -> list[Parameter | Choice]:
    """FP-ACO's parameters, with a variant's defaults."""
    values = dict(FPACO.resolve(defaults))
    if needs_candidates and not values[CANDIDATES.name]:
        if CANDIDATES.name in defaults:
            raise InputError("edge_key chooses among candidates, so their default cannot be 0")
        values[CANDIDATES.name] = CANDIDATES_FOR_KEYS

    def with_default(parameter: Parameter | Choice, default: Any) -> Parameter | Choice:
        if isinstance(parameter, Choice):
            return replace(parameter, options=tuple(dict.fromkeys((default, *parameter.options))))
        low = 1 if needs_candidates and parameter.name == CANDIDATES.name else parameter.low
        return replace(parameter, low=low, default=default)

    return [with_default(parameter, values[parameter.name]) for parameter in FPACO.parameters]


def _memory_of(start: Start, defaults: Parameters) -> tuple[tuple[str, ...], Start]:
    """The names of the memory, and `start` with a check of what it gives."""
    checked_function("start", start)

    def numbers(cities: int, parameters: Parameters) -> Mapping[str, float]:
        first = start(cities, parameters)
        if not isinstance(first, Mapping) or not all(
            isinstance(name, str) and isinstance(value, Real) for name, value in first.items()
        ):
            raise InputError(f"start must give a dict of names and numbers, not {first!r}")
        if not 0 < first.get("pheromone", 1) < math.inf:
            raise InputError(
                f"start must give a finite pheromone above 0, not {first['pheromone']}"
            )
        return first

    def names_in(first: Mapping[str, float]) -> tuple[str, ...]:
        return tuple(sorted(first.keys() - {"pheromone"}))

    memory = names_in(numbers(TRIAL_CITIES, defaults))

    def checked_start(cities: int, parameters: Parameters) -> Mapping[str, float]:
        first = numbers(cities, parameters)
        if names_in(first) != memory:
            raise InputError(
                f"start must always give the same memory, but gave {list(memory)} at first, and "
                f"{list(names_in(first))} for a run on {cities:,} cities"
            )
        return first

    return memory, checked_start
