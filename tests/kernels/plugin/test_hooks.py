"""A variant's `start`, `tour_weight`, `edge_key`, `adapt` and `defaults`, on the CPU."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.gpu_check.cases import make_instance
from fpaco.algorithms.common.heuristic import geometry_of
from fpaco.algorithms.fpaco import FPACO
from fpaco.errors import InputError
from fpaco.loading import cpu_search
from fpaco.plugin import RESTART_BEST, Parameter, fpaco_variant
from fpaco.solving import Request, Trial, run
from fpaco.stop import Stop
from tests.kernels.plugin.examples import algorithm_in
from tests.kernels.plugin.guide import IDEAS, ideas_module
from tests.kernels.plugin.test_variant import PLANE, batch_of, search_of
from tests.needs import ROOT

ONE_WAY = make_instance("asymmetric", 21, seed=0)
TOLERANCE = 1e-4


@pytest.fixture(scope="module")
def ideas():
    return algorithm_in(ideas_module())


def history_of(algorithm, given, iterations):
    trials = (Trial(algorithm.resolve(given), 1),)
    (outcome,) = run(Request(algorithm, PLANE, trials, Stop(iterations), "cpu", history=True))
    return outcome


class Float64Colony:
    """Follows a search's tours with the textbook's update: tau = (1 - rho) tau + the deposits."""

    def __init__(self, algorithm, given, instance, first_tau):
        self.search, self.instance = search_of(algorithm, given, instance), instance
        self.parameters = algorithm.resolve(given)
        self.tau = np.full((instance.cities,) * 2, first_tau)
        self.best = self.restart_best = None
        self.iteration = self.improved_at = 0

    def length(self, tour):
        geometry = geometry_of(self.instance)
        return geometry.distances[tour, np.roll(tour, -1)].sum() / geometry.unit

    def next_tours(self):
        """Runs an iteration, compares the pheromone that it used, and gives its tours by rank."""
        self.search.advance(self.iteration, 1)
        self.iteration += 1
        cities, lists = (
            np.arange(self.instance.cities)[:, None],
            self.search.colony.matrices.candidates,
        )
        others = lists if lists.size else np.tile(cities.T, (len(cities), 1))
        logs = self.search.state()["pheromone"][0, :, : others.shape[1]] / 2**20
        tau, real = 2 ** (logs / self.parameters["alpha"]), others != cities
        np.testing.assert_allclose(tau[real], self.tau[cities, others][real], rtol=TOLERANCE)
        tours = self.search.colony.ants.tours.T[: self.parameters["ants"]].astype(int)
        ranked = sorted(tours, key=self.length)
        if self.restart_best is None or self.length(ranked[0]) < self.length(self.restart_best):
            self.restart_best, self.improved_at = ranked[0], self.iteration
        self.best = min(ranked[0] if self.best is None else self.best, ranked[0], key=self.length)
        return ranked

    def update(self, deposits):
        self.tau *= 1 - self.parameters["rho"]
        for tour, amount in deposits:
            self.tau[tour, np.roll(tour, -1)] += amount
            self.tau[np.roll(tour, -1), tour] += amount * self.instance.symmetric


DEPOSITS = {
    "Every ant deposits": lambda ranked, best: [(tour, 1) for tour in ranked],
    "Elitist": lambda ranked, best: [(best, 7), *((tour, 1) for tour in ranked)],
    "Rank-based": lambda ranked, best: [(best, 6), *zip(ranked, range(5, 0, -1), strict=False)],
    "Iteration-best": lambda ranked, best: [(ranked[0], 1)],
}


@pytest.mark.parametrize("idea", DEPOSITS)
@pytest.mark.parametrize(
    ("instance", "given"),
    [(PLANE, {"candidates": 5, "local_search": "2-opt"}), (ONE_WAY, {"candidates": 18})],
    ids=["symmetric", "asymmetric"],
)
def test_the_guides_deposits_follow_their_formulas(ideas, idea, instance, given):
    given = {"idea": idea, "ants": 9, "q": 0.3, "restart_after": 4, **given}
    colony, restarts = Float64Colony(ideas, given, instance, 0.25), 0
    for _ in range(30):
        ranked = colony.next_tours()
        shortest = colony.length(colony.restart_best)
        weighted = DEPOSITS[idea](ranked, colony.best)
        colony.update((t, 0.3 * weight * shortest / colony.length(t)) for t, weight in weighted)
        if colony.iteration - colony.improved_at >= 4:
            colony.tau[:], colony.restart_best, restarts = 0.25, None, restarts + 1
    assert restarts


@pytest.mark.slow
@pytest.mark.parametrize("given", [{}, {"candidates": 0, "alpha": 1.5, "q": 3}], ids=str)
def test_ant_system_follows_its_formula(given):
    algorithm, q = algorithm_in(ROOT / "jobs/ant_system.py"), given.get("q", 1)
    colony = Float64Colony(algorithm, {"ants": 10, **given}, PLANE, q / (0.5 * PLANE.cities))
    for _ in range(240):
        colony.update([(tour, q / colony.length(tour)) for tour in colony.next_tours()])


@pytest.mark.slow
@pytest.mark.parametrize(("candidates", "choices"), [(20, 10), (0, 10), (7, 4)])
def test_max_min_ant_system_follows_its_formulas(candidates, choices):
    algorithm, first = algorithm_in(ROOT / "jobs/mmas.py"), 1 / (0.1 * PLANE.cities)
    colony = Float64Colony(
        algorithm, {"ants": 10, "rho": 0.1, "candidates": candidates}, PLANE, first
    )
    root, restarts, at_limit = 0.05 ** (1 / PLANE.cities), 0, 0
    for _ in range(1000):
        if restarts and colony.iteration % 100 == 20:
            break
        ranked = colony.next_tours()
        tour = ranked[0] if colony.iteration % 25 else colony.restart_best
        colony.update([(tour, 1 / colony.length(tour))])
        most = 1 / (0.1 * colony.length(colony.best))
        least = most * (1 - root) / (root * choices)
        at_limit += (colony.tau < least).any()
        colony.tau = colony.tau.clip(least, most)
        if colony.iteration - colony.improved_at > 250 and colony.iteration % 100 == 0:
            colony.tau[:], colony.restart_best, restarts = first, None, restarts + 1
    assert restarts
    assert at_limit


LIGHTER_EDGES_CHANCE = {
    "Iteration-best": lambda share: share / (1 + share),  # which gives no keys
    "Greedy steps": lambda share: share / (1 + share) / 2,
    "I-roulette": lambda share: share / 2,
    "Adaptive I-roulette": lambda share: share ** (1 / 1.5) / 2,
}


@pytest.mark.parametrize("idea", LIGHTER_EDGES_CHANCE)
def test_the_guides_keys_choose_between_two_edges_with_their_chances(ideas, idea):
    search = search_of(ideas, {"idea": idea, "ants": 20000, "candidates": 2, "beta": 2})
    search.advance(0, 1)
    cities, chosen = search.colony.ants.tours[:2, :20000]
    near, far = search.colony.matrices.candidates[cities, :2].T
    assert ((chosen == near) | (chosen == far)).all()
    shares = (PLANE.dense()[cities, near] / PLANE.dense()[cities, far]) ** 2
    chances = LIGHTER_EDGES_CHANCE[idea](shares)
    deviation = math.sqrt((chances * (1 - chances)).sum())
    assert abs((chosen == far).sum() - chances.sum()) < 3.5 * deviation


@pytest.mark.parametrize("candidates", [3, 19])
def test_a_greedy_ant_takes_the_heaviest_candidate_or_else_the_nearest_city(ideas, candidates):
    given = {"idea": "Greedy steps", "q0": 1, "ants": 40, "candidates": candidates, "beta": 1}
    search = search_of(ideas, given)
    search.advance(0, 3)
    lists, weights = search.colony.matrices.candidates, search.state()["weights"][0]
    for tour in search.colony.ants.tours.T[:40]:
        for step, city in enumerate(tour[:-1]):
            open_weights = weights[city] * np.isin(lists[city], tour[step + 1 :])
            nearest = min(tour[step + 1 :], key=PLANE.dense()[city].__getitem__)
            expected = lists[city, open_weights.argmax()] if open_weights.any() else nearest
            assert tour[step + 1] == expected


def test_the_guide_has_no_idea_that_is_not_tested_here():
    assert set(IDEAS) == {*DEPOSITS, *LIGHTER_EDGES_CHANCE, "Restart at stagnation"}


def test_adapt_restarts_by_the_idle_iterations_and_the_spread(ideas):
    given = {"idea": "Restart at stagnation", "ants": 4, "least": 0.02}
    history = history_of(ideas, given, 80).history
    shortest, stalled, expected, spared = math.inf, 0, [], 0
    for best, mean in zip(history["iteration_best_length"], history["mean_length"], strict=True):
        stalled, shortest = 0 if best < shortest else stalled + 1, min(shortest, best)
        expected.append(stalled > 1 and mean / best - 1 < 0.02)
        spared += stalled > 1 and not expected[-1]
        shortest = math.inf if expected[-1] else shortest
    assert history["restarts"].tolist() == np.cumsum(expected).tolist()
    assert any(expected)
    assert spared


def test_the_history_has_the_memory_and_the_pheromone_of_the_next_update(ideas):
    given = {"idea": "Adaptive I-roulette", "ants": 4, "candidates": 20}
    outcome, search = history_of(ideas, given, 10), search_of(ideas, given)
    expected = [1.5 - min(iteration / 8, 1) for iteration in range(1, 11)]
    assert outcome.history["memory_gamma"].tolist() == expected
    search.advance(0, 11)
    tau = 2 ** (search.state()["pheromone"][0, :, :20] / 2**20 / 2)
    lists = search.colony.matrices.candidates[:, :20]
    np.testing.assert_allclose(np.take_along_axis(outcome.pheromone, lists, axis=1), tau)
    assert outcome.history["ceiling"][-1] == pytest.approx(tau.max())
    assert outcome.pheromone_floor.max() == pytest.approx(0.25 * 0.5**10, rel=TOLERANCE)
    assert not outcome.history["compensated_edges"].any()


@pytest.mark.parametrize("idea", ["Elitist", "Adaptive I-roulette", "Restart at stagnation"])
@pytest.mark.parametrize(
    ("kind", "given"),
    [("plane", {}), ("plane", {"candidates": 20, "local_search": "2-opt"}), ("asymmetric", {})],
)
def test_threads_change_no_bit(ideas, idea, kind, given):
    batch = batch_of(ideas, {"idea": idea, "ants": 50} | given, make_instance(kind, 150, seed=0))
    searches = [cpu_search(ideas)(replace(batch, threads=threads)) for threads in (1, 3)]
    for search in searches:
        search.advance(0, 12)
    np.testing.assert_equal(*({**s.state(), "tours": s.tours()} for s in searches))


@pytest.mark.slow
def test_functions_that_do_as_fpaco_does_give_its_every_bit():
    variant = fpaco_variant(
        tour_weight=lambda colony, rank, quality: rank == RESTART_BEST,
        edge_key=lambda colony, weight, edge_random, step_random: -weight,
        adapt=lambda colony, memory, stalled, spread: False,
    )
    clusters = make_instance("far clusters", 40, seed=0)
    for given in ({}, *FPACO.self_test_settings):
        searches = [search_of(a, {"candidates": 16, **given}, clusters) for a in (FPACO, variant)]
        for search in searches:
            search.advance(0, 30)
        np.testing.assert_equal(*({**s.state(), "tours": s.tours()} for s in searches))


def test_defaults_replace_fpacos_and_keys_need_candidates():
    given = {"rho": 0.1, "restart_after": None, "local_search": "3-opt"}
    variant = fpaco_variant(edge_key=lambda colony, weight, a, b: weight, defaults=given)
    assert variant.defaults == {**FPACO.defaults, **given, "candidates": 16}
    assert variant.resolve({"local_search": "none"})["local_search"] == "none"
    with pytest.raises(InputError, match="candidates must be a whole number from 1 to 32, not 0"):
        variant.resolve({"candidates": 0})


def test_a_gpu_needs_a_cuda_file_only_for_compiled_functions():
    assert set(fpaco_variant(start=lambda cities, parameters: {}).searches) == {"cpu", "cuda"}
    assert set(fpaco_variant(lambda colony, log_eta: 0).searches) == {"cpu"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            {"tour_weight": lambda colony, rank: 1},
            r"^tour_weight must be a function of \(colony, rank, quality\), not of \(.*k\)$",
        ),
        ({"tour_weight": lambda colony, quality, rank: 1}, r"not of \(colony, quality, rank\)"),
        ({"deposit_amount": lambda colony, log_eta, more=1: 1}, r"not of \(colony, log_eta, more"),
        ({"edge_key": 0.9}, r"edge_key must be a function of \(colony, .*\), not 0.9"),
        ({"heuristic": lambda instance: 1}, r"function of \(instance, own_parameters\), not of"),
        ({"start": lambda cities, parameters: 0.5}, "a dict of names and numbers, not 0.5"),
        ({"start": lambda cities, parameters: {"pheromone": 0}}, "pheromone above 0, not 0"),
        ({"start": lambda cities, parameters: {"ties": 0}}, "the name ties is taken"),
        (
            {"start": lambda c, p: {"q0": 0}, "parameters": [Parameter("q0", "", 0, 1, default=0)]},
            "the name q0 is taken",
        ),
        ({"cuda": "mine.cu"}, "none of those is given"),
        ({"defaults": {"roh": 0.1}}, "has no parameter 'roh'; did you mean 'rho'"),
        ({"defaults": {"rho": 2}}, "rho must be a number above 0 and below 1"),
        ({"edge_key": lambda c, w, e, s: w, "defaults": {"candidates": 0}}, "cannot be 0"),
    ],
)
def test_a_wrong_declaration_is_refused_with_its_cause(given, message):
    with pytest.raises(InputError, match=message):
        fpaco_variant(**given)


def writes_a_parameter(colony, memory, stalled, spread):
    memory.q0 = 1
    return False


def returns_nothing(colony, memory, stalled, spread):
    memory.share = 1


def calls_plain_python(colony, memory, stalled, spread):
    return returns_nothing(colony, memory, stalled, spread)


@pytest.mark.parametrize(
    ("adapt", "cause"),
    [
        (calls_plain_python, "it calls returns_nothing, which must be marked @compiled"),
        (writes_a_parameter, r"no field 'q0'; it has those that start gives: \['share'\]"),
        (returns_nothing, "it must always return True or False"),
    ],
)
def test_a_function_that_does_not_compile_gives_one_line(adapt, cause):
    own = [Parameter("q0", "", 0, 1, default=0)]
    variant = fpaco_variant(adapt=adapt, start=lambda c, p: {"share": 0}, parameters=own)
    with pytest.raises(
        InputError, match=rf"^adapt does not compile: .*{cause} \(at test_hooks.py:\d+\)$"
    ):
        cpu_search(variant)


def test_the_memory_keeps_its_names():
    variant = fpaco_variant(start=lambda cities, parameters: {"late": 0} if cities > 20 else {})
    with pytest.raises(InputError, match=r"gave \[\] at first, and \['late'\] for a run on 21"):
        search_of(variant, {})
