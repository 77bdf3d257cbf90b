import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fparun.analysis.inference import Launches, holm, paired_test, ratio_interval, time_margins
from tests.needs import ROOT

# The differences in height of Darwin's 15 pairs of maize plants, in eighths of an inch.
DARWIN = [49, -67, 8, 16, 6, 23, 28, 41, 14, 29, 56, 24, 75, 60, -48]


def solo(seconds):
    return Launches(np.asarray(seconds, float), np.ones(len(seconds)))


def interval_of(numerator, denominator, to_target=False):
    margins = time_margins(solo(numerator), to_target), time_margins(solo(denominator))
    return ratio_interval(np.mean(numerator) / np.mean(denominator), *margins)


def test_the_signed_rank_test_gives_the_known_answer_on_darwins_plants():
    test = paired_test(DARWIN)
    assert test.p_value == pytest.approx(0.041260, abs=1e-6)
    assert test.effect == pytest.approx((96 - 24) / 120)


@given(st.lists(st.integers(-3, 3), max_size=9))
def test_with_ties_and_zeros_it_equals_trying_every_choice_of_signs(differences):
    unequal = np.array([difference for difference in differences if difference])
    ranks = stats.rankdata(np.abs(unequal))
    seen = abs(np.sign(unequal) @ ranks)
    signs = itertools.product((-1, 1), repeat=len(ranks))
    expected = np.mean([abs(np.dot(choice, ranks)) >= seen for choice in signs])
    assert paired_test(differences).p_value == pytest.approx(expected)


@pytest.mark.parametrize(("pairs", "method"), [(40, "exact"), (400, "asymptotic")])
def test_it_agrees_with_scipy(pairs, method):
    differences = np.random.default_rng(1).normal(0.2, 1, pairs)
    if method == "asymptotic":
        differences = differences.round(1)
    expected = stats.wilcoxon(differences, method=method).pvalue
    assert paired_test(differences).p_value == pytest.approx(expected)


def test_rounding_neither_breaks_a_tie_nor_makes_a_difference():
    assert paired_test([0.1 + 0.2, -0.3, 1, 1e-14]) == paired_test([3, -3, 10, 0])


def test_holm_steps_down_and_never_reverses_the_order():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.01, 0.5], family=10) == pytest.approx([0.1, 1])
    assert holm([]).size == 0


TO_TARGET = "to a target, with one in ten 90 times slower"
# Each gives times with a mean of 1.
TIMES = {
    "steady": lambda random, count: random.gamma(25, 1 / 25, count),
    "exponential": lambda random, count: random.exponential(1, count),
    "log-normal": lambda random, count: random.lognormal(-0.5, 1, count),
    TO_TARGET: lambda random, count: (
        random.gamma(25, 1 / 25, count) * np.where(random.random(count) < 0.1, 90, 1) / 9.9
    ),
}


def coverage(times, launches, simulations):
    random, steady = np.random.default_rng(launches), TIMES["steady"]
    intervals = [
        interval_of(
            TIMES[times](random, launches), 10 + steady(random, launches), times == TO_TARGET
        )
        for _ in range(simulations)
    ]
    low, high = np.transpose(intervals)
    return np.nan if np.isnan(low).all() else np.mean((low <= 1 / 11) & (high >= 1 / 11))


@pytest.mark.parametrize(
    ("times", "launches"),
    [("steady", 3), ("steady", 500), ("log-normal", 30), (TO_TARGET, 30)],
)
def test_the_interval_holds_the_true_ratio_about_95_times_in_100(times, launches):
    assert 0.9 <= coverage(times, launches, 500) <= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("times", TIMES)
def test_the_manual_gives_the_intervals_coverage(times):
    shares = [f"{coverage(times, launches, 4000):.0%}" for launches in (3, 5, 10, 30, 100, 500)]
    manual = (ROOT / "docs/reference/analysis.md").read_text(encoding="utf-8")
    (line,) = (line for line in manual.splitlines() if line.lower().startswith(f"| {times}"))
    assert line.endswith(f"| {' | '.join(shares)} |".replace("nan%", "none"))


@pytest.mark.parametrize("times", [[1] * 30, [1] * 29 + [2], [1] * 28 + [1000.001, 1.001]])
def test_equal_and_outlying_times_give_a_finite_interval(times):
    low, high = interval_of(times, [1, 1, 1])
    assert 0 < low <= np.mean(times) <= high < np.inf


def test_the_interval_is_near_students_and_the_same_every_time():
    times = np.random.default_rng(0).normal(10, 0.1, 30)
    interval = interval_of(times, [1, 1, 1])
    students = stats.ttest_1samp(times, 0).confidence_interval()
    assert interval == pytest.approx(students, abs=0.004)
    assert interval == interval_of(times, [1, 1, 1])
