"""The prices of the budgets and masks.

A response keeps its own user's limits if it can, but the holders that follow it may pass theirs. So every limit has a
price, which rises while the limit is passed and falls while it is not. Each sweep multiplies the price by

    (the share of the limit that is used) ^ step,

and the step grows for as long as the price keeps its direction.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.iterate import Iterate, group_limit, mask_limit
from geebench.solvers.rates.fixed_sinr.state import reprice

FIRST_PRICE = 0.01  # A limit that is passed for the first time costs this share of a user's mean rate.
SHORTEST_STEP = 0.5
LONGEST_STEP = 30.0
STEP_GROWTH = 1.5
LARGEST_FACTOR = 4.0  # One sweep changes a price by at most this factor, unless the limit is passed by more.


@inlined
def is_redundant(net: Network, j: int) -> bool:
    """True if limit j is a user's own budget, and its group's budget already enforces it."""
    return j < len(net.p_max) and net.p_max[j] == net.p_group[net.group[j]]


@kernel
def move_prices(net: Network, iterate: Iterate, mean_rate: float) -> float:
    """Moves each price by one step. Returns what the slack and the excess of the limits are worth at those prices."""
    worth = 0.0
    for j in range(len(iterate.limit_price)):
        if is_redundant(net, j):
            continue
        price = iterate.limit_price[j]
        step = iterate.limit_step[j]
        use = iterate.limit_use[j]
        if price == 0 and use > 1 + 1e-9:
            price = FIRST_PRICE * mean_rate / use
            step = 1.0
        if price > 0:
            worth += price * abs(1 - use)
            keeps_direction = step * (use - 1) > 0
            length = min(abs(step) * STEP_GROWTH, LONGEST_STEP) if keeps_direction else abs(step) / 2
            length = max(length, SHORTEST_STEP)
            step = math.copysign(length, use - 1)
            price *= min(max(use**length, 1 / LARGEST_FACTOR), max(use, LARGEST_FACTOR))
        is_negligible = not price > 1e-9 * mean_rate
        iterate.limit_price[j] = 0.0 if is_negligible else min(price, 1e12 * mean_rate)
        iterate.limit_step[j] = step
    return worth


@inlined
def _per_watt(price: float, limit: float) -> float:
    return price / limit if price > 0 and limit > 0 else 0.0


@kernel
def set_costs(net: Network, iterate: Iterate) -> None:
    """Gives each link the cost of a watt under its limits, and each rate its weight, ready for a sweep."""
    state = iterate.state
    price = iterate.limit_price
    N, K = net.alpha.shape
    for k in range(K):
        if not state.short[k]:
            state.weight[k] = state.slope[k]
        budgets = _per_watt(price[group_limit(net, k)], net.p_group[net.group[k]]) + _per_watt(price[k], net.p_max[k])
        for n in range(N):
            state.cost[n, k] = budgets
            if net.capped:
                state.cost[n, k] += _per_watt(price[mask_limit(net, n, k)], net.cap[n, k])
    for n in range(N):
        reprice(net, state, n)
