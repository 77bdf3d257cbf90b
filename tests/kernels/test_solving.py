"""`fpaco.solve`, as a program would call it."""

import subprocess
import sys

import numpy as np
import pytest

import fpaco
from fpaco import InputError, Instance, solve
from fpaco.algorithms import default_algorithm
from fpaco.algorithms.fpaco.cpu import CpuSearch
from tests.kernels.samples import one_way, scattered, shortest_by_brute_force, with_forbidden_edges


def test_an_array_of_points_is_enough():
    outcome = solve([(0, 0), (0.3, 0.3), (0, 0.3), (0.3, 0)], device="cpu", iterations=5)
    assert outcome.length == pytest.approx(1.2)
    assert (outcome.iterations_done, outcome.stop_reason, outcome.device) == (
        5,
        "iterations",
        "cpu",
    )


@pytest.mark.parametrize("instance", [scattered(8), scattered(8, 1e-7, "EUCLIDEAN"), one_way(8)])
def test_a_target_gap_of_zero_stops_at_the_optimum(instance):
    optimum = shortest_by_brute_force(instance)
    outcome = solve(
        Instance.from_matrix(instance.dense(), optimum=optimum), device="cpu", ants=3, target_gap=0
    )
    assert outcome.length == pytest.approx(optimum, rel=1e-12)
    assert outcome.stop_reason == "target_gap"
    assert outcome.iterations_done == outcome.best_iteration


def test_a_time_limit_lifts_the_default_of_iterations():
    outcome = solve(scattered(5), device="cpu", ants=1, time_limit=0.2)
    assert outcome.stop_reason == "time_limit"


def test_a_nearest_neighbour_tour_of_length_zero_ends_the_run_at_once():
    ring = 1 - np.roll(np.eye(60), 7, axis=1)
    outcome = solve(Instance.from_matrix(ring), device="cpu", ants=1, beta=0)
    assert (outcome.length, outcome.iterations_done, outcome.stop_reason) == (0, 1, "zero_length")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("huge", [1e12, 1e30])
def test_forbidden_edges_do_not_round_the_others_away(seed, huge):
    distances = scattered(7, 1, "EUCLIDEAN", seed).dense()
    instance = Instance.from_matrix(np.where(np.eye(7)[::-1], huge, distances))
    found = solve(instance, "fpaco", device="cpu", iterations=50).length
    assert found == pytest.approx(shortest_by_brute_force(instance))


@pytest.mark.parametrize(
    ("parameters", "layout", "history", "name"),
    [
        ([], "auto", False, "fpaco-large"),
        (["alpha", "beta"], "auto", False, "fpaco-large"),
        (["alpha", "ants"], "auto", False, "fpaco"),
        ([], "wide", False, "fpaco"),
        ([], "auto", True, "fpaco"),
    ],
)
def test_the_default_algorithm_is_the_best_that_can_do_what_is_asked(
    parameters, layout, history, name
):
    assert default_algorithm(parameters, layout, history=history).name == name


def test_the_default_tour_avoids_forbidden_edges():
    assert all(solve(with_forbidden_edges(1e6, 100, seed)).length < 1000 for seed in range(2))


def test_the_seed_decides_the_run():
    tours = [
        solve(scattered(40), "fpaco", device="cpu", iterations=2, seed=s).tour.tolist()
        for s in (1, 1, 2)
    ]
    assert tours[0] == tours[1] != tours[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpah": 1}, "no parameter 'alpah'; did you mean 'alpha'"),
        ({"rho": 1}, "rho must be a number above 0 and below 1, not 1"),
        ({"ants": 2.5}, "ants must be a whole number from 1 to 65,536"),
        ({"beta": float("nan")}, "beta must be"),
        ({"beta": True}, "beta must be"),
        ({"seed": 2**53}, "seed must be"),
        ({"iterations": 10**400}, "iterations must be"),
        ({"algorithm": "fpacco"}, "did you mean 'fpaco'"),
        ({"device": "gpu"}, "no device 'gpu'; write cuda"),
        ({"layout": "tall"}, "no layout 'tall'"),
        ({"target_gap": 1}, "needs an optimum"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(scattered(5), **{"device": "cpu", **arguments})


@pytest.mark.parametrize(
    ("tour", "message"),
    [([0, 0, 1, 2, 3, 4], "never visits"), ([0, 1, 2, 3, 4, 5], "integer length")],
)
def test_a_search_that_returns_a_wrong_tour_gives_no_result(monkeypatch, tour, message):
    monkeypatch.setattr(CpuSearch, "tours", lambda _: np.array([tour]))
    with pytest.raises(RuntimeError, match=message):
        solve(scattered(6), "fpaco", device="cpu", iterations=5)


def test_every_public_name_exists():
    assert all(getattr(fpaco, name).__doc__ for name in fpaco.__all__)


def test_the_solvers_need_nothing_of_the_runner():
    script = (
        "import sys, fpaco; fpaco.solve([(0, 0), (1, 1), (2, 0)], device='cpu', iterations=1);"
        "print(*{'fparun', 'ray', 'pandas', 'typer', 'cupy'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script]).strip()
