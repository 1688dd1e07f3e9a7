"""Where a run of sweeps stands: its rates, its use of the limits, and the nearest powers that keep them all.

A *limit* is a user's budget, a group's budget, or the mask of one link. They are numbered in that order.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.state import FixedSinrState, interference_in, new_state, rebuild, received
from geebench.solvers.rates.fixed_sinr.utility import value_of
from geebench.solvers.shared.levels import ACCURACY
from geebench.solvers.shared.links import compound, sinr
from geebench.validation import Bools, Floats

MET = 1 - 10 * ACCURACY  # A rate meets its target from this share of it.


@bundle
class Iterate(NamedTuple):
    state: FixedSinrState
    least: Floats  # (K,), in nats: the minimum rates of the users that are served
    target: Floats  # (K,), those rates. Under max-min they are raised to the common rate.
    sinr: Floats  # (K,), the SINR that gives the target on one subcarrier
    rate: Floats  # (K,), in nats, as of the last `measure`
    consumed: Floats  # (K,), watts in the amplifiers, as of the last `measure`
    highest: Floats  # (K,), the water level beyond which a user stays short of its target for now
    limit_use: Floats  # (L,), the share of each limit that is used, as of the last `measure`
    limit_price: Floats  # (L,), in nats for the whole of each limit
    limit_step: Floats  # (L,), the last step of each price, which is negative if the price fell
    kept: Floats  # (N, K), work space
    kept_by_group: Floats  # (G,), work space


@allocating
def new_iterate(net: Network, least: Floats, halt: Bools) -> Iterate:
    N, K = net.alpha.shape
    masks = N * K if net.capped else 0
    limits = K + len(net.p_group) + masks
    iterate = Iterate(
        state=new_state(net, halt),
        least=least.copy(),
        target=least.copy(),
        sinr=np.zeros(K),
        rate=np.zeros(K),
        consumed=np.zeros(K),
        highest=np.zeros(K),
        limit_use=np.zeros(limits),
        limit_price=np.zeros(limits),
        limit_step=np.zeros(limits),
        kept=np.empty((N, K)),
        kept_by_group=np.zeros(len(net.p_group)),
    )
    return bundled(iterate)


@inlined
def group_limit(net: Network, k: int) -> int:
    """The number of the limit that is the budget of user k's group."""
    return len(net.p_max) + net.group[k]


@inlined
def mask_limit(net: Network, n: int, k: int) -> int:
    """The number of the limit that is user k's mask on subcarrier n."""
    return len(net.p_group) + (n + 1) * len(net.p_max) + k


@kernel
def measure(net: Network, iterate: Iterate) -> bool:
    """Rebuilds the state, and fills in the rates, the consumed powers and the use of each limit.

    Returns False if no powers give the SINRs that are held.
    """
    state = iterate.state
    use = iterate.limit_use
    N, K = net.alpha.shape
    for j in range(len(use)):
        use[j] = 0.0
    for n in range(N):
        if not rebuild(net, state, n):
            return False
    for k in range(K):
        logged = pending = spent = consumed = 0.0
        for n in range(N):
            p = state.power[n, k]
            if p > 0:
                logged, pending = compound(logged, pending, present_sinr(net, state, n, k), 1.0)
                spent += p
                consumed += net.mu[n, k] * p
                if net.capped:
                    use[mask_limit(net, n, k)] = p / net.cap[n, k]
        iterate.rate[k] = logged + math.log1p(pending)
        iterate.consumed[k] = consumed
        if not iterate.rate[k] + consumed < math.inf:
            return False
        if spent > 0:
            use[k] = spent / net.p_max[k]
            use[group_limit(net, k)] += spent / net.p_group[net.group[k]]
    return True


@inlined
def present_sinr(net: Network, state: FixedSinrState, n: int, k: int) -> float:
    p = state.power[n, k]
    interference = interference_in(net, n, k, received(net, state, n, k), p)
    return sinr(net.alpha[n, k], net.xi[n, k], interference, p)


@inlined
def present_value(net: Network, iterate: Iterate) -> float:
    """The objective in nats, as of the last `measure`."""
    return value_of(net, iterate.rate, iterate.consumed)


@inlined
def largest_use(iterate: Iterate) -> float:
    most = 0.0
    for use in iterate.limit_use:
        most = max(most, use)
    return most


@inlined
def shortfall(iterate: Iterate) -> float:
    """The shares by which rates fall short and limits are passed, added up. It is never quite 0."""
    total = 1e-12
    for k in range(len(iterate.rate)):
        if iterate.rate[k] < iterate.target[k]:
            total += 1 - iterate.rate[k] / iterate.target[k]
    for use in iterate.limit_use:
        total += 1 - 1 / max(use, 1.0)
    return total


