"""The sweep, which visits the blocks in turn, and the measurement of the powers that it leaves.

A visit reads the interference and the prices of the other blocks, lets the holders follow, lets each user respond once,
and publishes the result. So the holders of another block follow only when that block is visited. Their prices already
allow for that.
"""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, kernel
from geebench.solvers.pricing import limit_prices, limits
from geebench.solvers.pricing.coupling import between, within
from geebench.solvers.pricing.coupling.gains import block_count
from geebench.solvers.pricing.exclusive import find_owners
from geebench.solvers.pricing.handover import hand_over
from geebench.solvers.pricing.power_levels import is_on_levels
from geebench.solvers.pricing.response import respond
from geebench.solvers.pricing.sinr_cap import measured_sinr
from geebench.solvers.pricing.state import HOLDS, WAITS, State
from geebench.solvers.pricing.utility import appraise, needs_rate
from geebench.solvers.pricing.water_levels import ACCURACY
from geebench.solvers.shared.links import compound

MET = 1 - 25 * ACCURACY  # A rate meets its minimum from this share of it.
OFF_LEVELS = 1e-9  # Powers between the levels count as this shortfall, so they are nearly feasible.
GAINS_PER_LINK = 40  # Reading so many gains in a sweep takes as long as one link's water-filling.

# Who responds in a sweep. With NO_ONE the holders only follow, and no price is worked out. YIELDING is as EVERYONE, but
# no free user raises a power. HANDING_OVER is as EVERYONE, after each cell has chosen its user for each subcarrier.
NO_ONE, THE_NEEDY, EVERYONE, YIELDING, HANDING_OVER = range(5)


class Standing(NamedTuple):
    """What `measure` finds. All but the shortfall are in the unit of the merit."""

    merit: float
    scale: float  # of which a tolerance is a share
    lagrangian: float  # what the merit will be once the holders are at their targets, and the priced limits are met
    unsettled: float  # what the slack and the excess of the limits are worth at their prices
    shortfall: float  # the largest share by which a minimum rate is missed or a limit is passed
    waiting: int  # how many users wait


@kernel
def sweep(state: State, who: int, first_user: int, least_gain: float) -> bool:
    """In each block, the users respond in turn from the one at the place `first_user`.

    Returns False if some block had to release its holders, because no powers gave their SINRs.
    """
    users = state.users
    could_hold = True
    for block in range(block_count(state.gains)):
        if state.halt[0]:
            break
        could_hold &= enter(state, block, who != NO_ONE)
        members = within.visited_users(state)
        if who == HANDING_OVER:
            for n in range(state.links.power.shape[1]):
                hand_over(state, n)
        if who != NO_ONE:
            for turn in range(first_user, first_user + len(members)):
                k = members.start + turn % len(members)
                if who != THE_NEEDY or is_needy(state, k):
                    respond(state, k, least_gain, who != YIELDING)
            if state.limits.watts[len(users.rate)] < math.inf:  # Otherwise there are no groups.
                limits.keep_budgets(state)
        _publish(state, who != NO_ONE)
    _count_pass(state)
    return could_hold


@inlined
def is_needy(state: State, k: int) -> bool:
    """Whether user k was below its target at the last `measure`, or silent though the objective needs its rate."""
    rate = state.users.rate[k]
    return rate < state.users.target[k] * MET or (rate == 0 and needs_rate(state, k))


@inlined
def _count_pass(state: State) -> None:
    reached = state.gains.inner.shape[2] + 2 * state.gains.outer.shape[1]
    state.work[0] += state.links.power.size * (0.25 + reached / GAINS_PER_LINK)


