"""Max-min: the largest common rate that the users can hold, if each divides it among the subcarriers as it does now.

The powers rise with the common rate. Let u be the share that they use of the tightest limit, and call 1 / u - 1 the
*room*. The largest common rate is the one with no room. Where interference limits the rates, the room is nearly linear
in the rate, so the secant method finds that rate quickly.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.iterate import Iterate, hold_at, largest_use, measure, present_sinr
from geebench.solvers.rates.fixed_sinr.sweep import set_targets

MOST_STEPS = 100
FIRST_REACH = 0.04  # The first step that looks for a bracket changes the rate by this share.
REACH_GROWTH = 4.0  # Each further step is this many times longer.


@inlined
def _keep_shares(net: Network, iterate: Iterate) -> None:
    """Writes into `kept` the share of its user's rate that each link carries."""
    for n in range(len(iterate.kept)):
        for k in range(len(iterate.target)):
            iterate.kept[n, k] = 0.0
            if iterate.state.power[n, k] > 0:
                iterate.kept[n, k] = math.log1p(present_sinr(net, iterate.state, n, k)) / iterate.rate[k]


@kernel
def hold_common(net: Network, iterate: Iterate, common: float) -> float:
    """Every user holds this common rate, in the shares that `largest_common` has kept.

    Returns the use of the tightest limit, which is infinite if no powers give that rate.
    """
    set_targets(net, iterate, common)
    for n in range(len(iterate.kept)):
        for k in range(len(iterate.target)):
            share = iterate.kept[n, k]
            gamma = math.expm1(share * iterate.target[k]) if share else 0.0
            hold_at(net, iterate.state, n, k, gamma)
    return largest_use(iterate) if measure(net, iterate) else math.inf


@kernel
def largest_common(net: Network, iterate: Iterate, guess: float, accuracy: float) -> float:
    """After `measure`, finds that rate and leaves the state there. It is 0 if not even the minimum rates fit."""
    _keep_shares(net, iterate)
    low = 0.0  # a rate that fits
    high = math.inf  # a rate that does not
    room_at_low = math.inf
    other = 0.0  # the second point of the secant
    room_at_other = math.inf
    common = guess
    reach = FIRST_REACH
    for _ in range(MOST_STEPS):
        use = hold_common(net, iterate, common)
        if use <= 1:
            other = low
            room_at_other = room_at_low
            low = common
            room_at_low = 1 / use - 1
        else:
            high = common
            if use < math.inf:
                other = common
                room_at_other = 1 / use - 1

        root = math.inf  # until the secant has two points
        if low > 0 and room_at_other < math.inf:
            root = low + room_at_low * (low - other) / (room_at_other - room_at_low)
        ceiling = min(high, root) if root >= low else high
        if ceiling - low <= accuracy * low or high < 1e-30 * guess:
            break

        if low < root < high and reach < 1e6:
            just_below = root * (1 - accuracy / 2)
            common = just_below if just_below > low else root
        elif high == math.inf:
            common = low * (1 + min(reach, 3.0))
        else:
            midpoint = (low + high) / 2 if low > 0 else 0.0
            common = max(high / (1 + reach), midpoint)
        reach *= REACH_GROWTH
    if common != low:
        hold_common(net, iterate, low)
    return low
