"""One user's response to the interference and the prices that it meets.

The holders of its block follow its power linearly. At its own receiver that acts as more self-interference. Their extra
power, and the tangents of the free links' rates, make a linear price. So the response is water-filling.

If that leaves the user below its target, the water level is raised until the target is met, and the user *holds* its
SINRs from then on. If its own limits are in the way, it overdraws them, and their prices must bring it back. If that
is not enough either, it stays *short* within its limits. Its level then rises from sweep to sweep, so that the others
give way.
"""

import math

from geebench.compiled.jit import at, inlined, kernel
from geebench.solvers.pricing import limits
from geebench.solvers.pricing.coupling import within
from geebench.solvers.pricing.coupling.gains import own_gain
from geebench.solvers.pricing.levels import RateDemand, fill_to_level, fill_to_rate, on_one_link
from geebench.solvers.pricing.state import FREE, HOLDS, SHORT, WAITS, State, is_usable, mask_limit
from geebench.solvers.pricing.utility import is_linear, own_level
from geebench.solvers.shared.links import Link, link_rate, marginal_rate
from geebench.solvers.shared.objectives import MAX_MIN

LEAST_PRICE = 1e-200  # Water-filling divides by the price.
OVERDRAFTS = (1.0, 1.1, 3.0)  # A holder uses the first of these multiples of its own limits that is enough.
HIGHEST_LEVEL = 1e60
LEVEL_GROWTH = 6.0  # A water level rises by at most this factor in one sweep, since the others need time to give way.
CEILING_FALL = 3.0  # A user that has to leave is let in again only at a cost that is lower by this factor.
FIRST_TOLL = 1e-3  # A link that falls silent pays this share more to come back. Two neighbours then stop chasing each
TOLL_GROWTH = 4.0  # other from one subcarrier to the next, because the toll grows by this factor every time,
MOST_TOLL = 3.0  # up to this share.
STEP_RECOVERY = 1.3  # A user that swings back and forth halves its step, and otherwise lengthens it by this factor.
LEAST_STEP = 0.02
STILL = 5e-11  # A power that would change by less than this share stays as it is.


@kernel
def respond(state: State, k: int, least_gain: float, may_rise: bool) -> None:
    """A user that would gain less than `least_gain` stays as it is."""
    users = state.users
    size = _describe_links(state, k)
    state.work[0] += size
    if size == 0:
        return
    link = state.visit.link
    lowest = math.inf
    for m in range(size):
        lowest = min(lowest, link.price[m] * link.interference[m] / link.alpha[m])
    budget = _set_limits(state, k, size, 1.0)
    weight = own_level(state, k, size, budget, lowest)
    if users.target[k] > 0:
        _meet_target(state, k, size, weight, lowest)
    else:
        _fill(state, k, size, weight, FREE)
    if weight > 0 and users.mode[k] in (FREE, HOLDS):
        _shorten_step(state, k, size, weight, may_rise)
    if _is_worth_moving(state, k, size, least_gain):
        _adopt(state, k, size)


@inlined
def _describe_links(state: State, k: int) -> int:
    """Fills the link with what user k meets on each subcarrier that it may want. Returns how many there are."""
    links = state.links
    visit = state.visit
    link = visit.link
    surcharge = limits.group_surcharge(state, k) if state.users.slope[k] > 0 else 0.0
    is_choosy = state.users.target[k] == 0 and is_linear(state, k)
    size = 0
    for n in range(len(link.power)):
        c = links.held[k, n]
        p = links.power[k, n]
        if p == 0 and (links.toll[k, n] == math.inf or not is_usable(state, k, n)):
            continue
        total = within.received(state, k, n)
        echo = within.feedback(state, k, n)
        price = within.block_price(state, k, n)
        spending = within.cell_spending(state, k, n)
        if c > 0:  # Its own following is taken out.
            p = c * total
            amplification = 1 + c * echo
            echo /= amplification
            price /= amplification
            spending /= amplification
        interference = max(total - echo * p, links.background[k, n])
        price = links.cost[k, n] + max(price - links.charge[k, n] * echo, 0.0)
        price = max(price + surcharge * spending, price / limits.LARGEST_FACTOR) + LEAST_PRICE
        if p == 0:
            price *= 1 + links.toll[k, n]
            if is_choosy and not state.users.slope[k] * links.alpha[k, n] > interference * price:
                continue
        link.subcarrier[size] = n
        link.alpha[size] = links.alpha[k, n]
        link.xi[size] = links.xi[k, n] + max(echo - own_gain(state.gains, k, n), 0.0)
        link.interference[size] = interference
        link.price[size] = price
        visit.present[size] = p
        visit.spending[size] = spending
        size += 1
    return size


@inlined
def _set_limits(state: State, k: int, size: int, factor: float) -> float:
    """Gives the link this multiple of user k's mask, and returns that multiple of its budget."""
    link = state.visit.link
    if state.limits.has_masks:
        for m in range(size):
            link.cap[m] = factor * limits.aimed_at(state, mask_limit(state, k, link.subcarrier[m]))
    return factor * limits.aimed_at(state, k)


@kernel
def _fill(state: State, k: int, size: int, level: float, mode: int) -> None:
    """User k water-fills at this level within its limits, and is then in this mode."""
    users = state.users
    budget = _set_limits(state, k, size, 1.0)
    users.multiplier[k] = fill_to_level(state.visit.link, size, level, budget, users.multiplier[k])
    users.level[k] = level
    users.mode[k] = mode


