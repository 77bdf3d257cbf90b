"""MMAS-RWM-BT against a plain float64 statement of its rule."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import kstest

from fpaco.algorithms.mmas_rwm_bt import MMAS_RWM_BT
from fpaco.cuda import selftest
from fpaco.instance import Instance
from fpaco.loading import cpu_search
from fpaco.scaling import integer_matrix, nearest_neighbour_length
from fpaco.search import MAX_CHUNK, Batch, Colony
from tests.emulation import Machine
from tests.emulation.host import shared_host
from tests.kernels.samples import batch_of


def scattered(cities):
    return Instance.from_coordinates(np.random.default_rng(1).random((cities, 2)))


def one_way(cities):
    return Instance.from_matrix(np.random.default_rng(2).integers(1, 100, (cities, cities)))


def close_pairs(cities):
    """With beta 10, an ant that leaves a pair has only edges 2^200 times lighter to take."""
    points = np.random.default_rng(3).random((cities // 2, 2))
    return Instance.from_coordinates(np.vstack([points, points + 2e-8]))


def iterations_of(instance, count, **parameters):
    """Each iteration's logarithms of tau^alpha, its weights, and its best tour."""
    search = cpu_search(MMAS_RWM_BT)(batch_of(MMAS_RWM_BT.name, instance, seed=7, **parameters))
    for iteration in range(count):
        search.advance(iteration, 1)
        state, real = search.state(), np.s_[0, :, : instance.cities]
        yield state["pheromone"][real] / 2**20, state["weights"][real], state["iteration_best"][0]


def limits(cities, rho, length):
    ceiling, odds = 1 / (rho * length), 0.01 ** (1 / cities)
    return min(ceiling, ceiling * (1 - odds) / ((cities / 2 - 1) * odds)), ceiling


@pytest.mark.parametrize(
    ("instance", "alpha", "beta", "rho"),
    [
        (scattered(40), 1, 2, 0.1),
        (scattered(40), 2, 5, 0.5),
        (scattered(3), 1, 2, 0.5),
        (scattered(17), 0.3, 0, 0.9),
        (one_way(33), 5, 10, 0.2),
    ],
)
def test_pheromone_and_weights_follow_the_rule(instance, alpha, beta, rho):
    distances, cities = integer_matrix(instance).astype(float), instance.cities
    edges = ~np.eye(cities, dtype=bool)
    floor, ceiling = limits(cities, rho, nearest_neighbour_length(distances))
    tau, best = np.full((cities, cities), ceiling), np.inf
    for log_pheromone, weights, tour in iterations_of(
        instance, 80, alpha=alpha, beta=beta, rho=rho
    ):
        np.testing.assert_allclose(2 ** (log_pheromone / alpha) / rho, tau, rtol=1e-4)
        expected = edges * tau**alpha / np.where(edges, distances, 1) ** beta
        expected /= expected.max(axis=1, keepdims=True)
        np.testing.assert_allclose(weights[edges] / 2.0**110, expected[edges], rtol=1e-4)

        taken = np.zeros((cities, cities), bool)
        taken[tour, np.roll(tour, -1)] = True
        length = distances[taken].sum()
        best = min(best, length)
        floor, ceiling = limits(cities, rho, best)
        tau = np.maximum(floor, (1 - rho) * tau)
        tau = np.where(
            taken | (taken.T & instance.symmetric), np.minimum(ceiling, tau + 1 / length), tau
        )
    assert tau.min() == floor


def places_in_the_wheel(instance, steps, beta):
    """Where each choice lay among the odds, lightest city first: uniform if the odds are right."""
    log_heuristic = -beta * np.log2(integer_matrix(instance) + np.eye(instance.cities))
    jitter, places = np.random.default_rng(4), []
    for log_pheromone, city, feasible, chosen in steps:
        odds = softmax(np.log(2) * (log_pheromone + log_heuristic[city])[feasible])
        (own,) = odds[feasible == chosen]
        tied_before = (odds == own) & (feasible < chosen)
        places.append(odds[(odds < own) | tied_before].sum() + own * jitter.random())
    return places


