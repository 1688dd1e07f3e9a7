"""Water-filling whose level is set by the rate that it must give."""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, inner
from geebench.solvers.shared.links import Link, decay, link_rate, marginal_rate, water_fill

ACCURACY = 1e-8  # of a target rate
FAIR_ACCURACY = 1e-6  # of a rate that is only the best, and no requirement
LEVEL_STEPS = 60
LONGEST_STEP = 4.0  # of the level's logarithm


class RateDemand(NamedTuple):
    """For the rate target + fair / level^exponent: a minimum rate, or the best for a concave function of the rate."""

    target: float
    fair: float
    exponent: float


@inner
def fill_to_level(link: Link, size: int, level: float, budget: float, guess: float) -> float:
    """Water-filling at this level. Returns the budget's multiplier, of which `guess` is an estimate."""
    for m in range(size):
        link.weight[m] = level
    multiplier = water_fill(link, size, budget, guess)
    for m in range(size):
        link.weight[m] = 1.0
    return multiplier


@inlined
def on_one_link(link: Link, size: int, sinr: float, budget: float) -> tuple[float, bool]:
    """Most holders need only their best subcarrier. The level at which it gives this SINR, or else at which it comes
    on; and whether that is the whole answer."""
    best = 0
    first = 0.0
    second = 0.0
    for m in range(size):
        merit = link.alpha[m] / (link.interference[m] * link.price[m])
        link.power[m] = 0.0
        second = max(second, min(merit, first))
        if merit > first:
            best = m
            first = merit
    alpha = link.alpha[best]
    xi = link.xi[best]
    heard = link.interference[best]
    p = link.power[best] = sinr * heard / (alpha - xi * sinr)
    if not 0 < p <= min(budget, link.cap[best]):
        return 1 / first, False
    level = link.price[best] / marginal_rate(alpha, xi, heard, p)
    return (level, True) if level * second <= 1 else (1 / second, False)


@inner
def fill_to_rate(
    link: Link, size: int, demand: RateDemand, budget: float, level: float, highest: float
) -> tuple[float, float]:
    """The level at which the rate is as demanded, from a guess, and the budget's multiplier there.

    It uses Newton's method on the level's logarithm, or the secant where the budget binds. The level is infinite if the
    `highest` does not reach that rate.
    """
    target, fair, exponent = demand
    low = -math.inf
    high = math.inf
    top = math.log(highest)
    last = math.nan
    last_rate = math.nan
    multiplier = 0.0
    x = min(math.log(level) + ACCURACY, top)
    for _ in range(LEVEL_STEPS):
        multiplier = fill_to_level(link, size, math.exp(x), budget, multiplier)
        rate = link_rate(link, size)
        share = fair * math.exp(-exponent * x) if fair else 0.0
        if abs(rate - target - share) <= ACCURACY * target + FAIR_ACCURACY * share:
            break
        if rate < target + share and x == top:
            return math.inf, multiplier
        if rate < target + share:
            low = x
        else:
            high = x
        slope = 0.0
        for m in range(size):
            alpha = link.alpha[m]
            xi = link.xi[m]
            heard = link.interference[m]
            p = link.power[m]
            slope += marginal_rate(alpha, xi, heard, p) / decay(alpha, xi, heard, p) if 0 < p < link.cap[m] else 0.0
        if multiplier > 0 and not math.isnan(last):
            slope = (rate - last_rate) / (x - last)
        step = (target + share - rate) / (slope + exponent * share) if slope + share > 0 else LONGEST_STEP
        last = x
        last_rate = rate
        x = x + min(max(step, -LONGEST_STEP), LONGEST_STEP)
        x = min(x if low < x < high else (max(low, last - 2 * LONGEST_STEP) + min(high, top)) / 2, top)
    return math.exp(x), multiplier
