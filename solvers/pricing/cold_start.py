"""How an ascent for a ratio without minimum rates begins, when the caller has given no start.

It starts from one user in each cell, at a common level of power. Then it *explores*. In its first sweeps each cell may
hand its subcarriers to other users. Once it is near a maximum, one sweep lets a few links take over where they earn
more. After that it only climbs.
"""

import math

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.starts import one_user_per_cell
from geebench.solvers.pricing.state import State
from geebench.solvers.pricing.sweep import measure
from geebench.solvers.pricing.visit import EVERYONE, HANDING_OVER, THINNING

ROUGH = 1e-3  # An ascent to this tolerance is accurate enough to tell one local maximum from another.
ROUGH_SWEEPS = 20
HANDOVERS = 4  # the most sweeps in which each cell may hand its subcarriers to other users
LEVEL_STEPS = 2  # of the search for the common level
LONGEST_STEP = 4.0  # Each changes it by at most this factor.


@inner
def cold_start(state: State) -> None:
    """Sweeps find the common level of power only slowly, since a user gains little by changing its power alone.

    The level is only lowered here, since some of the first powers fill their limits.
    """
    one_user_per_cell(state)
    measure(state)
    factor = 1.0
    for _ in range(LEVEL_STEPS):
        factor *= min(max(math.sqrt(_gain_over_cost(state, factor)), 1 / LONGEST_STEP), LONGEST_STEP)
    power = state.links.power
    for k in range(len(power)):
        for n in range(power.shape[1]):
            power[k, n] *= min(factor, 1.0)


@inlined
def _gain_over_cost(state: State, factor: float) -> float:
    """With all powers at this multiple, what raising them together would earn, over what it would cost."""
    links = state.links
    gain = cost = 1e-300
    for k in range(len(links.power)):
        cost += state.users.power_price[k] * state.users.consumed[k] * factor
        for n in range(links.power.shape[1]):
            noise = links.noise[k, n]
            signal = factor * links.alpha[k, n] * links.power[k, n]
            unwanted = noise + factor * (links.interference[k, n] - noise + links.xi[k, n] * links.power[k, n])
            gain += state.users.slope[k] * signal / (unwanted + signal) * (noise / unwanted)
    return gain / cost


@inlined
def next_kind(done: int, is_near: bool) -> int:
    """The next kind of sweep for an exploring ascent that has made so many, and may be near a maximum."""
    if is_near or done >= ROUGH_SWEEPS:
        return THINNING
    return HANDING_OVER if done < HANDOVERS else EVERYONE
