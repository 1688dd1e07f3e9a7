"""Interference pricing under minimum rates.

User k's rate has the weight w = 1 + its constraint's multiplier, in its own water-filling and in what it charges the
others. A response sets the weight and the powers together, so that w * rate = previous w * target, with w >= 1: a
proximal step on the multiplier. The fixed points are the KKT points of (3). The iteration is not monotone, so callers
check what it returns.
"""

import math
from typing import NamedTuple

from geebench.jit import inlined, kernel
from geebench.network import Network
from geebench.solvers.kernels.links import decay, link_rate, marginal_rate, sinr, water_fill
from geebench.solvers.kernels.market import Band, Market, commit, enrol, quote, settle
from geebench.validation import Floats

HOPELESS_WEIGHT = 1e30  # weights grow without end when the targets cannot be met from here
WEIGHT_STEPS = 12
ENTRY_MARGIN = 1.001  # a weight just high enough to switch the best subcarrier on


class Demand(NamedTuple):
    target: Floats  # (K,), nats; 0 for a user with no constraint
    rate: Floats  # (K,), filled with the rates reached
    slack: float  # a rate within this fraction of its target meets it
    tolerance: float  # of a sweep's change in the Lagrangian; infinite to stop at the first feasible point
    sweeps: int
    opener: int  # the user that responds first
    rival: float  # give up once the GEE is clearly heading below this


@inlined
def respond(net: Network, market: Market, k: int, ratio: float, target: float) -> None:
    link, budget = market.link, net.p_max[k]
    size = quote(net, market, k, Band(0, len(market.count)), ratio, math.inf if target > 0 else 1.0)
    if not size:
        return
    entry = math.inf
    for m in range(size):
        entry = min(entry, link.price[m] * link.interference[m] / link.alpha[m])
    previous = market.weight[k] if target > 0 else 1.0
    least = max(1.0, entry) if target > 0 else 1.0
    weight, low, high = max(previous, least * ENTRY_MARGIN if least > 1 else 1.0), least, math.inf
    for step in range(WEIGHT_STEPS):
        market.multiplier[k] = water_fill(link, size, weight, budget, market.multiplier[k])
        if target == 0:
            break
        rate, wanted = link_rate(link, size), previous * target / weight
        if step == WEIGHT_STEPS - 1 or (rate >= wanted and weight == 1):
            break
        if step and abs(rate - wanted) <= 0.1 * abs(wanted - target):
            break
        slope = wanted  # of rate - wanted, in log(weight); a binding budget holds the rate nearly still
        if market.multiplier[k] == 0:
            for m in range(size):
                alpha, xi, heard, p = link.alpha[m], link.xi[m], link.interference[m], link.power[m]
                if p > 0:
                    slope += marginal_rate(alpha, xi, heard, p) / decay(alpha, xi, heard, p)
        low, high = (weight, high) if rate < wanted else (low, weight)
        shift = (wanted - rate) / slope
        proposal = max(weight * (1 + shift if shift > 0 else 1 / (1 - shift)), 1.0)
        weight = proposal if low <= proposal <= high else math.sqrt(low * high)
    market.weight[k] = weight
    commit(net, market, k, size)


@inlined
def gather_rates(net: Network, market: Market, rate: Floats) -> None:
    """Each user's rate, from a settled market."""
    for k in range(len(rate)):
        rate[k] = 0.0
    for n in range(len(market.count)):
        for a in range(market.count[n]):
            k = market.active[n, a]
            rate[k] += math.log1p(sinr(net.alpha[n, k], net.xi[n, k], market.interference[n, a], market.power[k, n]))


@kernel
def meet_rates(net: Network, market: Market, demand: Demand) -> tuple[float, int, bool]:
    """Sweep until the targets are met and the Lagrangian rests.

    Returns the GEE in nats per joule and hertz, corrected to first order for what the rates miss or exceed; the
    sweeps made; and whether the last sweep met the targets.
    """
    K, N = market.power.shape
    band = Band(0, N)
    total, consumed = enrol(net, market, band)
    value, met = -math.inf, False
    for done in range(demand.sweeps):
        ratio = total / (net.static_power + consumed)
        for turn in range(demand.opener, demand.opener + K):
            k = turn - K if turn >= K else turn
            respond(net, market, k, ratio, demand.target[k])
        total, consumed = settle(net, market, band)
        gather_rates(net, market, demand.rate)
        correction = doubt = heaviest = 0.0
        met = True
        for k in range(K):
            surplus = demand.rate[k] - demand.target[k]
            met = met and surplus >= -demand.slack * demand.target[k]
            correction += (market.weight[k] - 1) * surplus
            doubt += (market.weight[k] - 1) * abs(surplus)
            heaviest = max(heaviest, market.weight[k])
        before, value = value, (total + correction) / (net.static_power + consumed)
        # What is still in motion, relative to the GEE.
        unrest = abs(value - before) / abs(value) + (doubt / total) ** 2
        if met and not unrest > demand.tolerance:
            return value, done + 1, True
        outrun = done >= 2 and value * (1 + 20 * unrest) < demand.rival and (value > 0 or done >= 8)
        if outrun or not heaviest < HOPELESS_WEIGHT:
            return value, done + 1, False
    return value, demand.sweeps, met
