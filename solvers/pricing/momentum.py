"""The acceleration of the ascent: each sweep extrapolates the powers with Nesterov's momentum.

Responses alone creep along the ridges where many powers should move together. An extrapolation that loses is taken
back, and the momentum begins again.
"""

from geebench.compiled.jit import inlined
from geebench.compiled.limits import fit_user
from geebench.solvers.pricing.state import HOLDS, State

WARM_UP = 2  # sweeps before the momentum begins
LARGEST_FACTOR = 4.0  # An extrapolation changes no power by more than this factor.


@inlined
def momentum_after(run: int) -> float:
    """For the next sweep, when so many have been made since the momentum last began."""
    length = max(run + 1 - WARM_UP, 0)
    return length / (length + 3)


@inlined
def extrapolate(state: State, k: int, momentum: float) -> None:
    """User k goes on by this share of its last step, on about a logarithmic scale."""
    power = state.links.power
    previous = state.links.previous
    has_moved = False
    for n in range(power.shape[1]):
        p = power[k, n]
        last = previous[k, n]
        previous[k, n] = p
        if momentum > 0 and p > 0 and last > 0 and p != last:
            factor = min(1 + momentum * (max(p, last) / min(p, last) - 1), LARGEST_FACTOR)
            power[k, n] = p * factor if p > last else p / factor
            has_moved = True
    if has_moved and state.users.mode[k] != HOLDS:  # A holder must pass its limits, for their price to rise.
        fit_user(power[k], state.links.cap[k], state.limits.watts[k])
