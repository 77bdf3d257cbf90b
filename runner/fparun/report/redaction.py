"""Keeps the folders and passwords in a function's options out of a report."""

import json
from collections import Counter

import pandas as pd

from fparun.analysis.runs import Selection
from fparun.setting_text import literal, parse_setting
from fparun.support.printable import redacted


class Redaction:
    """A `Selection` that also rewrites the options in the rows' settings and default labels."""

    def __init__(self, select: Selection | None) -> None:
        self._select = select
        self._replacements: dict[str, str] = {}

    def __call__(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = self._select(rows) if self._select else rows
        settings = rows["setting"].dropna().unique()
        options = {text for each in settings for text in parse_setting(each).options.values()}
        self._replacements = _replacements(sorted(each for each in options if each[:1] == '"'))
        if not self._replacements:
            return rows
        setting = rows["setting"].map({each: self.apply_to(each) for each in settings})
        label = rows["label"].astype(object).mask(rows["label"] == rows["setting"], setting)
        return rows.assign(setting=setting, label=label)

    def apply_to(self, name: str) -> str:
        """A setting or label as the selected rows now have it."""
        for old, new in self._replacements.items():
            name = name.replace(old, new)
        return name


def _replacements(options: list[str]) -> dict[str, str]:
    """The new text of each quoted option that changes. Those that would be equal are numbered."""
    # In quotes, a path may hold any character.
    values = {text: redacted(f'"{json.loads(text)}"')[1:-1] for text in options}
    counts, seen = Counter(values.values()), Counter[str]()
    replacements = {}
    for text, value in values.items():
        if value != json.loads(text):
            seen[value] += 1
            replacements[text] = literal(f"{value} ({seen[value]})" if counts[value] > 1 else value)
    return replacements
