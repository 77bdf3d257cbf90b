"""Reads the text form of neural solvers' benchmarks: `x y x y ... output TOUR`, a line for each."""

import math
import re
from dataclasses import replace

import numpy as np

from fpaco.arrays import Reals
from fpaco.errors import InputError
from fpaco.instance import Instance
from fparun.instances.limits import check_city_count, check_instance_count
from fparun.instances.sections import line_numbers
from fparun.instances.text import filled_lines

_FIRST_LINE = re.compile(
    r"^[-+.,;\deE \t\N{MINUS SIGN}]{7,}+(?<=[,; \t])output\b[\d,; \t]*+$",
    re.IGNORECASE | re.MULTILINE,
)
_OUTPUT = re.compile("output", re.IGNORECASE)
_NO_DATA = re.compile(r"\s*+(#|[\s,;]*+$)")


def is_neural(text: str) -> bool:
    """Whether a text has a line of numbers, the word `output` and a tour."""
    return _FIRST_LINE.search(text) is not None


def read_neural(text: str, source: str) -> list[Instance]:
    """An instance for each line, with the length of the line's tour as its best known."""
    instances: list[Instance] = []
    numbers = 0
    for line, content in filled_lines(text):
        is_title = not instances and content.lstrip()[0].isalpha()
        if not (is_title or _NO_DATA.match(content)):
            instances.append(_instance(content, f"{source}: line {line}"))
            numbers += instances[-1].values.size
            check_instance_count(source, len(instances), numbers)
    return instances


def _instance(content: str, place: str) -> Instance:
    cities, *tour = _OUTPUT.split(content, maxsplit=1)
    if not tour:
        raise InputError(f"{place}: the word `output` is missing; is the line cut short?")
    numbers, visits = (line_numbers(part, place) for part in (cities, *tour))
    if len(visits) > 1 and visits[0] == visits[-1]:
        visits = visits[:-1]
    instance = _points_or_matrix(numbers, len(visits), place)
    if not visits.size:
        return instance
    order, in_file_order = visits - (0 if 0 in visits else 1), np.arange(instance.cities)
    if not np.array_equal(np.sort(order), in_file_order):
        raise InputError(
            f"{place}: the tour after `output` does not visit each of the "
            f"{instance.cities} cities once"
        )
    if np.array_equal(order, in_file_order):  # what unsolved sets have in place of a tour
        return instance
    return replace(instance, best_known=instance.length(order.astype(np.int64)))


def _points_or_matrix(numbers: Reals, visits: int, place: str) -> Instance:
    """The instance in a line's numbers. Its tour's size tells a flat matrix from points."""
    side = math.isqrt(len(numbers))
    if side > 2 and side**2 == len(numbers) and len(set(numbers[:: side + 1])) == 1:
        if visits == side or side % 2:
            check_city_count(place, side, matrix=True)
            return Instance.from_matrix(numbers.reshape(side, side), name=place)
        if not visits:
            raise InputError(
                f"{place}: this may be a matrix of {side} cities, or {len(numbers) // 2} points; "
                "count the cities after `output`, as in 1 2 3"
            )
    if len(numbers) % 2:
        raise InputError(f"{place}: {len(numbers)} numbers are not pairs of x and y")
    check_city_count(place, len(numbers) // 2)
    return Instance.from_coordinates(numbers.reshape(-1, 2), name=place)
