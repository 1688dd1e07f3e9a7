"""Fitted exponents of time and iterations in the problem's size, and the verdict on whether time is linear in it."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.statistics import LEAST_DROPS, LINEAR, Estimate, Verdict
from geebench.solution import Status

FITTED_FROM = 16  # below this size the cost of a call hides the growth; smaller ones are used only to make up three
LEAST_GROWTH = 4.0  # of the time over the sizes fitted; with less, it is mostly overhead
STEEP = 1.5  # a last slope above this is nearer quadratic than linear; outgrowing a cache can cause a smaller one
TAIL = 8.0  # the ratio of sizes over which the last slope is taken, where they allow; less would measure the caches

METHOD = (
    "Slopes of least-squares lines on log-log axes, with 95% intervals from leaving out each drop in turn. A size at "
    f"which a run was cut off or failed is not fitted. Of the others, those from {FITTED_FROM} up are, or else the "
    f"largest three. Linear holds if the time grew at least {LEAST_GROWTH:g}-fold, the whole interval of its exponent "
    f"is at most {LINEAR}, and so is its slope at the largest sizes, fitted with a constant so that a "
    "fixed overhead cannot flatten it. It does not hold if the exponent's whole interval is above that, or the last "
    f"slope's is above {STEEP}."
)


class Fit(NamedTuple):
    sizes: list[int]
    time: Estimate
    time_per_iteration: Estimate
    iterations: Estimate
    last_slope: Estimate
    growth: float

    @property
    def judgement(self) -> tuple[Verdict, str]:
        """The verdict and, if it is inconclusive, the reason."""
        if math.isnan(self.time.value):
            return Verdict.INCONCLUSIVE, "fewer than three sizes"
        if self.time.low > LINEAR or (self.growth >= LEAST_GROWTH and self.last_slope.low > STEEP):
            return Verdict.FAILS, ""
        doubts = (
            (self.growth < LEAST_GROWTH, f"the time grew only {self.growth:.1f}-fold, so it is mostly overhead"),
            (math.isnan(self.time.low), f"fewer than {LEAST_DROPS} drops"),
            (self.time.high > LINEAR, f"the interval includes {LINEAR}"),
            (not self.last_slope.value <= LINEAR, f"the slope at the largest sizes is {self.last_slope.value:.2f}"),
        )
        reason = next((text for applies, text in doubts if applies), "")
        return Verdict.INCONCLUSIVE if reason else Verdict.HOLDS, reason

    @property
    def linear(self) -> Verdict:
        return self.judgement[0]

    @property
    def verdict(self) -> str:
        return ": ".join(filter(None, self.judgement))


def fitted_runs(runs: pd.DataFrame, axis: str) -> pd.DataFrame:
    """A size at which any run was cut off or failed is left out whole: those that finished are the fast ones."""
    spoilt = runs["status"].isin([Status.TIME_LIMIT, Status.FAILED]).groupby(runs[axis]).transform("any")
    largest = sorted(set(runs[axis][~spoilt]))[-3:]
    return runs[~spoilt & ((runs[axis] >= FITTED_FROM) | runs[axis].isin(largest))]


def fit(runs: pd.DataFrame, axis: str) -> Fit:
    """One solver's growth."""
    used = fitted_runs(runs, axis)
    sizes, times, drops = used[axis], used["runtime"], used["drop"]
    time, per_iteration, iterations = (
        statistics.exponent(sizes, values, drops) for values in (times, times / used["iterations"], used["iterations"])
    )
    growth = statistics.over_sizes(lambda _, means: means[-1] / means[0], sizes, times, drops).value
    last = statistics.over_sizes(_last_slope, sizes, times, drops)
    return Fit(sorted(set(sizes)), time, per_iteration, iterations, last, growth)


def _last_slope(sizes: np.ndarray, times: np.ndarray) -> float:
    """The b of a curve c + a * size^b through the quickest size, the largest, and one on the way to it.

    The quickest is mostly the smallest. Where it is not, the smallest would give an overhead c above the least time.
    """
    first = int(times[:-2].argmin())
    sizes, times = sizes[first:], times[first:]
    at = max(int(np.searchsorted(sizes, sizes[-1] / TAIL, side="right")) - 1, 1)
    at = at if times[at] > 2 * times[0] else len(sizes) - 2
    grown, (middle, last) = (times[-1] - times[0]) / (times[at] - times[0]), sizes[[at, -1]] / sizes[0]
    powers = np.linspace(0.01, 6, 600)
    return float(np.interp(grown, (last**powers - 1) / (middle**powers - 1), powers)) if grown > 0 else math.nan


def sweep_fit(runs: pd.DataFrame, axis: str) -> Fit:
    """The growth of one iteration's time."""
    return fit(runs.assign(runtime=runs["runtime"] / runs["iterations"].where(runs["iterations"] > 0)), axis)


def in_short(growth: Fit) -> str:
    """The exponent, and whether that is linear."""
    words = {Verdict.HOLDS: "linear", Verdict.FAILS: "not linear", Verdict.INCONCLUSIVE: "unsure"}
    return f"{growth.time.value:z.2f}, {words[growth.linear]}" if math.isfinite(growth.time.value) else "no data"
