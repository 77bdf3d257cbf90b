"""Ants choose with probability tau^alpha / d^beta, however light the remaining edges are."""

import numpy as np
import pytest
from scipy import stats

from fpaco.algorithms.fpaco.records import CITY_BITS, CITY_MASK, TOP_K, TOP_UNIT
from fpaco.loading import cpu_search
from tests.kernels.algorithms.fpaco.test_rule import reference_of
from tests.kernels.samples import batch_of, clustered, scattered

SIGNIFICANT = 1e-4

CASES = {
    "paper": (scattered(40), {}),
    "flat": (scattered(40), {"alpha": 0.5, "beta": 1}),
    # Between clusters, weights are 1e-40 of those within, and then below all that a float32 spans.
    "steep": (clustered(45, spread=1e-4), {"alpha": 1, "beta": 10}),
    "faint": (clustered(45, spread=1e-7), {"alpha": 5, "beta": 10}),
}


def after_some_iterations(case, ants):
    """A search, and the base-2 logarithms of the weights that its last ants chose by."""
    instance, parameters = CASES[case]
    batch = batch_of("fpaco", instance, ants=ants, **parameters)
    search = cpu_search(batch.algorithm)(batch)
    search.advance(0, 3)
    reference = reference_of(batch)
    log_pheromone = search.state()["pheromone"][0, :, : instance.cities] / 2**20
    log_weights = log_pheromone - reference.beta * np.log2(reference.d)
    np.fill_diagonal(log_weights, -np.inf)
    return search, log_weights


def count_choices(tours, log_weights):
    """Observed and expected choices by [are all top-k edges visited, rank among the edges left]."""
    ants, cities = tours.shape
    observed, expected = np.zeros((2, 2, cities))
    by_weight = np.argsort(-log_weights, axis=1)
    unvisited = np.ones((ants, cities), bool)
    everyone = np.arange(ants)[:, None]
    for step in range(1, cities - 1):
        here = tours[:, step - 1, None]
        unvisited[everyone, here] = False
        order = by_weight[here[:, 0]]
        is_open = unvisited[everyone, order]
        left = order[is_open].reshape(ants, -1)
        odds = np.exp2(log_weights[here, left] - log_weights[here, left[:, :1]])
        top_visited = (~is_open[:, :TOP_K].any(axis=1)).astype(int)
        np.add.at(expected[:, : cities - step], top_visited, odds / odds.sum(axis=1, keepdims=True))
        np.add.at(observed[:, : cities - step], top_visited, left == tours[:, step, None])
    return observed, expected


def p_value(observed, expected):
    """Chi-squared, with the ranks that are too rare pooled."""
    starts = np.arange(np.sum(np.cumsum(expected[::-1]) >= 10))
    assert len(starts) >= 2
    return stats.chisquare(
        np.add.reduceat(observed, starts), np.add.reduceat(expected, starts)
    ).pvalue


@pytest.mark.parametrize("case", CASES)
def test_choices_follow_the_weights_also_when_all_top_edges_are_visited(case):
    search, log_weights = after_some_iterations(case, ants=16000)
    tours = search.colony.ants.tours.T.astype(int)
    observed, expected = count_choices(tours, log_weights)
    assert observed[1].sum() > 5000
    assert p_value(observed[0], expected[0]) > SIGNIFICANT
    assert p_value(observed[1], expected[1]) > SIGNIFICANT
    assert stats.chisquare(np.bincount(tours[:, 0])).pvalue > SIGNIFICANT


def test_that_test_notices_slightly_wrong_weights():
    search, log_weights = after_some_iterations("paper", ants=16000)
    observed, expected = count_choices(search.colony.ants.tours.T.astype(int), 1.1 * log_weights)
    assert p_value(observed[0], expected[0]) < SIGNIFICANT
    assert p_value(observed[1], expected[1]) < SIGNIFICANT


@pytest.mark.parametrize("case", CASES)
def test_top_edges_and_tail_add_up_to_the_weights_and_the_bound_holds(case):
    search, log_weights = after_some_iterations(case, ants=20)
    state, cities = search.state(), len(log_weights)
    top_edges = state["top_edges"][0]
    weights = state["weights"][0].view(np.float32)[:, :cities].astype(float) / TOP_UNIT
    # The bound is the next whole number above a float32 sum.
    np.testing.assert_allclose(top_edges[:, TOP_K] - 0.5, weights.sum(axis=1), rtol=2e-7, atol=0.5)

    weights[np.arange(cities)[:, None], top_edges[:, :TOP_K] & CITY_MASK] += (
        top_edges[:, :TOP_K] >> CITY_BITS
    )
    exact = np.exp2(22 + log_weights - log_weights.max(axis=1, keepdims=True))
    np.testing.assert_allclose(weights, exact, rtol=3e-6, atol=2.0**-186)
