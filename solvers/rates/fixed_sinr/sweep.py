"""One sweep, in which the users respond in turn. It costs K J N, and J^2 more for each link that changes."""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.iterate import MET, Iterate, load_powers
from geebench.solvers.rates.fixed_sinr.response import Requirement, respond
from geebench.solvers.shared.objectives import PROPORTIONAL_FAIR
from geebench.validation import Bools, Floats

# A user that is short of its target may raise its water level by this factor in each sweep, as the others give way.
LEVEL_RISE = 3.0
FIRST_LEVEL = 10.0
LAST_LEVEL = 1e18
BARRED_SWEEPS = 2  # A link that a trial has barred stays off for so many sweeps.


@inlined
def set_targets(net: Network, iterate: Iterate, common: float) -> None:
    """Each user's target becomes its minimum rate, or its share of this common weighted rate if that is higher."""
    for k in range(len(iterate.target)):
        share = common / net.weights[k] if net.weights[k] > 0 else 0.0
        iterate.target[k] = max(iterate.least[k], share)
        iterate.sinr[k] = math.expm1(iterate.target[k])


@inlined
def begin(net: Network, iterate: Iterate, power: Floats) -> None:
    """Prepares for the first sweep from these (N, K) powers."""
    set_targets(net, iterate, 0.0)
    for k in range(len(iterate.rate)):
        iterate.highest[k] = FIRST_LEVEL
        iterate.state.short[k] = False
    load_powers(net, iterate, power)


@kernel
def sweep(net: Network, iterate: Iterate, barred: Bools, done: int) -> None:
    """The sweep after `done` others. In the first, only the users that are short of their targets respond."""
    state = iterate.state
    N, K = barred.shape
    for k in range(K):
        if state.halt[0]:
            break
        if done == 0:
            is_starved = net.objective == PROPORTIONAL_FAIR and iterate.rate[k] == 0
            if not (iterate.rate[k] < iterate.target[k] * MET or is_starved):
                continue
        elif state.short[k]:
            iterate.highest[k] = min(iterate.highest[k] * LEVEL_RISE, LAST_LEVEL)
        else:  # A user that has met its target keeps to it at any level.
            iterate.highest[k] = LAST_LEVEL
        requirement = Requirement(target=iterate.target[k], sinr=iterate.sinr[k], highest=iterate.highest[k])
        respond(net, state, k, requirement, barred)
    if done + 1 == BARRED_SWEEPS:
        for n in range(N):
            for k in range(K):
                barred[n, k] = False
