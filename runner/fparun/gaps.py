"""The one definition of a gap. It imports nothing, so that `fparun solve` starts quickly."""


def gap_percent(length: float, optimum: float | None) -> float | None:
    """How far a length is above the optimum. There is no percentage of an optimum of zero."""
    if optimum is None:
        return None
    if optimum == 0:
        return 0.0 if length == 0 else None
    return 100 * (length - optimum) / optimum
