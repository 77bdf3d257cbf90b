"""Compiles a variant's functions for the CPU, with the types that their twins have in CUDA."""

import re
from collections import namedtuple
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.np.unsafe import ndarray

from fpaco.algorithm import Rule
from fpaco.algorithms.fpaco.pheromone import limits_of
from fpaco.algorithms.fpaco.records import NO_TOUR, ColonyParams
from fpaco.arrays import Reals
from fpaco.cpu.jit import inlined
from fpaco.errors import InputError, suggestion
from fpaco.plugin import helpers
from fpaco.plugin.arguments import COMPILED, ColonyValues

to_fixed_tuple: Any = ndarray.to_fixed_tuple  # Numba's annotations do not match its call

LENGTH_OF_NO_TOUR = 2**41
"""The restart-best length in `ColonyValues` while there is none. A rule's tours may rest on it."""
ARGUMENT_TYPES = {
    **dict.fromkeys(("log_tau", "log_eta", "rank", "stalled"), numba.int64),
    **dict.fromkeys(("quality", "spread"), numba.float64),
    **dict.fromkeys(("weight", "edge_random", "step_random"), numba.float32),
}
RESULT_TYPES = {
    **dict.fromkeys(("deposit_amount", "evaporate_and_limit", "edge_weight"), numba.int64),
    "tour_weight": numba.float64,
    "edge_key": numba.float32,
    "adapt": numba.boolean,
}
"""A result is converted to these as in CUDA, so a float is cut to a whole number."""


class CompiledRule(NamedTuple):
    """A variant's functions, ready for compiled code to call."""

    functions: Mapping[str, Any]
    """Those that it gives, and FP-ACO's for any of the first three that it leaves out."""
    values_of: Callable[[ColonyParams, Any, Reals], Any]
    """Makes their `colony` from the parameters, the state and the rule's `own_values`."""
    memory_type: np.dtype[Any]
    """The record that `adapt` writes. It is the start of the `own_values`."""


@cache
def compiled_rule(rule: Rule) -> CompiledRule:
    example = dict.fromkeys(ColonyValues._fields, 0) | dict.fromkeys(rule.own_names, 0.0)
    values_type: Any = namedtuple("ColonyValues", example)  # type: ignore[misc]
    memory_type = np.dtype([(name, np.float64) for name in rule.memory])
    types = ARGUMENT_TYPES | {
        "colony": numba.typeof(values_type(**example)),
        "memory": numba.from_dtype(memory_type),
    }
    own_count = len(rule.own_names)

    @inlined
    def values_of(params: ColonyParams, state: Any, own_values: Reals) -> Any:
        return values_type(*(_colony_values(params, state) + to_fixed_tuple(own_values, own_count)))

    functions = {}
    for name, function in {**_FPACO_RULE, **rule.functions}.items():
        # Each is compiled on its own, so that an error names the user's line and none of ours.
        dispatcher: Any = helpers.compiled(function)
        try:
            dispatcher.compile(RESULT_TYPES[name](*(types[each] for each in COMPILED[name])))
        except Exception as error:  # Numba raises many kinds
            raise InputError(_describe_failure(name, error, rule)) from None
        dispatcher.disable_compile()
        functions[name] = dispatcher
    return CompiledRule(functions, values_of, memory_type)


def _describe_failure(name: str, error: Exception, rule: Rule) -> str:
    """Why a function does not compile, and where. Numba's own message has dozens of lines."""
    text = re.sub(r"\x1b\[\d*m|Failed in nopython mode pipeline.*\n", "", str(error))
    cause = " ".join(re.split(r"(?<![:\s])\s*\n\s*\n|\nDuring: ", text.strip())[0].split())
    if field := re.match(r"Unknown attribute '(\w+)' of type ColonyValues", cause):
        known = (*ColonyValues._fields, *rule.own_names)
        cause = f"colony has no field {field[1]!r}; {suggestion(field[1], known)}"
    elif isinstance(error, KeyError):  # as Numba reports a field that a record lacks
        cause = f"memory has no field {cause}; it has those that start gives: {list(rule.memory)}"
    elif helper := re.match(r"Untyped global name '(\w+)'.*<class 'function'>", cause):
        cause = f"it calls {helper[1]}, which must be marked @compiled"
    elif cause.startswith("No conversion from") and "return_value" in cause:
        cause = f"it must always return {'True or False' if name == 'adapt' else 'a number'}"
    code = rule.functions[name].__code__
    places = re.findall(r'File "(.+?)", line (\d+)', text)
    file, line = places[0] if places else (code.co_filename, code.co_firstlineno)
    return f"{name} does not compile: {cause} (at {Path(file).name}:{line})"


@inlined
def _colony_values(params: ColonyParams, state: Any) -> tuple[Any, ...]:
    """The fields of `ColonyValues`. Mirrors its constructor in pheromone.cuh."""
    length = state["restart_best_length"]
    length = LENGTH_OF_NO_TOUR if length == NO_TOUR else length
    floor_cap, ceiling = limits_of(params, length, state["ties"])
    return (
        np.int64(state["iteration"]),
        np.int64(state["ties"]),
        params.deposit,
        params.evaporation,
        -limits_of(params, length, 0)[1] - params.evaporation,
        params.floor,
        floor_cap,
        params.floor if params.clamps else params.compensation,
        min(floor_cap, ceiling) if params.clamps else ceiling,
        ceiling,
        params.alpha,
        params.inverse_alpha,
    )


def _compensate(colony: ColonyValues, log_tau: int, log_eta: int) -> int:
    log_tau += colony.log_persistence
    if log_tau <= min(colony.floor - log_eta, colony.floor_cap):
        return min(colony.compensation - log_eta, colony.compensation_cap)
    return min(log_tau, colony.ceiling)


_FPACO_RULE: dict[str, Callable[..., int]] = {
    "deposit_amount": lambda colony, log_eta: colony.log_q,
    "evaporate_and_limit": _compensate,
    "edge_weight": lambda colony, log_tau, log_eta: log_tau + log_eta,
}
"""Mirrors rule.cuh."""
