"""Runs the search of a stored row again, from the setting and the seed in its id."""

import json
from dataclasses import asdict
from typing import Any

from fpaco.algorithm import Algorithm, Choice
from fpaco.instance import Instance
from fpaco.solving import solve
from fpaco.stop import ITERATIONS, STOP_RULES, Stop
from fparun.columns import Row
from fparun.grid.setting import PerCity
from fparun.setting_text import parse_setting

_RULES = {rule.name: rule for rule in STOP_RULES}


def replay_fault(algorithm: Algorithm, row: Row, instance: Instance, device: str) -> str | None:
    """How a row of a built-in algorithm differs from its replay, or None if it does not.

    The replay has the row's count of iterations, since a time limit ends elsewhere on each device.
    """
    try:
        values = _setting_values(algorithm, row["setting"], instance.cities)
        rules = {name: values.pop(name, None) for name in _RULES}
        stop, parameters = Stop.resolve(algorithm.iterations, **rules), algorithm.resolve(values)
        iterations = int(ITERATIONS.check(row["iterations_done"]))
        algorithm.check_fit(instance.name, instance.cities, instance.symmetric, parameters)
    except ValueError as error:
        return f"it cannot be a run of {algorithm.name}: {error}"
    for name, value in {**parameters, **asdict(stop)}.items():
        if row[name] not in (None, value):  # an older folder lacks the newer parameters
            return f"its column {name} is {row[name]}, but its setting gives {value}"
    if iterations > (stop.iterations or iterations):
        return f"it ran {iterations:,} iterations, but its setting allows {stop.iterations:,}"
    outcome = solve(
        instance,
        algorithm.name,
        device=device if device in algorithm.searches else "cpu",
        seed=int(row["seed"]),
        iterations=iterations,
        **parameters,
    )
    if outcome.tour.tolist() == row["tour"].tolist():
        return None
    return (
        f"its tour has length {row['best_length']:.10g}, and the replay gives another, of length "
        f"{outcome.length:.10g}"
    )


def _setting_values(algorithm: Algorithm, setting: str, cities: int) -> dict[str, Any]:
    """The parameters and stop rules in a `Setting.text`, for an instance of this size."""
    parsed = parse_setting(setting)
    values: dict[str, Any] = {}
    for key, text in parsed.values.items():
        parameter = _RULES.get(key) or algorithm.parameter(key)
        if isinstance(parameter, Choice):
            values[key] = text
        elif key in parsed.per_city:
            values[key] = PerCity(parameter, parsed.per_city[key]).value(cities)
        else:
            values[key] = json.loads(text)
    return values
