"""Reads and writes TSPLIB .tour files, and writes tours as CSV tables."""

import csv
import io
import re

import numpy as np

from fpaco.arrays import Cities, Int64s
from fpaco.instance import Instance
from fpaco.metrics import decimal_degrees
from fparun.instances.sections import TsplibDocument

END_OF_TOUR = -1
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def city_names(instance: Instance) -> tuple[str, ...]:
    """The cities' names from the instance's file, or else their 1-based numbers."""
    return instance.city_names or tuple(map(str, range(1, instance.cities + 1)))


def node_numbers(instance: Instance) -> Int64s:
    """The cities' numbers in the instance's file, or else their 1-based positions."""
    names = instance.city_names or ()
    numbers = [int(name) for name in names if re.fullmatch("[0-9]{1,15}", name)]
    numbered = len(set(numbers)) == instance.cities
    return np.array(numbers) if numbered else np.arange(1, instance.cities + 1)


def format_length(length: float) -> str:
    """A tour length as text: an integer in full, any other to seven significant digits."""
    return f"{length:.0f}" if length.is_integer() or length >= 1e7 else f"{length:.7g}"


def read_tour(document: TsplibDocument, instance: Instance) -> Int64s:
    """The tour in a .tour file, which has the cities' own numbers, as positions from 0."""
    visits = document.numbers("TOUR_SECTION", limit=instance.cities + 3)
    visits = visits[visits != END_OF_TOUR]
    if len(visits) > 1 and visits[0] == visits[-1]:
        visits = visits[:-1]
    numbers = node_numbers(instance)
    if not np.array_equal(np.sort(visits), np.sort(numbers)):
        raise document.error(
            "TOUR_SECTION",
            f"the tour does not visit each of the {instance.cities:,} cities of {instance.name} "
            f"once, by their numbers from {numbers.min()} to {numbers.max()}",
        )
    order = np.argsort(numbers)
    return np.asarray(order[np.searchsorted(numbers[order], visits)], np.int64)


def as_tsplib(instance: Instance, tour: Cities) -> str:
    """The text of a TSPLIB .tour file."""
    lines = [
        f"NAME: {' '.join(instance.name.split())}.tour",
        f"COMMENT: length {format_length(instance.length(tour))}",
        "TYPE: TOUR",
        f"DIMENSION: {instance.cities}",
        "TOUR_SECTION",
        *node_numbers(instance)[tour].tolist(),
        END_OF_TOUR,
        "EOF",
    ]
    return "".join(f"{line}\n" for line in lines)


def as_csv(instance: Instance, tour: Cities) -> str:
    """CSV text with a row per stop. The last row's `distance_to_next` closes the tour."""
    names = city_names(instance)
    columns: dict[str, list[object]] = {
        "stop": list(range(1, len(tour) + 1)),
        "name": [spreadsheet_text(names[city]) for city in tour],
    }
    if instance.coordinates is not None:
        axes = ("latitude", "longitude") if instance.metric.spherical else ("x", "y", "z")
        coordinates = instance.coordinates[tour]
        if instance.metric.spherical:
            coordinates = decimal_degrees(instance.metric, coordinates)
        columns.update(zip(axes, coordinates.T.tolist(), strict=False))
    columns["distance_to_next"] = instance.distances(tour, np.roll(tour, -1)).tolist()
    text = io.StringIO()
    csv.writer(text).writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def spreadsheet_text(name: str) -> str:
    """The name, with a leading apostrophe if a spreadsheet would run it as a formula."""
    return f"'{name}" if name.startswith(FORMULA_STARTS) else name
