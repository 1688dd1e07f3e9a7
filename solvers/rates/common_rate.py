"""Max-min: the largest common rate that the users can hold, as each now shares its rate out among the subcarriers.

The powers rise with that rate, so it is the root of one increasing function. On one subcarrier it is the optimum.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.holding import interference_in, received
from geebench.solvers.rates.standing import Sweeps, hold_at, measure, overrun
from geebench.solvers.shared.links import sinr

STEPS = 100


@inlined
def set_targets(net: Network, run: Sweeps, common: float) -> None:
    for k in range(len(run.target)):
        run.target[k] = max(run.least[k], common / net.weights[k] if net.weights[k] > 0 else 0.0)
        run.sinr[k] = math.expm1(run.target[k])


@kernel
def hold_common(net: Network, run: Sweeps, common: float) -> float:
    """At the shares that `largest_common` left. Returns the most that is used of any limit; infinite with no powers."""
    set_targets(net, run, common)
    for n in range(len(run.kept)):
        for k in range(len(run.target)):
            hold_at(net, run.state, n, k, math.expm1(run.kept[n, k] * run.target[k]) if run.kept[n, k] else 0.0)
    return overrun(run) if measure(net, run) >= 0 else math.inf


@kernel
def largest_common(net: Network, run: Sweeps, guess: float, accuracy: float) -> float:
    """After `measure`, by false position on the limits' inverse use, which is nearly linear where interference limits.
    The state is left there. 0 if not even the minimum rates fit."""
    for n in range(len(run.kept)):
        for k in range(len(run.target)):
            p, run.kept[n, k] = run.state.power[n, k], 0.0
            if len(run.kept) == 1:
                run.kept[n, k] = 1.0 if net.alpha[n, k] * net.cap[n, k] > 0 else 0.0
            elif p > 0:
                heard = interference_in(net, n, k, received(net, run.state, n, k), p)
                run.kept[n, k] = math.log1p(sinr(net.alpha[n, k], net.xi[n, k], heard, p)) / run.rate[k]
    low, high, room, older, older_room, common, reach = 0.0, math.inf, math.inf, 0.0, math.inf, guess, 0.01
    for _ in range(STEPS):
        used = hold_common(net, run, common)
        if used <= 1:
            older, older_room, low, room = low, room, common, 1 / used - 1
        else:
            high = common
            older, older_room = (common, 1 / used - 1) if used < math.inf else (older, older_room)
        root = low + room * (low - older) / (older_room - room) if older_room < math.inf and low > 0 else math.nan
        if min(high, root if root >= low else math.inf) - low <= accuracy * low or high < 1e-30 * guess:
            break
        reach *= 4
        if low < root < high and reach < 1e6:
            common = root * (1 - accuracy / 2) if root * (1 - accuracy / 2) > low else root
        else:
            common = (
                low * (1 + min(reach, 3.0))
                if high == math.inf
                else max(high / (1 + reach), (low + high) / 2 * (low > 0))
            )
    if common != low:
        hold_common(net, run, low)
    return low
