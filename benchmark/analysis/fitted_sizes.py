"""The one rule for where an exponent is fitted: only at sizes at which a solver's fixed cost no longer weighs.

A time is about fixed cost + a * size^b. While the fixed cost weighs, the slope on log-log axes is lower than b, and is
no rate of growth. The fixed cost is at most the time at the quickest size, so we take that time for it. A solver
may also have a step whose work is capped, which is a second fixed cost. It shows as a *plateau* of the time.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from geebench.solution import Status

TIMES_FIXED_COST = 10  # A fitted time is at least this multiple of it, so a linear time's exponent is at least 0.95.
FITTED_FROM = 16  # Smaller networks are of another kind: their users have fewer neighbours, for example.
LEAST_SIZES = 3
LEAST_SPAN = 8  # of the sizes fitted, the largest over the smallest
PLATEAU_SLOPE = 0.6  # A solver must read every gain, so a slope below this is no rate of growth.
PLATEAU_SPAN = 3  # That slope is taken between sizes at least this factor apart, so that noise cannot make it.
STEP = 4  # between the sizes that we suggest
SMALL = 4  # the size that we suggest for measuring the fixed cost
LEAST_EXCESS = 0.1  # of the fixed cost; a smaller rise of the time is noise

RULE = (
    "We take a solver's time at its quickest size for its fixed cost, and fit only the sizes from which on it takes at "
    f"least {TIMES_FIXED_COST} times as long. Sizes below {FITTED_FROM} are not fitted, and nor are those at which a "
    f"run was cut off or failed. Where the time grows more slowly than size^{PLATEAU_SLOPE}, a further fixed cost "
    f"weighs, so the fit begins after that. There must be {LEAST_SIZES} sizes left, and the largest must be at least "
    f"{LEAST_SPAN} times the smallest. Otherwise we give no exponent."
)


class Choice(NamedTuple):
    """Which of one solver's sizes are fitted. Either `fitted` or `wanted` is empty."""

    fitted: list[float]
    wanted: list[float]  # further sizes that would give an exponent, if the time is linear
    finished: list[float]  # the sizes at which no run was cut off or failed

    @property
    def cure(self) -> str:
        """How to get an exponent, where there is none."""
        *others, last = (f"{size:.0f}" for size in self.wanted)
        sizes = f"sizes {', '.join(others)} and {last}" if others else f"size {last}"
        text = f"add the {sizes}, with a time limit that no run reaches"
        if others:
            text += "; these sizes are estimates, so try the smallest first"
        if min(self.finished, default=math.inf) > SMALL:
            text += f"; a small size such as {SMALL} measures the fixed cost better, so that smaller ones may do"
        return text


def choose_sizes(runs: pd.DataFrame, axis: str) -> Choice:
    """A size at which any run met the time limit or failed is left out whole, since the others are the fast ones."""
    is_spoilt = runs["status"].isin([Status.TIME_LIMIT, Status.FAILED]).groupby(runs[axis]).transform("any")
    timed = runs[~is_spoilt & (runs["runtime"] > 0)]
    times = np.exp(np.log(timed["runtime"]).groupby(timed[axis]).mean())
    finished = times.index.tolist()

    least_from_here_on = times.iloc[::-1].cummin().iloc[::-1]
    is_clear = (least_from_here_on >= TIMES_FIXED_COST * times.min()) & (times.index >= FITTED_FROM)
    sizes = _after_plateaus(times[is_clear])
    if are_enough(sizes):
        return Choice(sizes, [], finished)

    wanted = [STEP * sizes[-1] if sizes else _first_clear_size(times)]
    while not are_enough(sizes + wanted):
        wanted.append(STEP * wanted[-1])
    return Choice([], wanted, finished)


def _after_plateaus(times: pd.Series) -> list[float]:
    """The sizes from the end of the last plateau on."""
    sizes = times.index.tolist()
    first = 0.0
    for size in sizes:
        later = next((other for other in sizes if other >= PLATEAU_SPAN * size), None)
        if later and times[later] / times[size] < (later / size) ** PLATEAU_SLOPE:
            first = later
    return [size for size in sizes if size >= first]


def are_enough(sizes: list[float]) -> bool:
    """Whether these ascending sizes are many enough, and far enough apart, for a slope."""
    return len(sizes) >= LEAST_SIZES and sizes[-1] >= LEAST_SPAN * sizes[0]


def _first_clear_size(times: pd.Series) -> float:
    """The first size to fit, if what the largest size takes beyond the fixed cost grows linearly."""
    if times.empty:
        return FITTED_FROM
    size = max(times.index[-1], 1)
    excess = max(times.iloc[-1] / times.min() - 1, LEAST_EXCESS)
    while 1 + excess < TIMES_FIXED_COST or size < FITTED_FROM:
        size *= STEP
        excess *= STEP
    return float(size)
