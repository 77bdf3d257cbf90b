"""Names for the cores that a run had, such as "8 cores", which also serve as a baseline."""

import re

import pandas as pd

from fpaco.errors import InputError
from fparun.support.printable import listed

_NAME = re.compile(r"(one|\d+) cores?")


def cores_name(threads: int) -> str:
    return "one core" if threads == 1 else f"{threads} cores"


def cores_named(series: pd.DataFrame, name: str) -> int | None:
    """The threads that a baseline such as "8 cores" stands for, or None for any other name."""
    if not (match := _NAME.fullmatch(name)) or name in set(series["given_label"]):
        return None
    threads = 1 if match[1] == "one" else int(match[1])
    had = sorted(set(series["threads"][series["device"] == "cpu"]))
    if threads not in had:
        others = f"these had {listed(map(cores_name, had))}" if had else "all had a GPU"
        raise InputError(f"no run had {cores_name(threads)}; {others}")
    return threads


def on_cores(series: pd.DataFrame, threads: int) -> pd.DataFrame:
    """The series that ran on the CPU with this many threads."""
    return series[(series["device"] == "cpu") & (series["threads"] == threads)]
