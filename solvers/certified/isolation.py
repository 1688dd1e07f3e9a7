"""The objective with no interference and no minimum rates: a bound that costs almost nothing, at any size."""

import math

from geebench.compiled.jit import allocating
from geebench.compiled.network import Network
from geebench.solvers.certified.boxes import ROUNDING
from geebench.solvers.shared.links import link_rate, new_link, power_at, water_fill
from geebench.validation import BUDGET_TOLERANCE

DINKELBACH_STEPS = 100


@allocating
def isolated_bound(net: Network) -> float:
    """In nats. A user may spend its whole group's budget.

    Each step's bound comes from the Lagrangian, so it holds however rough the step.
    """
    N, K = net.alpha.shape
    link = new_link(N)
    ratio = 0.0
    bound = math.inf
    for _ in range(DINKELBACH_STEPS):
        rate = 0.0
        consumed = net.static_power
        most = -ratio * net.static_power
        size = ratio * net.static_power
        for k in range(K):
            budget = net.p_max[k] * (1 + BUDGET_TOLERANCE)
            for n in range(N):
                link.alpha[n] = net.alpha[n, k]
                link.xi[n] = net.xi[n, k]
                link.interference[n] = net.noise[n, k]
                link.price[n], link.weight[n] = ratio * net.mu[n, k], net.weights[k]
                link.cap[n] = min(net.cap[n, k] * (1 + BUDGET_TOLERANCE), budget)
            multiplier = water_fill(link, N, budget, 0.0)
            rate += link_rate(link, N)
            paid = 0.0
            for n in range(N):
                consumed += net.mu[n, k] * link.power[n]
                price = link.price[n] + multiplier
                link.power[n] = min(
                    power_at(link.alpha[n], link.xi[n], link.interference[n], net.weights[k] / price), link.cap[n]
                )
                paid += price * link.power[n]
            earned = link_rate(link, N) + multiplier * budget
            most = most + earned - paid
            size = size + earned + paid
        bound = min(bound, ratio + max(most + ROUNDING * size, 0.0) / net.static_power)
        if not rate / consumed > ratio * (1 + ROUNDING):
            break
        ratio = rate / consumed
    return bound
