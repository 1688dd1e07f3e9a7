"""The visit to one block.

A visit reads the interference and the prices of the other blocks, lets the holders follow, lets each user respond once,
and publishes the result. So the holders of another block follow only when that block is visited. Their prices already
allow for that. While the block's gains are at hand, the visit also extrapolates its powers, and notes the interference
that they will cause.

A block's *unrest* adds up how far its powers moved in its last visit, and its interference and prices since. Each move
counts as the root of the sum of the squared relative changes, weighted by the users' water levels. So the square of the
unrest goes with what the block could gain. A block with little unrest *rests*, unless a constraint presses on it: its
users do not respond. So the last sweeps work only on the cells that still move.
"""

import math

from geebench.compiled.jit import inlined, inner
from geebench.compiled.limits import fit_user
from geebench.solvers.pricing import limit_prices, limits
from geebench.solvers.pricing.coupling import between, within
from geebench.solvers.pricing.coupling.between import FRESH, RUNNING
from geebench.solvers.pricing.coupling.gains import block_count, fetch_inner
from geebench.solvers.pricing.exclusive import find_owners
from geebench.solvers.pricing.few_links import hand_to_few_links
from geebench.solvers.pricing.handover import hand_over
from geebench.solvers.pricing.momentum import extrapolate
from geebench.solvers.pricing.response import respond
from geebench.solvers.pricing.state import HOLDS, SHORT, WAITS, State, group_limit
from geebench.solvers.pricing.team import Task
from geebench.solvers.pricing.utility import needs_rate
from geebench.solvers.pricing.water_levels import ACCURACY

MET = 1 - 25 * ACCURACY  # A rate meets its minimum from this share of it.
OVERESTIMATE = 10.0  # The square of the unrest is about this many times what a visit would gain.

# The kinds of sweep, by who responds in them. From THE_NEEDY on someone does, and from EVERYONE on there is momentum.
SENDING = 0  # No power changes. The powers are only sent, and so are the prices of the links that are on.
NO_ONE = 1  # The holders only follow, and no price is worked out.
POSTING = 2  # No one responds either, but the prices are worked out.
THE_NEEDY = 3  # Only the users respond that `is_needy` names.
EVERYONE = 4
YIELDING = 5  # Everyone responds, but no free user raises a power.
HANDING_OVER = 6  # Everyone responds, after each cell has chosen its user for each subcarrier.
THINNING = 7  # Everyone responds, after each subcarrier has gone to a few links where they earn more.


@inner
def visit(state: State, block: int, task: Task) -> bool:
    """Returns False if the block had to release its holders, because no powers gave their SINRs."""
    who = task.kind
    within.begin_visit(state, block)
    may_rest = who in (EVERYONE, YIELDING) and block_count(state.gains) > 1
    is_active = who != SENDING and not state.halt[0]
    if is_active:
        state.unrest[block] += _read_surroundings(state, who != NO_ONE, may_rest)
        enough = OVERESTIMATE * task.least_gain * len(within.visited_users(state))
        is_active = not state.unrest[block] ** 2 < enough or _is_pressed(state)
    could_hold = True
    if is_active:
        could_hold = _solve_block(state, who != NO_ONE)
        if who >= THE_NEEDY:
            _let_users_respond(state, task)
        _finish_powers(state, who >= THE_NEEDY)
        state.unrest[block] = _own_unrest(state) if may_rest else math.inf
    _publish(state, task, is_active)
    if who not in (NO_ONE, POSTING):
        _note_interference(state)
    return could_hold


@inlined
def _let_users_respond(state: State, task: Task) -> None:
    who = task.kind
    members = within.visited_users(state)
    for n in range(state.links.power.shape[1]):
        if who == HANDING_OVER:
            hand_over(state, n)
        elif who == THINNING:
            hand_to_few_links(state, n)
    k = members.start + task.first_user % len(members)
    for _ in members:
        if who != THE_NEEDY or is_needy(state, k):
            respond(state, k, task.least_gain, who != YIELDING)
        k = k + 1 if k + 1 < members.stop else members.start
    if state.limits.watts[len(state.users.rate)] < math.inf:  # Otherwise there are no groups.
        limits.keep_budgets(state)


@inlined
def is_needy(state: State, k: int) -> bool:
    """Whether user k was below its target at the last `assess`, or silent though the objective needs its rate."""
    rate = state.users.rate[k]
    return rate < state.users.target[k] * MET or (rate == 0 and needs_rate(state, k))


@inlined
def _squared_change(now: float, before: float) -> float:
    return ((now - before) / (max(now, before) + 1e-300)) ** 2


