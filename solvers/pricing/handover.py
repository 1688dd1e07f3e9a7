"""Handing a subcarrier of a cell to the one user who would gain most from it.

Responses alone never do this, since whoever has a subcarrier puts a price on it that keeps the others out.
"""

import math

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.coupling import within
from geebench.solvers.pricing.coupling.gains import cross_gain, end_of_cell
from geebench.solvers.pricing.state import State
from geebench.solvers.shared.links import log_of_one_plus, power_at, sinr


@inlined
def without(state: State, k: int, n: int, other: int, interference: float, price: float) -> tuple[float, float]:
    """User k's interference and price on subcarrier n, once the link of this other user is taken out of them."""
    interference -= cross_gain(state.gains, n, other, k) * state.links.power[other, n]
    price -= cross_gain(state.gains, n, k, other) * state.links.charge[other, n]
    return max(interference, state.links.background[k, n]), max(price, state.links.cost[k, n])


@inlined
def best_power(state: State, k: int, n: int, interference: float, price: float) -> float:
    """What user k would send on a subcarrier that it has to itself, with an even share of its budget at most."""
    links = state.links
    wanted = power_at(links.alpha[k, n], links.xi[k, n], interference, state.users.slope[k] / price)
    affordable = max(links.power[k, n], state.limits.watts[k] / links.power.shape[1])
    return min(wanted, affordable, links.cap[k, n])


@inlined
def earned(state: State, k: int, n: int, interference: float, price: float, p: float) -> float:
    gamma = sinr(state.links.alpha[k, n], state.links.xi[k, n], interference, p)
    return state.users.slope[k] * log_of_one_plus(gamma) - price * p if p > 0 else 0.0


@inlined
def budget_multiplier(state: State, k: int) -> float:
    """The price of user k's own budget. On one subcarrier that budget is a plain bound."""
    return state.users.multiplier[k] if state.links.power.shape[1] > 1 else 0.0


@inner
def hand_over(state: State, n: int) -> None:
    """In each cell of the block that is being visited. It serves the cold start, which has no minimum rates."""
    members = within.visited_users(state)
    first = members.start
    while first < members.stop:
        end = end_of_cell(state.gains, first)
        if end > first + 1:
            _hand_over_in_cell(state, n, first, end)
        first = end


@inlined
def _may_earn(slope: float, sinr_per_cost: float, amount: float) -> bool:
    """A bound that needs no logarithm. With x = slope * sinr_per_cost, a link earns at most slope (log x - 1 + 1 / x),
    and log x is at most (x - 1) / sqrt(x)."""
    x = slope * sinr_per_cost
    return x > 1 and (x > 1e300 or slope * (x - 1) * (math.sqrt(x) - 1) > amount * x)


@inlined
def _hand_over_in_cell(state: State, n: int, first: int, end: int) -> None:
    """A cell in which several users send is left as it is."""
    power = state.links.power
    owner = first
    senders = 0
    for k in range(first, end):
        if power[k, n] > 0:
            owner = k
            senders += 1
    if senders != 1:
        return
    chosen = owner
    most = chosen_power = 0.0
    for turn in range(first, end):  # The owner mostly wins, so it comes first. The others keep their order.
        if turn == first:
            k = owner
        elif turn <= owner:
            k = turn - 1
        else:
            k = turn
        price = state.links.cost[k, n] + within.block_price(state, k, n)
        interference, price = without(state, k, n, owner, within.received(state, k, n), price)
        price += budget_multiplier(state, k)
        if not _may_earn(state.users.slope[k], state.links.alpha[k, n] / (interference * price), most):
            continue
        p = best_power(state, k, n, interference, price)
        gain = earned(state, k, n, interference, price, p)
        if gain > most:
            chosen = k
            most = gain
            chosen_power = p
    if chosen != owner:
        within.set_link(state, owner, n, 0.0, 0.0)
        within.set_link(state, chosen, n, chosen_power, 0.0)