@inlined
def all_met(iterate: Iterate) -> bool:
    met = True
    for k in range(len(iterate.rate)):
        met &= iterate.rate[k] >= iterate.target[k] * MET
    return met


@inlined
def hold_at(net: Network, state: FixedSinrState, n: int, k: int, gamma: float) -> None:
    """Makes a link hold the SINR gamma. The next `measure` works out its power."""
    if gamma == 0:
        state.held[n, k] = 0.0
        state.power[n, k] = 0.0
        return
    own_signal = 0.0 if net.pairs else net.alpha[n, k]  # which a shared receiver counts in what it hears
    headroom = net.alpha[n, k] + (own_signal - net.xi[n, k]) * gamma
    state.held[n, k] = gamma / headroom if headroom > 0 else math.inf
    state.power[n, k] = 1.0


@kernel
def hold_present_sinrs(net: Network, iterate: Iterate, below: float) -> None:
    """After `measure`, the users whose rates are below this multiple of their targets hold the SINRs that they have."""
    state = iterate.state
    for k in range(len(iterate.rate)):
        if iterate.rate[k] <= below * iterate.target[k]:
            for n in range(len(state.power)):
                if state.power[n, k] > 0:
                    state.held[n, k] = state.power[n, k] / received(net, state, n, k)


@kernel
def hold_target(net: Network, iterate: Iterate, k: int) -> None:
    """After `measure`, user k holds its target, divided among the subcarriers as its present rate is."""
    state = iterate.state
    for n in range(len(state.power)):
        if state.power[n, k] > 0:
            gamma = 0.0
            if iterate.target[k] > 0:
                link_rate = math.log1p(present_sinr(net, state, n, k))
                gamma = math.expm1(link_rate * iterate.target[k] / iterate.rate[k])
            hold_at(net, state, n, k, gamma)


@inlined
def copy_powers(source: Floats, target: Floats) -> None:
    for n in range(len(source)):
        for k in range(source.shape[1]):
            target[n, k] = source[n, k]


@kernel
def load_powers(net: Network, iterate: Iterate, power: Floats) -> bool:
    """`measure`, with every link free at these (N, K) powers."""
    for n in range(len(power)):
        for k in range(power.shape[1]):
            iterate.state.power[n, k] = power[n, k]
            iterate.state.held[n, k] = 0.0
    return measure(net, iterate)


@kernel
def repair(net: Network, iterate: Iterate) -> bool:
    """After `measure`, moves the state to nearby powers that meet every target and limit. Returns whether it could."""
    K = len(iterate.rate)
    for _ in range(4):  # The responses of others may have left some users just short.
        if all_met(iterate):
            break
        for k in range(K):
            if iterate.rate[k] <= (1 + 1e-3) * iterate.target[k]:
                hold_target(net, iterate, k)
        if not measure(net, iterate):
            return False

    copy_powers(iterate.state.power, iterate.kept)
    if largest_use(iterate) > 1 + 1e-10:
        for k in range(K):
            hold_target(net, iterate, k)
        if not measure(net, iterate) or largest_use(iterate) > 1:
            return False
        _blend(net, iterate, iterate.kept, iterate.state.power)
    return load_powers(net, iterate, iterate.kept) and all_met(iterate)


@inlined
def _blend(net: Network, iterate: Iterate, high: Floats, low: Floats) -> None:
    """Moves the powers `high` towards the measured powers `low`, just far enough to keep every limit.

    Both meet the targets. At fixed SINR targets the constraints are linear, so any blend of the two meets them too.
    """
    N, K = high.shape
    group_use = iterate.kept_by_group
    for g in range(len(group_use)):
        group_use[g] = 0.0

    share = 1.0  # of `high` in the blend
    for k in range(K):
        spent_low = spent_high = 0.0
        for n in range(N):
            spent_low += low[n, k]
            spent_high += high[n, k]
            if high[n, k] > net.cap[n, k]:
                share = min(share, (net.cap[n, k] - low[n, k]) / (high[n, k] - low[n, k]))
        if spent_high > net.p_max[k]:
            share = min(share, (net.p_max[k] - spent_low) / (spent_high - spent_low))
        if spent_high > 0:
            group_use[net.group[k]] += spent_high / net.p_group[net.group[k]]
    for g in range(len(group_use)):
        if group_use[g] > 1:
            use_low = iterate.limit_use[K + g]
            share = min(share, (1 - use_low) / (group_use[g] - use_low))

    for n in range(N):
        for k in range(K):
            high[n, k] = share * high[n, k] + (1 - share) * low[n, k]
