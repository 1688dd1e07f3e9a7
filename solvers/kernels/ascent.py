"""Monotone ascent by interference pricing.

Another user's rate is convex in my power, so its tangent is a lower bound on it, and my best response to the tangents
is water-filling. Each response raises rate - lambda * consumed power, and so the GEE. Responses alone creep along the
ridges where all the powers on a subcarrier should move together, so every second sweep is followed by a squared
extrapolation (Varadhan and Roland's SQUAREM), which is kept only if it helps.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.jit import allocating, brief, inlined, kernel
from geebench.network import Network
from geebench.scoring import LN2, unpack
from geebench.solvers.kernels.links import water_fill
from geebench.solvers.kernels.market import Band, Market, commit, copy_band, enrol, new_market, quote, settle
from geebench.validation import Bools, Floats, Ints

FREE = -1.0  # as a Goal's ratio: lambda follows the GEE
TYPICAL_SHARE = 0.05  # of the static power: about what the amplifiers draw at an optimum limited by interference
LEAP_LIMIT = 4.0  # an extrapolation changes no power by more than this factor
FIRST_REACH = 4.0  # the longest extrapolation, in sweeps, until one has worked


class Goal(NamedTuple):
    ratio: float  # a fixed lambda, or FREE
    tolerance: float  # of a sweep's gain, relative to the sum rate
    sweeps: int
    opener: int  # the user that responds first


@inlined
def sweep(net: Network, market: Market, band: Band, ratio: float, opener: int, entry: bool) -> None:
    """One response from every user. Silent links are left out unless `entry`."""
    K = len(market.power)
    for turn in range(opener, opener + K):
        k = turn - K if turn >= K else turn
        size = quote(net, market, k, band, ratio, 1.0 if entry else 0.0)
        if size:
            market.multiplier[k] = water_fill(market.link, size, 1.0, net.p_max[k], market.multiplier[k])
            commit(net, market, k, size)
        else:
            market.multiplier[k] = 0.0


@inlined
def value_of(net: Network, market: Market, band: Band, ratio: float, rate: float, consumed: float) -> float:
    """The GEE in nats per joule and hertz, or the band's share of the Lagrangian when lambda is fixed."""
    if ratio == FREE:
        return rate / (net.static_power + consumed)
    value = rate - ratio * consumed
    for n in range(band.first, band.end):
        for a in range(market.crowd[n]):
            k = market.active[n, a]
            value -= market.toll[k] * market.power[k, n]
    return value


@inlined
def remember(market: Market, band: Band, slot: int) -> None:
    copy_band(market.power, market.trail[slot], band)


@inlined
def leap(net: Network, market: Market, band: Band, reach: float) -> None:
    """Extrapolate the active powers from trail[0] and trail[1], each subcarrier by its own step."""
    power, trail = market.power, market.trail
    for n in range(band.first, band.end):
        speed = bend = 0.0
        for a in range(market.crowd[n]):
            k = market.active[n, a]
            speed += ((trail[1, k, n] - trail[0, k, n]) / power[k, n]) ** 2
            bend += ((power[k, n] - 2 * trail[1, k, n] + trail[0, k, n]) / power[k, n]) ** 2
        step = min(max(math.sqrt(speed / bend), 1.0), reach) if 0 < bend < math.inf else 1.0
        for a in range(market.crowd[n]):
            k = market.active[n, a]
            p0, p1, p2 = trail[0, k, n], trail[1, k, n], power[k, n]
            far = p0 + 2 * step * (p1 - p0) + step * step * (p2 - 2 * p1 + p0)
            power[k, n] = min(max(far, p2 / LEAP_LIMIT), p2 * LEAP_LIMIT)
    fit_budgets(net, market, band, True)


@inlined
def fit_budgets(net: Network, market: Market, band: Band, hold: bool) -> None:
    """Scale each user into its budget and, if `hold`, onto a budget that was binding at the last response."""
    for k in range(len(market.power)):
        spent = 0.0
        for n in range(band.first, band.end):
            spent += market.power[k, n]
        if spent > net.p_max[k] or (hold and spent > 0 and market.multiplier[k] > 0):
            for n in range(band.first, band.end):
                market.power[k, n] *= net.p_max[k] / spent


