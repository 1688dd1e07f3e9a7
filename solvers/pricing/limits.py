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
from geebench.solvers.pricing.state import State, group_limit, mask_limit

KEPT = 1 + 1e-10  # A limit is kept up to this use, which allows for rounding.
FIRST_PRICE = 0.05  # A limit that is passed for the first time costs this share of what its powers earn.
NEGLIGIBLE = 1e-7  # A falling price becomes 0 at this share of what they earn.
LEAST_STIFFNESS = 0.5
MOST_STIFFNESS = 30.0
STIFFNESS_GROWTH = 1.5
LARGEST_FACTOR = 4.0  # One sweep changes a price by at most this factor.


@inlined
def is_redundant(state: State, j: int) -> bool:
    """True if limit j is a user's own budget, and its group's budget already enforces it."""
    watts = state.limits.watts
    return j < len(state.users.group) and watts[j] >= watts[group_limit(state, j)]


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
        if limits.has_masks:
            for n in range(N):
                if power[k, n] > 0:
                    mask = mask_limit(state, k, n)
                    use[mask] = power[k, n] / watts[mask]
                    worth[mask] = worth[k] * power[k, n] / spent
    largest = 0.0
    for j in range(len(use)):
        largest = max(largest, use[j])
    return largest


@kernel
def move_prices(state: State) -> None:
    limits = state.limits
    for j in range(len(limits.price)):
        price = limits.price[j]
        if (price == 0 and limits.use[j] <= KEPT) or is_redundant(state, j):
            continue
        use = limits.use[j] / (1 - limits.room[j])
        stiffness = limits.stiffness[j]
        if price == 0:
            price = FIRST_PRICE * limits.worth[j]
            stiffness = 1.0
        keeps_direction = stiffness * (use - 1) > 0
        stiffness = abs(stiffness) * (STIFFNESS_GROWTH if keeps_direction else 0.5)
        stiffness = min(max(stiffness, LEAST_STIFFNESS), MOST_STIFFNESS)
        price *= min(max(use**stiffness, 1 / LARGEST_FACTOR), LARGEST_FACTOR)
        is_negligible = use < 1 and price < NEGLIGIBLE * limits.worth[j]
        limits.price[j] = 0.0 if is_negligible else min(price, 1e100)
        limits.stiffness[j] = math.copysign(stiffness, use - 1)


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
    j = group_limit(state, k)
    price = _per_watt(state, j)
    return price * abs(state.limits.stiffness[j]) / state.limits.watts[j] if price > 0 else 0.0


@inlined
def group_surcharge(state: State, k: int) -> float:
    """What that adds to the price of a watt at the group's present spending. It is negative if there is room."""
    j = group_limit(state, k)
    price = _per_watt(state, j)
    if price == 0:
        return 0.0
    excess = state.limits.use[j] / (1 - state.limits.room[j]) - 1
    return price * min(max(abs(state.limits.stiffness[j]) * excess, 1 / LARGEST_FACTOR - 1), LARGEST_FACTOR)


@inlined
def add_spending(state: State, k: int, watts: float) -> None:
    """User k's response makes its group spend so much more."""
    j = group_limit(state, k)
    state.limits.use[j] += watts / state.limits.watts[j]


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
