"""The values of an axis: one value, a list or a range. They can be counted without being made."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from fparun.grid.document import RANGE_HINT, Node
from fparun.grid.sampling import DISTRIBUTIONS, is_sampled
from fparun.instances.text import quoted
from fparun.support.durations import parse_duration

PER_CITY = "per_city"
RANGE_KEYS = ("from", "to", "step")
TIMES = ("time_limit", "timeout")
"""The keys whose values may have a unit of time."""
MAX_RANGE_VALUES = 10**12


class _Range(NamedTuple):
    """Exact fractions, so that 0.1 + 2 steps of 0.1 is the 0.3 that a list would give."""

    first: Fraction
    step: Fraction
    size: int


def axis_size(name: str, axis: Node) -> int:
    """The number of values of the key `name`, repeats included."""
    return sum(_size(name, item) for item in axis.items(name))


def axis_values(name: str, axis: Node) -> Iterator[Node]:
    """Yields the values, with ranges written out, and a `{per_city: X}` for each X of several."""
    for item in axis.items(name):
        if not isinstance(item.content, dict):
            yield item
        elif factors := per_city_factors(name, item):
            for factor in axis_values(name, factors):
                yield replace(item, content={PER_CITY: factor})
        else:
            first, step, size = _range(name, item)
            for number in (first + at * step for at in range(size)):
                yield Node(str(number if number.denominator == 1 else float(number)), item.place)


def distinct_values(name: str, axis: Node, read: Callable[[Node], Any]) -> list[Any]:
    """An axis's values as `read` checks them, without repeats."""
    values = map(read, axis_values(name, axis))
    # True equals 1, and must not vanish behind it.
    return list({(type(value), value): value for value in values}.values())


def per_city_factors(name: str, node: Node) -> Node | None:
    """The X of `{per_city: X}`, or None for any other value."""
    if isinstance(node.content, dict) and PER_CITY in node.content:
        return node.mapping(f"{name} per city", [PER_CITY])[PER_CITY]
    return None


def _size(name: str, item: Node) -> int:
    if not isinstance(item.content, dict):
        return 1
    factors = per_city_factors(name, item)
    return axis_size(name, factors) if factors else _range(name, item).size


def _range(name: str, node: Node) -> _Range:
    if is_sampled(node):
        raise node.error(
            f"{name} cannot be sampled here; only a parameter or an option can, as its whole value"
        )
    keys = node.mapping(name, (*RANGE_KEYS, PER_CITY, *DISTRIBUTIONS))
    if missing := [key for key in ("from", "to") if key not in keys]:
        raise node.error(f"{name}: `{missing[0]}` is missing; {RANGE_HINT}")
    first, last = _exact(name, keys["from"]), _exact(name, keys["to"])
    step = _exact(name, keys["step"]) if "step" in keys else Fraction(1)
    if step == 0 or (last - first) / step < 0:
        raise node.error(
            f"{name}: a step of {float(step):g} never leads from {float(first):g} "
            f"to {float(last):g}"
        )
    size = (last - first) // step + 1
    if size > MAX_RANGE_VALUES:
        raise node.error(f"{name}: this range has more values than the limit of any grid")
    return _Range(first, step, size)


def _exact(name: str, node: Node) -> Fraction:
    value = node.number(name)
    if name in TIMES and isinstance(value, str):
        with node.error_context():
            value = parse_duration(value, name)
    if isinstance(value, bool | str | None) or not math.isfinite(value):
        raise node.error(f"{name}: a range is of numbers, not {quoted(node.text(name))}")
    return Fraction(str(value))
