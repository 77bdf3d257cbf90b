"""With candidate lists, ants draw among a city's nearest, whose pheromone follows the rule."""

import numpy as np
import pytest
from scipy import stats

from fpaco import Instance
from fpaco.algorithms.fpaco import FPACO, tables
from fpaco.algorithms.fpaco.candidates import draw_columns
from fpaco.algorithms.fpaco.nearest import BLOCK, CACHED
from fpaco.algorithms.fpaco.state import check_size
from fpaco.algorithms.fpaco.stretches import STEP_BITS
from fpaco.cpu.calls import address_of
from fpaco.cpu.jit import compiled
from fpaco.loading import cpu_search
from tests.kernels.algorithms.fpaco.test_rule import TOLERANCE, reference_of
from tests.kernels.samples import batch_of, clustered, one_way, scattered


def by_distance(instance):
    return np.argsort(instance.dense() - np.eye(instance.cities), kind="stable")[:, 1:]


def search_with_every_tour(batch):
    search = cpu_search(batch.algorithm)(batch)
    search.colony = search.colony._replace(writes_every_tour=True)
    return search


@pytest.mark.parametrize(("instance", "count"), [(scattered(40), 5), (one_way(40), 20)])
def test_the_listed_edges_follow_the_rule_and_the_others_have_no_pheromone(instance, count):
    batch = batch_of("fpaco", instance, ants=10, candidates=count, restart_after=15)
    search, colony = search_with_every_tour(batch), reference_of(batch)
    listed = np.arange(instance.cities)[:, None], by_distance(instance)[:, :count]
    clear = np.ones(listed[1].shape, bool)
    for iteration in range(60):
        search.advance(iteration, 1)
        tau = 2 ** (search.state()["pheromone"][0, :, :count] / 2**20 / colony.alpha)
        np.testing.assert_allclose(tau[clear], colony.tau[listed][clear], rtol=TOLERANCE)
        colony.tau[listed] = tau
        tours = list(search.colony.ants.tours.T[:10].astype(int))
        colony.keep_best(tours)
        unlimited = (1 - colony.rho) * colony.tau + colony.deposit(tours)
        clear = ~np.isclose(unlimited, colony.tau_min(), TOLERANCE, atol=0)[listed]
        assert clear.mean() > 0.5
        colony.update_pheromone(tours)


@pytest.mark.parametrize(
    ("instance", "parameters"),
    [
        (scattered(600), {"candidates": 16, "ants": 10, "beta": 2}),
        (scattered(60), {"candidates": 27, "ants": 100, "alpha": 0.5, "beta": 1}),
        (clustered(45, spread=1e-7), {"candidates": 12, "ants": 150, "alpha": 0, "beta": 10}),
        (scattered(1200), {"candidates": 16, "ants": 4, "beta": 2}),
    ],
    ids=["one vector", "two vectors", "underflow", "past 1,024 cities"],
)
def test_an_ant_draws_by_the_weights_or_else_takes_the_nearest_city(instance, parameters):
    batch = batch_of("fpaco", instance, **parameters)
    search, colony, count = (
        search_with_every_tour(batch),
        reference_of(batch),
        parameters["candidates"],
    )
    search.advance(0, 2)
    order, jitter = by_distance(instance), np.random.default_rng(0)
    log_weights = search.state()["pheromone"][0, :, :count] / 2**20
    log_weights -= colony.beta * np.log2(np.take_along_axis(colony.d, order[:, :count], axis=1))
    places, fallbacks = {1: [], 0.7: []}, 0
    for tour in search.colony.ants.tours.T[: colony.ants]:
        steps = np.argsort(tour)
        for step, city in enumerate(tour[:-1]):
            unvisited = steps[order[city]] > step
            if not unvisited[:count].any():
                assert tour[step + 1] == order[city, unvisited][0]
                fallbacks += 1
                continue
            logs = log_weights[city, unvisited[:count]]
            (own,) = np.flatnonzero(order[city, unvisited][: len(logs)] == tour[step + 1])
            # A choice's place among the odds, heaviest first, is uniform if they are right.
            for power, found in places.items():
                odds = np.exp2(power * (logs - logs.max()))
                before = (odds > odds[own]) | ((odds == odds[own]) & (np.arange(len(odds)) < own))
                found.append((odds[before].sum() + odds[own] * jitter.random()) / odds.sum())
    assert fallbacks
    assert stats.kstest(places[1], "uniform").pvalue > 1e-3
    assert stats.kstest(places[0.7], "uniform").pvalue < 1e-3


