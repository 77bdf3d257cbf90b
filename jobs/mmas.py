"""MAX-MIN Ant System (Stützle and Hoos, 2000) as a variant of FP-ACO, with ACOTSP's defaults.

One tour deposits q / L, and the pheromone stays between two limits. mmas.cu has the same functions
for the GPU. Pheromone is a logarithm, so a product is a sum: see help(fpaco_variant).
"""

from pathlib import Path

from fpaco.plugin import RESTART_BEST, fpaco_variant, log_of

P_BEST = 0.05
"""The chance that an ant of a converged colony builds the best tour. It sets the lower limit."""


def start(cities, parameters):
    """The first pheromone, q / (rho L), where the nearest-neighbour tour's L is `cities`."""
    root = P_BEST ** (1 / cities)
    choices = ((parameters["candidates"] or cities - 1) + 1) // 2
    return {
        "pheromone": parameters["q"] / (parameters["rho"] * cities),
        # The memory:
        "rho": parameters["rho"],
        "min_share": min(1, (1 - root) / (root * choices)),
        "log_max": -1e9,
        "log_min": -1e9,
    }


def adapt(colony, memory, stalled, spread):
    """Raises the limits with the best tour so far. Restarts after 250 idle iterations or more."""
    log_max = colony.log_q - colony.log_length - log_of(colony, colony.rho)
    memory.log_max = max(memory.log_max, log_max)
    memory.log_min = memory.log_max + log_of(colony, colony.min_share)
    return stalled > 250 and colony.iteration % 100 == 0


def deposit_amount(colony, log_eta):
    """q over the restart-best tour's length."""
    return colony.log_q - colony.log_length


def tour_weight(colony, rank, quality):
    """The iteration's best tour deposits, and in every 25th iteration the restart-best one."""
    return quality if rank == (0 if colony.iteration % 25 else RESTART_BEST) else 0


def evaporate_and_limit(colony, log_tau, log_eta):
    return min(max(log_tau + colony.log_persistence, int(colony.log_min)), int(colony.log_max))


MMAS = fpaco_variant(
    deposit_amount,
    evaporate_and_limit,
    start=start,
    tour_weight=tour_weight,
    adapt=adapt,
    defaults={"alpha": 1, "beta": 2, "rho": 0.02, "candidates": 20, "restart_after": None},
    cuda=Path(__file__).with_name("mmas.cu"),
)
