"""The loop that drives every search, on a search whose course is written beforehand."""

import numpy as np
import pytest

from fpaco.algorithms.fpaco import FPACO
from fpaco.algorithms.large import LARGE
from fpaco.driving import CHUNK_SECONDS, drive, stop_reason
from fpaco.instance import Instance
from fpaco.search import MAX_CHUNK, Batch, Colony
from fpaco.stop import Stop


class Scripted:
    """Colony c has the length `script(iteration)[c]`, and every iteration takes as long."""

    def __init__(self, script, seconds_per_iteration):
        self.script, self.seconds_per_iteration, self.chunks = script, seconds_per_iteration, []

    def advance(self, first_iteration, count):
        assert first_iteration == sum(self.chunks)
        self.chunks.append(count)

    def history(self, count):
        return np.array([self.script(i) for i in range(sum(self.chunks) - count, sum(self.chunks))])

    def clock(self, work):
        work()
        return self.chunks[-1] * self.seconds_per_iteration


def run(stop, script=lambda _: [9], seconds_per_iteration=1e-3, targets=(0,), known_pace=None):
    search = Scripted(script, seconds_per_iteration)
    batch = Batch(FPACO, None, tuple(Colony({}, 0, target) for target in targets))
    return drive(search, batch, stop, search.clock, known_pace), search.chunks


def test_a_trace_has_the_iteration_time_and_length_of_each_improvement():
    convergence, _ = run(Stop(50), lambda i: [90 - 10 * (i // 20), 70], targets=(0, 0))
    first, second = convergence.traces()
    assert first.iterations.tolist() == [1, 21, 41]
    assert first.lengths.tolist() == [90, 80, 70]
    assert first.seconds == pytest.approx([0.001, 0.021, 0.041])
    assert second.iterations.tolist() == [1]
    assert stop_reason(convergence, 0, Stop(50)) == "iterations"


def test_what_a_frozen_colony_leaves_in_the_history_is_ignored():
    stop = Stop(100, target_gap=1)
    convergence, _ = run(stop, lambda i: [50 - i if i <= 10 else -7, 99], targets=(40, 40))
    assert convergence.iterations_done.tolist() == [11, 100]
    assert convergence.best.tolist() == [40, 99]
    assert [stop_reason(convergence, colony, stop) for colony in (0, 1)] == [
        "target_gap",
        "iterations",
    ]


def test_a_short_run_of_known_pace_is_one_launch():
    assert run(Stop(2000), seconds_per_iteration=1e-5, known_pace=1e-5)[1] == [2000]


@pytest.mark.parametrize("known_pace", [None, 0.01])
def test_a_long_run_is_cut_into_short_launches(known_pace):
    _, chunks = run(Stop(1000), seconds_per_iteration=0.01, known_pace=known_pace)
    assert sum(chunks) == 1000
    assert max(chunks) * 0.01 <= CHUNK_SECONDS


def test_a_chunk_fits_the_history_however_fast_the_search():
    assert max(run(Stop(20000), seconds_per_iteration=1e-9)[1]) == MAX_CHUNK


@pytest.mark.parametrize("seconds_per_iteration", [1e-4, 0.013, 0.3])
def test_a_time_limit_is_met_to_half_an_iteration(seconds_per_iteration):
    stop = Stop(time_limit=2)
    convergence, _ = run(stop, seconds_per_iteration=seconds_per_iteration)
    assert convergence.seconds == pytest.approx(2, abs=0.51 * seconds_per_iteration)
    assert stop_reason(convergence, 0, stop) == "time_limit"


class QuickAtFirst(Scripted):
    def clock(self, work):
        return super().clock(work) - 0.99 * self.seconds_per_iteration * (len(self.chunks) == 1)


@pytest.mark.parametrize("known_pace", [None, 0.006])
@pytest.mark.parametrize("limit", [0.7, 1, 2])
def test_a_quick_first_iteration_does_not_make_fpaco_large_overrun(limit, known_pace):
    search = QuickAtFirst(lambda _: [9], 0.6)
    colony = Colony(LARGE.resolve({"ants": 10_000}), 0)
    batch = Batch(LARGE, Instance.from_coordinates(np.eye(3, 2)), (colony,))
    convergence = drive(search, batch, Stop(time_limit=limit), search.clock, known_pace)
    assert convergence.seconds == pytest.approx(limit, abs=0.6)


def test_even_a_tiny_time_limit_leaves_a_tour():
    assert run(Stop(time_limit=1e-9), known_pace=1.0)[1] == [1]


@pytest.mark.parametrize("reached_at", [60, 129, 1000, 5000])
def test_a_run_of_many_chunks_overshoots_its_target_by_at_most_a_tenth(reached_at):
    convergence, chunks = run(
        Stop(10**6, target_gap=1), lambda i: [9 if i + 1 < reached_at else 5], targets=(5,)
    )
    assert convergence.iterations == reached_at
    assert sum(chunks) <= 1.1 * reached_at
    assert not convergence.overshot
