"""Compares each of a variant's functions with its twin in CUDA, on made-up arguments.

A short search would show a difference only in the arrays that it spoils, and would miss one in a
branch for late iterations.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithm import Rule
from fpaco.algorithms.common.heuristic import geometry_of
from fpaco.algorithms.fpaco import tables
from fpaco.algorithms.fpaco.records import initial_states
from fpaco.cuda import gpu
from fpaco.cuda.clock import hang_limit
from fpaco.cuda.launch import WARP, LaunchPlan
from fpaco.numerics.fixed_point import FRACTION_BITS
from fpaco.plugin.arguments import COMPILED, ColonyValues
from fpaco.plugin.compiled_rule import ARGUMENT_TYPES, compiled_rule
from fpaco.plugin.helpers import compiled
from fpaco.search import Batch, Colony

CALLS = 2048
"""The calls of each function: one in every iteration from 1 to this."""
MAX_COLONIES = 16
"""The colonies of a batch whose parameters take turns in the calls."""
LEAST_THAT_COUNTS = {"tour_weight": 0.0, "edge_key": 2.0**-126}
"""A search takes any result below these, or NaN, for 0."""


class Call(NamedTuple):
    """The arguments of one call of every function, and what they give on the CPU."""

    colony: Any
    arguments: dict[str, float]
    results: dict[str, float]
    memory: dict[str, float]
    """As `adapt` leaves it."""


def first_difference(batch: Batch, launch_plan: LaunchPlan) -> str | None:
    """Describes the first call in which a function and its twin differ."""
    rule = batch.algorithm.rule
    assert rule
    calls = sorted(_calls_on_cpu(batch, rule), key=lambda call: call.colony.iteration)
    colonies, results = _call_on_gpu(batch, launch_plan, rule, calls)
    for call, colony, result in zip(calls, colonies, results, strict=True):
        for name, on_cpu in call.memory.items():  # first, since the other functions read it
            if not _same_result("adapt", on_gpu := float(colony[name]), on_cpu):
                return _describe(rule, "adapt", call, f"sets memory.{name} to", on_gpu, on_cpu)
        for name, on_cpu in call.results.items():
            on_gpu = type(on_cpu)(result[name])
            if not _same_result(name, on_gpu, on_cpu):
                return _describe(rule, name, call, "gives", on_gpu, on_cpu)
    return None


def _calls_on_cpu(batch: Batch, rule: Rule) -> Iterator[Call]:
    code, random = compiled_rule(rule), np.random.default_rng(0)
    # An entry point skips the search for the arguments' types, which takes longer than the call.
    entries = {
        name: next(iter(code.functions[name].overloads.values())).entry_point
        for name in rule.functions
    }
    first_values = _for_python(code.values_of)
    colonies = list({str(each.parameters): each for each in batch.colonies}.values())
    colonies = colonies[:: -(-len(colonies) // MAX_COLONIES)]
    for first, colony in enumerate(colonies, 1):
        instance, params = batch.instance_of(colony), tables.params_of(batch, colony)
        state = initial_states(1)[0]
        state["restart_best_length"] = max(1, geometry_of(instance).unit * instance.cities)
        own_values = np.array(rule.own_values(instance.cities, colony.parameters), np.float64)
        values = first_values(params, state, own_values)
        memory = np.array([tuple(own_values[: len(rule.memory)])], code.memory_type)[0]
        for iteration in range(first, CALLS + 1, len(colonies)):
            values = values._replace(iteration=iteration, ties=_mostly_small(random, params.ants))
            arguments = _arguments(random, colony, params.start, iteration)
            given = {"colony": values, "memory": memory, **arguments}
            results: dict[str, float] = {}
            if "adapt" in entries:  # as in a search, the others read the memory that it leaves
                results["adapt"] = entries["adapt"](*map(given.get, COMPILED["adapt"]))
            written = dict(zip(rule.memory, memory.item(), strict=True))
            given["colony"] = adapted = values._replace(**written)
            for name in filter(lambda name: name != "adapt", entries):
                results[name] = entries[name](*map(given.get, COMPILED[name]))
            yield Call(values, arguments, results, written)
            values = adapted


@cache
def _for_python(values_of: Callable[..., Any]) -> Callable[..., Any]:
    """A rule's `values_of`, which otherwise only compiled code can call."""
    return compiled(lambda params, state, own_values: values_of(params, state, own_values))


