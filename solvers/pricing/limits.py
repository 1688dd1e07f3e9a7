"""The one rule for the limits that a response cannot keep by itself.

A response keeps its own user's budget and mask if it can. But holders follow the others past theirs, and a group's
budget has several users. So every limit has a price, as in the method of multipliers. Each sweep multiplies it by

    (the share of the limit that is used) ^ stiffness,

and the stiffness grows for as long as the price keeps its direction. At a low SINR a rate is almost linear in the
power, so a price alone would make a user jump between nothing and the whole budget. Therefore a member of a group also
sees the price rise with that stiffness as the group spends more, within its own response.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.solvers.pricing.coupling import within
from geebench.solvers.pricing.state import FREE, WAITS, State, group_limit, mask_limit
from geebench.solvers.shared.objectives import MAX_MIN

KEPT = 1 + 1e-10  # A limit is kept up to this use, which allows for rounding.
FIRST_PRICE = 0.05  # A limit that is passed for the first time costs this share of what its powers earn.
NEGLIGIBLE = 1e-7  # A falling price becomes 0 at this share of what they earn.
LEAST_STIFFNESS = 0.5
MOST_STIFFNESS = 30.0
STIFFNESS_GROWTH = 1.4
FAR_BELOW = 0.5
SCALINGS = 3  # the most steps in which a visit brings its groups within their budgets
DEEPEST_CUT = 0.9  # One such step takes at most this share of a power.
LARGEST_FACTOR = 4.0  # One sweep changes a price by at most this factor.


@inlined
def is_redundant(state: State, j: int) -> bool:
    """True if limit j is a user's own budget, and its group's budget already enforces it."""
    watts = state.limits.watts
    return j < len(state.users.group) and not state.limits.has_masks and watts[j] >= watts[group_limit(state, j)]


@inlined
def aimed_at(state: State, j: int) -> float:
    """The watts of limit j that the responses may use."""
    return state.limits.watts[j] * (1 - state.limits.room[j])


@kernel
def tally(state: State) -> float:
    """Fills in the use and the worth of each limit. Returns the largest use."""
    limits = state.limits
    use = limits.use
    worth = limits.worth
    watts = limits.watts
    power = state.links.power
    K, N = power.shape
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
            for n in range(N):
                if power[k, n] > 0:
                    use[mask_limit(state, k, n)] = power[k, n] / state.links.cap[k, n]
                    use[k] = max(use[k], power[k, n] / state.links.cap[k, n])
    largest = 0.0
    for j in range(len(use)):
        largest = max(largest, use[j])
    return largest


@kernel
def price_factor(state: State, j: int, asked: float, may_fall: bool) -> float:
    """The factor for a price that acts only through the responses of other users, when this share is asked for."""
    limits = state.limits
    stiffness = trend = 1.0
    if limits.stiffness[j] != 0:
        keeps_direction = limits.stiffness[j] * (asked - 1) > 0
        stiffness = abs(limits.stiffness[j]) * (STIFFNESS_GROWTH if keeps_direction else 0.5)
        stiffness = min(max(stiffness, LEAST_STIFFNESS), MOST_STIFFNESS)
        if limits.asked[j] > 0 and state.objective != MAX_MIN:
            trend = asked / limits.asked[j]
    limits.asked[j] = asked
    limits.stiffness[j] = math.copysign(stiffness, asked - 1)
    return min(max((asked * trend) ** stiffness, 1 / LARGEST_FACTOR if may_fall else 1.0), LARGEST_FACTOR)


@kernel
def move_prices(state: State, may_fall: bool) -> None:
    limits = state.limits
    for j in range(len(state.users.group) + limits.groups):
        price = limits.price[j]
        asked = limits.use[j] + limits.denied[j]
        limits.denied[j] = 0.0
        if (price == 0 and asked <= KEPT) or is_redundant(state, j):
            continue
        asked /= 1 - limits.room[j]
        if j < len(state.users.group) and state.users.mode[j] in (FREE, WAITS):  # Its response keeps its limits.
            price /= LARGEST_FACTOR
            asked = 0.0
        elif limits.free_worth[j] > 0:
            limits.stiffness[j] = 0.0
            price = price * asked + limits.free_worth[j] * min(asked - 1, 1.0)
        else:
            price = (price or FIRST_PRICE * limits.worth[j]) * price_factor(state, j, asked, may_fall)
        is_negligible = asked < 1 and price < NEGLIGIBLE * limits.worth[j]
        limits.price[j] = 0.0 if is_negligible else min(price, 1e100)


@inlined
def _per_watt(state: State, j: int) -> float:
    price = state.limits.price[j]
    return price / state.limits.watts[j] if price > 0 and state.limits.watts[j] > 0 else 0.0


@inlined
def budget_price(state: State, k: int) -> float:
    """What user k pays for a watt under its own budget and its group's."""
    return _per_watt(state, k) + _per_watt(state, group_limit(state, k))


