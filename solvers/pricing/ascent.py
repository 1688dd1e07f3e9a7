"""The sweep of responses, its extrapolation and its start."""

import math
from typing import NamedTuple

import numpy as np

from geebench.jit import allocating, brief, inlined, kernel
from geebench.network import Network
from geebench.scoring import LN2, unpack
from geebench.solvers.shared.links import water_fill
from geebench.solvers.shared.receivers import (
    Band,
    ReceiverState,
    copy_band,
    fit_budgets,
    new_receiver_state,
    price_links,
    rebuild,
    refresh,
    set_powers,
)
from geebench.validation import Bools, Floats, Ints

FREE = -1.0  # as a Goal's ratio: lambda follows the GEE
TYPICAL_SHARE = 0.05  # of the static power: about what the amplifiers draw at an optimum limited by interference
LARGEST_FACTOR = 4.0  # an extrapolation changes no power by more than this factor
FIRST_REACH = 4.0  # the longest extrapolation, in sweeps, until one has worked


class Goal(NamedTuple):
    ratio: float  # a fixed lambda, or FREE
    tolerance: float  # of a sweep's gain, relative to the sum rate
    sweeps: int
    first_user: int  # the user that responds first


@inlined
def sweep(net: Network, state: ReceiverState, band: Band, ratio: float, first_user: int, entry: bool) -> None:
    """One response from every user. Silent links are left out unless `entry`."""
    K = len(state.power)
    for turn in range(first_user, first_user + K):
        k = turn - K if turn >= K else turn
        size = price_links(net, state, k, band, ratio, 1.0 if entry else 0.0)
        if size:
            state.multiplier[k] = water_fill(state.link, size, 1.0, net.p_max[k], state.multiplier[k])
            set_powers(net, state, k, size)
        else:
            state.multiplier[k] = 0.0


@inlined
def value_of(net: Network, state: ReceiverState, band: Band, ratio: float, rate: float, consumed: float) -> float:
    """The GEE in nats per joule and hertz, or the band's share of the Lagrangian when lambda is fixed."""
    if ratio == FREE:
        return rate / (net.static_power + consumed)
    value = rate - ratio * consumed
    for n in range(band.first, band.end):
        for a in range(state.active_count[n]):
            k = state.active[n, a]
            value -= state.budget_price[k] * state.power[k, n]
    return value


@inlined
def remember(state: ReceiverState, band: Band, slot: int) -> None:
    copy_band(state.power, state.iterates[slot], band)


@inlined
def extrapolate(net: Network, state: ReceiverState, band: Band, reach: float) -> None:
    """Extrapolate the active powers from iterates[0] and iterates[1], each subcarrier by its own step."""
    power, iterates = state.power, state.iterates
    for n in range(band.first, band.end):
        speed = bend = 0.0
        for a in range(state.active_count[n]):
            k = state.active[n, a]
            speed += ((iterates[1, k, n] - iterates[0, k, n]) / power[k, n]) ** 2
            bend += ((power[k, n] - 2 * iterates[1, k, n] + iterates[0, k, n]) / power[k, n]) ** 2
        step = min(max(math.sqrt(speed / bend), 1.0), reach) if 0 < bend < math.inf else 1.0
        for a in range(state.active_count[n]):
            k = state.active[n, a]
            p0, p1, p2 = iterates[0, k, n], iterates[1, k, n], power[k, n]
            far = p0 + 2 * step * (p1 - p0) + step * step * (p2 - 2 * p1 + p0)
            power[k, n] = min(max(far, p2 / LARGEST_FACTOR), p2 * LARGEST_FACTOR)
    fit_budgets(net, state, band, True)


@kernel
def ascend(net: Network, state: ReceiverState, band: Band, goal: Goal, history: Floats) -> tuple[float, int, bool]:
    """Sweep until one that is open to silent links gains no more than the tolerance.

    Returns `value_of` the result, the sweeps made and whether it converged. `history` takes as many values as fit.
    """
    rate, consumed = rebuild(net, state, band)
    value = value_of(net, state, band, goal.ratio, rate, consumed)
    reach, entry = FIRST_REACH, True
    for done in range(goal.sweeps):
        before = value
        remember(state, band, done % 2)
        sweep(net, state, band, value if goal.ratio == FREE else goal.ratio, goal.first_user, entry)
        rate, consumed = refresh(net, state, band)
        value = value_of(net, state, band, goal.ratio, rate, consumed)
        stalled = not value - before > goal.tolerance * (value if goal.ratio == FREE else rate)
        if done % 2 and not stalled:
            remember(state, band, 2)
            extrapolate(net, state, band, reach)
            far_rate, far_consumed = refresh(net, state, band)
            far = value_of(net, state, band, goal.ratio, far_rate, far_consumed)
            if far > value:
                value, reach = far, reach * 2
            else:
                copy_band(state.iterates[2], state.power, band)
                refresh(net, state, band)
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
def maximise_gee(block: Floats, power: Floats, cold: bool, tolerance: float, history: Floats) -> tuple[int, bool]:
    """Ascend from `power`, or from the cold start, for at most len(history) sweeps. History is in bit/J."""
    net = unpack(block)
    if cold:
        cold_start(net, power)
    goal = Goal(FREE, tolerance, len(history), 0)
    _, sweeps, converged = ascend(net, new_receiver_state(power), Band(0, power.shape[1]), goal, history)
    for i in range(sweeps):
        history[i] *= net.bandwidth / LN2
    return sweeps, converged


@allocating
def maximise_gee_batch(
    blocks: Floats, power: Floats, tolerance: float, history: Floats, sweeps: Ints, rested: Bools
) -> None:
    """`maximise_gee` from the cold start, for each of many problems of one size."""
    for i in range(len(blocks)):
        sweeps[i], rested[i] = maximise_gee(blocks[i], power[i], True, tolerance, history[i])
