"""The solver's pheromone follows the float64 reference, iteration by iteration."""

import math

import numpy as np
import pytest

from fpaco.algorithms.fpaco.reference import ReferenceColony, edges_of
from fpaco.loading import cpu_search
from tests.kernels.samples import batch_of, clustered, one_way, scattered, shortest_by_brute_force

TOLERANCE = 2e-5


def reference_of(batch):
    parameters = {**batch.colonies[0].parameters, "as_printed": batch.algorithm.as_printed}
    for ours in ("candidates", "local_search"):
        parameters.pop(ours, None)
    return ReferenceColony(batch.instance.dense(), **parameters)


def branches_of(colony, tau):
    """The parts of the rule that apply to this pheromone, once evaporated and deposited on."""
    at_floor, ceiling = tau <= colony.tau_min(), colony.tau_max()
    weightless = tau**colony.alpha / colony.d**colony.beta <= 1e-15
    uncapped = colony.as_printed | (colony.tau_min() < 1e-4 * colony.untied_ceiling())
    tau = np.where(at_floor, colony.tau_compensated(), tau)
    branches = {
        "floor": at_floor & uncapped,
        "spared by the cap": ~at_floor & weightless,
        "ceiling": tau > ceiling,
        "compensation below the ceiling": at_floor & (tau < ceiling),
        "deposit below the ceiling": tau[edges_of(colony.restart_best)] < ceiling,
        "ties": 0 < colony.ties < 30,
        "more than 30 ties": colony.ties > 30,
    }
    return {name for name, edges in branches.items() if np.any(edges)}


def follow(batch, iterations):
    """Holds the solver to the reference, and returns which parts of the rule came up."""
    cities, colony, seen = batch.instance.cities, reference_of(batch), set()
    search = cpu_search(batch.algorithm)(batch)
    clear = edges = ~np.eye(cities, dtype=bool)
    for iteration in range(iterations):
        search.advance(iteration, 1)
        state = search.state()
        tau = 2 ** (state["pheromone"][0, :, :cities] / 2**20 / colony.alpha)
        assert clear.sum() > 0.5 * edges.sum()
        np.testing.assert_allclose(tau[clear], colony.tau[clear], rtol=TOLERANCE)

        colony.tau = np.where(edges, tau, np.nan)
        tours = list(search.colony.ants.tours.T[: colony.ants].astype(int))
        colony.keep_best(tours)
        assert state["ties"][0] == colony.ties
        unlimited = (1 - colony.rho) * colony.tau + colony.deposit(tours)
        colony.update_pheromone(tours)
        if colony.restart_best_length == math.inf:
            clear = edges
            seen.add("restart")
        else:
            # Pheromone that is at the floor, to within rounding, may fall either way.
            clear = np.abs(np.log(unlimited / colony.tau_min())) > TOLERANCE
            seen |= branches_of(colony, unlimited)
    return seen


def test_the_reference_finds_an_optimal_tour_by_itself():
    instance = scattered(9)
    tour = reference_of(batch_of("fpaco", instance, ants=10)).run(30, np.random.default_rng(0))
    assert instance.length(tour) == shortest_by_brute_force(instance)


def test_floor_ceiling_and_restart_at_the_papers_setting():
    seen = follow(batch_of("fpaco", clustered(40, spread=0.02), restart_after=60), 150)
    assert seen >= {"floor", "spared by the cap", "ceiling", "ties", "restart"}


@pytest.mark.parametrize(
    ("ablation", "needed"),
    [
        ({"compensation": "clamp"}, {"floor", "spared by the cap"}),
        ({"ceiling": "fixed"}, {"ties", "ceiling"}),
    ],
)
def test_each_part_of_the_rule_can_be_left_out(ablation, needed):
    assert follow(batch_of("fpaco", clustered(40, spread=0.02), ants=20, **ablation), 40) >= needed


def test_with_no_restart_the_colony_keeps_its_pheromone():
    assert "restart" in follow(batch_of("fpaco", scattered(7), ants=5, beta=0), 300)
    assert "restart" not in follow(
        batch_of("fpaco", scattered(7), ants=5, beta=0, restart_after=None), 300
    )


def test_the_tie_count_is_capped():
    assert "more than 30 ties" in follow(batch_of("fpaco", scattered(7)), 30)


def test_compensation_and_deposit_where_the_ceiling_does_not_hide_them():
    batch = batch_of("fpaco", scattered(25), ants=5, alpha=1.37, beta=2.5, rho=0.7, q=0.004, k=4)
    assert follow(batch, 80) >= {"compensation below the ceiling", "deposit below the ceiling"}


def test_an_asymmetric_tour_deposits_one_way_and_zero_distances_count_as_half():
    instance = one_way(20)
    assert (instance.dense() == 0).sum() > instance.cities
    assert "floor" in follow(batch_of("fpaco", instance, ants=20), 60)


@pytest.mark.parametrize(
    ("instance", "q", "case"),
    [
        (scattered(20, side=50), 1, "compensation below the ceiling"),
        (scattered(20, side=50), 1e-6, "deposit below the ceiling"),
        (scattered(20, side=0.01, metric="EUCLIDEAN"), 1, "ceiling"),
    ],
)
def test_the_printed_rule_works_in_the_instances_own_unit(instance, q, case):
    assert case in follow(batch_of("fpaco-printed", instance, ants=30, q=q), 60)


def test_pheromone_stays_equal_at_alpha_zero():
    batch = batch_of("fpaco", scattered(12), alpha=0)
    search = cpu_search(batch.algorithm)(batch)
    search.advance(0, 10)
    assert not search.state()["pheromone"].any()
