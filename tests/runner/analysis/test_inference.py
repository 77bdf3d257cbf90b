import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fparun.analysis.inference import Launches, holm, paired_test, ratio_interval

# The differences in height of Darwin's 15 pairs of maize plants, in eighths of an inch.
DARWIN = [49, -67, 8, 16, 6, 23, 28, 41, 14, 29, 56, 24, 75, 60, -48]


def solo(seconds):
    return Launches(np.asarray(seconds, float), np.ones(len(seconds)))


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


@pytest.mark.parametrize("launches", [2, 3, 10, 500])
def test_the_interval_holds_the_true_ratio_95_times_in_100(launches):
    generator = np.random.default_rng(launches)
    intervals = [
        ratio_interval(
            solo(3 * generator.gamma(25, 1 / 25, launches)),
            solo(generator.gamma(2500, 1 / 2500, launches)),
        )
        for _ in range(400)
    ]
    assert 0.92 <= np.mean([low <= 3 <= high for low, high in intervals]) <= 0.98


def test_the_interval_is_near_students_and_the_same_every_time():
    times = np.random.default_rng(0).normal(10, 0.1, 30)
    interval = ratio_interval(solo(times), solo([1, 1]))
    students = stats.ttest_1samp(times, 0).confidence_interval()
    assert interval == pytest.approx(students, abs=0.004)
    assert interval == ratio_interval(solo(times), solo([1, 1]))
