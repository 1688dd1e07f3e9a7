"""One user's response to the interference and the prices in a `Link`, which has an entry for each subcarrier.

The response is water-filling. Its level is the weight of the user's rate. If that leaves the rate below the user's
target, the level is raised until the target is met, and the user is then a *holder*: it keeps its SINRs until its next
response, whatever the others in its cell do.

A holder may overdraw its budget for a while, and pays a price for that which limits.py adjusts. A strict budget would
give no sign of trouble until the user was already short.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.solvers.pricing.by_cell.state import Users
from geebench.solvers.shared.levels import RateDemand, fill_to_level, fill_to_rate, on_one_link
from geebench.solvers.shared.links import Link, water_fill
from geebench.validation import Floats

LARGEST_FACTOR = 2.0  # by which over-relaxation changes a power
OVERDRAFT = 2.0  # a holder may spend this many times its budget
LEVEL_GROWTH = 2.5  # the most that a level rises in one sweep; the others need time to give way


@inlined
def respond_freely(link: Link, users: Users, k: int, before: Floats, overshoot: float) -> None:
    """The powers of a user that has no target, which are left in the link. `before` are its present ones."""
    size = len(link.power)
    weight = users.weight[k]
    is_worth_sending = False
    for n in range(size):
        link.weight[n] = weight
        link.power[n] = 0.0
        is_worth_sending |= weight * link.alpha[n] > link.interference[n] * link.price[n]
    users.multiplier[k] = water_fill(link, size, users.budget[k], users.multiplier[k]) if is_worth_sending else 0.0
    if is_worth_sending and overshoot > 0 and users.multiplier[k] == 0:
        _go_beyond(link, before, overshoot, users.budget[k])


@inlined
def _go_beyond(link: Link, before: Floats, overshoot: float, budget: float) -> None:
    """Over-relaxation: lengthens each step from `before`, on about a logarithmic scale, as far as the limits allow."""
    spent = 0.0
    for n in range(len(before)):
        p = link.power[n]
        if p > 0 and before[n] > 0:
            step = max(p, before[n]) / min(p, before[n])
            factor = min(1 + overshoot * (step - 1), LARGEST_FACTOR)
            p = min(p * factor if p >= before[n] else p / factor, link.cap[n])
            link.power[n] = p
        spent += p
    if spent > budget:
        for n in range(len(before)):
            link.power[n] *= budget / spent


@kernel
def respond_with_demands(link: Link, users: Users, k: int) -> bool:
    """The best powers for a user with a target, or a logarithmic utility. Returns whether it holds its SINRs."""
    size = len(link.power)
    target = users.target[k]
    budget = users.budget[k]
    level, is_enough = on_one_link(link, size, math.expm1(target), OVERDRAFT * budget)
    lowest = _lowest_level(link)
    if not lowest < math.inf:  # the user has no link at all
        for n in range(size):
            link.power[n] = 0.0
        users.sweeps_short[k] += 1
        return False

    weight = users.weight[k]
    if users.fairness[k] > 0:
        demand = RateDemand(target=0.0, fair=users.fairness[k], exponent=1.0)
        weight = fill_to_rate(link, size, demand, budget, max(users.level[k], level), math.inf)
        is_enough = False
    highest = LEVEL_GROWTH * max(users.level[k], weight, lowest)
    if is_enough and weight < level <= highest:
        return _holds_at(users, k, level)
    if weight > 0:
        rate, users.multiplier[k] = fill_to_level(link, size, weight, budget)
        if rate >= target:
            _holds_at(users, k, weight)
            return False

    demand = RateDemand(target=target, fair=0.0, exponent=0.0)
    level = fill_to_rate(link, size, demand, OVERDRAFT * budget, max(level, weight), highest)
    if level < math.inf:
        return _holds_at(users, k, level)
    users.level[k] = highest
    users.sweeps_short[k] += 1
    return False


@inlined
def _lowest_level(link: Link) -> float:
    """The level at which the user's best subcarrier comes on."""
    lowest = math.inf
    for n in range(len(link.power)):
        if link.cap[n] > 0:
            lowest = min(lowest, link.price[n] * link.interference[n] / link.alpha[n])
    return lowest


@inlined
def _holds_at(users: Users, k: int, level: float) -> bool:
    users.level[k] = level
    users.multiplier[k] = 0.0
    users.sweeps_short[k] = 0
    return True
