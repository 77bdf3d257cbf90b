"""Threads change no result of FP-ACO, of its history or of a variant."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from fpaco.algorithms.fpaco import FPACO, FPACO_PRINTED
from fpaco.algorithms.fpaco.history import replay
from fpaco.cpu.calls import address_of
from fpaco.cpu.jit import compiled
from fpaco.loading import cpu_search
from fpaco.search import Batch, Colony
from tests import fixed_runs
from tests.kernels.plugin.examples import algorithm_in
from tests.kernels.samples import batch_of, one_way, scattered
from tests.needs import ROOT

SETTINGS = [
    {"ants": 50, "restart_after": 3},
    {"ants": 3, "local_search": "2-opt"},
    {"ants": 450, "candidates": 16, "restart_after": 3},
    {"ants": 20, "candidates": 20, "local_search": "3-opt"},
]


def results(algorithm, instance, given, threads, every_tour=False, target=0):
    colony = Colony(algorithm.resolve(given), seed=1, target=target)
    search = cpu_search(algorithm)(Batch(algorithm, instance, (colony,), threads=threads))
    if every_tour:
        search.colony = search.colony._replace(writes_every_tour=True)
    search.advance(0, 5)
    search.advance(5, 10)
    ants, count = search.colony.ants, given["ants"]
    tours = ants.tours[:, :count] if every_tour else search.tours()
    return search.state(), search.history(10), ants.lengths[:count], tours


@pytest.mark.parametrize("every_tour", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "instance", "given"),
    [
        *((FPACO, scattered(70), given) for given in SETTINGS),
        (FPACO, one_way(5), {"ants": 30, "candidates": 2}),
        *((FPACO, scattered(20), {"ants": 2, "candidates": each}) for each in (0, 5)),
        (FPACO_PRINTED, scattered(40), {"ants": 30}),
    ],
)
def test_the_results_are_those_of_one_thread(algorithm, instance, given, every_tour):
    alone = results(algorithm, instance, given, 1, every_tour)
    for threads in (2, 3):
        np.testing.assert_equal(results(algorithm, instance, given, threads, every_tour), alone)


@pytest.mark.slow
@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.parametrize("algorithm", [FPACO, FPACO_PRINTED], ids=lambda each: each.name)
def test_the_pinned_results_are_unchanged(algorithm, threads):
    runs = fixed_runs.pinned()[algorithm.name]["runs"]
    assert {run: fixed_runs.result_of(algorithm, run, threads) for run in runs} == runs


def test_all_threads_stop_at_the_target():
    state, *_ = results(FPACO, scattered(70), SETTINGS[2], threads=3, target=2**40)
    assert state["iteration"] == 1


def test_a_variants_rule_is_shared_out_too():
    variant, instance = algorithm_in(ROOT / "jobs/variant.py"), scattered(70)
    for given in SETTINGS[::2]:
        expected = results(FPACO, instance, given, 1)
        np.testing.assert_equal(results(variant, instance, given, 3), expected)


def test_the_history_is_that_of_one_thread():
    batch = batch_of("fpaco", scattered(40), ants=20, candidates=8)
    np.testing.assert_equal(replay(replace(batch, threads=3), 8), replay(batch, 8))


@compiled
def deposit_nothing(arguments):
    pass


@compiled
def fail_past_the_first_rows(arguments):
    if arguments[1]:
        raise ValueError("planted")


def test_an_exception_in_a_rule_ends_every_thread():
    search = cpu_search(FPACO)(replace(batch_of("fpaco", scattered(70)), threads=3))
    colony, before = search.colony, threading.active_count()
    own_rule = colony.own_rule._replace(
        deposit_address=address_of(deposit_nothing, (colony, search.threads[0])),
        rows_address=address_of(fail_past_the_first_rows, (colony, 0, 0)),
    )
    search.colony = colony._replace(own_rule=own_rule)
    with pytest.raises(ValueError, match="planted"):
        search.advance(0, 5)
    assert threading.active_count() == before
