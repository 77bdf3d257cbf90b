"""The records that the CPU and the GPU share. Mirrors records.cuh."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpaco.arrays import Words

CITY_BITS = 10
"""A city's number shares a word with its weight, which limits top-k edges to 1,024 cities."""
CITY_MASK = (1 << CITY_BITS) - 1
TOP_UNIT = np.float32(2.0**88)
"""The unit of a top-k edge's weight, in the tail's scale, where the heaviest edge is 2^110."""
TOP_K = 7
"""With the bound on the tail, a row's top-k edges fill 32 bytes."""

NO_TOUR = 1 << 46
"""Longer than any tour."""
MAX_TIES = 30
NO_LIMIT = 2**31 - 1


class ColonyParams(NamedTuple):
    """A colony's parameters, in the form that the search computes with.

    An edge's log pheromone is alpha * log2(tau), and its log heuristic -beta * log2(d), so that
    their sum is the logarithm of its weight. The fields from `start` on are such logarithms.
    """

    seed: int
    target: int
    inverse_alpha: int
    alpha: int
    ants: int
    restart_after: int
    clamps: int
    """Whether pheromone at the floor stays there, instead of being compensated."""
    both_ways: int
    """Whether the restart-best tour also deposits against its direction."""
    start: int
    evaporation: int
    deposit: int
    floor: int
    """The weight at which an edge is compensated, if `floor_cap` allows it too."""
    floor_cap: int
    """The most pheromone, relative to the untied ceiling, at which an edge is compensated."""
    compensation: int
    """The weight that compensation gives an edge."""
    ceiling: int
    """The pheromone's ceiling for a restart-best tour of length 1 that no ant ties."""
    tie_penalty: int


COLONY_PARAMS = np.dtype(
    [
        (name, "i8" if place < 3 else "i4")
        for place, name in enumerate([*ColonyParams._fields, "instance_table", "heuristic_table"])
    ],
    align=True,
)
"""On the GPU, the parameters end with the numbers of the colony's tables among the batch's."""

COLONY_STATE = np.dtype(
    [
        ("best_length", np.int64),
        # Of the best tour since the last restart. NO_TOUR makes the next iteration restart.
        ("restart_best_length", np.int64),
        ("iteration", np.int32),
        ("improved_at", np.int32),
        ("ties", np.int32),
    ],
    align=True,
)


def initial_states(colonies: int) -> NDArray[Any]:
    return np.array([(NO_TOUR, NO_TOUR, 0, 0, 0)] * colonies, COLONY_STATE)


def state_fields(states: NDArray[Any]) -> dict[str, NDArray[Any]]:
    return {name: states[name].copy() for name in COLONY_STATE.names or ()}


class ChoiceInfo(NamedTuple):
    """The edges' weights in one iteration. choice_info.py explains their two parts."""

    top_edges: Words
    """[city, 8]: seven times `weight << CITY_BITS | city`, and then the bound on the tail."""
    weights: Words
    """[city, column]: the bits of float32s. They are the tail, or else the candidates' weights."""
