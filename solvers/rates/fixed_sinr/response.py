"""One user's best response under a minimum rate, when the holders follow its power.

Their following is linear in that power. At its own receiver it acts as more self-interference. Their extra power, and
the tangents of the free links' rates, make a linear price. So the response is water-filling, with the level raised
until the user's own rate is met. If it had to be raised, the user holds its SINRs from then on.
"""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.state import (
    FixedSinrState,
    feedback,
    interference_in,
    others_price,
    received,
    set_link,
)
from geebench.solvers.rates.fixed_sinr.utility import own_level
from geebench.solvers.shared.levels import ACCURACY, RateDemand, fill_to_level, fill_to_rate, on_one_link
from geebench.solvers.shared.links import Link, link_rate
from geebench.validation import Bools

STILL = 1e-7  # a power that would change by less than this share stays


class Requirement(NamedTuple):
    target: float  # nats
    sinr: float  # that gives the target on one subcarrier
    highest: float  # the level beyond which the user would rather stay short


@inlined
def describe_links(net: Network, state: FixedSinrState, k: int, barred: Bools) -> int:
    """Fill the link with what user k would meet on each subcarrier that it may use. Returns how many there are."""
    link = state.link
    size = 0
    for n in range(len(state.power)):
        c = state.held[n, k]
        p = state.power[n, k]
        if p == 0 and (barred[n, k] or not net.alpha[n, k] * net.cap[n, k] > 0):
            continue
        total = received(net, state, n, k)
        own = feedback(state, n, k)
        price = others_price(net, state, n, k)
        if c > 0:  # without its own following
            p = c * total
            price = price / (1 + c * own)
            own = own / (1 + c * own)
        following = max(own if net.pairs else own - net.alpha[n, k], 0.0)
        link.subcarrier[size] = n
        link.alpha[size] = net.alpha[n, k]
        link.xi[size] = net.xi[n, k] + following
        link.interference[size] = max(interference_in(net, n, k, total, p) - following * p, net.noise[n, k])
        link.price[size] = state.cost[n, k] + max(price - state.charge[n, k] * own, 0.0) + 1e-200
        link.cap[size] = net.cap[n, k]
        link.power[size] = p
        size += 1
    return size


@inlined
def choose_powers(link: Link, size: int, weight: float, requirement: Requirement, budget: float) -> bool:
    """Writes the response into the link. Returns True if the level had to be raised to meet the target."""
    level = 0.0
    if requirement.target > 0:
        level, one_is_enough = on_one_link(link, size, requirement.sinr, budget)
        if one_is_enough and weight < level <= requirement.highest:
            return True
    if fill_to_level(link, size, weight, budget)[0] >= requirement.target:
        return False
    demand = RateDemand(target=requirement.target, fair=0.0, exponent=0.0)
    highest = max(requirement.highest, weight)
    return fill_to_rate(link, size, demand, budget, max(level, weight), highest) < math.inf


@inlined
def _is_at_a_limit(link: Link, size: int, budget: float) -> bool:
    spent = 0.0
    for m in range(size):
        spent += link.power[m]
        if link.power[m] >= link.cap[m]:
            return True
    return not spent < budget * (1 - ACCURACY)


@kernel
def respond(net: Network, state: FixedSinrState, k: int, requirement: Requirement, barred: Bools) -> None:
    """User k's response.

    If the user cannot meet its target within its limits, it passes them, and their prices must bring it back. If the
    highest level is too low even so, it returns within its limits and stays short. Its rate then has that level as its
    weight, so that the others give way.
    """
    link = state.link
    size = describe_links(net, state, k, barred)
    holds = False
    is_short = False
    weight = 0.0
    if size:
        weight = own_level(net, state, k, size)
        for keeps_limits in (True, False, True):
            for m in range(size):
                link.cap[m] = net.cap[link.subcarrier[m], k] if keeps_limits else math.inf
            budget = net.p_max[k] if keeps_limits else math.inf
            holds = choose_powers(link, size, weight, requirement, budget)
            is_short = not holds and requirement.target > 0 and link_rate(link, size) < requirement.target
            if not is_short or (keeps_limits and not _is_at_a_limit(link, size, budget)):
                break
    state.work[0] += size
    state.weight[k] = max(requirement.highest, weight) if is_short else weight
    state.short[k] = is_short

    for m in range(size):
        n = link.subcarrier[m]
        p = link.power[m]
        if holds:
            own_signal = 0.0 if net.pairs else link.alpha[m]
            following = link.xi[m] - net.xi[n, k] + own_signal
            c = p / (link.interference[m] + following * p)
            goes_silent = p == 0 and state.power[n, k] > 0
            has_moved = goes_silent or abs(c - state.held[n, k]) * (1 + requirement.sinr) > ACCURACY * c
        else:
            c = 0.0
            has_moved = state.held[n, k] > 0 or abs(p - state.power[n, k]) > STILL * p
        if has_moved:
            set_link(net, state, n, k, p, c)
