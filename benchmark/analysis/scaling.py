"""How a solver's time grows with the size of the problem, and the verdict on whether that growth is linear.

The exponent is the b in time = c * size^b. It is fitted by least squares on log-log axes.
"""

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
WORDS = {Verdict.HOLDS: "linear", Verdict.FAILS: "not linear", Verdict.INCONCLUSIVE: "unsure"}

METHOD = (
    "An exponent is the slope of a least-squares line on log-log axes. Its 95% interval comes from leaving out each "
    f"drop in turn. We fit the sizes from {FITTED_FROM} up, except those at which a run was cut off or failed. There "
    f"must be three sizes, and the largest must be at least {LEAST_SPAN} times the smallest. We call the time linear "
    f"if its whole interval is at most {LINEAR}, and not linear if its whole interval is above that. We are unsure if "
    f"the interval includes {LINEAR}, if the time grew less than {LEAST_GROWTH:g}-fold, or if the slope at the largest "
    f"sizes is above {STEEP} or surely above {LINEAR}. A built-in solver gets no verdict if more than {MOST_IDLE:.0%} "
    "of its runs cycle or stop at their first sweep."
)


class Judgement(NamedTuple):
    verdict: Verdict
    reason: str = ""  # why it is inconclusive
    cure: str = ""  # what would settle it


class Fit(NamedTuple):
    sizes: list[int]  # those that were fitted
    time: Estimate  # this and the next three are exponents
    time_per_iteration: Estimate
    iterations: Estimate
    learning_steps: Estimate
    last_slope: Estimate  # the time's exponent at the largest sizes
    growth: float  # the time at the largest size over that at the smallest
    idle: str  # if the runs' times are not those of solves, the reason
    drops: int

    @property
    def judgement(self) -> Judgement:
        unsure = Verdict.INCONCLUSIVE
        if math.isnan(self.time.value):
            sizes = f"{FITTED_FROM}, {4 * FITTED_FROM} and {LEAST_SPAN * FITTED_FROM}"
            cure = f"sweep three sizes such as {sizes}, at which no run fails or reaches the time limit"
            return Judgement(unsure, "too few sizes to fit", cure)
        if self.idle:
            return Judgement(unsure, self.idle, "choose problems and options with which the solver converges")
        if self.time.low > LINEAR:
            return Judgement(Verdict.FAILS)
        larger = f"add the sizes {4 * self.sizes[-1]:g} and {16 * self.sizes[-1]:g}"
        if self.growth < LEAST_GROWTH:
            return Judgement(unsure, f"the time grew only {self.growth:.1f}-fold, so it is mostly overhead", larger)
        if math.isnan(self.time.low):
            return Judgement(unsure, f"fewer than {LEAST_DROPS} drops", f"run at least {LEAST_DROPS} drops")
        if self.time.high > LINEAR:
            return Judgement(unsure, f"the interval includes {LINEAR}", f"run {4 * self.drops} drops, or {larger}")
        if self.last_slope.low > LINEAR or self.last_slope.value > STEEP:
            return Judgement(unsure, f"the slope at the largest sizes is {self.last_slope.value:.2f}", larger)
        return Judgement(Verdict.HOLDS)

    @property
    def linear(self) -> Verdict:
        return self.judgement.verdict

    @property
    def verdict(self) -> str:
        """As the verdict on a claim, with its reason."""
        verdict, reason, _ = self.judgement
        return f"{verdict}: {reason}" if reason else str(verdict)

    @property
    def in_words(self) -> str:
        if self.idle or math.isnan(self.time.value):
            return f"no verdict: {self.judgement.reason}"
        return WORDS[self.linear]


def cycled(runs: pd.DataFrame) -> pd.Series:
    """Whether each run counted itself as a cycle. Only the learning solvers do."""
    return runs.get("cycled", pd.Series(0, runs.index)) > 0


def fit(runs: pd.DataFrame, axis: str) -> Fit:
    """The growth of one solver's runs along an axis."""
    used = _fitted_runs(runs, axis)
    sizes = used[axis]
    drops = used["drop"]
    times = used["runtime"]
    sweeps = used["iterations"]
    learning_steps = sweeps * used.get("users", math.nan) * used.get("I_L", math.nan)
    return Fit(
        sizes=sorted(set(sizes)),
        time=statistics.exponent(sizes, times, drops),
        time_per_iteration=statistics.exponent(sizes, times / sweeps, drops),
        iterations=statistics.exponent(sizes, sweeps, drops),
        learning_steps=statistics.exponent(sizes, learning_steps, drops),
        last_slope=statistics.over_sizes(_last_slope, sizes, times, drops),
        growth=statistics.over_sizes(lambda _, means: means[-1] / means[0], sizes, times, drops).value,
        idle=_why_idle(used),
        drops=drops.nunique(),
    )


def sweep_fit(runs: pd.DataFrame, axis: str) -> Fit:
    """The growth of one iteration's time, which means as much in a run that cycles."""
    per_sweep = runs["runtime"] / runs["iterations"].where(runs["iterations"] > 0)
    return fit(runs.assign(runtime=per_sweep), axis)._replace(idle="")


def _fitted_runs(runs: pd.DataFrame, axis: str) -> pd.DataFrame:
    """A size at which any run was cut off or failed is left out whole: those that finished are the fast ones."""
    spoilt = runs["status"].isin([Status.TIME_LIMIT, Status.FAILED]).groupby(runs[axis]).transform("any")
    used = runs[~spoilt & (runs[axis] >= FITTED_FROM)]
    return used if used[axis].max() >= LEAST_SPAN * used[axis].min() else used[:0]


def _why_idle(runs: pd.DataFrame) -> str:
    """Only for our own solvers do we know that one iteration is no whole solve."""
    stopped_at_once = (runs["iterations"] == 1) & (runs["built_in"] != "")
    for what, share in (("cycle", cycled(runs).mean()), ("stop at their first sweep", stopped_at_once.mean())):
        if share > MOST_IDLE:
            return f"{share:.0%} of the runs {what}"
    return ""


def _last_slope(sizes: np.ndarray, times: np.ndarray) -> float:
    """The b of a curve c + a * size^b through the quickest size, the largest, and one on the way to it.

    The quickest is mostly the smallest. Where it is not, the smallest would give an overhead c above the least time.
    """
    first = int(times[:-2].argmin())
    sizes = sizes[first:] / sizes[first]
    times = times[first:]
    middle = max(int(np.searchsorted(sizes, sizes[-1] / TAIL, side="right")) - 1, 1)
    if times[middle] <= 2 * times[0]:
        middle = len(sizes) - 2
    grown = (times[-1] - times[0]) / (times[middle] - times[0])
    if not grown > 0:
        return math.nan
    slopes = np.linspace(0.01, 6, 600)
    return float(np.interp(grown, (sizes[-1] ** slopes - 1) / (sizes[middle] ** slopes - 1), slopes))
