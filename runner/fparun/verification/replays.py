"""Runs the search of a stored row again, from the setting and the seed in its id."""

import json
import sys
from contextlib import redirect_stdout, suppress
from dataclasses import asdict
from typing import Any

from fpaco.algorithm import Choice, Device
from fpaco.errors import DeviceError
from fpaco.instance import Instance
from fpaco.solving import Trial
from fpaco.stop import ITERATIONS, STOP_RULES, Stop
from fparun.columns import Row, parameter_column
from fparun.grid.setting import PerCity
from fparun.setting_text import ParsedSetting, parse_setting
from fparun.solvers.exceptions import describe_exception
from fparun.solvers.runner import Runner, SolverCall, run_alone
from fparun.solvers.spec import SolverSpec

_RULES = {rule.name: rule for rule in STOP_RULES}


def replay_fault(
    solver: SolverSpec, runner: Runner, row: Row, instance: Instance, device: Device
) -> str | None:
    """How a row differs from its replay, or None if it does not.

    A search is given the row's count of iterations, since a time limit ends elsewhere on each
    device. A function is given its setting's stop rules.
    """
    parsed = parse_setting(row["setting"])
    try:
        values = _setting_values(solver, parsed, instance.cities)
        options = {name: json.loads(text) for name, text in parsed.options.items()}
        rules = {name: values.pop(name, None) for name in _RULES}
        stop, parameters = Stop.resolve(solver.iterations, **rules), solver.resolve(values)
        iterations = None if solver.wall_clock else int(ITERATIONS.check(row["iterations_done"]))
        solver.check_fit(instance.name, instance.cities, instance.symmetric, parameters)
    except ValueError as error:
        return f"it cannot be a run of {solver.name}: {error}"
    columns = {parameter_column(each): parameters[each.name] for each in solver.parameters}
    for name, value in (columns | asdict(stop)).items():
        if row.get(name) not in (None, value):  # an older folder lacks the newer parameters
            return f"its column {name} is {row[name]}, but its setting gives {value}"
    if iterations and iterations > (stop.iterations or iterations):
        return f"it ran {iterations:,} iterations, but its setting allows {stop.iterations:,}"
    trial = Trial({**parameters, **options}, int(row["seed"]))
    call = SolverCall(instance, (trial,), Stop(iterations) if iterations else stop, device)
    try:
        with redirect_stdout(sys.stderr):
            if solver.wall_clock:
                # As on a worker, this imports the libraries whose generators are then seeded.
                with suppress(Exception):
                    runner.warm_up(call)
            replayed = run_alone(runner, call)
    except DeviceError:
        raise
    except Exception as error:
        return f"its replay failed: {describe_exception(error)}"
    if replayed["tour"].tolist() == row["tour"].tolist():
        return None
    return (
        f"its tour has length {row['best_length']:.10g}, and the replay gives another, of length "
        f"{replayed['best_length']:.10g}"
    )


def _setting_values(solver: SolverSpec, parsed: ParsedSetting, cities: int) -> dict[str, Any]:
    """The parameters and stop rules of a setting, for an instance of this size."""
    values: dict[str, Any] = {}
    for key, text in parsed.values.items():
        parameter = _RULES.get(key) or solver.parameter(key)
        if isinstance(parameter, Choice):
            values[key] = text
        elif key in parsed.per_city:
            values[key] = PerCity(parameter, parsed.per_city[key]).value(cities)
        else:
            values[key] = json.loads(text)
    return values
