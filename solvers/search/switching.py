"""Trials without minimum rates: switch a few links on or off, ascend by pricing, and keep what is better.

With lambda and the budgets' multipliers fixed, (4) splits by subcarrier, so most trials solve one subcarrier alone.
Binding budgets tie the subcarriers together, and then further trials solve the whole problem.
"""

import math

import numpy as np

from geebench.compiled.jit import allocating, kernel
from geebench.compiled.network import Network
from geebench.solvers.pricing.ascent import FREE, StoppingRule, Turns, ascend, sweep, value_of
from geebench.solvers.pricing.receivers import Band, ReceiverState, copy_band, fit_budgets, move_to, refresh, unbar
from geebench.solvers.search.link_moves import next_active, perturb, pick, toggle
from geebench.validation import Floats, Ints

ROUGH = 1e-4  # enough to tell one local maximum from another
FINE = 1e-7
TRIAL_SWEEPS = 40
NEAR_MISS = 2e-3  # a rough value this close to the best may pass it once refined

# Moves on one subcarrier. A row of draws has these places, and then a user and a way for each switch.
LENGTH, OPENING, SWITCHES = range(3)
TRIPLE_SHARE = 0.3  # three switches in place of two
OFF_FIRST_SHARE = 0.4  # the first switch silences a user
STRONG_BIAS = 1.5  # the power of a draw, which favours the strong users
DISPLACE = 0.5  # as a draw: silence the one user that clashes most


@kernel
def try_move(
    net: Network, state: ReceiverState, band: Band, rule: StoppingRule, kept: Floats, no_history: Floats
) -> float:
    """Ascend from the powers in iterates[0], and keep the result if it beats the incumbent, whose powers are `kept`.

    Returns the better value. The others adapt before the mover may retreat.
    """
    best = rule.incumbent
    fit_budgets(net, state, band, state.iterates[0], False)
    move_to(net, state, band, state.iterates[0])
    for k in range(len(state.moving)):
        state.moving[k] = True
    ratio = value_of(net, state, band, FREE)[0] if rule.ratio == FREE else rule.ratio
    sweep(net, state, band, ratio, Turns(rule.first_user, False, 0.0, False))
    value = ascend(net, state, band, rule, no_history)[0]
    unbar(state, band)
    if value > best - NEAR_MISS * abs(best) and abs(value - best) > 0.1 * ROUGH * abs(best):
        refresh(net, state, band)
        value = ascend(
            net, state, band, StoppingRule(rule.ratio, FINE, rule.sweeps, rule.first_user, best), no_history
        )[0]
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
    K = len(net.serving)
    rose = False
    no_history = np.empty(0)
    kept = np.empty(state.power.shape)
    target = state.iterates[0]
    for n in range(first, first + len(draws)):
        band = Band(n, n + 1)
        fixed = ratio if len(kept) > 1 else FREE
        before = best = ascend(net, state, band, StoppingRule(fixed, FINE, TRIAL_SWEEPS, 0, -math.inf), no_history)[0]
        copy_band(state.power, kept, band)
        for trial in range(draws.shape[1]):
            draw = draws[n - first, trial]
            turn = made + trial
            k = 0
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
            best = try_move(
                net, state, band, StoppingRule(fixed, ROUGH, TRIAL_SWEEPS, (k + 1) % K, best), kept, no_history
            )
        rose |= best - before > 10 * FINE * abs(before)
    return rose


@allocating
def explore_budgets(net: Network, state: ReceiverState, best: float, draws: Floats) -> float:
    """Trials on the whole problem, for when budgets tie the subcarriers together. Returns the value reached."""
    N, K = state.power.shape
    band = Band(0, N)
    kept = state.power.copy()
    no_history = np.empty(0)
    for trial in range(len(draws)):
        copy_band(kept, state.iterates[0], band)
        k = perturb(net, state.iterates[0], state.barred, best, draws[trial])
        best = try_move(net, state, band, StoppingRule(FREE, ROUGH, TRIAL_SWEEPS, (k + 1) % K, best), kept, no_history)
    return best
