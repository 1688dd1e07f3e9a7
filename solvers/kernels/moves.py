"""Iterated local search: switch a few links on or off, ascend again, and keep what is better.

Random numbers come in as rows of uniform draws, one row a trial, so that a seed fixes the result on any thread.
"""

import numpy as np

from geebench.jit import allocating, inlined, kernel, spliced
from geebench.network import Network
from geebench.solvers.kernels.ascent import FREE, Goal, ascend, fit_budgets, sweep, value_of
from geebench.solvers.kernels.demand import Demand, meet_rates
from geebench.solvers.kernels.market import Band, Market, copy_band, enrol, lift_bars
from geebench.validation import Floats, Ints

DRAWS = 8  # per trial
ROUGH = 1e-4  # enough to tell one local maximum from another
FINE = 1e-7
TRIAL_SWEEPS = 40
SOLO_SHARE = 0.1  # of the moves that switch a user on, those that silence all the others
NEAR_MISS = 2e-3  # a rough value this close to the best may pass it once refined


@inlined
def pick(draw: float, count: int) -> int:
    return min(int(draw * count), count - 1)


@kernel
def toggle(net: Network, market: Market, k: int, n: int, ratio: float, draw: float) -> None:
    """Bar user k from subcarrier n if it is on. Else switch it on, at the cost of the user that it clashes with most
    or, by `draw`, of no one or everyone."""
    power = market.power
    if power[k, n] > 0:
        power[k, n], market.barred[k, n] = 0.0, True
        return
    rival, clash, typical = k, 0.0, 0.0
    for i in range(len(power)):
        if power[i, n] > 0:
            typical = max(typical, power[i, n])
            # The inverse of the product of the pair's SIRs, whatever their powers.
            mutual = net.gain[n, i, net.serving[k]] * net.gain[n, k, net.serving[i]] / net.alpha[n, i]
            if mutual > clash:
                rival, clash = i, mutual
            if draw < SOLO_SHARE:
                power[i, n] = 0.0
    if draw < 0.7 or clash >= 0.999 * net.alpha[n, k]:
        power[rival, n] = 0.0
    power[k, n] = min(net.p_max[k], typical if typical > 0 else 1 / (ratio * net.mu[n, k]))
    market.barred[k, n] = False


@kernel
def recover(net: Network, market: Market, band: Band, goal: Goal, best: float, no_history: Floats) -> float:
    """Ascend after a move, finely only if the result may pass `best`. The others adapt before the mover may retreat."""
    rate, consumed = enrol(net, market, band)
    ratio = value_of(net, market, band, FREE, rate, consumed) if goal.ratio == FREE else goal.ratio
    sweep(net, market, band, ratio, goal.opener, False)
    value = ascend(net, market, band, goal, no_history)[0]
    lift_bars(market, band)
    if value > best - NEAR_MISS * abs(best) and abs(value - best) > 0.1 * ROUGH * abs(best):
        value = ascend(net, market, band, Goal(goal.ratio, FINE, goal.sweeps, goal.opener), no_history)[0]
    return value


