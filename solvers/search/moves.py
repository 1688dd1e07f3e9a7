"""Iterated local search: switch a few links on or off, ascend again, and keep what is better.

Random numbers come in as rows of uniform draws, one row a trial, so that a seed fixes the result on any thread.
"""

import numpy as np

from geebench.jit import allocating, inlined, kernel, spliced
from geebench.network import Network
from geebench.solvers.pricing.ascent import FREE, Goal, ascend, sweep, value_of
from geebench.solvers.shared.multipliers import RateTargets, meet_rates
from geebench.solvers.shared.receivers import Band, ReceiverState, copy_band, fit_budgets, rebuild, unbar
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
def toggle(net: Network, state: ReceiverState, k: int, n: int, ratio: float, draw: float) -> None:
    """Bar user k from subcarrier n if it is on. Else switch it on, at the cost of the user that it clashes with most
    or, by `draw`, of no one or everyone."""
    power = state.power
    if power[k, n] > 0:
        power[k, n], state.barred[k, n] = 0.0, True
        return
    interferer, clash, typical = k, 0.0, 0.0
    for i in range(len(power)):
        if power[i, n] > 0:
            typical = max(typical, power[i, n])
            # The inverse of the product of the pair's SIRs, whatever their powers.
            mutual = net.gain[n, i, net.serving[k]] * net.gain[n, k, net.serving[i]] / net.alpha[n, i]
            if mutual > clash:
                interferer, clash = i, mutual
            if draw < SOLO_SHARE:
                power[i, n] = 0.0
    if draw < 0.7 or clash >= 0.999 * net.alpha[n, k]:
        power[interferer, n] = 0.0
    power[k, n] = min(net.p_max[k], typical if typical > 0 else 1 / (ratio * net.mu[n, k]))
    state.barred[k, n] = False


@kernel
def recover(net: Network, state: ReceiverState, band: Band, goal: Goal, best: float, no_history: Floats) -> float:
    """Ascend after a move, finely only if the result may pass `best`. The others adapt before the mover may retreat."""
    rate, consumed = rebuild(net, state, band)
    ratio = value_of(net, state, band, FREE, rate, consumed) if goal.ratio == FREE else goal.ratio
    sweep(net, state, band, ratio, goal.first_user, False)
    value = ascend(net, state, band, goal, no_history)[0]
    unbar(state, band)
    if value > best - NEAR_MISS * abs(best) and abs(value - best) > 0.1 * ROUGH * abs(best):
        value = ascend(net, state, band, Goal(goal.ratio, FINE, goal.sweeps, goal.first_user), no_history)[0]
    return value


@spliced
def explore_subcarrier(
    net: Network, state: ReceiverState, n: int, by_strength: Ints, ratio: float, draws: Floats
) -> bool:
    """Raise subcarrier n's share of the Lagrangian, with the budgets priced by the budget prices. True if it rose."""
    K = len(state.power)
    band, no_history = Band(n, n + 1), np.empty(0)
    first = best = ascend(net, state, band, Goal(ratio, FINE, TRIAL_SWEEPS, 0), no_history)[0]
    kept = state.power[:, n].copy()
    for trial in range(len(draws)):
        draw = draws[trial]
        single = trial < min(K, len(draws) // 2)  # each of the strongest users alone, then random pairs and triples
        k = 0
        for move in range(1 if single else 2 + (draw[0] < 0.3)):
            if single:
                k = by_strength[trial]
            elif move == 0 and draw[1] < 0.4 and state.active_count[n]:
                k = state.active[n, pick(draw[2], state.active_count[n])]
            else:
                k = by_strength[pick(draw[2 + 2 * move] ** 1.5, K)]
            if net.alpha[n, k] > 0:
                toggle(net, state, k, n, ratio, 0.5 if single else draw[3 + 2 * move])
        value = recover(net, state, band, Goal(ratio, ROUGH, TRIAL_SWEEPS, (k + 1) % K), best, no_history)
        if value > best:
            best = value
            for i in range(K):
                kept[i] = state.power[i, n]
        else:
            for i in range(K):
                state.power[i, n] = kept[i]
    return best - first > 10 * FINE * abs(first)


@allocating
def explore_subcarriers(
    net: Network, state: ReceiverState, first: int, order: Ints, ratio: float, draws: Floats
) -> bool:
    """From subcarrier `first` on, one for each block of draws; `order` is (N, K), the strongest users first.

    True if any share rose.
    """
    rose = False
    for i in range(len(draws)):
        rose |= explore_subcarrier(net, state, first + i, order[first + i], ratio, draws[i])
    return rose


@kernel
def perturb(net: Network, state: ReceiverState, ratio: float, draw: Floats) -> int:
    """A move across subcarriers: one user moves or spreads, or two trade places. Returns the user that moved."""
    power = state.power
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
                state.barred[k, m], power[k, m] = power[k, m] > 0, 0.0
        if net.alpha[n, k] > 0:
            toggle(net, state, k, n, ratio, max(draw[3], SOLO_SHARE))
        second = pick(draw[5], K)
        if draw[4] < 0.3 and net.alpha[n, second] > 0:
            toggle(net, state, second, n, ratio, max(draw[6], SOLO_SHARE))
    for i in range(K):
        for m in range(N):
            if net.alpha[m, i] == 0:
                power[i, m] = 0.0
    fit_budgets(net, state, Band(0, N), False)
    return k


@allocating
def explore_budgets(net: Network, state: ReceiverState, best: float, draws: Floats) -> float:
    """Trials on the whole problem, for when budgets tie the subcarriers together. Returns the GEE reached."""
    K, N = state.power.shape
    band, kept, no_history = Band(0, N), state.power.copy(), np.empty(0)
    for draw in draws:
        k = perturb(net, state, best, draw)
        value = recover(net, state, band, Goal(FREE, ROUGH, TRIAL_SWEEPS, (k + 1) % K), best, no_history)
        if value > best:
            best = value
            copy_band(state.power, kept, band)
        else:
            copy_band(kept, state.power, band)
    return best


@allocating
def explore_rates(net: Network, state: ReceiverState, targets: RateTargets, best: float, draws: Floats) -> float:
    """Trials under minimum rates, from a point that meets them. Returns the GEE reached."""
    K, N = state.power.shape
    band, kept, duals = Band(0, N), state.power.copy(), (state.weight.copy(), state.multiplier.copy())
    for draw in draws:
        if targets.halt[0]:
            break
        perturb(net, state, best, draw)
        target, rate, slack, tolerance, rounds, stiffness, _, halt = targets
        trial = RateTargets(target, rate, slack, tolerance, rounds, stiffness, best * (1 + ROUGH), halt)
        value, met = meet_rates(net, state, trial)
        if met and value > best:
            best, duals = value, (state.weight.copy(), state.multiplier.copy())
            copy_band(state.power, kept, band)
        else:
            copy_band(kept, state.power, band)
            for k in range(K):
                state.weight[k], state.multiplier[k] = duals[0][k], duals[1][k]
    return best