@inlined
def _meet_target(state: State, k: int, size: int, weight: float, lowest: float) -> None:
    """Leaves the response in the link, and sets the user's mode and level."""
    users = state.users
    link = state.visit.link
    target = users.target[k]
    mode = users.mode[k]
    guess = users.level[k] if mode == HOLDS else 0.0
    affordable = weight + users.ceiling[k] / min(target, 1.0)
    highest = affordable
    raised = LEVEL_GROWTH * max(users.level[k], weight, lowest)
    if state.objective == MAX_MIN and mode == HOLDS:
        highest = HIGHEST_LEVEL
    elif mode != WAITS:
        highest = min(raised, affordable)
    state.work[0] += size
    for factor in OVERDRAFTS:
        budget = _set_limits(state, k, size, factor)
        level, one_is_enough = on_one_link(link, size, math.expm1(target), budget)
        multiplier = 0.0
        if not (one_is_enough and weight < level <= highest):
            if factor == 1 and weight > 0:
                _fill(state, k, size, weight, FREE)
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
        _fill(state, k, size, min(highest, raised, HIGHEST_LEVEL), SHORT)
        return
    _fill(state, k, size, weight, WAITS)
    if mode != WAITS:
        users.ceiling[k] /= CEILING_FALL


@inlined
def _would_reach(link: Link, size: int, budget: float, target: float) -> bool:
    fill_to_level(link, size, HIGHEST_LEVEL, budget, 0.0)
    return link_rate(link, size) >= target


@inlined
def _slope_along(link: Link, m: int, weight: float, p: float, change: float) -> float:
    return (weight * marginal_rate(link.alpha[m], link.xi[m], link.interference[m], p) - link.price[m]) * change


@inlined
def _shorten_step(state: State, k: int, size: int, weight: float, may_rise: bool) -> None:
    """Stops on the way to the response where the rising price of the group's budget outweighs the gain, and sooner if
    the user has been swinging. The whole way is taken if the user would otherwise miss its target."""
    users = state.users
    visit = state.visit
    link = visit.link
    present = visit.present
    curvature = limits.group_curvature(state, k)
    first_slope = last_slope = spent = along = length = 0.0
    for m in range(size):
        change = link.power[m] - present[m]
        last_change = state.links.change[k, at(link.subcarrier[m])]
        along += change * last_change
        length += last_change * last_change
        if curvature > 0:
            first_slope += _slope_along(link, m, weight, present[m], change)
            last_slope += _slope_along(link, m, weight, link.power[m], change)
            spent += visit.spending[m] * change
    has_swung = along < -0.7 * length and curvature == 0
    users.step[k] = max(users.step[k] / 2, LEAST_STEP) if has_swung else min(users.step[k] * STEP_RECOVERY, 1.0)
    step = users.step[k] if users.mode[k] == FREE else 1.0
    if first_slope > 0:
        step *= first_slope / max(first_slope - max(last_slope, 0.0) + curvature * spent * spent, first_slope)
    if step == 1 and may_rise:
        return
    surplus = link_rate(link, size) - users.target[k] if users.target[k] > 0 and users.mode[k] == FREE else 0.0
    for m in range(size):
        visit.whole_step[m] = link.power[m]
        link.power[m] = present[m] + step * (link.power[m] - present[m])
        if not may_rise and users.mode[k] == FREE:
            link.power[m] = min(link.power[m], present[m])
    missing = users.target[k] - link_rate(link, size) if users.target[k] > 0 else 0.0
    if missing > 0:  # The rate is concave in the powers, so this share of the remaining way makes up for it.
        for m in range(size):
            link.power[m] += missing / (missing + surplus) * (visit.whole_step[m] - link.power[m])
    elif step < 1:
        users.level[k] = weight
        users.mode[k] = FREE


@inlined
def _is_worth_moving(state: State, k: int, size: int, least_gain: float) -> bool:
    """By the quadratic model of each link's rate. A user with a target, or a link that switches, always moves."""
    link = state.visit.link
    gain = 0.0
    for m in range(size):
        p = link.power[m]
        before = state.visit.present[m]
        if (p == 0) != (before == 0):
            return True
        if p > 0:
            gain += min(link.alpha[m] * p / link.interference[m], 1.0) * (1 - before / p) ** 2
    return state.users.target[k] > 0 or state.users.level[k] * gain > least_gain


@inlined
def _adopt(state: State, k: int, size: int) -> None:
    """Makes the powers in the link those of user k."""
    links = state.links
    visit = state.visit
    link = visit.link
    holds = state.users.mode[k] == HOLDS
    spent = 0.0
    for m in range(size):
        n = at(link.subcarrier[m])
        p = link.power[m]
        before = visit.present[m]
        c = 0.0
        if holds and (p < link.cap[m] or p > links.cap[k, n]):  # A link that just keeps its mask does not follow.
            echo = link.xi[m] - links.xi[k, n] + own_gain(state.gains, k, n)
            c = p / (link.interference[m] + echo * p)
        links.change[k, n] = p - before
        if p == 0 and before > 0 and links.toll[k, n] < math.inf:
            links.toll[k, n] = min(max(links.toll[k, n] * TOLL_GROWTH, FIRST_TOLL), MOST_TOLL)
        if abs(p - before) > STILL * p or (c == 0) != (links.held[k, n] == 0):
            spent += visit.spending[m] * (p - before)
            within.set_link(state, k, n, p, c)
    limits.claim(state, k, spent)