def test_with_any_lists_an_ant_without_candidates_takes_the_nearest_city(monkeypatch):
    instance = scattered(60)
    order, lists = by_distance(instance), tables.candidate_lists(instance, 3).copy()
    lists[:, :3] = order[:, 5:8]
    monkeypatch.setattr(tables, "candidate_lists", lambda *_: lists)
    search = search_with_every_tour(batch_of("fpaco", instance, candidates=3, ants=10))
    search.advance(0, 3)
    taken = [
        (tour[step + 1], order[city, np.isin(order[city], tour[step:])][0])
        for tour in search.colony.ants.tours.T[:10]
        for step, city in enumerate(tour[:-1])
        if not np.isin(lists[city], tour[step + 1 :]).any()
    ]
    assert len(taken) > 50
    np.testing.assert_equal(*np.transpose(taken))


@compiled
def draw_at_every_step(arguments):
    _, _, _, wave, vectors, count = arguments
    draw_columns(wave, vectors, 0, count)


@pytest.mark.parametrize(
    ("instance", "parameters"),
    [
        (scattered(300), {"candidates": 16, "ants": 230, "restart_after": 5}),
        (scattered(700), {"candidates": 20, "ants": 40, "k": 3}),
        (scattered(1200), {"candidates": 16, "ants": 20}),
        (
            scattered(33, side=30),
            {"candidates": 32, "alpha": 1, "beta": 2, "local_search": "2-opt"},
        ),
        (one_way(64), {"candidates": 7}),
        (clustered(45, spread=1e-7), {"candidates": 12, "alpha": 5, "beta": 10}),
    ],
)
def test_following_the_kept_tour_gives_the_tours_of_a_draw_at_every_step(instance, parameters):
    batch = batch_of("fpaco", instance, **parameters)
    following, drawing = search_with_every_tour(batch), search_with_every_tour(batch)
    colony, ants = drawing.colony, batch.parameters["ants"]
    example = colony.params, colony.state, colony.own_rule, drawing.threads[0].lists.wave, 0, 0
    own_rule = colony.own_rule._replace(choice_address=address_of(draw_at_every_step, example))
    drawing.colony = colony._replace(own_rule=own_rule)
    for iteration in range(40):
        following.advance(iteration, 1)
        drawing.advance(iteration, 1)
        tours = following.colony.ants.tours[:, :ants]
        assert np.array_equal(tours, drawing.colony.ants.tours[:, :ants])
        lengths = colony.distances[tours, np.roll(tours, -1, axis=0)].sum(axis=0)
        assert np.array_equal(following.colony.ants.lengths[:ants], lengths)
    steps = [search.threads[0].lists.record % 2**STEP_BITS for search in (following, drawing)]
    assert steps[0].any()
    assert not steps[1].any()


def test_an_ant_finds_a_nearest_city_beyond_those_that_are_cached():
    points = np.random.default_rng(0).random((CACHED + 150, 2)) * 1000
    points[:40, 0] += 5000
    instance = Instance.from_coordinates(points, "EUC_2D")
    search = search_with_every_tour(batch_of("fpaco", instance, candidates=4, ants=20))
    search.advance(0, 3)
    order, ranks = by_distance(instance), []
    for tour in search.colony.ants.tours.T[:20]:
        steps = np.argsort(tour)
        for step in np.flatnonzero(np.diff(tour < 40)):
            ranks.append(np.argmax(steps[order[tour[step]]] > step))
            assert tour[step + 1] == order[tour[step], ranks[-1]]
    assert max(ranks) > CACHED + 2 * BLOCK


def test_the_declared_limits_fit_the_arrays_and_larger_sizes_are_stopped():
    most_candidates = FPACO.parameter("candidates").high
    check_size(FPACO.max_cities, 0)
    check_size(FPACO.max_cities_with_candidates, most_candidates)
    for size in [(FPACO.max_cities + 1, 0), (2**15 + 1, 16), (100, most_candidates + 1)]:
        with pytest.raises(AssertionError):
            check_size(*size)
