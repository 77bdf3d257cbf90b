"""Sampled axes: `uniform` and `log_uniform`. The formula of a draw never changes."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass

from fparun.grid.document import Node

DISTRIBUTIONS = ("uniform", "log_uniform")
SIGNIFICANT_DIGITS = 4


@dataclass(frozen=True)
class Distribution:
    """The values that one key is drawn from. Both bounds are included."""

    key: str
    low: float
    high: float
    logarithmic: bool
    integer: bool

    def draw(self, seed: int, sample: int) -> float:
        """The value of a sample. No other key or sample bears on it, so sweeps resume."""
        digest = hashlib.sha256(f"fparun sample {seed} {self.key} {sample}".encode()).digest()
        share = int.from_bytes(digest[:8], "big") / 2**64
        # A whole number stands for the span up to the next, so the bounds get their full share.
        low, high = self.low, self.high + self.integer
        if self.logarithmic:
            value = math.exp((1 - share) * math.log(low) + share * math.log(high))
        else:
            value = (1 - share) * low + share * high
        rounded = math.floor(value) if self.integer else float(f"{value:.{SIGNIFICANT_DIGITS}g}")
        return min(max(rounded, self.low), self.high)


def is_sampled(axis: Node) -> bool:
    return isinstance(axis.content, dict) and any(kind in axis.content for kind in DISTRIBUTIONS)


def read_distribution(
    key: str, axis: Node, read: Callable[[Node], object], *, integer: bool
) -> Distribution:
    """Checks a sampled axis. `read` checks one value of the key, and so each bound."""
    (kind, bounds), *others = axis.mapping(key).items()
    if others:
        raise axis.error(
            f"{key} takes either uniform or log_uniform, and nothing else within its braces; "
            f"`samples` goes beside {key}, in the entry"
        )
    if not isinstance(bounds.content, list) or len(bounds.content) != 2:
        raise bounds.error(f"{key}: {kind} takes two bounds, as in {{{kind}: [0.1, 0.9]}}")
    low, high = (_bound(key, node, read, integer) for node in bounds.content)
    if low >= high:
        raise bounds.error(f"{key}: the bounds must rise, not go from {low:g} to {high:g}")
    if kind == "log_uniform" and low <= 0:
        raise bounds.error(f"{key}: the bounds of log_uniform must be above 0, not {low:g}")
    return Distribution(key, low, high, kind == "log_uniform", integer)


def _bound(key: str, node: Node, read: Callable[[Node], object], integer: bool) -> float:
    value = read(node)
    if isinstance(value, bool) or not isinstance(value, int if integer else int | float):
        kind = "whole numbers" if integer else "numbers"
        raise node.error(f"{key}: the bounds must be {kind}, not {node.content}")
    return value
