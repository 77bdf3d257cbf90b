"""A variant of FP-ACO's rule, to edit. variant.cu has the same three functions for the GPU.

Pheromone and weights are whole-number logarithms, so that every device gives the same tours:

    log_tau = alpha * log2(tau) * 2^20          log_eta = beta * log2(1 / distance) * 2^20

    a * b    log_a + log_b                      a + b       log_of_sum(colony, log_a, log_b)
    a / b    log_a - log_b                      a number    log_of(colony, 0.5)
    a ** x   int(log_a * x)                     min, max and < work as they are

Import those two helpers from fpaco.plugin. help(ColonyValues) describes `colony`.
"""

from pathlib import Path

from fpaco.plugin import ColonyValues, compiled, fpaco_variant


# CHANGE HERE: the pheromone update, part 1.
@compiled
def deposit_amount(colony: ColonyValues, log_eta: int) -> int:
    """What an edge of the restart-best tour gains: q. For q / L, subtract colony.log_length."""
    return colony.log_q


# CHANGE HERE: the pheromone update, part 2. Every edge comes here, with its deposit added.
@compiled
def evaporate_and_limit(colony: ColonyValues, log_tau: int, log_eta: int) -> int:
    """An edge's pheromone after evaporation: compensated at the floor, or held to the ceiling."""
    log_tau += colony.log_persistence
    if log_tau <= min(colony.floor - log_eta, colony.floor_cap):
        return min(colony.compensation - log_eta, colony.compensation_cap)
    return min(log_tau, colony.ceiling)


# CHANGE HERE: the edge weights.
@compiled
def edge_weight(colony: ColonyValues, log_tau: int, log_eta: int) -> int:
    """The weight by which ants choose an edge: tau^alpha * eta^beta."""
    return log_tau + log_eta


VARIANT = fpaco_variant(
    deposit_amount,
    evaporate_and_limit,
    edge_weight,
    cuda=Path(__file__).with_name("variant.cu"),
    # To add a grid key, read as colony.gamma in both files, import Parameter and uncomment:
    # parameters=[Parameter("gamma", "what it means", low=0, high=2, default=1)],
)
