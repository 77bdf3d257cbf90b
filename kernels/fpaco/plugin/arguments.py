"""The arguments of a variant's functions, and the check that a user's function takes them."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from fpaco.errors import InputError

RESTART_BEST = -1
"""The `rank` of the best tour since the last restart."""
BEST_SO_FAR = -2
"""The `rank` of the best tour of the whole run."""

COMPILED = {
    "deposit_amount": ("colony", "log_eta"),
    "evaporate_and_limit": ("colony", "log_tau", "log_eta"),
    "edge_weight": ("colony", "log_tau", "log_eta"),
    "tour_weight": ("colony", "rank", "quality"),
    "edge_key": ("colony", "weight", "edge_random", "step_random"),
    "adapt": ("colony", "memory", "stalled", "spread"),
}
"""The arguments of the functions that are compiled, and so have a twin in CUDA."""
PLAIN = {"heuristic": ("instance", "own_parameters"), "start": ("cities", "parameters")}
"""The arguments of those that stay plain Python."""


class ColonyValues(NamedTuple):
    """What a variant's functions know of their colony in one iteration, as `colony`.

    The variant's own parameters and its memory are further fields, each a float64. The fields from
    `log_q` to `ceiling` are logarithms in fixed point: of pheromone, alpha * log2(x) * 2^20. With
    no restart-best tour, in the first iteration and after a restart, `log_length` and the limits
    that follow from it mean nothing.

    Attributes
    ----------
    iteration
        The iterations done so far.
    ties
        The ants of the last iteration that tied the restart-best tour.
    log_q
        The parameter `q`, which FP-ACO deposits.
    log_persistence
        1 - rho, the share of the pheromone that evaporation leaves.
    log_length
        The restart-best tour's length, in mean edges of the nearest-neighbour tour.
    floor
        The weight at or below which FP-ACO compensates an edge, if `floor_cap` allows it too.
    floor_cap
        The most pheromone at which FP-ACO compensates an edge.
    compensation
        The weight that FP-ACO's compensation gives an edge.
    compensation_cap
        The most pheromone that this compensation gives.
    ceiling
        The most pheromone that FP-ACO leaves on an edge. It falls as ants tie.
    exponent
        alpha * 2^24, which `log_of` and `log_of_sum` read.
    inverse_exponent
        2^34 / alpha, which `log_of_sum` reads.
    """

    iteration: int
    ties: int
    log_q: int
    log_persistence: int
    log_length: int
    floor: int
    floor_cap: int
    compensation: int
    compensation_cap: int
    ceiling: int
    exponent: int
    inverse_exponent: int


def checked_function(name: str, given: Callable[..., Any]) -> Callable[..., Any]:
    """A user's function without any `@compiled`. Refuses one that takes other arguments."""
    function = getattr(given, "py_func", given) if name in COMPILED else given
    wanted = (COMPILED | PLAIN)[name]
    demand = f"{name} must be a function of ({', '.join(wanted)})"
    if not (inspect.isfunction(function) if name in COMPILED else callable(function)):
        raise InputError(f"{demand}, not {function!r}")
    signature = inspect.signature(function)
    names = list(signature.parameters)
    with suppress(TypeError):
        bound = signature.bind(*wanted).arguments
        swapped = any(own in wanted and own != bound[own] for own in bound)
        if not swapped and (name in PLAIN or len(names) == len(wanted)):
            return function
    raise InputError(f"{demand}, not of ({', '.join(names)})")