@inlined
def mask_price(state: State, k: int, n: int) -> float:
    return _per_watt(state, mask_limit(state, k, n)) if state.limits.has_masks else 0.0


@inlined
def group_curvature(state: State, k: int) -> float:
    """How much the price of a watt rises with each further watt that user k's group spends."""
    limits = state.limits
    j = group_limit(state, k)
    return (limits.price[j] + limits.free_worth[j]) / limits.watts[j] ** 2 if limits.price[j] > 0 else 0.0


@inlined
def group_surcharge(state: State, k: int) -> float:
    """What that adds to the price of a watt at the group's present spending. It is negative if there is room."""
    limits = state.limits
    j = group_limit(state, k)
    if limits.price[j] == 0:
        return 0.0
    excess = limits.use[j] + limits.claimed[j] + limits.room[j] - 1
    return max(group_curvature(state, k) * limits.watts[j] * min(excess, 1.0), -_per_watt(state, j))


@inlined
def claim(state: State, k: int, watts: float) -> None:
    """User k's response makes its group spend about so much more."""
    j = group_limit(state, k)
    state.limits.claimed[j] += watts / state.limits.watts[j]


@kernel
def keep_budgets(state: State) -> None:
    """Ends a visit. The free users of an overspent group are scaled down, by Newton's method, until the group and the
    holders that follow them are within its budget."""
    limits = state.limits
    links = state.links
    N = links.power.shape[1]
    members = within.visited_users(state)
    is_tight = False
    for k in members:
        j = group_limit(state, k)
        is_tight |= limits.use[j] + limits.claimed[j] > FAR_BELOW and state.users.mode[k] == FREE
    for turn in range((SCALINGS + 1) * is_tight):
        for k in members:
            limits.claimed[group_limit(state, k)] = 0.0
            limits.yielding[group_limit(state, k)] = 0.0
        for k in members:
            j = group_limit(state, k)
            for n in range(N):
                if links.held[k, n] > 0:
                    links.power[k, n] = links.held[k, n] * within.received(state, k, n)
                elif links.power[k, n] > 0 and state.users.mode[k] == FREE:
                    limits.yielding[j] += within.cell_spending(state, k, n) * links.power[k, n] / limits.watts[j]
                if links.power[k, n] != links.published[k, n]:
                    limits.claimed[j] += (links.power[k, n] - links.published[k, n]) / limits.watts[j]
        if turn == SCALINGS or not _scale_free_users(state):
            break
        for n in range(N):
            within.let_holders_follow(state, n)
    for k in members:
        j = group_limit(state, k)
        limits.use[j] += limits.claimed[j]
        limits.claimed[j] = 0.0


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
def fit_own_limits(state: State, k: int) -> None:
    """Cuts user k's powers to its mask, and scales them into its budget."""
    power = state.links.power
    spent = 0.0
    for n in range(power.shape[1]):
        power[k, n] = min(power[k, n], state.links.cap[k, n])
        spent += power[k, n]
    if spent > state.limits.watts[k]:
        for n in range(power.shape[1]):
            power[k, n] *= state.limits.watts[k] / spent


@kernel
def fit_limits(state: State) -> None:
    """Does that for every user, and then scales each group into its budget."""
    power = state.links.power
    K, N = power.shape
    for k in range(K):
        fit_own_limits(state, k)
    if tally(state) <= 1:
        return
    for k in range(K):
        use = state.limits.use[group_limit(state, k)]
        if use > 1:
            for n in range(N):
                power[k, n] /= use
