"""A cap on the SINR. A link gains nothing beyond it, so a response stops there, and the link then holds that SINR."""

import math

from geebench.compiled.jit import inlined
from geebench.solvers.pricing.state import State
from geebench.solvers.shared.links import Link, sinr
from geebench.solvers.shared.objectives import MAX_MIN

AT_CAP = 1 - 1e-8  # A link is at its cap from this share of it.


@inlined
def measured_sinr(state: State, k: int, n: int) -> float:
    """Under the cap, with the interference of the last `measure`."""
    links = state.links
    p = links.power[k, n]
    return min(sinr(links.alpha[k, n], links.xi[k, n], links.interference[k, n], p), state.users.sinr_cap[k])


@inlined
def highest_sinr(state: State, k: int, factor: float) -> float:
    """What a response may ask for. Under max-min it leaves room as it does in its budget, which `factor` may use up."""
    cap = state.users.sinr_cap[k]
    if state.objective != MAX_MIN or cap == math.inf:
        return cap
    return math.expm1(math.log1p(cap) * min(factor * (1 - state.limits.room[k]), 1.0))


@inlined
def power_for(link: Link, m: int, gamma: float) -> float:
    """The power that gives this SINR, which is infinite if none does."""
    if not link.alpha[m] > link.xi[m] * gamma or gamma == math.inf:
        return math.inf
    return gamma * link.interference[m] / (link.alpha[m] - link.xi[m] * gamma)
