"""The solver's trails follow the plain statement of the rule, iteration by iteration."""

import numpy as np
import pytest

from fpaco.loading import cpu_search
from tests.kernels.algorithms.fpaco.plain_rule import PlainRule
from tests.kernels.samples import batch_of, clustered, one_way, scattered

TOLERANCE = 2e-5


def follow(batch, iterations):
    """Holds the solver to the rule, and returns which of its cases came up."""
    parameters, cities = batch.colonies[0].parameters, batch.instance.cities
    rule = PlainRule(batch.instance.dense(), batch.algorithm.name == "fpaco-printed", **parameters)
    search = cpu_search(batch.algorithm)(batch)
    expected, margin = rule.start, np.full((cities, cities), np.inf)
    for iteration in range(iterations):
        search.advance(iteration, 1)
        state = search.state()
        tau = 2 ** (state["trails"][0, :, :cities] / 2**20 / parameters["alpha"])
        # A trail that is on the floor, to within rounding, may fall either way.
        clear = (margin > TOLERANCE) & ~np.eye(cities, dtype=bool)
        assert clear.sum() > 0.5 * cities * (cities - 1)
        np.testing.assert_allclose(tau[clear], expected[clear], rtol=TOLERANCE)

        np.fill_diagonal(tau, np.nan)
        tours = search.colony.ants.tours.T[: parameters["ants"]].astype(int)
        expected, margin = rule.next_trails(tau, tours)
        assert state["ties"][0] == rule.ties
    return set(+rule.seen)


def test_floor_ceiling_and_restart_at_the_papers_setting():
    seen = follow(batch_of("fpaco", clustered(40, spread=0.02), restart_after=60), 150)
    assert seen >= {"floor", "spared by the cap", "ceiling", "ties", "restart"}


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


def test_trails_stay_equal_at_alpha_zero():
    batch = batch_of("fpaco", scattered(12), alpha=0)
    search = cpu_search(batch.algorithm)(batch)
    search.advance(0, 10)
    assert not search.state()["trails"].any()
