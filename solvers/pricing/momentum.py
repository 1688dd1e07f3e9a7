"""The acceleration of the ascent: each sweep is followed by an extrapolation with Nesterov's momentum.

Responses alone creep along the ridges where many powers should move together. An extrapolation that loses is taken
back, and the momentum begins again.
"""

from geebench.compiled.jit import kernel
from geebench.compiled.limits import fit_user
from geebench.solvers.pricing.state import HOLDS, State, copy_links
from geebench.solvers.pricing.sweep import Standing, measure

WARM_UP = 2  # sweeps before the momentum begins
LARGEST_FACTOR = 4.0  # An extrapolation changes no power by more than this factor.


@kernel
def extrapolate(state: State, before: Standing, run: int) -> tuple[Standing, int]:
    """Goes on by a share of the last sweep's step, on about a logarithmic scale, and measures the result.

    `run` counts the sweeps since the momentum began. It is returned one higher, or as 0 after a loss.
    """
    power = state.links.power
    previous = state.links.previous
    length = max(run + 1 - WARM_UP, 0)
    momentum = length / (length + 3)
    for k in range(len(power)):
        has_moved = False
        for n in range(power.shape[1]):
            p = power[k, n]
            last = previous[k, n]
            previous[k, n] = p
            if momentum > 0 and p > 0 and last > 0 and p != last:
                factor = min(1 + momentum * (max(p, last) / min(p, last) - 1), LARGEST_FACTOR)
                power[k, n] = p * factor if p > last else p / factor
                has_moved = True
        if has_moved and state.users.mode[k] != HOLDS:  # A holder's overdraft must show, for its price to rise.
            fit_user(power[k], state.links.cap[k], state.limits.watts[k])
    now = measure(state)
    if momentum == 0 or now.lagrangian >= before.lagrangian:
        return now, run + 1
    copy_links(previous, power)
    return measure(state), 0
