"""The objectives as the sweeps see them: their values, and what each user would do for its own term.

Every other user's term is convex in my power, as its rate is, so prices from `slopes` give a lower bound for each.
Max-min has no terms: every user holds its share of a common rate, and only power has a price.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.state import FixedSinrState
from geebench.solvers.shared.levels import RateDemand, fill_to_level, fill_to_rate
from geebench.solvers.shared.links import link_rate
from geebench.solvers.shared.objectives import LEAST_POWER, MAX_MIN, PROPORTIONAL_FAIR, SUM_EFFICIENCY
from geebench.validation import Floats

EFFICIENCY_STEPS = 4  # the next sweep goes on from where they stop
EFFICIENCY_ACCURACY = 0.02  # the relative change at which they stop sooner
LEVEL_COST = 1.0  # link updates, for each link in the search for a level


@kernel
def value_of(net: Network, rate: Floats, consumed: Floats) -> float:
    """In nats, from each user's rate and the power that its amplifier consumes."""
    total = 0.0
    weights = 0.0
    power = net.static_power
    least = math.inf
    K = len(rate)
    for k in range(K):
        weight = net.weights[k]
        power = power + consumed[k]
        if net.objective == LEAST_POWER:
            total += net.r_min[k] * math.log(2.0)
        elif weight > 0 and net.objective == PROPORTIONAL_FAIR:
            total = total + weight * math.log(rate[k])
            weights = weights + weight
        elif weight > 0 and net.objective == SUM_EFFICIENCY:
            total += weight * rate[k] / (net.p_circuit[k] + consumed[k])
        elif weight > 0:
            total = total + weight * rate[k]
            least = min(least, weight * rate[k])
    if net.objective == PROPORTIONAL_FAIR:
        return math.exp(total / weights)
    if net.objective == MAX_MIN:
        return least
    return total if net.objective == SUM_EFFICIENCY else total / (power + 1e-300)


@kernel
def set_slopes(net: Network, state: FixedSinrState, rate: Floats, consumed: Floats, target: Floats) -> float:
    """Each user's `slope` and `ratio`, on a scale where a rate's weight is near 1. Returns the value on it."""
    K = len(rate)
    earned = 0.0
    wanted = 1e-300
    power = net.static_power
    for k in range(K):
        earned += 0.0 if net.objective == LEAST_POWER else net.weights[k] * rate[k]
        wanted += target[k] if net.objective == LEAST_POWER or net.objective == MAX_MIN else net.weights[k] * target[k]
        power += consumed[k]
    for k in range(K):
        state.slope[k] = net.weights[k]
        state.ratio[k] = max(earned, wanted) / (power + 1e-300)
        if net.objective == LEAST_POWER or net.objective == MAX_MIN:
            state.slope[k] = 0.0
        elif net.objective == PROPORTIONAL_FAIR:
            state.slope[k] = net.weights[k] / rate[k] if rate[k] > 0 else net.weights[k]
        elif net.objective == SUM_EFFICIENCY:
            own = net.p_circuit[k] + consumed[k] + 1e-300
            state.slope[k] = net.weights[k] * net.static_power / K / own
            state.ratio[k] = state.slope[k] * rate[k] / own
    return K if net.objective == PROPORTIONAL_FAIR else max(earned, wanted)


@inlined
def own_level(net: Network, state: FixedSinrState, k: int, size: int) -> float:
    """The weight at which user k's water-filling is best for its own term. Adds its own cost to the link's prices."""
    link = state.link
    level = state.slope[k]
    ratio = state.ratio[k]
    if net.objective == SUM_EFFICIENCY and level > 0:
        level, ratio = _efficient_level(net, state, k, size)
    for m in range(size):
        link.price[m] += ratio * net.mu[link.subcarrier[m], k]
    if net.objective == PROPORTIONAL_FAIR and level > 0:
        state.work[0] += LEVEL_COST * size
        return fill_to_rate(link, size, RateDemand(0.0, net.weights[k], 1.0), net.p_max[k], level, 1e100)
    return level


@kernel
def _efficient_level(net: Network, state: FixedSinrState, k: int, size: int) -> tuple[float, float]:
    """The weight and the price of power for user k's own efficiency, from its present powers in the link.

    Jong's weight w / P swings at a low SINR. Shen and Yu's bound r / P >= 2 y sqrt(r) - y^2 P only ever ascends.
    """
    link = state.link
    scale = net.weights[k] * net.static_power / len(state.slope)
    level = state.slope[k]
    ratio = 0.0
    efficiency = 0.0
    for m in range(size):
        state.others[m] = link.price[m]
        link.weight[m] = 1.0
    if link_rate(link, size) == 0:  # a silent user begins from what it would send if only the others paid
        fill_to_level(link, size, level, min(net.p_max[k], net.p_circuit[k] / net.mu[link.subcarrier[0], k]))
    for _ in range(EFFICIENCY_STEPS):
        rate = link_rate(link, size)
        consumed = net.p_circuit[k]
        for m in range(size):
            consumed += net.mu[link.subcarrier[m], k] * link.power[m]
        if abs(rate / consumed - efficiency) <= EFFICIENCY_ACCURACY * efficiency:
            break
        efficiency = rate / consumed
        ratio = scale * rate / consumed**2
        for m in range(size):
            link.price[m] = state.others[m] + ratio * net.mu[link.subcarrier[m], k]
        state.work[0] += LEVEL_COST * size
        level = fill_to_rate(link, size, RateDemand(0.0, scale * ratio, 2.0), net.p_max[k], scale / consumed, 1e100)
    for m in range(size):
        link.price[m] = state.others[m]
    return level, ratio
