"""Trials under minimum rates."""

from typing import NamedTuple

import numpy as np

from geebench.jit import allocating, inlined
from geebench.network import Network
from geebench.solvers.pricing.receivers import Band, copy_band
from geebench.solvers.search.moves import ROUGH, perturb, pick
from geebench.solvers.shared.interior import Course, meet_rates
from geebench.validation import Bools, Floats

SURGE = 30.0  # the factor by which a user's powers rise or fall in a move
HELD = 1.2  # of its minimum rate: a user below this is held at it
SAME = 0.01  # a trial whose rates differ by less than this share of their sum has come back to the incumbent


class Incumbent(NamedTuple):
    power: Floats  # (N, K)
    current: Floats  # (N, K), from which the trials start
    leeway: float  # the share of the value by which that may fall below the incumbent, to walk out of a deep maximum
    rate: Floats  # (K,), nats
    idle: Floats  # (2,): the share of the patience that is spent, and the trials in a row that came back
    patience: float  # trials without a gain, after which the search ends
    returns: float  # it ends sooner if this many in a row come back: there seems to be no other maximum


@inlined
def surge(net: Network, power: Floats, draw: Floats) -> None:
    """Where every user must transmit, local maxima differ in who gets more than its minimum: one user rises above the
    others, or falls."""
    N, K = power.shape
    k = pick(draw[0], K)
    for n in range(N):
        if draw[1] < 0.3:
            power[n, k] /= SURGE**2
            continue
        top = 0.0
        for i in range(K):
            top = max(top, power[n, i])
            if i != k and (draw[3] < 0.3 or i == pick(draw[4], K)):
                power[n, i] /= SURGE
        if power[n, k] > 0 or N == 1:
            power[n, k] = min(max(power[n, k] * SURGE, top), net.p_max[k], net.cap[n, k]) * (net.alpha[n, k] > 0)


@inlined
def evict(power: Floats, barred: Bools, surplus: Floats, draw: Floats) -> None:
    """Users that are held at their minimum rates leave one subcarrier, and may be barred from it. Each of them limits
    what the others can do there, so it often takes all of them to leave before anything is gained."""
    N, K = power.shape
    n = pick(draw[1], N)
    for k in range(K):
        if power[n, k] > 0 and surplus[k] < HELD and (draw[5] < 0.5 or (draw[6] * 997 * (k + 1)) % 1 < 0.5):
            power[n, k], barred[n, k] = 0.0, draw[4] < 0.6


@allocating
def explore_rates(net: Network, best: Incumbent, course: Course, draws: Floats) -> tuple[float, int]:
    """Trials from the incumbent, whose estimate the course holds, until its patience or the draws run out.

    Returns the estimate reached and the trials made.
    """
    N, K = best.power.shape
    band, power, barred = Band(0, N), np.empty((N, K)), np.zeros((N, K), np.bool_)
    target, rate, halt, share, mu, rho, tolerance, estimate = course
    for trial in range(len(draws)):
        if halt[0] or best.idle[0] >= 1:
            return estimate, trial
        copy_band(best.current, power, band)
        if N == 1 or draws[trial, 7] < 0.1:
            surge(net, power, draws[trial])
        else:
            if draws[trial, 7] > 0.6:
                evict(power, barred, best.rate / target, draws[trial])
            perturb(net, power, barred, estimate, draws[trial])
        bar = estimate * (1 - best.leeway * draws[trial, 6])
        value, met = meet_rates(net, power, barred, Course(target, rate, halt, share, mu, rho, tolerance, bar))
        distance = total = 0.0
        for k in range(K):
            distance, total = distance + abs(rate[k] - best.rate[k]), total + rate[k]
        back = distance < SAME * total and abs(value - estimate) < 10 * ROUGH * estimate
        best.idle[1] = best.idle[1] + 1 if back else 0.0
        best.idle[0] = 1.0 if best.idle[1] >= best.returns else best.idle[0] + 1 / best.patience
        if met and value > bar:
            copy_band(power, best.current, band)
        if met and value > estimate * (1 + ROUGH):
            best.idle[0] *= value < estimate * (1 + 3 * ROUGH)
            estimate = value
            copy_band(power, best.power, band)
            for k in range(K):
                best.rate[k] = rate[k]
    return estimate, len(draws)
