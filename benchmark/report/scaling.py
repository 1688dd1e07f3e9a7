"""Fitted exponents of time and iterations in the problem's size, and the verdict on whether time is linear in it."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.statistics import LEAST_DROPS, LINEAR, Estimate, Verdict
from geebench.solution import Status

FITTED_FROM = 16  # below this size the cost of a call hides the growth
LEAST_SPAN = 16  # of the sizes fitted, the largest over the smallest
LEAST_GROWTH = 4.0  # of the time over the sizes fitted; with less, it is mostly overhead
STEEP = 1.5  # a last slope above this is nearer quadratic than linear; outgrowing a cache can cause a smaller one
TAIL = 8.0  # the ratio of sizes over which the last slope is taken, where they allow; less would measure the caches
MOST_IDLE = 0.1  # of the runs may cycle, or stop at their first sweep: their time is not that of a solve
NO_VERDICT = "no verdict"

METHOD = (
    "Exponents are slopes of least-squares lines on log-log axes, with 95% intervals from leaving out each drop in "
    f"turn. Sizes from {FITTED_FROM} up are fitted, unless a run at that size was cut off or failed; there must be "
    f"three, spanning a factor of {LEAST_SPAN}. The time is linear, or less, if its whole interval is at most "
    f"{LINEAR}, and not linear if it is wholly above. It is unsure if the interval includes {LINEAR}; if the time grew "
    f"less than {LEAST_GROWTH:g}-fold; or if the slope at the largest sizes is above {STEEP}, or surely above "
    f"{LINEAR}. There is no verdict if more than {MOST_IDLE:.0%} of the runs cycle or stop at their first sweep."
)


class Fit(NamedTuple):
    sizes: list[int]
    time: Estimate
    time_per_iteration: Estimate
    iterations: Estimate
    learning_steps: Estimate
    last_slope: Estimate
    growth: float
    idle: str  # why the runs' times are not those of solves, if so

    @property
    def judgement(self) -> tuple[Verdict, str]:
        """The verdict and, if it is inconclusive, the reason."""
        if math.isnan(self.time.value):
            return Verdict.INCONCLUSIVE, "too few sizes to fit"
        if self.idle:
            return Verdict.INCONCLUSIVE, self.idle
        if self.time.low > LINEAR:
            return Verdict.FAILS, ""
        steepens = self.last_slope.low > LINEAR or self.last_slope.value > STEEP
        doubts = (
            (self.growth < LEAST_GROWTH, f"the time grew only {self.growth:.1f}-fold, so it is mostly overhead"),
            (math.isnan(self.time.low), f"fewer than {LEAST_DROPS} drops"),
            (self.time.high > LINEAR, f"the interval includes {LINEAR}"),
            (steepens, f"the slope at the largest sizes is {self.last_slope.value:.2f}"),
        )
        reason = next((text for applies, text in doubts if applies), "")
        return Verdict.INCONCLUSIVE if reason else Verdict.HOLDS, reason

    @property
    def linear(self) -> Verdict:
        return self.judgement[0]

    @property
    def verdict(self) -> str:
        return ": ".join(filter(None, self.judgement))

    @property
    def in_words(self) -> str:
        if self.idle or math.isnan(self.time.value):
            return f"{NO_VERDICT}: {self.judgement[1]}"
        return {Verdict.HOLDS: "linear", Verdict.FAILS: "not linear", Verdict.INCONCLUSIVE: "unsure"}[self.linear]


def fitted_runs(runs: pd.DataFrame, axis: str) -> pd.DataFrame:
    """A size at which any run was cut off or failed is left out whole: those that finished are the fast ones."""
    spoilt = runs["status"].isin([Status.TIME_LIMIT, Status.FAILED]).groupby(runs[axis]).transform("any")
    used = runs[~spoilt & (runs[axis] >= FITTED_FROM)]
    return used if used[axis].max() >= LEAST_SPAN * used[axis].min() else used[:0]


def cycled(runs: pd.DataFrame) -> pd.Series:
    """By the message, which results of every version have."""
    return runs.get("message", pd.Series("", runs.index)).astype(str).str.contains("responses cycle|lambda cycles")


def fit(runs: pd.DataFrame, axis: str) -> Fit:
    """One solver's growth."""
    used = fitted_runs(runs, axis)
    sizes, times, drops, sweeps = used[axis], used["runtime"], used["drop"], used["iterations"]
    steps = sweeps * used.get("users", math.nan) * used.get("I_L", math.nan)
    time, per_iteration, iterations, learning = (
        statistics.exponent(sizes, values, drops) for values in (times, times / sweeps, sweeps, steps)
    )
    growth = statistics.over_sizes(lambda _, means: means[-1] / means[0], sizes, times, drops).value
    last = statistics.over_sizes(_last_slope, sizes, times, drops)
    shares = {"cycle": cycled(used).mean(), "stop at their first sweep": (sweeps <= 1).mean()}
    idle = next((f"{share:.0%} of the runs {what}" for what, share in shares.items() if share > MOST_IDLE), "")
    return Fit(sorted(set(sizes)), time, per_iteration, iterations, learning, last, growth, idle)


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
    """The growth of one iteration's time, which means as much in a run that cycles."""
    per_sweep = runs["runtime"] / runs["iterations"].where(runs["iterations"] > 0)
    return fit(runs.assign(runtime=per_sweep), axis)._replace(idle="")


def in_short(growth: Fit) -> str:
    """The exponent, if there is one, and the verdict."""
    return f"{growth.time.value:z.2f}, " * math.isfinite(growth.time.value) + growth.in_words
