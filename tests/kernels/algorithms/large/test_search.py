"""The whole search: its tours, its bookkeeping, and what must not change its results."""

import itertools
import os
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
from numba.extending import is_jitted

import fpaco
from fpaco import Instance, Metric
from fpaco.algorithms.large import LARGE
from fpaco.loading import cpu_search
from fparun.instances import generate, load_instance
from tests.kernels.algorithms.large.cases import KINDS, integer_length, new_search, random_instance
from tests.needs import ROOT


def everything_of(search):
    return [search.tours(), *search.state().values()]


@pytest.mark.parametrize("kind", KINDS)
def test_tiny_instances_are_solved_exactly(kind):
    for cities in range(2, 9):
        instance = random_instance(kind, cities, seed=cities)
        tours = np.array([(0, *rest) for rest in itertools.permutations(range(1, cities))])
        shortest = integer_length(instance, tours).min()
        search = new_search(instance, target=shortest)
        search.advance(0, 50)
        assert sorted(search.tours()[0]) == list(range(cities))
        assert integer_length(instance, search.tours()[0]) == shortest


@pytest.mark.parametrize("cities", [5, 12, 33, 150])
@pytest.mark.parametrize("kind", KINDS)
def test_the_reported_length_is_that_of_the_tour(kind, cities):
    instance = random_instance(kind, cities)
    search = new_search(instance)
    for iteration in range(40):
        search.advance(iteration, 1)
        (tour,) = search.tours()
        assert sorted(tour) == list(range(cities))
        assert search.history(1).item() == integer_length(instance, tour)


@pytest.mark.parametrize(
    ("kind", "threads", "ants"), [(Metric.EUC_2D, 2, None), ("ties", 3, None), ("asymmetric", 3, 2)]
)
def test_neither_chunks_nor_threads_change_a_bit(kind, threads, ants):
    # Long enough for local-search-only ants, perturbations and restarts.
    instance = random_instance(kind, 200)
    plain, threaded = (new_search(instance, 5, threads=each, ants=ants) for each in (1, threads))
    plain.advance(0, 90)
    history = []
    for first, end in itertools.pairwise([0, 1, 2, 7, 20, 21, 50, 90]):
        threaded.advance(first, end - first)
        history.append(threaded.history(end - first))
    np.testing.assert_equal(np.vstack(history), plain.history(90))
    np.testing.assert_equal(everything_of(threaded), everything_of(plain))


def test_the_ants_are_shared_out_among_the_threads():
    search = new_search(random_instance(Metric.EUC_2D, 500), threads=3, ants=1000)
    search.advance(0, 3)
    memories = search._memory, *search._other_memories
    assert all(memory.segment_lists["count"].any() for memory in memories)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_exception_between_two_batches_ends_the_waiting_threads(error, monkeypatch):
    def fail(*_):
        raise error

    search, before = new_search(random_instance("ties", 50), threads=3), threading.active_count()
    monkeypatch.setattr("fpaco.algorithms.large.cpu.merge", fail)
    with pytest.raises(error):
        search.advance(0, 3)
    assert threading.active_count() == before


def test_ants_sets_the_work_of_each_iteration_but_the_search_after_a_start():
    instance = generate("uniform", 1000, 1)
    few, default, same, many = (new_search(instance, ants=ants) for ants in (1, None, 125, 1000))
    for search in (few, default, same, many):
        search.advance(0, 2)
    np.testing.assert_equal(everything_of(same), everything_of(default))
    first, second = np.hstack([search.history(2) for search in (few, default, many)])
    assert len(set(first)) == 1
    assert len(set(second)) == 3
    assert second[0] == max(second)


def test_no_kind_of_instance_compiles_anything_on_the_clock():
    cpu_search(LARGE)
    for kind, cities in itertools.product(KINDS, (2, 3, 40)):
        new_search(random_instance(kind, cities), seed=2**53 - 1).advance(0, 30)
    entries = [
        function
        for name, module in sys.modules.items()
        if name.startswith("fpaco.algorithms.large.")
        for function in vars(module).values()
        if is_jitted(function) and "no_cpython_wrapper" not in function.targetoptions
    ]
    assert {len(function.signatures) for function in entries} == {1}


