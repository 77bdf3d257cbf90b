"""The gap of one length. It imports nothing, so that `fparun solve` starts quickly."""

ROUNDING = 1e-12
"""Lengths that differ by a smaller share than this are equal."""


def gap_percent(length: float, optimum: float | None) -> float | None:
    """How far a length is above the optimum. There is no percentage of an optimum of zero."""
    if optimum is None:
        return None
    if abs(length - optimum) <= ROUNDING * optimum:
        return 0.0
    return 100 * (length - optimum) / optimum if optimum else None
