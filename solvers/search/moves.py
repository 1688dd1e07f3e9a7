"""Iterated local search: switch a few links on or off, ascend again, and keep what is better.

Random numbers come in as rows of uniform draws, one row a trial, so that a seed fixes the result on any thread.
"""

import math

import numpy as np

from geebench.compiled.jit import allocating, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.pricing.ascent import FREE, Goal, Turns, ascend, sweep, value_of
from geebench.solvers.pricing.receivers import Band, ReceiverState, copy_band, fit_budgets, move_to, refresh, unbar
from geebench.validation import Bools, Floats, Ints

DRAWS = 8  # per trial
ROUGH = 1e-4  # enough to tell one local maximum from another
FINE = 1e-7
TRIAL_SWEEPS = 40
SOLO_SHARE = 0.1  # of the moves that switch a user on, those that silence all the others
DISPLACING_SHARE = 0.7  # and those that silence at least the user that it clashes with most
SAME_CELL = 0.999  # a clash this near to 1 is between two users of one receiver, who never share a subcarrier
NEAR_MISS = 2e-3  # a rough value this close to the best may pass it once refined

# Moves on one subcarrier. A row of draws has these places, and then a user and a way for each switch.
LENGTH, OPENING, SWITCHES = range(3)
TRIPLE_SHARE = 0.3  # three switches in place of two
OFF_FIRST_SHARE = 0.4  # the first switch silences a user
STRONG_BIAS = 1.5  # the power of a draw, which favours the strong users
DISPLACE = 0.5  # as a draw: silence the one user that clashes most

# Moves across subcarriers, and the places in their rows.
USER, SUBCARRIER, KIND, WAY, PARTNER, CHOICE, SECOND_WAY = range(7)
TRADE_UP_TO, RELOCATE_UP_TO = 0.35, 0.6  # of the draw KIND; the rest only switch a link
OWN_CELL_SHARE = 0.7  # of the trades
SECOND_SWITCH_SHARE = 0.3


@inlined
def pick(draw: float, count: int) -> int:
    return min(int(draw * count), count - 1)


@inlined
def next_active(power: Floats, draw: float) -> int:
    """One of the entries that are on, each as likely; any entry if none is."""
    count = 0
    for p in power:
        count += p > 0
    left = pick(draw, count)
    for k in range(len(power)):
        left -= power[k] > 0
        if left < 0:
            return k
    return 0


@kernel
def toggle(net: Network, power: Floats, barred: Bools, k: int, n: int, ratio: float, draw: float) -> None:
    """Bar user k from subcarrier n if it is on. Else switch it on, at the cost of the user that it clashes with most
    or, by `draw`, of no one or everyone."""
    if power[n, k] > 0:
        power[n, k], barred[n, k] = 0.0, True
        return
    if not net.alpha[n, k] > 0:
        return
    interferer, clash, typical = k, 0.0, 0.0
    for i in range(power.shape[1]):
        if power[n, i] > 0:
            typical = max(typical, power[n, i])
            # The inverse of the product of the pair's SIRs, whatever their powers.
            mutual = net.gain[n, net.source[i], net.serving[k]] * net.gain[n, net.source[k], net.serving[i]]
            if mutual > clash * net.alpha[n, i]:
                interferer, clash = i, mutual / net.alpha[n, i]
            if draw < SOLO_SHARE:
                power[n, i] = 0.0
    if draw < DISPLACING_SHARE or clash >= SAME_CELL * net.alpha[n, k]:
        power[n, interferer] = 0.0
    power[n, k] = min(net.p_max[k], net.cap[n, k], typical if typical > 0 else 1 / (ratio * net.mu[n, k]))
    barred[n, k] = False


@kernel
def try_move(net: Network, state: ReceiverState, band: Band, goal: Goal, kept: Floats, no_history: Floats) -> float:
    """Ascend from the powers in iterates[0], and keep the result if it beats the incumbent, whose powers are `kept`.

    Returns the better value. The others adapt before the mover may retreat.
    """
    best = goal.incumbent
    fit_budgets(net, state, band, state.iterates[0], False)
    move_to(net, state, band, state.iterates[0])
    for k in range(len(state.moving)):
        state.moving[k] = True
    ratio = value_of(net, state, band, FREE)[0] if goal.ratio == FREE else goal.ratio
    sweep(net, state, band, ratio, Turns(goal.first_user, False, 0.0, False))
    value = ascend(net, state, band, goal, no_history)[0]
    unbar(state, band)
    if value > best - NEAR_MISS * abs(best) and abs(value - best) > 0.1 * ROUGH * abs(best):
        refresh(net, state, band)
        value = ascend(net, state, band, Goal(goal.ratio, FINE, goal.sweeps, goal.first_user, best), no_history)[0]
    if value > best:
        copy_band(state.power, kept, band)
    else:
        copy_band(kept, state.power, band)
    refresh(net, state, band)
    return max(value, best)