@spliced
def explore_subcarrier(net: Network, market: Market, n: int, by_strength: Ints, ratio: float, draws: Floats) -> bool:
    """Raise subcarrier n's share of the Lagrangian, with the budgets priced by the tolls. True if it rose."""
    K = len(market.power)
    band, no_history = Band(n, n + 1), np.empty(0)
    first = best = ascend(net, market, band, Goal(ratio, FINE, TRIAL_SWEEPS, 0), no_history)[0]
    kept = market.power[:, n].copy()
    for trial in range(len(draws)):
        draw = draws[trial]
        single = trial < min(K, len(draws) // 2)  # each of the strongest users alone, then random pairs and triples
        k = 0
        for move in range(1 if single else 2 + (draw[0] < 0.3)):
            if single:
                k = by_strength[trial]
            elif move == 0 and draw[1] < 0.4 and market.crowd[n]:
                k = market.active[n, pick(draw[2], market.crowd[n])]
            else:
                k = by_strength[pick(draw[2 + 2 * move] ** 1.5, K)]
            if net.alpha[n, k] > 0:
                toggle(net, market, k, n, ratio, 0.5 if single else draw[3 + 2 * move])
        value = recover(net, market, band, Goal(ratio, ROUGH, TRIAL_SWEEPS, (k + 1) % K), best, no_history)
        if value > best:
            best = value
            for i in range(K):
                kept[i] = market.power[i, n]
        else:
            for i in range(K):
                market.power[i, n] = kept[i]
    return best - first > 10 * FINE * abs(first)


@allocating
def explore_subcarriers(net: Network, market: Market, first: int, order: Ints, ratio: float, draws: Floats) -> bool:
    """From subcarrier `first` on, one for each block of draws; `order` is (N, K), the strongest users first.

    True if any share rose.
    """
    rose = False
    for i in range(len(draws)):
        rose |= explore_subcarrier(net, market, first + i, order[first + i], ratio, draws[i])
    return rose


@kernel
def shake(net: Network, market: Market, ratio: float, draw: Floats) -> int:
    """A move across subcarriers: one user moves or spreads, or two trade places. Returns the user that moved."""
    power = market.power
    K, N = power.shape
    k, n = pick(draw[0], K), pick(draw[1], N)
    if draw[2] < 0.35 and N > 1:
        # User k takes n from one of its users, who gets one of k's subcarriers in return.
        own = pick(draw[3], N)
        for _ in range(N):
            if power[k, own] == 0:
                own = (own + 1) % N
        other = pick(draw[4], K)
        for _ in range(2 * K):
            if power[other, n] == 0 or other == k or (_ < K and draw[5] < 0.7 and net.serving[other] != net.serving[k]):
                other = (other + 1) % K
        for i in (k, other):
            power[i, n], power[i, own] = power[i, own], power[i, n]
    else:
        if draw[2] < 0.6 and power[k, n] == 0:
            for m in range(N):
                market.barred[k, m], power[k, m] = power[k, m] > 0, 0.0
        if net.alpha[n, k] > 0:
            toggle(net, market, k, n, ratio, max(draw[3], SOLO_SHARE))
        second = pick(draw[5], K)
        if draw[4] < 0.3 and net.alpha[n, second] > 0:
            toggle(net, market, second, n, ratio, max(draw[6], SOLO_SHARE))
    for i in range(K):
        for m in range(N):
            if net.alpha[m, i] == 0:
                power[i, m] = 0.0
    fit_budgets(net, market, Band(0, N), False)
    return k


@allocating
def explore_budgets(net: Network, market: Market, best: float, draws: Floats) -> float:
    """Trials on the whole problem, for when budgets tie the subcarriers together. Returns the GEE reached."""
    K, N = market.power.shape
    band, kept, no_history = Band(0, N), market.power.copy(), np.empty(0)
    for draw in draws:
        k = shake(net, market, best, draw)
        value = recover(net, market, band, Goal(FREE, ROUGH, TRIAL_SWEEPS, (k + 1) % K), best, no_history)
        if value > best:
            best = value
            copy_band(market.power, kept, band)
        else:
            copy_band(kept, market.power, band)
    return best


@allocating
def explore_rates(net: Network, market: Market, demand: Demand, best: float, draws: Floats) -> float:
    """Trials under minimum rates, from a point that meets them. Returns the GEE reached."""
    K, N = market.power.shape
    band, kept, duals = Band(0, N), market.power.copy(), (market.weight.copy(), market.multiplier.copy())
    for draw in draws:
        if demand.halt[0]:
            break
        shake(net, market, best, draw)
        target, rate, slack, tolerance, rounds, stiffness, _, halt = demand
        trial = Demand(target, rate, slack, tolerance, rounds, stiffness, best * (1 + ROUGH), halt)
        value, met = meet_rates(net, market, trial)
        if met and value > best:
            best, duals = value, (market.weight.copy(), market.multiplier.copy())
            copy_band(market.power, kept, band)
        else:
            copy_band(kept, market.power, band)
            for k in range(K):
                market.weight[k], market.multiplier[k] = duals[0][k], duals[1][k]
    return best
