"""The kinds of column that the report's tables are made of."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from fparun.analysis.runs import BEST_FOUND
from fparun.report.findings import Findings
from fparun.report.table import Cell, Column

DAGGER = "\N{DAGGER}"


def side_by_side(found: Findings, cells: pd.DataFrame, labels: Sequence[str]) -> list[Column]:
    """A row per instance and a column per label, with each row's lowest `score` in bold."""
    scores = cells.groupby("instance")["score"]
    contested = cells.groupby("instance")["label"].transform("size") > 1
    bold = (cells["score"] == scores.transform("min")) & contested
    places = zip(cells["instance"], cells["label"], strict=True)
    by_place = dict(zip(places, map(Cell, cells["text"], bold), strict=True))
    instances = cells["instance"].unique().tolist()
    present = set(cells["label"])
    return [
        instance_column(found, instances),
        number_column("Cities", found.runs.instances.loc[instances, "cities"]),
        *(
            Column(label, [by_place.get((name, label), Cell("")) for name in instances])
            for label in labels
            if label in present
        ),
    ]


def instance_column(found: Findings, names: Iterable[str]) -> Column:
    reference = found.runs.instances["reference"].to_dict()
    return text_column(
        "Instance", (name + DAGGER * (reference[name] == BEST_FOUND) for name in names)
    )


def dagger_note(found: Findings) -> str:
    if (found.runs.instances["reference"] == BEST_FOUND).any():
        return f" {DAGGER}No optimum is known, and the best length found stands in for it."
    return ""


def text_column(heading: str, texts: Iterable[str], grouping: bool = False) -> Column:
    return Column(heading, [Cell(text) for text in texts], numeric=False, grouping=grouping)


def number_column(
    heading: str, values: Iterable[Any], show: Callable[[Any], str] = "{:,}".format
) -> Column:
    return Column(heading, [Cell(show(value)) for value in values])
