"""Estimates with 95% confidence intervals, and the verdicts that follow from them."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

TIME_SHIFT = 1e-5  # seconds; below the fastest solver's time, so that it damps only the clock's noise
LINEAR = 1.15  # the largest exponent that counts as linear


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
    half = float(special.stdtrit(freedom, 0.975)) * error if freedom > 0 else math.nan
    return Estimate(value, value - half, value + half)


def _finite(values: ArrayLike) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    return array[np.isfinite(array)]


def mean(values: ArrayLike) -> Estimate:
    """Student's interval. Missing values are left out."""
    x = _finite(values)
    if not len(x):
        return UNKNOWN
    return _around(float(x.mean()), float(x.std(ddof=1)) / math.sqrt(len(x)) if len(x) > 1 else 0.0, len(x) - 1)


def geometric_mean(values: ArrayLike, shift: float = 0.0) -> Estimate:
    x = _finite(values) + shift
    return Estimate(*(float(np.exp(min(end, 700.0))) - shift for end in mean(np.log(x[x > 0]))))


def ratio_of_means(top: ArrayLike, bottom: ArrayLike) -> Estimate:
    """For paired samples, by the delta method."""
    a, b = np.asarray(top, dtype=float), np.asarray(bottom, dtype=float)
    both = np.isfinite(a + b)
    if not both.any() or not b[both].mean():
        return UNKNOWN
    ratio = float(a[both].mean() / b[both].mean())
    return Estimate(*(ratio + end for end in mean((a[both] - ratio * b[both]) / b[both].mean())))


def exponent(sizes: ArrayLike, values: ArrayLike) -> Estimate:
    """The slope of log(value) on log(size), by least squares. It needs three sizes."""
    x, y = np.asarray(sizes, dtype=float), np.asarray(values, dtype=float)
    usable = np.isfinite(y) & (y > 0)
    if len(set(x[usable])) < 3:
        return UNKNOWN
    x, y = np.log(x[usable]), np.log(y[usable])
    x, y = x - x.mean(), y - y.mean()
    slope = float(x @ y / (x @ x))
    return _around(slope, math.sqrt(((y - slope * x) ** 2).sum() / (len(x) - 2) / (x @ x)), len(x) - 2)


def within(estimate: Estimate, least: float = -math.inf, most: float = math.inf) -> Verdict:
    """Holds if the whole interval lies in the range, and does not if it lies wholly outside."""
    if least <= estimate.low and estimate.high <= most:
        return Verdict.HOLDS
    return Verdict.FAILS if estimate.high < least or estimate.low > most else Verdict.INCONCLUSIVE


def all_of(verdicts: list[Verdict]) -> Verdict:
    if Verdict.FAILS in verdicts:
        return Verdict.FAILS
    return Verdict.HOLDS if set(verdicts) == {Verdict.HOLDS} else Verdict.INCONCLUSIVE