@kernel
def enter(state: State, block: int, with_prices: bool) -> bool:
    """Begins the visit to a block."""
    links = state.links
    N = links.power.shape[1]
    within.begin_visit(state, block)
    for k in within.visited_users(state):
        budget_price = limit_prices.budget_price(state, k)
        power_price = state.users.power_price[k]
        for n in range(N):
            links.published[k, n] = links.power[k, n]
            links.background[k, n] = links.noise[k, n] + between.hear(state, k, n)
            if with_prices:
                own_price = power_price * links.mu[k, n] + budget_price
                links.cost[k, n] = own_price + links.outside_price[k, n] + between.read_price(state, k, n)
    if state.radio.exclusive:
        find_owners(state)
    could_hold = True
    for n in range(N):
        while not within.solve_holders(state, n):
            could_hold = False
            for k in within.visited_users(state):
                links.held[k, n] = 0.0
        if with_prices:
            within.reprice(state, n)
    return could_hold


@inlined
def _publish(state: State, with_prices: bool) -> None:
    """Brings the holders' powers up to date, and tells the other blocks of the new powers and prices."""
    links = state.links
    has_others = block_count(state.gains) > 1
    for k in within.visited_users(state):
        for n in range(links.power.shape[1]):
            c = links.held[k, n]
            if c > 0:
                links.power[k, n] = c * within.received(state, k, n)
            if not has_others:
                continue
            if links.power[k, n] != links.published[k, n]:
                between.send(state, k, n, links.power[k, n] - links.published[k, n])
            if with_prices and links.power[k, n] + links.posted[k, n] > 0:
                price = links.charge[k, n] + (c * max(within.block_price(state, k, n), 0.0) if c > 0 else 0.0)
                between.post_price(state, k, n, price - links.posted[k, n])
                links.posted[k, n] = price


@kernel
def measure(state: State) -> Standing:
    """Works out the rates, the objective's slopes and the use of the limits, for the powers as they are."""
    users = state.users
    paid_outside = _measure_rates(state)
    worth = appraise(state, paid_outside)
    shortfall = limits.tally(state) - limits.KEPT
    if len(state.radio.levels) and not is_on_levels(state):
        shortfall = max(shortfall, OFF_LEVELS)
    correction = unsettled = 0.0
    waiting = 0
    for k in range(len(users.rate)):
        if users.mode[k] == WAITS:
            waiting += 1
        elif users.rate[k] < users.least[k] * MET:
            shortfall = max(shortfall, 1 - users.rate[k] / users.least[k])
        if users.mode[k] == HOLDS:
            correction += (users.level[k] - users.slope[k]) * (users.rate[k] - users.target[k])
    price = state.limits.price
    for j in range(len(price)):
        unsettled += state.limits.free_worth[j] * state.limits.denied[j]  # The price has yet to rise by this much.
        if price[j] > 0:
            correction += price[j] * (1 - state.limits.use[j])
            unsettled += price[j] * abs(1 - state.limits.use[j])
    return Standing(
        merit=worth.merit,
        scale=worth.scale,
        lagrangian=worth.merit + correction * worth.per_term,
        unsettled=unsettled * worth.per_term,
        shortfall=max(shortfall, 0.0) if worth.merit < math.inf else math.inf,
        waiting=waiting,
    )


@inlined
def _measure_rates(state: State) -> float:
    """Fills in each link's interference, and each user's rate and consumed power. Returns what a window pays."""
    links = state.links
    power = links.power
    N = power.shape[1]
    paid = 0.0
    between.send_all(state)
    for block in range(block_count(state.gains)):
        within.begin_visit(state, block)
        for n in range(N):
            within.add_up(state, n)
        for k in within.visited_users(state):
            logged = pending = consumed = 0.0
            for n in range(N):
                p = power[k, n]
                if p > 0:
                    links.background[k, n] = links.noise[k, n] + between.hear(state, k, n)
                    links.interference[k, n] = within.interference_at(state, k, n)
                    logged, pending = compound(logged, pending, measured_sinr(state, k, n), 1.0)
                    consumed += links.mu[k, n] * p
                    paid += links.outside_price[k, n] * p
            state.users.rate[k] = logged + math.log1p(pending) if pending > 0 else logged
            state.users.consumed[k] = consumed
    _count_pass(state)
    return paid
