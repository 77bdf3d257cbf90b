"""The algorithms. A new one is a folder here and a line in this list."""

from collections.abc import Iterable

from fpaco.algorithm import ANTS, Algorithm
from fpaco.algorithms.esaco import ESACO
from fpaco.algorithms.fpaco import FPACO, FPACO_PRINTED
from fpaco.algorithms.large import LARGE
from fpaco.algorithms.mmas_rwm_bt import MMAS_RWM_BT
from fpaco.errors import InputError, suggestion

ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (
        FPACO,
        FPACO_PRINTED,
        LARGE,
        MMAS_RWM_BT,
        ESACO,
    )
}


def algorithm_named(name: str) -> Algorithm:
    if name not in ALGORITHMS:
        raise InputError(f"there is no algorithm {name!r}; {suggestion(name, ALGORITHMS)}")
    return ALGORITHMS[name]


def default_algorithm(
    parameters: Iterable[str], layout: str, *, history: bool = False
) -> Algorithm:
    """The algorithm for someone who has not named one.

    `fpaco-large` gives the best tours at every size. `fpaco` stands in where the request needs
    what only it has: one of the named `parameters`, a layout, or the colony's history. `ants`
    counts among those, since only FP-ACO's ants build whole tours.
    """
    of_large = LARGE.defaults.keys() - {ANTS.name}
    return FPACO if layout != "auto" or history or set(parameters) - of_large else LARGE
