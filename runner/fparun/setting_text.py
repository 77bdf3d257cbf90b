"""Formats and parses the `setting` column. Every run's id rests on it, so its form never changes.

    fpaco cuda alpha=1 ants=2n iterations=500 gpu=T4 batch=64
    mine:anneal(cooling=0.9, start="greedy") cpu time_limit=10

It has the solver, a function's options in brackets, the device, and then the values that are not
defaults: parameters, stop rules, and last the placement.
"""

import json
import re
from collections.abc import Mapping
from typing import NamedTuple

PLACEMENT = ("gpu", "batch", "layout", "threads")
"""The keys that say how runs are put on their device. They change no tour."""
_OPTION = r'([^\s=(),"]++)=("(?:[^"\\]|\\.)*+"|[^,)"]*+)'
_SETTING = re.compile(
    rf"(?P<algorithm>[^\s(]+)(?:\((?P<options>(?:{_OPTION}(?:, )?)*+)\))? "
    r"(?P<device>cpu|cuda)(?P<values>(?: \w+=.*)?)",
    re.DOTALL,
)
_VALUE = re.compile(r" (\w+)=(.*?)(?= \w+=|\Z)", re.DOTALL)
_PER_CITY = re.compile(r"-?\d+(\.\d+)?(e[+-]\d+)?n")


class ParsedSetting(NamedTuple):
    """The parts of a setting. Each value is the text that stands after its `=`."""

    algorithm: str
    options: dict[str, str]
    device: str
    values: dict[str, str]
    """The parameters and stop rules."""
    placement: dict[str, str]

    @property
    def base(self) -> str:
        """The setting's text without its device and placement."""
        return " ".join([_call(self.algorithm, self.options), *assignments(self.values)])

    @property
    def per_city(self) -> dict[str, float]:
        """The factor of each value that is a multiple of the city count, such as `2n`."""
        return {k: float(text[:-1]) for k, text in self.values.items() if _PER_CITY.fullmatch(text)}

    def placed_by(self, key: str) -> str:
        """One key of the placement as `key=value`, or "" if the setting does not have it."""
        return f"{key}={self.placement[key]}" if key in self.placement else ""


def format_setting(
    algorithm: str,
    options: Mapping[str, float | str | None],
    device: str,
    values: Mapping[str, float | str | None],
) -> str:
    """A setting's text. Options are sorted by name, and text among them is quoted."""
    call = _call(algorithm, {key: literal(options[key]) for key in sorted(options)})
    texts = {key: each if isinstance(each, str) else literal(each) for key, each in values.items()}
    return " ".join([call, device, *assignments(texts)])


def parse_setting(text: str) -> ParsedSetting:
    """The parts of a setting. Other text, as in a frame that a user edited, is all `algorithm`."""
    if not (match := _SETTING.fullmatch(text)):
        return ParsedSetting(text, {}, "", {}, {})
    options = dict(re.findall(_OPTION, match["options"] or ""))
    values = dict(_VALUE.findall(match["values"]))
    placement = {key: values.pop(key) for key in PLACEMENT if key in values}
    return ParsedSetting(match["algorithm"], options, match["device"], values, placement)


def literal(value: float | str | None) -> str:
    """A value as JSON, with a whole number written as an integer."""
    if isinstance(value, bool | str | None):
        return json.dumps(value, ensure_ascii=False)
    return repr(float(value)).removesuffix(".0")


def assignments(values: Mapping[str, str]) -> list[str]:
    return [f"{key}={text}" for key, text in values.items()]


def _call(algorithm: str, options: Mapping[str, str]) -> str:
    return f"{algorithm}({', '.join(assignments(options))})" if options else algorithm
