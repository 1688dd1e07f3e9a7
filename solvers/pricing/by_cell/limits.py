"""The budgets that a response cannot keep by itself: those that users share, and a holder's own.

Each has a price, which rises while the budget is overspent and falls while it is not. An answer is scaled into them.
"""

import numpy as np

from geebench.compiled.jit import allocating, at, kernel
from geebench.solvers.pricing.by_cell.state import CellState
from geebench.solvers.shared.links import decay, marginal_rate
from geebench.validation import Floats

LARGEST_OVERSPEND = 2.0  # of a budget; spending more raises its price no faster


@allocating
def adjust_prices(state: CellState, aim: float) -> None:
    """One step of Newton's method for each price, towards spending `aim` of the budget. It follows a `measure`."""
    links = state.links
    users = state.users
    group_spent = np.zeros(len(state.group_budget))
    group_slope = np.zeros(len(state.group_budget))  # how fast the spending falls as the price rises
    for k in range(len(links.power)):
        spent = slope = 0.0
        for n in range(links.power.shape[1]):
            p = links.power[k, n]
            if p > 0:
                link = (links.alpha[k, n], links.xi[k, n], links.interference[k, n], p)
                price = users.level[k] * marginal_rate(*link)
                spent += p
                # A holder's spending falls only as far as its higher price makes the others give way.
                slope += (p if links.held_share[k, n] > 0 else 1 / decay(*link)) / price
        group_spent[at(users.group[k])] += spent
        group_slope[at(users.group[k])] += slope
        if users.target[k] > 0 and users.multiplier[k] == 0 and users.sweeps_short[k] == 0:
            users.overdraft_price[k] = _stepped(users.overdraft_price[k], spent, aim * users.budget[k], slope)
        else:
            users.overdraft_price[k] = 0.0
    for g in range(len(group_spent)):
        state.group_price[g] = _stepped(
            state.group_price[g], group_spent[g], aim * state.group_budget[g], group_slope[g]
        )


@kernel
def _stepped(price: float, spent: float, budget: float, slope: float) -> float:
    if not slope > 0:  # no one is sending, so the price is too high by an unknown amount
        return price / 2
    return max(price + (min(spent, LARGEST_OVERSPEND * budget) - budget) / slope, 0.0)


@allocating
def fit_into_limits(state: CellState, power: Floats) -> None:
    """Scales down the (K, N) powers that pass a mask, a user's budget or a group's."""
    users = state.users
    cap = state.links.cap
    group_spent = np.zeros(len(state.group_budget))
    for k in range(len(power)):
        spent = 0.0
        for n in range(power.shape[1]):
            power[k, n] = min(power[k, n], cap[k, n])
            spent += power[k, n]
        if spent > users.budget[k]:
            for n in range(power.shape[1]):
                power[k, n] *= users.budget[k] / spent
        group_spent[at(users.group[k])] += min(spent, users.budget[k])
    for k in range(len(power)):
        g = at(users.group[k])
        if group_spent[g] > state.group_budget[g]:
            for n in range(power.shape[1]):
                power[k, n] *= state.group_budget[g] / group_spent[g]
