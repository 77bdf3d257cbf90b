"""Declares a variant of FP-ACO: a user's rule in the built-in searches."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from fpaco.algorithm import Algorithm, Choice, Parameter, Rule
from fpaco.algorithms.fpaco import FPACO
from fpaco.plugin.parameters import check_parameters


class ColonyValues(NamedTuple):
    """What a rule knows of its colony in one iteration, beside the variant's own parameters.

    The fields from `log_q` to `ceiling` are logarithms of pheromone: alpha * log2(x) * 2^20.
    """

    iteration: int
    """The iterations done so far."""
    ties: int
    """The ants of the last iteration that tied the restart-best tour."""
    log_q: int
    log_persistence: int
    """Of 1 - rho."""
    log_length: int
    """Of the restart-best tour's length, in mean edges of the nearest-neighbour tour."""
    floor: int
    """The weight at or below which an edge is compensated, if `floor_cap` allows it too."""
    floor_cap: int
    """The most pheromone at which an edge is compensated."""
    compensation: int
    """The weight that compensation gives an edge."""
    compensation_cap: int
    """The most pheromone that compensation gives."""
    ceiling: int
    """The most pheromone."""
    exponent: int
    """Alpha in fixed point, for `log_of` and `log_of_sum`."""
    inverse_exponent: int


def fpaco_variant(
    deposit_amount: Callable[[Any, int], float],
    evaporate_and_limit: Callable[[Any, int, int], float],
    edge_weight: Callable[[Any, int, int], float],
    *,
    cuda: str | PathLike[str] | None = None,
    parameters: Sequence[Parameter | Choice] = (),
    revision: str = "",
) -> Algorithm:
    """FP-ACO with another rule. It keeps all of FP-ACO's parameters, layouts and construction.

    Parameters
    ----------
    deposit_amount
        `(colony, log_eta)`: the pheromone that an edge of the restart-best tour gains.
    evaporate_and_limit
        `(colony, log_tau, log_eta)`: an edge's pheromone after evaporation and the limits.
    edge_weight
        `(colony, log_tau, log_eta)`: the weight by which ants choose an edge.
    cuda
        The file with the same three functions in CUDA. Without it, the variant has no GPU search.
    parameters
        Further parameters. The functions read each as a float, such as `colony.gamma`.
    revision
        If given, it takes the place of the code's digest in deciding which runs are done.
    """
    check_parameters(parameters, (*FPACO.defaults, *ColonyValues._fields))
    cuda_file = None if cuda is None else Path(cuda).absolute()
    rule = Rule(deposit_amount, evaporate_and_limit, edge_weight, cuda_file, tuple(parameters))
    searches = {**FPACO.searches, "cpu": f"{__package__}.variant_cpu:CpuSearch"}
    return replace(
        FPACO,
        name="variant",
        summary="FP-ACO with another rule",
        revision=revision,
        parameters=(*FPACO.parameters, *parameters),
        searches=searches if cuda_file else {"cpu": searches["cpu"]},
        plugin_code=rule,
        history=None,
        variant_of=FPACO,
    )
