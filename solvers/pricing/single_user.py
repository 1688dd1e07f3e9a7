"""The best that one user can do alone. Under strong interference that is often the optimum, and no ascent from a start
with several users leads to it."""

import math

from geebench.compiled.jit import inner, inner_allocating
from geebench.compiled.network import Network
from geebench.solvers.pricing.state import State
from geebench.solvers.shared.links import Link, compound, link_rate, new_link, sinr, water_fill

STEPS = 50  # of Dinkelbach's method, which converges superlinearly
ACCURACY = 1e-9  # the relative gain at which it stops


@inner
def bound_alone(net: Network, k: int) -> float:
    """On user k's ratio: as if each subcarrier had its whole budget, and that cost nothing."""
    logged = pending = 0.0
    for n in range(len(net.alpha)):
        gamma = sinr(net.alpha[n, k], net.xi[n, k], net.noise[n, k], min(net.p_max[k], net.cap[n, k]))
        logged, pending = compound(logged, pending, gamma, 1.0)
    return net.weights[k] * (logged + math.log1p(pending)) / net.static_power


@inner
def fill_alone(net: Network, link: Link, k: int, ratio: float) -> float:
    """User k's highest ratio, with its powers in the link, if that is above `ratio`; or else something no higher."""
    N = len(net.alpha)
    value = 0.0
    for _ in range(STEPS):
        for n in range(N):
            link.alpha[n] = net.alpha[n, k]
            link.xi[n] = net.xi[n, k]
            link.interference[n] = net.noise[n, k]
            link.weight[n] = net.weights[k]
            link.price[n] = ratio * net.mu[n, k] + 1e-200
            link.cap[n] = net.cap[n, k]
        water_fill(link, N, net.p_max[k], 0.0)
        consumed = net.static_power
        for n in range(N):
            consumed += net.mu[n, k] * link.power[n]
        value = link_rate(link, N) / consumed
        if not value > ratio * (1 + ACCURACY):
            break
        ratio = value
    return value


@inner_allocating
def leave_to_one_user(net: Network, state: State, value: float) -> bool:
    """Silences all but the user that does best alone, if it beats this value. Returns whether it does."""
    link = new_link(len(net.alpha))
    best = -1
    to_beat = value = max(value, 0.0)
    for k in range(len(net.home)):
        if not bound_alone(net, k) > to_beat:
            continue
        own = fill_alone(net, link, k, to_beat)
        if own > to_beat * (1 + ACCURACY):
            best = k
            to_beat = own
    if best < 0:
        return False
    fill_alone(net, link, best, value)
    for k in range(len(net.home)):
        for n in range(len(net.alpha)):
            state.links.power[k, n] = link.power[n] if state.gains.user[k] == best else 0.0
    return True
