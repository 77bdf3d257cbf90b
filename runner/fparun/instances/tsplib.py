"""Reads TSPLIB's TSP and ATSP files."""

import re
from array import array
from dataclasses import replace

import numpy as np

from fpaco.arrays import Reals
from fpaco.errors import InputError
from fpaco.instance import MAX_NUMBER, Instance
from fpaco.metrics import Metric
from fparun.instances.limits import MAX_CITIES, check_city_count
from fparun.instances.sections import TsplibDocument, keyword_suggestion, parse
from fparun.instances.text import quoted

# A triangle read by columns is the other triangle read by rows. Each: (upper, with its diagonal).
TRIANGLES = {
    "UPPER_ROW": (True, False),
    "LOWER_COL": (True, False),
    "UPPER_DIAG_ROW": (True, True),
    "LOWER_DIAG_COL": (True, True),
    "LOWER_ROW": (False, False),
    "UPPER_COL": (False, False),
    "LOWER_DIAG_ROW": (False, True),
    "UPPER_DIAG_COL": (False, True),
}
METRIC_HINTS = {
    "^GEO_?MEEUS": "give the distances as EXPLICIT, or write GEO for a sphere",
    "^GEO|HAVERSINE|SPHER|LAT": "for decimal degrees write GREAT_CIRCLE, which gives kilometres",
    "^(EXACT|REAL|FLOAT|EUC)(?!.*3D)": "write EUCLIDEAN, which does not round distances",
}
"""What to write in place of other programs' edge weight types, by a pattern of their names."""


def read_tsplib(text: str, source: str) -> Instance:
    """Reads the instance in a TSPLIB text. `source` names the instance, and the file in errors."""
    document = parse(text, source)
    if "TYPE" in document.fields:
        _choice(document, "TYPE", ["TSP", "ATSP"])
    metric = _metric(document)
    if metric is Metric.EXPLICIT:
        return _read_matrix(document)
    if "EDGE_WEIGHT_SECTION" in document.fields:
        raise document.error(
            "EDGE_WEIGHT_SECTION", f"these weights need EDGE_WEIGHT_TYPE: EXPLICIT, not {metric}"
        )
    nodes = _read_nodes(document, "NODE_COORD_SECTION", metric.axes)
    instance = Instance.from_coordinates(nodes[:, 1:], metric, source)
    if np.array_equal(nodes[:, 0], np.arange(1, len(nodes) + 1)):
        return instance
    return replace(instance, city_names=tuple(f"{number:.0f}" for number in nodes[:, 0]))


def _metric(document: TsplibDocument) -> Metric:
    """The edge weight type. No similar name is suggested, since it would give other distances."""
    word = document.word("EDGE_WEIGHT_TYPE")
    if word in Metric.__members__:
        return Metric(word)
    spellings = {metric.replace("_", ""): metric for metric in Metric}
    if meant := spellings.get(re.sub("[-_]", "", word)):
        hint = f"did you mean '{meant}'?"
    else:
        hints = (hint for pattern, hint in METRIC_HINTS.items() if re.search(pattern, word))
        hint = next(hints, f"give the distances as EXPLICIT, or choose from {', '.join(Metric)}")
    raise document.error(
        "EDGE_WEIGHT_TYPE", f"EDGE_WEIGHT_TYPE {quoted(word)} is not supported; {hint}"
    )


def _choice(document: TsplibDocument, keyword: str, supported: list[str]) -> str:
    """The value of a keyword, which must be one of `supported`."""
    word = document.word(keyword)
    if word not in supported:
        raise document.error(
            keyword,
            f"{keyword} {quoted(word)} is not supported; {keyword_suggestion(word, supported)}",
        )
    return word


def _city_count(document: TsplibDocument, *, matrix: bool) -> int:
    cities = document.dimension()
    check_city_count(document.place(document.fields["DIMENSION"].line), cities, matrix=matrix)
    return cities


def _read_nodes(document: TsplibDocument, section: str, axes: int) -> Reals:
    """An array with a row of number and coordinates for each city, sorted by number."""
    declared = _city_count(document, matrix=False) if "DIMENSION" in document.fields else None
    values = array("d")
    lines: dict[float, int] = {}
    for line, row in document.rows(section):
        if cause := _node_error(row, axes, lines):
            raise InputError(f"{document.place(line)}: {cause}")
        lines[row[0]] = line
        values.extend(row)
        if len(lines) > MAX_CITIES:
            check_city_count(document.place(line), len(lines))
    if declared not in (None, len(lines)):
        raise document.error(
            "DIMENSION", f"DIMENSION is {declared}, but {section} lists {len(lines)} cities"
        )
    nodes = np.frombuffer(values).reshape(-1, 1 + axes)
    return nodes[np.argsort(nodes[:, 0])]


def _node_error(row: list[float], axes: int, lines: dict[float, int]) -> str | None:
    """What is wrong with a node's row, or None. `lines` has the line of each city so far."""
    if len(row) != 1 + axes:
        return f"expected a city's number and {axes} coordinates, but found {len(row)} numbers"
    for value in row:
        if not abs(value) <= MAX_NUMBER:
            return f"{value:g} is not a usable number"
    if not row[0].is_integer():
        return f"a city's number must be whole, not {row[0]:g}"
    if row[0] in lines:
        return f"city {row[0]:.0f} was already given on line {lines[row[0]]}"
    return None


def _read_matrix(document: TsplibDocument) -> Instance:
    cities = _city_count(document, matrix=True)
    layout = _choice(document, "EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *TRIANGLES])
    stated = document.word("TYPE") if "TYPE" in document.fields else None
    if stated == "ATSP" and layout in TRIANGLES:
        raise document.error("EDGE_WEIGHT_FORMAT", f"an ATSP needs a FULL_MATRIX, not {layout}")
    instance = Instance.from_matrix(_read_weights(document, layout, cities), document.source)
    if stated == "TSP" and not instance.symmetric:
        start, end = np.argwhere(instance.values != instance.values.T)[0]
        raise document.error(
            "TYPE",
            f"TYPE is TSP, but city {start + 1} to {end + 1} is {instance.values[start, end]:g} "
            f"and the way back is {instance.values[end, start]:g}; if that is meant, write ATSP",
        )
    for section in ("DISPLAY_DATA_SECTION", "NODE_COORD_SECTION"):
        if section in document.fields:
            _, first = next(document.rows(section), (0, []))
            nodes = _read_nodes(document, section, axes=3 if len(first) == 4 else 2)
            return replace(instance, display=nodes[:, 1:3])
    return instance


def _read_weights(document: TsplibDocument, layout: str, cities: int) -> Reals:
    """The full matrix of EDGE_WEIGHT_SECTION. A triangle is mirrored."""
    upper, diagonal = TRIANGLES.get(layout, (False, False))
    needed = cities * (cities - 1) // 2 + cities * diagonal if layout in TRIANGLES else cities**2
    numbers = document.numbers("EDGE_WEIGHT_SECTION", limit=needed)
    if len(numbers) != needed:
        found = "more" if len(numbers) > needed else f"{len(numbers):,}"
        raise document.error(
            "EDGE_WEIGHT_SECTION",
            f"{layout} with DIMENSION {cities} needs {needed:,} weights, but there are {found}",
        )
    if layout not in TRIANGLES:
        return numbers.reshape(cities, cities)
    lower = np.tri(cities, k=diagonal - 1, dtype=bool)
    given = lower.T if upper else lower
    weights = np.zeros((cities, cities))
    weights.T[given] = numbers
    weights[given] = numbers
    return weights
