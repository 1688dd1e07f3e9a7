"""The visit to one block.

A visit reads the interference and the prices of the other blocks, lets the holders follow, lets each user respond once,
and publishes the result. So the holders of another block follow only when that block is visited. Their prices already
allow for that.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.solvers.pricing import limit_prices, limits
from geebench.solvers.pricing.coupling import between, within
from geebench.solvers.pricing.coupling.gains import block_count, fetch_ahead
from geebench.solvers.pricing.exclusive import find_owners
from geebench.solvers.pricing.few_links import hand_to_few_links
from geebench.solvers.pricing.handover import hand_over
from geebench.solvers.pricing.response import respond
from geebench.solvers.pricing.sinr_cap import measured_sinr
from geebench.solvers.pricing.state import State
from geebench.solvers.pricing.team import Task
from geebench.solvers.pricing.utility import needs_rate
from geebench.solvers.pricing.water_levels import ACCURACY
from geebench.solvers.shared.links import compound, log_of_one_plus

MET = 1 - 25 * ACCURACY  # A rate meets its minimum from this share of it.

# The kinds of sweep, by who responds in them.
NO_ONE = 0  # The holders only follow, and no price is worked out.
THE_NEEDY = 1
EVERYONE = 2
YIELDING = 3  # Everyone responds, but no free user raises a power.
HANDING_OVER = 4  # Everyone responds, after each cell has chosen its user for each subcarrier.
THINNING = 5  # Everyone responds, after each subcarrier has gone to a few links where they earn more.


@kernel
def visit(state: State, block: int, task: Task) -> bool:
    """Returns False if the block had to release its holders, because no powers gave their SINRs."""
    who = task.kind
    could_hold = _enter(state, block, who != NO_ONE)
    members = within.visited_users(state)
    for n in range(state.links.power.shape[1]):
        if who == HANDING_OVER:
            hand_over(state, n)
        elif who == THINNING:
            hand_to_few_links(state, n)
    if who != NO_ONE:
        k = members.start + task.first_user % len(members)
        for _ in members:
            if who != THE_NEEDY or is_needy(state, k):
                respond(state, k, task.least_gain, who != YIELDING)
            k = k + 1 if k + 1 < members.stop else members.start
        if state.limits.watts[len(state.users.rate)] < math.inf:  # Otherwise there are no groups.
            limits.keep_budgets(state)
    _publish(state, who != NO_ONE)
    return could_hold


@inlined
def is_needy(state: State, k: int) -> bool:
    """Whether user k was below its target at the last `measure`, or silent though the objective needs its rate."""
    rate = state.users.rate[k]
    return rate < state.users.target[k] * MET or (rate == 0 and needs_rate(state, k))


@inlined
def _enter(state: State, block: int, with_prices: bool) -> bool:
    links = state.links
    heard = state.visit.powers
    prices = state.visit.prices
    N = links.power.shape[1]
    within.begin_visit(state, block)
    for k in within.visited_users(state):
        fetch_ahead(state.gains, k)
        between.hear(state, k, heard)
        if with_prices:
            between.read_price(state, k, prices)
        budget_price = limit_prices.budget_price(state, k)
        power_price = state.users.power_price[k]
        for n in range(N):
            links.published[k, n] = links.power[k, n]
            links.background[k, n] = links.noise[k, n] + heard[n]
            if with_prices:
                links.cost[k, n] = power_price * links.mu[k, n] + budget_price + links.outside_price[k, n] + prices[n]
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
    powers = state.visit.powers
    prices = state.visit.prices
    has_others = block_count(state.gains) > 1
    for k in within.visited_users(state):
        has_moved = has_repriced = False
        for n in range(links.power.shape[1]):
            c = links.held[k, n]
            price = links.charge[k, n]
            if c > 0:
                links.power[k, n] = c * within.received(state, k, n)
                price += c * max(within.block_price(state, k, n), 0.0) if has_others and with_prices else 0.0
            powers[n] = links.power[k, n] - links.published[k, n]
            has_moved |= powers[n] != 0
            if with_prices:
                prices[n] = price - links.posted[k, n]
                has_repriced |= prices[n] != 0
                links.posted[k, n] = price
        if has_others and has_moved:
            between.send(state, k, powers)
        if has_others and has_repriced:
            between.post_price(state, k, prices)


@kernel
def measure_block(state: State, block: int) -> float:
    """Fills in each link's interference, and each user's rate and consumed power. Returns what a window pays."""
    links = state.links
    power = links.power
    heard = state.visit.powers
    N = power.shape[1]
    paid = 0.0
    within.begin_visit(state, block)
    for k in within.visited_users(state):
        fetch_ahead(state.gains, k)
        between.hear(state, k, heard)
        for n in range(N):
            links.background[k, n] = links.interference[k, n] = links.noise[k, n] + heard[n]
    for n in range(N):
        within.add_up(state, n)
        for place in range(state.visit.sender_count[n]):
            k = within.sender(state, n, place)
            links.interference[k, n] = within.interference_at(state, k, n)
    for k in within.visited_users(state):
        logged = pending = consumed = 0.0
        for n in range(N):
            logged, pending = compound(logged, pending, measured_sinr(state, k, n), 1.0)
            consumed += links.mu[k, n] * power[k, n]
            paid += links.outside_price[k, n] * power[k, n]
        state.users.rate[k] = logged + log_of_one_plus(pending) if pending > 0 else logged
        state.users.consumed[k] = consumed
    return paid