@pytest.mark.parametrize(
    ("instance", "parameters"),
    [
        (scattered(70), {"alpha": 1, "beta": 2}),
        (one_way(40), {"alpha": 0.5, "beta": 1.5, "rho": 0.5}),
        (scattered(70), {"alpha": 1, "beta": 2, "candidates": 20}),
        (close_pairs(40), {"alpha": 0, "beta": 10}),
        (close_pairs(40), {"alpha": 0, "beta": 10, "candidates": 12}),
    ],
)
def test_the_roulette_draws_with_its_odds(instance, parameters):
    cities, beta = instance.cities, parameters["beta"]
    distances = integer_matrix(instance) - np.eye(cities)
    lists = np.argsort(distances, kind="stable")[:, 1:][:, : parameters.get("candidates")]
    draws, starts = [], set()
    for log_pheromone, _, tour in iterations_of(instance, 10_000 // cities, ants=1, **parameters):
        starts.add(tour[0])
        for step, city in enumerate(tour[:-1], start=1):
            left = tour[step:]
            feasible = left[np.isin(left, lists[city])]
            if len(feasible):
                draws.append((log_pheromone[city], city, feasible, tour[step]))
            else:
                log_weights = log_pheromone[city, left] - beta * np.log2(distances[city, left])
                assert log_weights[0] == pytest.approx(log_weights.max(), abs=1e-5)
    assert len(starts) > 0.75 * cities
    assert kstest(places_in_the_wheel(instance, draws, beta), "uniform").pvalue > 1e-3
    assert kstest(places_in_the_wheel(instance, draws, beta * 0.6), "uniform").pvalue < 1e-3


def test_the_iteration_best_is_the_shortest_of_the_ants_tours():
    """An ant's tour does not depend on the others, so one more ant can only shorten the best."""
    instance = scattered(30)
    best_tours = [next(iterations_of(instance, 1, ants=ants))[2] for ants in range(1, 40)]
    lengths = [instance.length(tour) for tour in best_tours]
    assert lengths == sorted(lengths, reverse=True)
    assert lengths[-1] < lengths[0]


def test_past_1024_cities_an_ant_leaves_its_list_only_for_the_heaviest_edge():
    instance = scattered(2100)
    distances = integer_matrix(instance) - np.eye(instance.cities)
    *_, (log_pheromone, _, tour) = iterations_of(instance, 2, ants=1, candidates=5)
    assert sorted(tour) == list(range(instance.cities))
    left_the_list = 0
    for step, city in enumerate(tour[:-1], start=1):
        left, listed = tour[step:], np.argpartition(distances[city], 5)[:6]
        if np.isin(listed, left).any():
            assert left[0] in listed
        else:
            log_weights = log_pheromone[city, left] - 2 * np.log2(distances[city, left])
            assert log_weights[0] == pytest.approx(log_weights.max(), abs=1e-5)
            left_the_list += 1
    assert left_the_list > 100


@pytest.mark.parametrize(
    ("cities", "parameters"),
    [
        (2, {"ants": 1}),
        (7, {"ants": 20, "local_search": "2-opt"}),  # many ants tie
        (70, {"ants": 19}),
        (70, {"ants": 19, "candidates": 8, "local_search": "3-opt"}),
    ],
)
def test_threads_change_no_bit(cities, parameters):
    def everything(threads):
        batch = replace(
            batch_of(MMAS_RWM_BT.name, scattered(cities), **parameters), threads=threads
        )
        search = cpu_search(MMAS_RWM_BT)(batch)
        search.advance(0, 3)
        search.advance(3, 12)
        return {"history": search.history(12), "tour": search.tours(), **search.state()}

    for threads in (2, 3):
        np.testing.assert_equal(everything(threads), everything(1))


def difference_on_the_gpu(instance, settings, chunks):
    colonies = (Colony(MMAS_RWM_BT.resolve(given), seed) for seed, given in enumerate(settings))
    return selftest.first_difference(Batch(MMAS_RWM_BT, instance, tuple(colonies)), chunks)


def test_the_gpu_agrees_on_lists_and_on_faint_edges():
    settings = [{"ants": 2, "beta": beta, "candidates": k} for beta in (2, 10) for k in (0, 3, 32)]
    host = shared_host(Machine("hopper"))
    assert host.call(difference_on_the_gpu, close_pairs(40), settings, (1, 9)) is None


@pytest.mark.slow
def test_the_gpu_agrees_through_every_graph_and_round_its_history():
    host, chunks = shared_host(Machine("hopper")), (MAX_CHUNK - 20, 64 + 8 + 1)
    assert host.call(difference_on_the_gpu, scattered(12), [{"ants": 1, "beta": 0}], chunks) is None