@allocating
def explore_subcarriers(
    net: Network, state: ReceiverState, first: int, order: Ints, ratio: float, draws: Floats, made: int
) -> bool:
    """Raise each subcarrier's share of the Lagrangian, from `first` on, one for each block of draws. True if any rose.

    `order` is (N, K), the strongest users first, and `made` the trials that each subcarrier has had already.
    """
    K, rose, no_history = len(net.serving), False, np.empty(0)
    kept, target = np.empty(state.power.shape), state.iterates[0]
    for n in range(first, first + len(draws)):
        band = Band(n, n + 1)
        fixed = ratio if len(kept) > 1 else FREE
        before = best = ascend(net, state, band, Goal(fixed, FINE, TRIAL_SWEEPS, 0, -math.inf), no_history)[0]
        copy_band(state.power, kept, band)
        for trial in range(draws.shape[1]):
            draw, turn, k = draws[n - first, trial], made + trial, 0
            single = turn % 2 == 0 and turn < 2 * K  # each user alone, between random pairs and triples
            copy_band(kept, target, band)
            for move in range(1 if single else 2 + (draw[LENGTH] < TRIPLE_SHARE)):
                if single:
                    k = order[n, turn // 2]
                elif move == 0 and draw[OPENING] < OFF_FIRST_SHARE:
                    k = next_active(kept[n], draw[SWITCHES])
                else:
                    k = order[n, pick(draw[SWITCHES + 2 * move] ** STRONG_BIAS, K)]
                way = DISPLACE if single else draw[SWITCHES + 2 * move + 1]
                toggle(net, target, state.barred, k, n, ratio, way)
            best = try_move(net, state, band, Goal(fixed, ROUGH, TRIAL_SWEEPS, (k + 1) % K, best), kept, no_history)
        rose |= best - before > 10 * FINE * abs(before)
    return rose


@kernel
def perturb(net: Network, power: Floats, barred: Bools, ratio: float, draw: Floats) -> int:
    """A move across subcarriers: one user moves or spreads, or two trade places. Returns the user that moved."""
    N, K = power.shape
    k, n = pick(draw[USER], K), pick(draw[SUBCARRIER], N)
    if draw[KIND] < TRADE_UP_TO and N > 1:
        # User k takes n from one of its users, mostly of its own cell, who gets one of k's subcarriers in return.
        own, other = pick(draw[WAY], N), pick(draw[PARTNER], K)
        for _ in range(N):
            if power[own, k] == 0:
                own = (own + 1) % N
        for turn in range(2 * K):
            stranger = net.serving[other] != net.serving[k] and net.source[other] != net.source[k]
            if power[n, other] == 0 or other == k or (turn < K and draw[CHOICE] < OWN_CELL_SHARE and stranger):
                other = (other + 1) % K
        for i in (k, other):
            power[n, i], power[own, i] = power[own, i] * (net.alpha[n, i] > 0), power[n, i] * (net.alpha[own, i] > 0)
        return k
    if draw[KIND] < RELOCATE_UP_TO and power[n, k] == 0:
        for m in range(N):
            barred[m, k], power[m, k] = power[m, k] > 0, 0.0
    toggle(net, power, barred, k, n, ratio, max(draw[WAY], SOLO_SHARE))
    if draw[PARTNER] < SECOND_SWITCH_SHARE:
        toggle(net, power, barred, pick(draw[CHOICE], K), n, ratio, max(draw[SECOND_WAY], SOLO_SHARE))
    return k


@allocating
def explore_budgets(net: Network, state: ReceiverState, best: float, draws: Floats) -> float:
    """Trials on the whole problem, for when budgets tie the subcarriers together. Returns the value reached."""
    N, K = state.power.shape
    band, kept, no_history = Band(0, N), state.power.copy(), np.empty(0)
    for trial in range(len(draws)):
        copy_band(kept, state.iterates[0], band)
        k = perturb(net, state.iterates[0], state.barred, best, draws[trial])
        best = try_move(net, state, band, Goal(FREE, ROUGH, TRIAL_SWEEPS, (k + 1) % K, best), kept, no_history)
    return best
