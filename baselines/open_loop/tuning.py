"""Choosing P0 for each cell, in time that is linear in the size of the network.

The standard (3GPP TS 38.331) allows a cell's nominal P0 only the even values from -202 to 24 dBm, so we try no others.

First we search a grid for the best P0 that all cells share. From there, all cells move at once in each round. A cell
moves up or down by the sign of the objective's derivative with respect to its own P0, and halves its step whenever it
turns round. After each round, the cells in which a user misses its minimum rate raise their P0. We keep the best round.

A round takes a fixed number of passes over the gains, and the number of rounds does not depend on the network's size.
"""

import numpy as np

from geebench.baselines.open_loop.rule import PowerRule
from geebench.compiled.cells import charge, charged
from geebench.compiled.jit import allocating
from geebench.compiled.network import LN2, Network
from geebench.objectives import Users
from geebench.problem import arrays_of, objective_of
from geebench.scoring import consumed_by, interference_of, valued
from geebench.validation import Floats

LOWEST_P0 = -232.0  # dBW
HIGHEST_P0 = -6.0  # dBW
P0_STEP = 2  # dB
GRID_STEP = 4  # dB
GRID_DEPTH = 100  # dB below the P0 at which the first user spends its budget
FIRST_STEP = 4.0  # dB
ROUNDS = 30
MOST_RAISES = 8  # of P0_STEP each, after one round


def tuned_p0(rule: PowerRule) -> Floats:
    """Each cell's P0 in dBW."""
    if not rule.schedule.any():
        return np.full(rule.cells, LOWEST_P0)
    highest = _highest_useful_p0(rule)
    best = p0 = np.minimum(_best_common_p0(rule), highest)
    best_standing = rule.standing(best)
    step = np.full(rule.cells, FIRST_STEP)
    last_direction = np.zeros(rule.cells)
    for _ in range(ROUNDS):
        direction = np.sign(_derivative_by_p0(rule, p0))
        has_turned = direction * last_direction < 0
        step[has_turned] = np.maximum(step[has_turned] / 2, P0_STEP)
        last_direction = direction
        p0 = _raised_for_rates(rule, np.clip(p0 + direction * step, LOWEST_P0, highest))
        standing = rule.standing(p0)
        if standing > best_standing:
            best = p0
            best_standing = standing
    return best


def _allowed(p0: Floats) -> Floats:
    """The next value upwards that the standard allows, or its highest."""
    return np.asarray(np.clip(P0_STEP * np.ceil(p0 / P0_STEP), LOWEST_P0, HIGHEST_P0))


def _highest_useful_p0(rule: PowerRule) -> Floats:
    """The P0 at which all of a cell's users spend their budgets. A cell that sends nothing gets the lowest of them."""
    highest = np.full(rule.cells, rule.user_saturation[np.isfinite(rule.user_saturation)].min())
    np.maximum.at(highest, rule.cell_of_user, rule.user_saturation)
    return _allowed(highest)


def _best_common_p0(rule: PowerRule) -> float:
    def best_of(candidates: Floats) -> float:
        return float(max(np.unique(_allowed(candidates)), key=lambda p0: rule.standing(np.full(rule.cells, p0))))

    saturation = rule.user_saturation[np.isfinite(rule.user_saturation)]
    best = best_of(np.arange(saturation.min() - GRID_DEPTH, saturation.max() + GRID_STEP, GRID_STEP))
    return best_of(best + np.array([-P0_STEP, 0, P0_STEP]))


def _raised_for_rates(rule: PowerRule, p0: Floats) -> Floats:
    problem = rule.problem
    if not problem.r_min.any():
        return p0
    rates = np.empty(problem.users)
    satisfied = np.empty(problem.users, np.bool_)
    for _ in range(MOST_RAISES):
        valued(problem, rule.power(p0), rates, satisfied)
        has_power_left = p0[rule.cell_of_user] < rule.user_saturation
        must_rise = rule.sum_over_cells(~satisfied & has_power_left) > 0
        must_rise &= p0 < HIGHEST_P0
        if not must_rise.any():
            break
        p0 = p0 + P0_STEP * must_rise
    return p0


def _derivative_by_p0(rule: PowerRule, p0: Floats) -> Floats:
    """The derivative of the objective with respect to the logarithm of each cell's P0."""
    problem = rule.problem
    net = arrays_of(problem)
    power = rule.power(p0)
    interference = interference_of(net, power)
    unwanted = interference + problem.xi * power
    signal = problem.alpha * power
    rates = np.log1p(signal / unwanted).sum(axis=1) / LN2
    users = Users(problem.weights, problem.r_min)
    by_rate, by_consumption = objective_of(problem).slopes(users, rates, consumed_by(problem, power))

    # What a watt of interference at each user's receiver costs the objective.
    price = by_rate[:, None] / LN2 * (signal / unwanted) / (unwanted + signal)
    benefit = price * interference
    cost = power * (_interference_costs(net, price) - by_consumption[:, None] * problem.mu)

    # A step down also moves the users who have only just reached their budgets.
    follows_p0 = p0[rule.cell_of_user] - P0_STEP < rule.user_saturation
    return rule.sum_over_cells(np.where(follows_p0, (benefit - cost).sum(axis=1), 0.0))


@allocating
def _interference_costs(net: Network, price: Floats) -> Floats:
    """(K, N): what a watt from each user costs the users of the other cells, at their (K, N) prices."""
    K, N = price.shape
    costs = np.empty((K, N))
    for n in range(N):
        cell_prices = np.zeros(net.cells)
        for k in range(K):
            charge(net, n, k, price[k, n], cell_prices)
        for k in range(K):
            own_price = cell_prices[net.home[k]]
            cell_prices[net.home[k]] = 0.0
            costs[k, n] = charged(net, n, k, cell_prices)
            cell_prices[net.home[k]] = own_price
    return costs
