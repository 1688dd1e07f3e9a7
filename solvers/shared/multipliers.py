"""A local solver under minimum rates: the method of multipliers, on the links that interference prices admit.

Pricing alone oscillates here, because a user held at its minimum rate often sits at a minimum of the Lagrangian in its
own power. So prices only choose which links are on, and `newton` sets their powers together.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.jit import allocating, kernel
from geebench.network import Network
from geebench.solvers.shared.links import power_at, sinr
from geebench.solvers.shared.newton import (
    BUDGET,
    RATE,
    Penalty,
    Terms,
    evaluate,
    maximise,
    slack_of,
    support_of,
    weight_of,
)
from geebench.solvers.shared.receivers import Band, ReceiverState, fit_budgets, price_links, rebuild, set_powers, unbar
from geebench.validation import Bools, Floats

MOST_STIFFNESS = 3e4  # in mean rates per user; a violation that outlasts it cannot be mended from here
NEWTON_STEPS = 6  # between two looks at which links are on
FAINT = 0.03  # a link this weak, relative to its user's rate, may be switched off, and a new one starts at twice it


class RateTargets(NamedTuple):
    target: Floats  # (K,), nats; 0 for a user with no constraint
    rate: Floats  # (K,), filled with the rates reached
    slack: float  # a rate within this fraction of its target meets it
    tolerance: float  # of the GEE; infinite to ignore the GEE and stop at the first feasible point
    rounds: int
    stiffness: float  # at first, in mean rates per user: a soft penalty roams, a stiff one stays near the start
    incumbent: float  # give up once the GEE is clearly heading below this
    halt: Bools  # (1,), set by another thread to stop at the next round


@kernel
def revise_links(net: Network, state: ReceiverState, targets: RateTargets, ratio: float, worth: float) -> bool:
    """Switch off faint links that cost more than they bring, and switch on each user's best silent link if it would
    gain more than `worth` nats or the user has a target and no link. True if one was switched on."""
    link, band, entered = state.link, Band(0, len(state.active_count)), False
    for k in range(len(state.power)):
        weight, budget_price = state.weight[k], state.multiplier[k]
        stranded = targets.target[k] > 0 and targets.rate[k] == 0
        size = price_links(net, state, k, band, ratio, math.inf if stranded else weight) if net.p_max[k] > 0 else 0
        faint = FAINT * min(targets.rate[k], 1.0) if targets.target[k] > 0 else FAINT
        best, most, changed = -1, 0.0 if stranded else 1.0, False
        for m in range(size):
            p = link.power[m] = state.power[k, link.subcarrier[m]]
            appeal = (
                (1.0 if stranded else weight) * link.alpha[m] / (link.interference[m] * (link.price[m] + budget_price))
            )
            if p == 0 and appeal > most:
                best, most = m, appeal
            elif p > 0 and appeal < 1 and sinr(link.alpha[m], link.xi[m], link.interference[m], p) < faint:
                link.power[m], changed = 0.0, True
        if best >= 0 and (stranded or weight * (most - 1) ** 2 > 2 * worth):
            alpha, heard = link.alpha[best], link.interference[best]
            p = min(math.expm1(min(targets.target[k], 3.0)) if stranded else 2 * faint, 1e3) * heard / alpha
            if not stranded:
                p = min(p, power_at(alpha, link.xi[best], heard, weight / (link.price[best] + budget_price)))
            link.power[best] = min(p, net.p_max[k] if budget_price == 0 else 2 * FAINT * net.p_max[k])
            changed = entered = True
        if changed:
            set_powers(net, state, k, size)
    return entered


@allocating
def meet_rates(net: Network, state: ReceiverState, targets: RateTargets) -> tuple[float, bool]:
    """From the state's powers and multipliers towards a KKT point of (3).

    Returns the GEE in nats per joule and hertz, corrected for what the constraints still miss or exceed, and whether
    the targets are met. The powers end within their budgets.
    """
    K, N = state.power.shape
    band, rows = Band(0, N), np.zeros((5, 2, K))
    penalty = Penalty(rows[0], rows[1], rows[2], rows[3], rows[4])
    objective_weight = 1.0 if targets.tolerance < math.inf else 0.0
    for k in range(K):
        penalty.limit[RATE, k], penalty.limit[BUDGET, k] = targets.target[k], net.p_max[k]
        penalty.multiplier[RATE, k] = objective_weight * max(state.weight[k] - 1, 0.0) * targets.target[k]
        penalty.multiplier[BUDGET, k] = objective_weight * state.multiplier[k] * net.p_max[k]
    rebuild(net, state, band)
    _, total, consumed = evaluate(net, support_of(net, state), penalty, Terms(objective_weight, 0.0, 1.0))
    mean_rate = max(total, targets.target.sum()) / K
    stiffness = targets.stiffness * mean_rate
    value, violation, met, rested = -math.inf, math.inf, False, False
    for done in range(targets.rounds):
        terms = Terms(objective_weight, objective_weight * total / consumed, stiffness)
        worth = targets.tolerance * total if objective_weight else 1e-3 * stiffness * min(violation, 1.0) ** 2
        for k in range(K):
            targets.rate[k] = penalty.level[RATE, k]
        entered = revise_links(net, state, targets, terms.ratio, worth if done else math.inf)
        if done == 1:
            unbar(state, band)
        links = support_of(net, state)
        enough = max(worth, 1e-2 * stiffness * min(violation, 0.3) ** 2) if objective_weight else worth
        stationary = maximise(net, links, penalty, terms, enough, NEWTON_STEPS)
        merit, total, consumed = evaluate(net, links, penalty, terms)
        for s in range(len(links.power)):
            state.power[links.user[s], links.subcarrier[s]] = links.power[s]
        before, violation = violation, 0.0
        for k in range(K):
            violation = max(violation, -slack_of(penalty, RATE, k), -slack_of(penalty, BUDGET, k))
            state.weight[k] = weight_of(penalty, terms, k)
            force = penalty.force[BUDGET, k]
            state.multiplier[k] = force / penalty.level[BUDGET, k] if force else 0.0
        previous, value = value, terms.ratio + merit / consumed
        met = violation <= targets.slack / 2  # the other half is for scaling back into the budgets
        rested = stationary and not entered and abs(value - previous) <= targets.tolerance * value
        if (met and (rested or not objective_weight)) or not violation < math.inf or targets.halt[0]:
            break
        if done >= 1 and value + (2 if stationary else 5) * max(value - previous, 0.0) < targets.incumbent:
            met = False
            break
        if stationary and not objective_weight and not entered and violation > 0.9 * before:
            break
        if objective_weight and (stationary or done % 3 == 2):
            for k in range(K):
                for kind in (RATE, BUDGET):
                    penalty.multiplier[kind, k] = penalty.force[kind, k]
            if not stationary:  # a stiff penalty is what slows Newton's method
                stiffness = max(stiffness / 4, targets.stiffness * mean_rate)
            elif not met and not entered and violation > 0.25 * before:
                stiffness *= 4
                if stiffness > MOST_STIFFNESS * mean_rate:
                    break
        rebuild(net, state, band)
    for k in range(K):
        targets.rate[k] = penalty.level[RATE, k]
    unbar(state, band)
    fit_budgets(net, state, band, False)
    return value if rested else min(value, total / consumed), met
