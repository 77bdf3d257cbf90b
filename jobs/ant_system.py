"""Ant System (Dorigo, Maniezzo and Colorni, 1996) as a variant of FP-ACO, with ACOTSP's defaults.

Every ant deposits q / L on its tour, and the pheromone has no limits. ant_system.cu has the same
functions for the GPU. Pheromone is a logarithm, so a product is a sum: see help(fpaco_variant).
"""

from pathlib import Path

from fpaco.plugin import fpaco_variant

LEAST = -(500 << 20)
"""Far below any pheromone that counts. It keeps the logarithm of an unused edge within 32 bits."""


def start(cities, parameters):
    """The first pheromone: q / (rho L), where the nearest-neighbour tour's L is `cities`."""
    return {"pheromone": parameters["q"] / (parameters["rho"] * cities)}


def deposit_amount(colony, log_eta):
    """q over the restart-best tour's length."""
    return colony.log_q - colony.log_length


def tour_weight(colony, rank, quality):
    """Each ant deposits. `quality` turns the restart-best length into the ant's own."""
    return quality if rank >= 0 else 0


def evaporate_and_limit(colony, log_tau, log_eta):
    return max(log_tau + colony.log_persistence, LEAST)


ANT_SYSTEM = fpaco_variant(
    deposit_amount,
    evaporate_and_limit,
    start=start,
    tour_weight=tour_weight,
    defaults={"alpha": 1, "beta": 2, "rho": 0.5, "candidates": 20, "restart_after": None},
    cuda=Path(__file__).with_name("ant_system.cu"),
)