@inlined
def _read_surroundings(state: State, with_prices: bool, may_rest: bool) -> float:
    """Fills in each link's background and cost. Returns the unrest that this adds."""
    links = state.links
    heard = state.visit.powers[RUNNING]
    prices = state.visit.prices[RUNNING]
    total = 0.0
    for k in within.visited_users(state):
        fetch_inner(state.gains, k)
        between.hear(state, k, heard)
        if with_prices:
            between.read_price(state, k, prices)
        budget_price = limit_prices.budget_price(state, k)
        power_price = state.users.power_price[k]
        for n in range(links.power.shape[1]):
            background = links.noise[k, n] + heard[n]
            cost = power_price * links.mu[k, n] + budget_price + links.outside_price[k, n] + prices[n]
            if may_rest:
                change = _squared_change(background, links.background[k, n]) + _squared_change(cost, links.cost[k, n])
                total += state.users.level[k] * change
            links.published[k, n] = links.power[k, n]
            links.background[k, n] = background
            if with_prices:
                links.cost[k, n] = cost
    return math.sqrt(total) if may_rest else math.inf


@inlined
def _own_unrest(state: State) -> float:
    links = state.links
    total = 0.0
    for k in within.visited_users(state):
        for n in range(links.power.shape[1]):
            total += state.users.level[k] * _squared_change(links.power[k, n], links.published[k, n])
    return math.sqrt(total)


@inlined
def _is_pressed(state: State) -> bool:
    """Whether some user of the block must respond for the sake of a constraint, however little that gains."""
    users = state.users
    room = state.limits.room
    is_pressed = state.visit.is_rounding[0]
    for k in within.visited_users(state):
        is_pressed |= users.mode[k] in (SHORT, WAITS) or room[k] + room[group_limit(state, k)] > 0
        is_pressed |= state.limits.use[group_limit(state, k)] > limits.KEPT
        is_pressed |= users.margin[k] > 0 and users.rate[k] < users.least[k] * MET
    return bool(is_pressed)


@inlined
def _solve_block(state: State, with_prices: bool) -> bool:
    links = state.links
    N = links.power.shape[1]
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
def _finish_powers(state: State, have_responded: bool) -> None:
    """Brings the holders' powers up to date, and after the responses the other users within their own budgets.

    A handover can give a user more than its budget, and a shortened step or a rest would leave it there.
    """
    links = state.links
    for k in within.visited_users(state):
        spent = 0.0
        for n in range(links.power.shape[1]):
            if links.held[k, n] > 0:
                links.power[k, n] = links.held[k, n] * within.received(state, k, n)
            spent += links.power[k, n]
        if have_responded and spent > state.limits.watts[k] * limits.KEPT and state.users.mode[k] != HOLDS:
            fit_user(links.power[k], links.cap[k], state.limits.watts[k])


@inlined
def _publish(state: State, task: Task, is_active: bool) -> None:
    """Tells the other blocks of the new powers and prices, and of the extrapolated powers for the next sweep."""
    links = state.links
    powers = state.visit.powers
    prices = state.visit.prices
    has_others = block_count(state.gains) > 1
    for k in within.visited_users(state):
        if has_others:
            _note_changes(state, k, is_active, is_active and task.kind != NO_ONE)
        if task.kind >= EVERYONE:
            extrapolate(state, k, task.momentum)
        if not has_others:
            continue
        size = 0.0
        for n in range(links.power.shape[1]):
            powers[FRESH, n] = links.power[k, n]
            size += links.power[k, n] + abs(powers[RUNNING, n]) + abs(prices[RUNNING, n])
        if size > 0:
            between.send(state, k, powers)
            between.post_price(state, k, prices)


@inlined
def _note_changes(state: State, k: int, has_new_powers: bool, has_new_prices: bool) -> None:
    """Fills in how user k's powers and prices have changed in this visit, and the prices that it now asks."""
    links = state.links
    prices = state.visit.prices
    for n in range(links.power.shape[1]):
        price = _price_for_others(state, k, n) if has_new_prices else links.posted[k, n]
        prices[RUNNING, n] = price - links.posted[k, n]
        prices[FRESH, n] = links.posted[k, n] = price if links.power[k, n] > 0 else 0.0
        state.visit.powers[RUNNING, n] = links.power[k, n] - links.published[k, n] if has_new_powers else 0.0


@inlined
def _price_for_others(state: State, k: int, n: int) -> float:
    """A holder's further power also harms its own block."""
    c = state.links.held[k, n]
    return state.links.charge[k, n] + (c * max(within.block_price(state, k, n), 0.0) if c > 0 else 0.0)


@inlined
def _note_interference(state: State) -> None:
    for n in range(state.links.power.shape[1]):
        within.add_up(state, n)
        for place in range(state.visit.sender_count[n]):
            k = within.sender(state, n, place)
            state.links.from_block[k, n] = within.interference_from_block(state, k, n)
