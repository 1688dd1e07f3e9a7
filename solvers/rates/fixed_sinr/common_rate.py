"""Max-min: the largest common rate that the users can hold, as each now shares its rate out among the subcarriers.

The powers rise with that rate, so it is the root of one increasing function.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.iterate import Iterate, hold_at, largest_use, measure
from geebench.solvers.rates.fixed_sinr.state import interference_in, received
from geebench.solvers.shared.links import sinr

STEPS = 100
FIRST_REACH = 0.04  # the first step that looks for a bracket, relative to the rate
REACH_GROWTH = 4.0  # each further step is this many times longer


@inlined
def set_targets(net: Network, iterate: Iterate, common: float) -> None:
    for k in range(len(iterate.target)):
        iterate.target[k] = max(iterate.least[k], common / net.weights[k] if net.weights[k] > 0 else 0.0)
        iterate.sinr[k] = math.expm1(iterate.target[k])


@kernel
def hold_common(net: Network, iterate: Iterate, common: float) -> float:
    """At the shares that `largest_common` left. Returns the most that is used of any limit; infinite with no powers."""
    set_targets(net, iterate, common)
    for n in range(len(iterate.kept)):
        for k in range(len(iterate.target)):
            hold_at(
                net,
                iterate.state,
                n,
                k,
                math.expm1(iterate.kept[n, k] * iterate.target[k]) if iterate.kept[n, k] else 0.0,
            )
    return largest_use(iterate) if measure(net, iterate) >= 0 else math.inf


@kernel
def largest_common(net: Network, iterate: Iterate, guess: float, accuracy: float) -> float:
    """After `measure`, by false position on the limits' inverse use, which is nearly linear where interference limits.
    The state is left there. 0 if not even the minimum rates fit."""
    for n in range(len(iterate.kept)):
        for k in range(len(iterate.target)):
            p = iterate.state.power[n, k]
            iterate.kept[n, k] = 0.0
            if p > 0:
                heard = interference_in(net, n, k, received(net, iterate.state, n, k), p)
                iterate.kept[n, k] = math.log1p(sinr(net.alpha[n, k], net.xi[n, k], heard, p)) / iterate.rate[k]
    low, high = 0.0, math.inf  # a rate that fits, and one that does not
    room, other, other_room = math.inf, 0.0, math.inf  # 1 / use - 1 at `low`, and a second point for the secant
    common = guess
    reach = FIRST_REACH
    for _ in range(STEPS):
        used = hold_common(net, iterate, common)
        if used <= 1:
            other = low
            other_room = room
            low = common
            room = 1 / used - 1
        else:
            high = common
            if used < math.inf:
                other = common
                other_room = 1 / used - 1
        root = low + room * (low - other) / (other_room - room) if other_room < math.inf and low > 0 else math.nan
        if min(high, root if root >= low else math.inf) - low <= accuracy * low or high < 1e-30 * guess:
            break
        if low < root < high and reach < 1e6:
            just_below = root * (1 - accuracy / 2)
            common = just_below if just_below > low else root
        elif high == math.inf:
            common = low * (1 + min(reach, 3.0))
        else:
            common = max(high / (1 + reach), (low + high) / 2 if low > 0 else 0.0)
        reach *= REACH_GROWTH
    if common != low:
        hold_common(net, iterate, low)
    return low
