"""How much of each limit is used, and how a visit keeps the budgets that users share."""

import math

from geebench.compiled.jit import inlined, inner, kernel
from geebench.compiled.limits import fit_all
from geebench.solvers.pricing.coupling import within
from geebench.solvers.pricing.exclusive import keep_loudest
from geebench.solvers.pricing.power_levels import round_down
from geebench.solvers.pricing.state import FREE, State, group_limit
from geebench.solvers.shared.objectives import MAX_MIN

KEPT = 1 + 1e-10  # A limit is kept up to this use, which allows for rounding.
FAR_BELOW = 0.5  # A group that seems to use less than this share of its budget is not counted exactly.
SCALINGS = 3  # the most steps in which a visit brings its groups within their budgets
DEEPEST_CUT = 0.9  # One such step takes at most this share of a power.


@inner
def tally(state: State) -> float:
    """Fills in the use and the worth of each limit. Returns the largest use.

    A user's masks count in the use of its budget, so that they have its price. Under max-min they do not: there the
    prices go to the limits that are used most, and a user at one mask may have room on its other subcarriers.
    """
    limits = state.limits
    use = limits.use
    worth = limits.worth
    watts = limits.watts
    power = state.links.power
    K, N = power.shape
    largest = 0.0
    for j in range(len(use)):
        use[j] = 0.0
        worth[j] = 0.0
        limits.free_worth[j] = 0.0
    for k in range(K):
        spent = 0.0
        for n in range(N):
            spent += power[k, n]
        if spent == 0:
            continue
        group = group_limit(state, k)
        use[k] = spent / watts[k]
        use[group] += spent / watts[group]
        worth[k] = state.users.level[k] * min(state.users.rate[k], 1.0)
        worth[group] += worth[k]
        if state.users.mode[k] == FREE:
            limits.free_worth[group] += worth[k]
        if limits.has_masks:
            of_masks = 0.0
            for n in range(N):
                if power[k, n] > 0:
                    of_masks = max(of_masks, power[k, n] / state.links.cap[k, n])
            largest = max(largest, of_masks)
            if state.objective != MAX_MIN:
                use[k] = max(use[k], of_masks)
    for j in range(len(use)):
        largest = max(largest, use[j])
    return largest


@inlined
def claim(state: State, k: int, watts: float) -> None:
    """User k's response makes its group spend about so much more."""
    j = group_limit(state, k)
    if watts != 0 and state.limits.watts[j] < math.inf:
        state.limits.claimed[j] += watts / state.limits.watts[j]


@inner
def keep_budgets(state: State) -> None:
    """Ends a visit. The free users of an overspent group are scaled down, by Newton's method, until the group and the
    holders that follow them are within its budget."""
    limits = state.limits
    is_tight = False
    for k in within.visited_users(state):
        j = group_limit(state, k)
        is_tight |= limits.use[j] + limits.claimed[j] > FAR_BELOW and state.users.mode[k] == FREE
    if is_tight and not state.visit.is_rounding[0]:  # A rounded response keeps its group's budget by itself.
        for turn in range(SCALINGS + 1):
            _count_claims(state)
            if turn == SCALINGS or not _scale_free_users(state):
                break
            for n in range(state.links.power.shape[1]):
                within.let_holders_follow(state, n)
    for k in within.visited_users(state):
        j = group_limit(state, k)
        limits.use[j] += limits.claimed[j]
        limits.claimed[j] = 0.0


@inlined
def _count_claims(state: State) -> None:
    """Works out exactly what this visit adds to each group's use, and what its free users could yield."""
    limits = state.limits
    links = state.links
    for k in within.visited_users(state):
        limits.claimed[group_limit(state, k)] = 0.0
        limits.yielding[group_limit(state, k)] = 0.0
    for k in within.visited_users(state):
        j = group_limit(state, k)
        for n in range(links.power.shape[1]):
            if links.held[k, n] > 0:
                links.power[k, n] = links.held[k, n] * within.received(state, k, n)
            elif links.power[k, n] > 0 and state.users.mode[k] == FREE:
                limits.yielding[j] += within.cell_spending(state, k, n) * links.power[k, n] / limits.watts[j]
            if links.power[k, n] != links.published[k, n]:
                limits.claimed[j] += (links.power[k, n] - links.published[k, n]) / limits.watts[j]


@inlined
def _scale_free_users(state: State) -> bool:
    """Returns whether any had to."""
    limits = state.limits
    power = state.links.power
    has_scaled = False
    for k in within.visited_users(state):
        j = group_limit(state, k)
        excess = limits.use[j] + limits.claimed[j] - 1
        if excess > KEPT - 1 and limits.yielding[j] > 0 and state.users.mode[k] == FREE:
            has_scaled = True
            cut = min((excess + limits.room[j]) / limits.yielding[j], DEEPEST_CUT)
            for n in range(power.shape[1]):
                limits.denied[j] += cut * power[k, n] * within.cell_spending(state, k, n) / limits.watts[j]
                power[k, n] *= 1 - cut
    return has_scaled


@kernel
def fit_limits(state: State) -> None:
    """Lowers the powers until they keep every limit, whatever that does to the rates."""
    limits = state.limits
    K = len(state.users.group)
    p_group = limits.watts[K:]
    if state.radio.exclusive:
        keep_loudest(state)
    fit_all(state.links.power, state.links.cap, limits.watts[:K], state.users.group, p_group, limits.yielding)
    if len(state.radio.levels):
        round_down(state)