def test_a_colony_stops_at_its_target():
    instance = random_instance(Metric.EUC_2D, 300)
    stopped = new_search(instance)
    stopped.advance(0, 5)
    at_target = new_search(instance, target=stopped.history(5)[-1, 0])
    at_target.advance(0, 30)
    np.testing.assert_equal(everything_of(at_target), everything_of(stopped))


def test_more_cities_than_a_segment_can_address_are_refused():
    LARGE.check_fit("huge", 2**25, True, {})
    with pytest.raises(fpaco.InputError, match=r"fpaco-large takes at most 33,554,432$"):
        LARGE.check_fit("huge", 2**25 + 1, True, {})


def test_results_are_those_of_this_revision():
    instance = generate("clustered", 500, 1)
    lengths = [
        fpaco.solve(instance, seed=1, iterations=iterations).length for iterations in (1, 2, 60)
    ]
    assert lengths == [6957366, 6937703, 6923330]


@pytest.mark.slow
def test_a_cpu_without_vector_units_gets_the_same_results():
    test = f"{__file__}::{test_results_are_those_of_this_revision.__name__}"
    generic = {**os.environ, "NUMBA_CPU_NAME": "generic"}
    assert not subprocess.run(
        [sys.executable, "-m", "pytest", test], cwd=ROOT, env=generic
    ).returncode


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"alpha": 0}, {"alpha": 5}, {"beta": 10}, {"rho": 1 - 1e-9}]
)
def test_the_seed_and_each_parameter_steer_the_perturbation(change):
    # The first iteration has no perturbation, and a few later all settings meet in one tour.
    instance = generate("uniform", 1000, 1)
    default, changed = (
        fpaco.solve(instance, iterations=2, **arguments) for arguments in ({}, change)
    )
    assert not np.array_equal(changed.tour, default.tour)
    assert changed.length == pytest.approx(default.length, rel=0.02)


def test_duplicates_cost_no_quality():
    points = np.random.default_rng(0).random((300, 2))
    once, often = (
        fpaco.solve(np.tile(points, (copies, 1)), iterations=30).length for copies in (1, 20)
    )
    assert often == once


def degenerate_points(shape, count):
    """Points that defeat simple neighbour searches, and the length of their shortest tour."""
    along = np.random.default_rng(0).permutation(np.linspace(0, 1, count))
    if shape == "one place":
        return np.ones((count, 2)), 0
    if shape == "four places":
        return np.stack([along < 0.5, np.arange(count) % 2], axis=1), 4
    if shape == "line":
        return np.outer(along, (3, 4)), 10
    ring = np.stack([np.cos(2 * np.pi * along), np.sin(2 * np.pi * along)], axis=1)
    ring[::2] *= 1e-9
    return ring, 2 * np.pi + 2


@pytest.mark.parametrize("shape", ["one place", "four places", "line", "ring round a cluster"])
def test_degenerate_points_take_linear_memory_and_get_a_good_tour(shape):
    points, shortest = degenerate_points(shape, 20_000)
    fpaco.solve(points[:300], iterations=1)
    tracemalloc.start()
    try:
        outcome = fpaco.solve(points, iterations=2)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert outcome.length == pytest.approx(shortest, rel=0.01)
    assert peak < 1500 * len(points)


@pytest.mark.parametrize(
    "name", ["eil51", "att48", "gr96", "lin105", "si175", "a280", "br17", "ftv33", "ry48p", "p43"]
)
def test_small_tsplib_instances_are_solved(name, tsplib):
    instance = load_instance(name)
    outcome = fpaco.solve(instance, "fpaco-large", iterations=2000, target_gap=0)
    assert outcome.length == instance.optimum


@pytest.mark.parametrize(("name", "as_matrix"), [("pr1002", False), ("dsj1000", True)])
def test_the_default_budget_comes_within_a_quarter_percent(name, as_matrix, tsplib):
    instance = load_instance(name)
    problem = Instance.from_matrix(instance.dense()) if as_matrix else instance
    assert fpaco.solve(problem).length <= 1.0025 * instance.optimum