def _mostly_small(random: np.random.Generator, end: int) -> int:
    """A whole number from 0 to below `end`, with as many in each power of 2."""
    return int((end + 1) ** random.random()) - 1


def _arguments(
    random: np.random.Generator, colony: Colony, log_start: int, iteration: int
) -> dict[str, float]:
    """Arguments that a run with this colony's parameters might meet."""
    alpha, beta, ants = (colony.parameters[name] for name in ("alpha", "beta", "ants"))
    weight = 2 ** (-100 * random.random() ** 4)
    return {
        "log_tau": log_start + int(alpha * random.uniform(-20, 4) * 2**FRACTION_BITS),
        "log_eta": int(beta * random.uniform(-5, 3) * 2**FRACTION_BITS),
        "rank": _mostly_small(random, ants + 2) - 2,
        "stalled": _mostly_small(random, iteration),
        "quality": 1 - random.random() ** 2 / 2,
        "spread": random.random() ** 4,
        "weight": float(np.float32(weight)),
        "edge_random": (2 * int(random.integers(2**23)) + 1) / 2**24,
        "step_random": (2 * int(random.integers(2**23)) + 1) / 2**24,
    }


def _call_on_gpu(
    batch: Batch, launch_plan: LaunchPlan, rule: Rule, calls: list[Call]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The colonies after the calls, and the results. The records are those of twins.cuh."""
    *words, last = ColonyValues._fields
    fields = [*((name, "f8") for name in rule.own_names), *((name, "i4") for name in words)]
    colony_type = np.dtype([*fields, (last, "i8")], align=True)
    names = colony_type.names or ()
    records = [tuple(getattr(call.colony, name) for name in names) for call in calls]
    given = [[call.arguments[name] for name in ARGUMENT_TYPES] for call in calls]
    kernel = replace(launch_plan.kernels[0], name="call_twins", threads=WARP, shared_bytes=0)
    with gpu.in_use():
        colonies = gpu.upload(np.array(records, colony_type))
        arguments = gpu.upload(np.array(given, np.float64))
        results = gpu.zeros(CALLS * len(COMPILED), np.float64)
        launch = partial(gpu.launch, kernel, CALLS // WARP, colonies, arguments, results)
        gpu.event_clock(launch, hang_limit(batch))
        result_type = np.dtype([(name, "f8") for name in COMPILED])
        return gpu.download(colonies).view(colony_type), gpu.download(results).view(result_type)


def _same_result(name: str, on_gpu: float, on_cpu: float) -> bool:
    if name in LEAST_THAT_COUNTS:
        on_gpu, on_cpu = (x if x >= LEAST_THAT_COUNTS[name] else 0 for x in (on_gpu, on_cpu))
    elif isinstance(on_cpu, int) and abs(on_cpu) >= 2**31:
        return True  # the made-up arguments are beyond those that the function is written for
    return on_gpu == on_cpu or bool(np.isnan(on_gpu) and np.isnan(on_cpu))


def _describe(rule: Rule, name: str, call: Call, verb: str, on_gpu: float, on_cpu: float) -> str:
    """A call as the user would write it, with the fields of `colony` that the function reads."""
    arguments = ", ".join(
        f"{each}={call.arguments[each]}" if each in call.arguments else each
        for each in COMPILED[name]
    )
    colony = call.colony if name == "adapt" else call.colony._replace(**call.memory)
    read = [each for each in rule.functions[name].__code__.co_names if each in colony._fields]
    fields = ", ".join(f"colony.{each}={getattr(colony, each)}" for each in read)
    return (
        f"{name}({arguments}){f' with {fields}' if fields else ''}, "
        f"which {verb} {on_gpu} on the GPU and {on_cpu} on the CPU"
    )
