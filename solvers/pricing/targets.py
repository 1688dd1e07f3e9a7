"""The response of a user that has a *target*, which is a rate that it must reach. It ends in one of four modes.

FREE   Its own best response gives the target or more.
HOLDS  Its water level is raised until the target is met, and it holds its SINRs from then on. If its own limits are in
       the way, it overdraws them, and their price must bring it back.
SHORT  That is not enough, or the level would have to rise too fast. So it stays short, within its limits. Its level
       rises from sweep to sweep, and the others give way.
WAITS  During admission, its target would cost more than its ceiling. So it responds as if it had no target.
"""

import math

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.sinr_cap import highest_sinr, power_for
from geebench.solvers.pricing.state import FREE, HOLDS, SHORT, WAITS, State
from geebench.solvers.pricing.water_levels import RateDemand, fill_to_level, fill_to_rate, on_one_link
from geebench.solvers.shared.links import Link, link_rate
from geebench.solvers.shared.objectives import MAX_MIN

OVERDRAFTS = (1.0, 1.1, 3.0)  # A holder uses the first of these multiples of its own limits that is enough.
LEVEL_GROWTH = 6.0  # A water level rises by at most this factor in one sweep, since the others need time to give way.
HIGHEST_LEVEL = 1e60
CEILING_FALL = 3.0  # A user that has to leave is let in again only at a cost that is lower by this factor.


@inner
def set_targets(state: State, common: float) -> None:
    """Each user aims at its minimum rate, or at its share of this common weighted rate if that is higher."""
    users = state.users
    for k in range(len(users.target)):
        share = common / users.weight[k] if users.weight[k] > 0 else 0.0
        users.target[k] = max(users.least[k] * (1 + users.margin[k]), share)


@inner
def set_limits(state: State, k: int, size: int, factor: float) -> float:
    """Gives the link this multiple of user k's mask, or less where its SINR is capped. Returns that multiple of its
    budget.

    Under max-min no mask is overdrawn. The user would crowd onto that link, which would then cap the common rate.
    """
    link = state.visit.link
    share = factor * (1 - state.limits.room[k])
    of_mask = 1 - state.limits.room[k] if state.objective == MAX_MIN else share
    gamma = highest_sinr(state, k, factor)
    for m in range(size):
        link.cap[m] = power_for(link, m, gamma)
        if state.limits.has_masks:
            link.cap[m] = min(link.cap[m], of_mask * state.links.cap[k, link.subcarrier[m]])
    return share * state.limits.watts[k]


@inner
def fill(state: State, k: int, size: int, level: float, mode: int) -> None:
    """User k water-fills at this level within its limits, and is then in this mode."""
    users = state.users
    budget = set_limits(state, k, size, 1.0)
    users.multiplier[k] = fill_to_level(state.visit.link, size, level, budget, users.multiplier[k])
    users.level[k] = level
    users.mode[k] = mode


@inner
def meet_target(state: State, k: int, size: int, weight: float, lowest: float) -> None:
    """Leaves the response in the link, and sets the user's mode and level.

    `weight` is the user's level as a free user, and its first link comes on at the `lowest` level.
    """
    users = state.users
    link = state.visit.link
    target = users.target[k]
    mode = users.mode[k]
    guess = users.level[k] if mode == HOLDS else 0.0
    affordable = weight + users.ceiling[k] / min(target, 1.0)  # A target costs about its level times this.
    highest = affordable
    raised = LEVEL_GROWTH * max(users.level[k], weight, lowest)
    if state.objective == MAX_MIN and mode == HOLDS:  # Its prices have no fixed scale, so neither has its level.
        highest = HIGHEST_LEVEL
    elif mode != WAITS:
        highest = min(raised, affordable)
    state.work[0] += size
    for factor in OVERDRAFTS:
        budget = set_limits(state, k, size, factor)
        level, one_is_enough = on_one_link(link, size, math.expm1(target), budget)
        multiplier = 0.0
        if not (one_is_enough and weight < level <= highest):
            if factor == 1 and weight > 0:
                fill(state, k, size, weight, FREE)
                if link_rate(link, size) >= target:
                    return
            state.work[0] += 3 * size
            demand = RateDemand(target=target, fair=0.0, exponent=0.0)
            level, multiplier = fill_to_rate(link, size, demand, budget, max(level, weight, guess), highest)
        if level < math.inf:
            users.level[k] = level
            users.mode[k] = HOLDS
            users.multiplier[k] = multiplier
            return
        if mode == WAITS or _would_reach(link, size, budget, target):  # Then only its level is in the way.
            break
    if highest < affordable:
        fill(state, k, size, min(highest, raised, HIGHEST_LEVEL), SHORT)
        return
    fill(state, k, size, weight, WAITS)
    if mode != WAITS:
        users.ceiling[k] /= CEILING_FALL


@inlined
def _would_reach(link: Link, size: int, budget: float, target: float) -> bool:
    fill_to_level(link, size, HIGHEST_LEVEL, budget, 0.0)
    return link_rate(link, size) >= target
