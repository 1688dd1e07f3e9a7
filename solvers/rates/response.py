"""One user's best response under a minimum rate, when the holders follow its power.

Their following is linear in that power. At its own receiver it acts as more self-interference. Their extra power, and
the tangents of the free links' rates, make a linear price. So the response is water-filling, with the level raised
until the user's own rate is met. If it had to be raised, the user holds its SINRs from then on.
"""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.holding import Holding, echo, interference_in, others_price, received, set_link
from geebench.solvers.shared.links import Link, decay, link_rate, marginal_rate, water_fill
from geebench.validation import Bools

ACCURACY = 1e-8  # of the target
LEVEL_STEPS = 60
LONGEST_STEP = 4.0  # of the level's logarithm
STILL = 1e-7  # a power that would change by less than this share stays


class Need(NamedTuple):
    weight: float
    target: float  # nats
    sinr: float  # that gives the target on one subcarrier
    highest: float  # the level beyond which the user would rather stay short


@inlined
def describe_links(net: Network, state: Holding, k: int, barred: Bools) -> int:
    """Fill the link with what user k would meet on each subcarrier that it may use. Returns how many there are."""
    link, size = state.link, 0
    for n in range(len(state.power)):
        c, p = state.held[n, k], state.power[n, k]
        if p == 0 and (barred[n, k] or not net.alpha[n, k] * net.cap[n, k] > 0):
            continue
        total, own, price = received(net, state, n, k), echo(state, n, k), others_price(net, state, n, k)
        if c > 0:  # without its own following
            p, price, own = c * total, price / (1 + c * own), own / (1 + c * own)
        following = max(own if net.pairs else own - net.alpha[n, k], 0.0)
        link.subcarrier[size], link.alpha[size], link.xi[size] = n, net.alpha[n, k], net.xi[n, k] + following
        link.interference[size] = max(interference_in(net, n, k, total, p) - following * p, net.noise[n, k])
        link.price[size] = state.cost[n, k] + max(price - state.charge[n, k] * own, 0.0) + 1e-200
        size += 1
    return size


@inlined
def fill_to_level(link: Link, size: int, level: float, budget: float) -> tuple[float, float]:
    """Water-filling at this weight. Returns the rate, and the budget's multiplier."""
    for m in range(size):
        link.weight[m] = level
    multiplier = water_fill(link, size, budget, 0.0)
    for m in range(size):
        link.weight[m] = 1.0
    return link_rate(link, size), multiplier


@inlined
def on_one_link(link: Link, size: int, sinr: float, budget: float) -> tuple[float, bool]:
    """Most holders need only their best subcarrier. The level at which it gives this SINR, or else at which it comes
    on; and whether that is the whole answer."""
    best, first, second = 0, 0.0, 0.0
    for m in range(size):
        appeal, link.power[m] = link.alpha[m] / (link.interference[m] * link.price[m]), 0.0
        best, first, second = (m, appeal, first) if appeal > first else (best, first, max(second, appeal))
    alpha, xi, heard = link.alpha[best], link.xi[best], link.interference[best]
    p = link.power[best] = sinr * heard / (alpha - xi * sinr)
    if not 0 < p <= min(budget, link.cap[best]):
        return 1 / first, False
    level = link.price[best] / marginal_rate(alpha, xi, heard, p)
    return (level, True) if level * second <= 1 else (1 / second, False)


@kernel
def fill_to_rate(link: Link, size: int, target: float, budget: float, level: float, highest: float) -> bool:
    """Water-filling to the rate `target`, from a level that is too low: by Newton's method on the level's logarithm,
    or the secant where the budget binds. False if the `highest` level does not reach it, whose powers are then left."""
    low, high, top, last, last_rate = -math.inf, math.inf, math.log(highest), math.nan, math.nan
    x = min(math.log(level) + ACCURACY, top)
    for _ in range(LEVEL_STEPS):
        rate, multiplier = fill_to_level(link, size, math.exp(x), budget)
        if abs(rate - target) <= ACCURACY * target:
            break
        if rate < target and x == top:
            return False
        low, high, slope = (x, high, 0.0) if rate < target else (low, x, 0.0)
        for m in range(size):
            alpha, xi, heard, p = link.alpha[m], link.xi[m], link.interference[m], link.power[m]
            slope += marginal_rate(alpha, xi, heard, p) / decay(alpha, xi, heard, p) if 0 < p < link.cap[m] else 0.0
        if multiplier > 0 and last == last:
            slope = (rate - last_rate) / (x - last)
        step = min(max((target - rate) / slope, -LONGEST_STEP), LONGEST_STEP) if slope > 0 else LONGEST_STEP
        last, last_rate = x, rate
        x = min(x + step if low < x + step < high else (max(low, x - 2 * LONGEST_STEP) + min(high, top)) / 2, top)
    return True


@inlined
def choose_powers(link: Link, size: int, need: Need, budget: float) -> bool:
    """Into the link. True if they give the target exactly."""
    level, enough = on_one_link(link, size, need.sinr, budget) if need.target > 0 else (0.0, False)
    if enough and need.weight < level <= need.highest:
        return True
    if fill_to_level(link, size, need.weight, budget)[0] >= need.target:
        return False
    return fill_to_rate(link, size, need.target, budget, max(level, need.weight), need.highest)


@kernel
def respond(net: Network, state: Holding, k: int, need: Need, barred: Bools) -> None:
    """User k's response. If it cannot meet its target within its limits, it passes them, and their prices must bring it
    back. If the highest level is too low even so, it stays short, and its rate has that weight for the others."""
    link, size, holds, short = state.link, describe_links(net, state, k, barred), False, False
    for attempt in range(3 if size else 0):
        for m in range(size):
            link.cap[m] = math.inf if attempt == 1 else net.cap[link.subcarrier[m], k]
        holds = choose_powers(link, size, need, math.inf if attempt == 1 else net.p_max[k])
        spent, capped = 0.0, False
        for m in range(size):
            spent, capped = spent + link.power[m], capped or link.power[m] >= link.cap[m]
        short = not holds and need.target > 0 and link_rate(link, size) < need.target
        if not short or (attempt == 0 and not capped and spent < net.p_max[k] * (1 - ACCURACY)):
            break
    state.weight[k] = need.highest if short else need.weight
    for m in range(size):
        n, p = link.subcarrier[m], link.power[m]
        following = link.xi[m] - net.xi[n, k] + (0.0 if net.pairs else link.alpha[m])
        c = p / (link.interference[m] + following * p) if holds else 0.0
        if holds:
            moved = abs(c - state.held[n, k]) * (1 + need.sinr) > ACCURACY * c or (p == 0 < state.power[n, k])
        else:
            moved = abs(p - state.power[n, k]) > STILL * p or state.held[n, k] > 0
        if moved:
            set_link(net, state, n, k, p, c)