@kernel
def ascend(net: Network, market: Market, band: Band, goal: Goal, history: Floats) -> tuple[float, int, bool]:
    """Sweep until one that is open to silent links gains no more than the tolerance.

    Returns `value_of` the result, the sweeps made and whether it converged. `history` takes as many values as fit.
    """
    rate, consumed = enrol(net, market, band)
    value = value_of(net, market, band, goal.ratio, rate, consumed)
    reach, entry = FIRST_REACH, True
    for done in range(goal.sweeps):
        before = value
        remember(market, band, done % 2)
        sweep(net, market, band, value if goal.ratio == FREE else goal.ratio, goal.opener, entry)
        rate, consumed = settle(net, market, band)
        value = value_of(net, market, band, goal.ratio, rate, consumed)
        stalled = not value - before > goal.tolerance * (value if goal.ratio == FREE else rate)
        if done % 2 and not stalled:
            remember(market, band, 2)
            leap(net, market, band, reach)
            far_rate, far_consumed = settle(net, market, band)
            far = value_of(net, market, band, goal.ratio, far_rate, far_consumed)
            if far > value:
                value, reach = far, reach * 2
            else:
                copy_band(market.trail[2], market.power, band)
                settle(net, market, band)
                reach = max(reach / 4, 2.0)
        if done < len(history):
            history[done] = value
        if stalled and entry:
            return value, done + 1, True
        entry = stalled or done % 4 == 1
    return value, goal.sweeps, False


@brief
def cold_start(net: Network, power: Floats) -> None:
    """On each subcarrier, each receiver hears only its user with the best ratio of signal to noise
    plus leakage into the other receivers."""
    N, K, J = net.gain.shape
    chosen, strength, shares, listening = np.empty(J, np.int64), np.empty(J), np.zeros(K), np.zeros(J)
    for k in range(K):
        listening[net.serving[k]] = 1.0
    typical = TYPICAL_SHARE * net.static_power / (N * listening.sum())
    power[:] = 0.0
    cost = 0.0
    for n in range(N):
        strength[:] = 0.0
        for k in range(K):
            j, p, leakage = net.serving[k], min(net.p_max[k], typical / net.mu[n, k]), 0.0
            for other in range(J):
                leakage += net.gain[n, k, other] * listening[other] if other != j else 0.0
            merit = net.alpha[n, k] * p / (net.noise[n, k] + leakage * p)
            if merit > strength[j]:
                chosen[j], strength[j] = k, merit
        for j in range(J):
            if strength[j] > 0:
                power[chosen[j], n] = 1.0
                shares[chosen[j]] += 1
                cost += net.mu[n, chosen[j]]
    for k in range(K):
        if shares[k]:
            level = min(net.p_max[k] / shares[k], TYPICAL_SHARE * net.static_power / cost)
            for n in range(N):
                power[k, n] *= level


@allocating
def climb(block: Floats, power: Floats, cold: bool, tolerance: float, history: Floats) -> tuple[int, bool]:
    """Ascend from `power`, or from the cold start, for at most len(history) sweeps. History is in bit/J."""
    net = unpack(block)
    if cold:
        cold_start(net, power)
    goal = Goal(FREE, tolerance, len(history), 0)
    _, sweeps, converged = ascend(net, new_market(power), Band(0, power.shape[1]), goal, history)
    for i in range(sweeps):
        history[i] *= net.bandwidth / LN2
    return sweeps, converged


@allocating
def climb_batch(blocks: Floats, power: Floats, tolerance: float, history: Floats, sweeps: Ints, rested: Bools) -> None:
    """`climb` from the cold start, for each of many problems of one size."""
    for i in range(len(blocks)):
        sweeps[i], rested[i] = climb(blocks[i], power[i], True, tolerance, history[i])
