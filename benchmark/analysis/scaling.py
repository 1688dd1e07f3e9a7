"""How a solver's time grows with the size of the problem, and the verdict on whether that growth is linear.

The exponent is the b in time = c * size^b. It is fitted by least squares on log-log axes, at the sizes that
fitted_sizes.py chooses.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.analysis.fitted_sizes import FITTED_FROM, RULE, Choice, are_enough, choose_sizes
from geebench.benchmark.statistics import LEAST_DROPS, LINEAR, Estimate, Verdict

STEEP = 1.5  # a last slope above this is nearer quadratic than linear; outgrowing a cache can cause a smaller one
TAIL = 8.0  # the ratio of sizes over which the last slope is taken, where they allow; less would measure the caches
MOST_IDLE = 0.1  # of the runs may cycle, or stop at their first sweep: their time is not that of a solve
WORDS = {Verdict.HOLDS: "linear", Verdict.FAILS: "not linear", Verdict.INCONCLUSIVE: "unsure"}

METHOD = (
    "An exponent is the slope of a least-squares line on log-log axes. Its 95% interval comes from leaving out each "
    f"drop in turn, and needs {LEAST_DROPS} drops at every fitted size. {RULE} We call the time linear if the "
    f"exponent's whole interval is at most {LINEAR}, and not linear if its whole interval is above that. We are unsure "
    f"if there is no interval, if it includes {LINEAR}, or if the slope at the largest sizes is above {STEEP} or "
    f"surely above {LINEAR}. A fixed cost can only lower a slope, so a time that has no exponent is still not linear "
    f"if its slope over all the sizes from {FITTED_FROM} up is surely above {LINEAR}. A built-in solver gets no "
    f"verdict if more than {MOST_IDLE:.0%} of its runs cycle or stop at their first sweep."
)


class Judgement(NamedTuple):
    verdict: Verdict
    reason: str = ""  # why it is inconclusive
    cure: str = ""  # what would settle it


class Fit(NamedTuple):
    choice: Choice
    time: Estimate  # this and the next three are exponents
    time_per_iteration: Estimate
    iterations: Estimate
    learning_steps: Estimate
    last_slope: Estimate  # the time's exponent at the largest sizes
    slope_with_fixed_cost: Estimate  # the time's slope at all the larger sizes, which is lower than its exponent
    idle: str  # if the runs' times are not those of solves, the reason
    drops: int  # the fewest at any fitted size

    @property
    def sizes(self) -> list[float]:
        """Those that were fitted. Without any, the exponents are NaN."""
        return self.choice.fitted

    @property
    def judgement(self) -> Judgement:
        unsure = Verdict.INCONCLUSIVE
        if self.idle:
            return Judgement(unsure, self.idle, "choose problems and options with which the solver converges")
        slope = self.time if self.sizes else self.slope_with_fixed_cost
        if slope.low > LINEAR:
            return Judgement(Verdict.FAILS)
        if not self.sizes:
            return Judgement(unsure, "too few sizes are clear of the fixed cost", self.choice.cure)
        larger = f"add the sizes {4 * self.sizes[-1]:.0f} and {16 * self.sizes[-1]:.0f}"
        if math.isnan(self.time.low):
            more = f"run at least {LEAST_DROPS} drops at each size"
            return Judgement(unsure, f"fewer than {LEAST_DROPS} drops", more)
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
        if self.idle or (not self.sizes and self.linear is Verdict.INCONCLUSIVE):
            return f"no verdict: {self.judgement.reason}"
        return WORDS[self.linear]


def cycled(runs: pd.DataFrame) -> pd.Series:
    """Whether each run counted itself as a cycle. Only the learning solvers and sfp-gradient do."""
    return runs.get("cycled", pd.Series(0, runs.index)) > 0


def fit(runs: pd.DataFrame, axis: str) -> Fit:
    """The growth of one solver's runs along an axis."""
    choice = choose_sizes(runs, axis)
    large = [size for size in choice.finished if size >= FITTED_FROM]
    large_runs = runs[runs[axis].isin(large if are_enough(large) else [])]
    used = runs[runs[axis].isin(choice.fitted)]
    sizes = used[axis]
    drops = used["drop"]
    times = used["runtime"]
    sweeps = used["iterations"]
    learning_steps = sweeps * used.get("users", math.nan) * used.get("I_L", math.nan)
    return Fit(
        choice=choice,
        time=statistics.exponent(sizes, times, drops),
        time_per_iteration=statistics.exponent(sizes, times / sweeps, drops),
        iterations=statistics.exponent(sizes, sweeps, drops),
        learning_steps=statistics.exponent(sizes, learning_steps, drops),
        last_slope=statistics.over_sizes(_last_slope, sizes, times, drops),
        slope_with_fixed_cost=statistics.exponent(large_runs[axis], large_runs["runtime"], large_runs["drop"]),
        idle=_why_idle(used if choice.fitted else large_runs),
        drops=min(drops.groupby(sizes).nunique(), default=0),
    )


def sweep_fit(runs: pd.DataFrame, axis: str) -> Fit:
    """The growth of one iteration's time, which means as much in a run that cycles."""
    per_sweep = runs["runtime"] / runs["iterations"].where(runs["iterations"] > 0)
    return fit(runs.assign(runtime=per_sweep), axis)._replace(idle="")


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
    first = int(times[:-2].argmin())  # Two larger sizes must follow it.
    sizes = sizes[first:] / sizes[first]
    times = times[first:]
    middle = max(int(np.searchsorted(sizes, sizes[-1] / TAIL, side="right")) - 1, 1)
    if times[middle] <= 2 * times[0]:  # Its rise over the overhead would be mostly noise.
        middle = len(sizes) - 2
    grown = (times[-1] - times[0]) / (times[middle] - times[0])
    if not grown > 0:
        return math.nan
    # That ratio depends on b alone, and rises with it. So we tabulate it, and look b up.
    slopes = np.linspace(0.01, 6, 600)
    return float(np.interp(grown, (sizes[-1] ** slopes - 1) / (sizes[middle] ** slopes - 1), slopes))
