"""Estimates with 95% confidence intervals, and the verdicts that follow from them.

The drop is the unit of chance. All the settings of a study share their drops, so the rows of one drop are taken or left
together.
"""

import math
from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

TIME_SHIFT = 1e-5  # seconds; below the fastest solver's time, so that it damps only the clock's noise
LINEAR = 1.15  # the largest exponent that counts as linear
MOST_GROUPS = 1000  # the jackknife leaves drops out in at most this many groups
LEAST_DROPS = 5  # for an interval


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        if math.isnan(self.value):
            return "no data"
        spec = f"z{spec}"  # no minus before a zero
        interval = f" [{self.low:{spec}}, {self.high:{spec}}]" if math.isfinite(self.high - self.low) else ""
        return f"{self.value:{spec}}{interval}"


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    INCONCLUSIVE = "inconclusive"


def _around(value: float, error: float, freedom: int) -> Estimate:
    half = float(special.stdtrit(freedom, 0.975)) * error if freedom >= LEAST_DROPS - 1 else math.nan
    return Estimate(value, value - half, value + half)


def mean(values: ArrayLike, drops: ArrayLike | None = None) -> Estimate:
    """Student's interval, over the `drops` that the values belong to, or over the values if each has its own. Missing
    values are left out."""
    x = np.asarray(values, dtype=float)
    known = np.isfinite(x)
    if not known.any():
        return UNKNOWN
    drop = np.arange(known.sum()) if drops is None else np.unique(np.asarray(drops)[known], return_inverse=True)[1]
    average = float(x[known].mean())
    count = int(drop.max()) + 1
    deviation = np.bincount(drop, x[known] - average) / known.sum()
    return _around(average, math.sqrt(deviation @ deviation * count / max(count - 1, 1)), count - 1)


def share_interval(shares: np.ndarray, drops: int) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's interval for each share of so many drops. Unlike Student's, it holds near 0 and 1 too.

    It also holds, with room to spare, where each drop gives a share of its users in place of a yes or a no.
    """
    hits = shares * drops
    low = special.betaincinv(hits, drops - hits + 1, 0.025)
    high = special.betaincinv(hits + 1, drops - hits, 0.975)
    return np.where(hits > 0, low, 0.0), np.where(hits < drops, high, 1.0)


def geometric_mean(values: ArrayLike, shift: float = 0.0, drops: ArrayLike | None = None) -> Estimate:
    x = np.asarray(values, dtype=float) + shift
    logarithms = np.log(np.where(x > 0, x, np.nan))
    return Estimate(*(float(np.exp(min(end, 700.0))) - shift for end in mean(logarithms, drops)))


def ratio_of_means(top: ArrayLike, bottom: ArrayLike) -> Estimate:
    """For paired samples, by the delta method."""
    a = np.asarray(top, dtype=float)
    b = np.asarray(bottom, dtype=float)
    both = np.isfinite(a + b)
    if not both.any() or not b[both].mean():
        return UNKNOWN
    ratio = float(a[both].mean() / b[both].mean())
    return Estimate(*(ratio + end for end in mean((a[both] - ratio * b[both]) / b[both].mean())))


def over_sizes(
    statistic: Callable[[np.ndarray, np.ndarray], float], sizes: ArrayLike, values: ArrayLike, drops: ArrayLike
) -> Estimate:
    """A statistic of the sizes and the geometric mean value at each, with the jackknife's interval: each drop is left
    out in turn. It needs three sizes. The size with the fewest drops sets the interval's degrees of freedom."""
    y = np.asarray(values, dtype=float)
    usable = np.isfinite(y) & (y > 0)
    levels, level = np.unique(np.asarray(sizes, dtype=float)[usable], return_inverse=True)
    if len(levels) < 3:
        return UNKNOWN
    drop = np.unique(np.asarray(drops)[usable], return_inverse=True)[1] % MOST_GROUPS
    count = int(drop.max()) + 1
    sums, counts = np.zeros((2, count, len(levels)))
    np.add.at(sums, (drop, level), np.log(y[usable]))
    np.add.at(counts, (drop, level), 1)
    with np.errstate(all="ignore"):
        whole = statistic(levels, np.exp(sums.sum(axis=0) / counts.sum(axis=0)))
        rest = np.exp((sums.sum(axis=0) - sums) / (counts.sum(axis=0) - counts))
        error = math.sqrt((count - 1) * np.var([statistic(levels, means) for means in rest]))
    return _around(float(whole), error, int(np.count_nonzero(counts, axis=0).min()) - 1)


def exponent(sizes: ArrayLike, values: ArrayLike, drops: ArrayLike) -> Estimate:
    """The slope of log(value) on log(size), by least squares."""

    def slope(levels: np.ndarray, means: np.ndarray) -> float:
        x = np.log(levels) - np.log(levels).mean()
        return float(x @ np.log(means) / (x @ x))

    return over_sizes(slope, sizes, values, drops)


def within(estimate: Estimate, least: float = -math.inf, most: float = math.inf) -> Verdict:
    """Holds if the whole interval lies in the range, and does not if it lies wholly outside."""
    if least <= estimate.low and estimate.high <= most:
        return Verdict.HOLDS
    return Verdict.FAILS if estimate.high < least or estimate.low > most else Verdict.INCONCLUSIVE


def all_of(verdicts: list[Verdict]) -> Verdict:
    if Verdict.FAILS in verdicts:
        return Verdict.FAILS
    return Verdict.HOLDS if set(verdicts) == {Verdict.HOLDS} else Verdict.INCONCLUSIVE
