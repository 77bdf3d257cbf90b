"""Statistics on plain arrays: a paired test, Holm's correction and intervals."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from fpaco.arrays import Reals

LEVEL = 0.05
"""The significance level of tests, and one minus the confidence level of intervals."""
MAX_EXACT_PAIRS = 100
"""The most unequal pairs for the exact test. Beyond, the normal approximation is as good."""
TIE = 1e-9
"""The largest difference that counts as rounding, and so as a tie."""
RESAMPLES = 1999
MAX_BLOCKS = 200
MIN_SAMPLES = 3
"""The fewest samples for a speed-up's interval. With two, it spans 25 standard errors."""
MIN_SKEWED_SAMPLES = 30
"""The fewest launches that show how skewed times are, and so the fewest for a bootstrap."""


class PairedTest(NamedTuple):
    """The result of Wilcoxon's signed-rank test."""

    p_value: float
    """The two-sided p-value."""
    effect: float
    """The rank-biserial correlation, from -1 (every difference is negative) to 1."""


def paired_test(differences: ArrayLike) -> PairedTest:
    """Wilcoxon's signed-rank test of whether paired differences are symmetric about zero.

    Zero differences are dropped. Tour lengths often tie, so the exact distribution is computed
    given the observed ties. That is why this is not `scipy.stats.wilcoxon`: its exact method
    ignores ties, and its permutation method, which allows for them, takes seconds where this takes
    milliseconds. The tests check this function against SciPy and against brute force.
    """
    values = np.asarray(differences, dtype=np.float64)
    values = values[np.abs(values) > TIE]
    if not values.size:
        return PairedTest(1.0, 0.0)
    ranks = _doubled_ranks(np.abs(values))
    total, positive = ranks.sum(), ranks[values > 0].sum()
    signed_sum = 2 * positive - total
    if values.size <= MAX_EXACT_PAIRS:
        tail = _lower_tail(int(min(positive, total - positive)), np.sort(ranks))
    else:
        tail = math.erfc(abs(signed_sum) / math.sqrt(2 * (ranks**2).sum())) / 2
    return PairedTest(min(1.0, 2 * tail), float(signed_sum / total))


def _doubled_ranks(sizes: Reals) -> Reals:
    """Twice the mid-ranks, which makes them integers. Sizes that differ only by rounding tie."""
    order = np.argsort(sizes)
    ordered = sizes[order]
    tie = np.cumsum(np.r_[False, ordered[1:] > ordered[:-1] * (1 + TIE)])
    counts = np.bincount(tie)
    ranks = np.empty(len(sizes))
    ranks[order] = (2 * np.cumsum(counts) - counts + 1)[tie]
    return ranks


def _lower_tail(limit: int, ranks: Reals) -> float:
    """The probability that the sum of a uniformly random subset of `ranks` is at most `limit`."""
    ways = np.zeros(limit + 1)
    ways[0] = 1
    for rank in ranks[ranks <= limit].astype(int):
        ways[rank:] = ways[rank:] + ways[:-rank]
    return float(ways.sum() / 2.0 ** len(ranks))


def holm(p_values: ArrayLike, family: int | None = None) -> Reals:
    """Holm's adjusted p-values, which hold under any dependence between the tests.

    `family` is the number of tests that these were picked from, if that is more.
    """
    values = np.asarray(p_values, dtype=np.float64)
    order = np.argsort(values)
    factors = max(family or 0, len(values)) - np.arange(len(values))
    adjusted = np.empty(len(values))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(values[order] * factors))
    return adjusted


class Launches(NamedTuple):
    """Timing samples: the total time of each launch, and its number of runs."""

    seconds: Reals
    runs: Reals

    @property
    def seconds_per_run(self) -> float:
        return float(self.seconds.sum() / self.runs.sum())


class Margins(NamedTuple):
    """The distances from an estimate down and up to the ends of its 95% interval."""

    below: float
    above: float


def mean_margin(values: ArrayLike) -> float:
    """Half the width of Student's 95% interval for a mean; NaN if values are equal or infinite."""
    sample = np.asarray(values, dtype=np.float64)
    if not np.isfinite(sample).all() or np.ptp(sample) <= TIE:
        return math.nan
    return float(mean_margins(sample.std(ddof=1), len(sample)))


def mean_margins(deviations: ArrayLike, counts: ArrayLike) -> Reals:
    """`mean_margin` for many samples, from their standard deviations and sizes."""
    sizes = np.asarray(counts, dtype=np.float64)
    return np.asarray(stdtrit(sizes - 1, 1 - LEVEL / 2) * np.asarray(deviations) / np.sqrt(sizes))


def time_margins(launches: Launches, to_target: bool = False) -> Margins:
    """The margins of the logarithm of a time per run; NaN if the launches are too few.

    They are Student's. With many launches, each is widened to the studentized bootstrap's, which
    allows for skew (Efron and Tibshirani, 1993, chapter 12). Runs that stop at a target need that
    many: a few slow ones make much of their mean, and a small sample often has none.
    """
    fewest = MIN_SKEWED_SAMPLES if to_target else MIN_SAMPLES
    if len(launches.runs) < fewest or not launches.seconds_per_run > 0:
        return Margins(math.nan, math.nan)
    if len(launches.runs) > MAX_BLOCKS:
        # Random blocks of independent launches are independent too, and bound the work.
        block = np.random.default_rng(0).permutation(len(launches.runs)) % MAX_BLOCKS
        launches = Launches(*(np.bincount(block, column).astype(float) for column in launches))
    count = len(launches.runs)
    (mean,), (error,) = _mean_and_error(launches, np.ones((1, count)))
    student = stdtrit(count - 1, 1 - LEVEL / 2) * error / mean
    if count < MIN_SKEWED_SAMPLES or student < TIE:
        return Margins(student, student)
    means, errors = _mean_and_error(launches, _draws(count))
    # A resample of equal times, as a coarse clock gives, has no standard error to divide by.
    usable = errors > 1e-6 * error
    low, high = np.quantile((means[usable] - mean) / errors[usable], [LEVEL / 2, 1 - LEVEL / 2])
    # Both ends are taken as factors, so that no time is negative.
    below, above = np.log1p(np.maximum(0, [high, -low]) * error / mean)
    return Margins(max(student, below), max(student, above))


def ratio_interval(ratio: float, numerator: Margins, denominator: Margins) -> tuple[float, float]:
    """A 95% interval for a ratio, from the margins of its two logarithms (Zou and Donner, 2008)."""
    return (
        ratio * math.exp(-math.hypot(numerator.below, denominator.above)),
        ratio * math.exp(math.hypot(numerator.above, denominator.below)),
    )


def _mean_and_error(launches: Launches, draws: Reals) -> tuple[Reals, Reals]:
    """The time per run and its standard error, for each row of counts of the launches."""
    seconds, runs = launches
    centre = launches.seconds_per_run
    excess = seconds - centre * runs
    total, shift, squares, products, weights = (
        draws @ np.column_stack([runs, excess, excess**2, excess * runs, runs**2])
    ).T
    shift = shift / total
    residuals = np.maximum(0, squares - 2 * shift * products + shift**2 * weights)
    return centre + shift, np.sqrt(residuals * len(runs) / (len(runs) - 1)) / total


@lru_cache(maxsize=16)
def _draws(count: int) -> Reals:
    """The count of each launch in each resample. It is seeded, so reports are reproducible."""
    generator = np.random.default_rng(count)
    return generator.multinomial(count, np.full(count, 1 / count), RESAMPLES).astype(float)
