"""Where a run of sweeps stands: its rates, its use of the limits, and the nearest powers that keep them all."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.state import FixedSinrState, interference_in, new_state, rebuild, received
from geebench.solvers.rates.fixed_sinr.utility import value_of
from geebench.solvers.shared.levels import ACCURACY
from geebench.solvers.shared.links import sinr
from geebench.validation import Bools, Floats

PRICE, STEP, USED, BEFORE, LIMIT_ROWS = range(5)  # of a limit. USED is the share of it, and BEFORE an earlier share
MET = 1 - 10 * ACCURACY  # of the target


@bundle
class Iterate(NamedTuple):
    state: FixedSinrState
    least: Floats  # (K,), nats: the minimum rates of the users that are served
    target: Floats  # (K,), those; under max-min, raised to the common rate
    sinr: Floats  # (K,), that gives the target on one subcarrier
    rate: Floats  # (K,), nats, as of the last `measure`
    consumed: Floats  # (K,), W in the amplifiers, likewise
    highest: Floats  # (K,), the level at which a user stays short for now
    limits: Floats  # (L, LIMIT_ROWS): the K users' budgets, the G groups', and the N K masks if there are any
    kept: Floats  # (N, K), work space


@allocating
def new_iterate(net: Network, least: Floats, halt: Bools) -> Iterate:
    N, K = net.alpha.shape
    users = np.zeros((6, K))
    limits = np.zeros((K + len(net.p_group) + N * K * (net.capped > 0), LIMIT_ROWS))
    for k in range(K):
        users[0, k] = users[1, k] = least[k]
    return bundled(
        Iterate(
            state=new_state(net, halt),
            least=users[0],
            target=users[1],
            sinr=users[2],
            rate=users[3],
            consumed=users[4],
            highest=users[5],
            limits=limits,
            kept=np.empty((N, K)),
        )
    )


@inlined
def mask_row(net: Network, n: int, k: int) -> int:
    return len(net.p_group) + (n + 1) * len(net.p_max) + k


@kernel
def measure(net: Network, iterate: Iterate) -> float:
    """The value of the state, which is rebuilt here; NaN if no powers give its SINRs. Fills the rates, the powers
    consumed and the shares of the limits that are used."""
    state = iterate.state
    (N, K) = net.alpha.shape
    for j in range(len(iterate.limits)):
        iterate.limits[j, USED] = 0.0
    for n in range(N):
        if not rebuild(net, state, n):
            return math.nan
    for k in range(K):
        rate = pending = spent = consumed = 0.0
        for n in range(N):
            p = state.power[n, k]
            if p > 0:
                heard = interference_in(net, n, k, received(net, state, n, k), p)
                gamma = sinr(net.alpha[n, k], net.xi[n, k], heard, p)
                pending += gamma + pending * gamma
                if pending > 1e100:
                    rate = rate + math.log(pending)
                    pending = 0.0
                spent = spent + p
                consumed = consumed + net.mu[n, k] * p
                if net.capped:
                    iterate.limits[mask_row(net, n, k), USED] = p / net.cap[n, k]
        iterate.rate[k] = rate + math.log1p(pending)
        iterate.consumed[k] = consumed
        if spent > 0:
            iterate.limits[k, USED] = spent / net.p_max[k]
            iterate.limits[K + net.group[k], USED] += spent / net.p_group[net.group[k]]
    return value_of(net, iterate.rate, iterate.consumed)


@inlined
def largest_use(iterate: Iterate) -> float:
    most = 0.0
    for j in range(len(iterate.limits)):
        most = max(most, iterate.limits[j, USED])
    return most


@inlined
def shortfall(iterate: Iterate) -> float:
    """The shares by which rates fall short and limits are passed, added up."""
    total = 1e-12
    for k in range(len(iterate.rate)):
        total += 1 - iterate.rate[k] / iterate.target[k] if iterate.rate[k] < iterate.target[k] else 0.0
    for j in range(len(iterate.limits)):
        total += 1 - 1 / max(iterate.limits[j, USED], 1.0)
    return total


@inlined
def all_met(iterate: Iterate) -> bool:
    met = True
    for k in range(len(iterate.rate)):
        met &= iterate.rate[k] >= iterate.target[k] * MET
    return met


@inlined
def hold_at(net: Network, state: FixedSinrState, n: int, k: int, gamma: float) -> None:
    headroom = net.alpha[n, k] + ((0.0 if net.pairs else net.alpha[n, k]) - net.xi[n, k]) * gamma
    state.held[n, k] = 0.0 if gamma == 0 else gamma / headroom if headroom > 0 else math.inf
    state.power[n, k] = 1.0 if gamma > 0 else 0.0  # until `measure` works it out


@kernel
def hold(net: Network, iterate: Iterate, below: float, exactly: bool) -> None:
    """After `measure`, the users below this multiple of their targets hold their SINRs: the present ones, or `exactly`
    those that share out the target as the present ones share out the rate."""
    state = iterate.state
    for k in range(len(iterate.rate)):
        if iterate.rate[k] > below * iterate.target[k] and below < math.inf:
            continue
        for n in range(len(state.power)):
            p = state.power[n, k]
            if p > 0:
                total = received(net, state, n, k)
                alpha = net.alpha[n, k]
                xi = net.xi[n, k]
                state.held[n, k] = p / total
                if exactly:
                    gamma = sinr(alpha, xi, interference_in(net, n, k, total, p), p)
                    gamma = (
                        math.expm1(math.log1p(gamma) * iterate.target[k] / iterate.rate[k])
                        if iterate.target[k] > 0
                        else 0.0
                    )
                    hold_at(net, state, n, k, gamma)


@inlined
def copy_powers(source: Floats, target: Floats) -> None:
    for n in range(len(source)):
        for k in range(source.shape[1]):
            target[n, k] = source[n, k]


@kernel
def load_powers(net: Network, iterate: Iterate, power: Floats) -> float:
    """`measure`, with every link free at these (N, K) powers."""
    for n in range(len(power)):
        for k in range(power.shape[1]):
            iterate.state.power[n, k] = power[n, k]
            iterate.state.held[n, k] = 0.0
    return measure(net, iterate)


@kernel
def repair(net: Network, iterate: Iterate) -> float:
    """After `measure`: the value of nearby powers that meet every target and limit, which are left in the state; or
    minus infinity. At fixed SINR targets the constraints are linear, so a blend of two solutions is one."""
    state = iterate.state
    (N, K) = net.alpha.shape
    kept = iterate.kept
    for _ in range(4):  # users that others' responses have left just short
        if all_met(iterate):
            break
        hold(net, iterate, 1 + 1e-3, True)
        if not measure(net, iterate) >= 0:
            return -math.inf
    copy_powers(state.power, kept)
    if largest_use(iterate) > 1 + 1e-10:
        hold(net, iterate, math.inf, True)
        if not (measure(net, iterate) >= 0 and largest_use(iterate) <= 1):
            return -math.inf
        share = 1.0
        for g in range(len(net.p_group)):
            iterate.limits[K + g, BEFORE] = 0.0
        for k in range(K):
            least = most = 0.0
            for n in range(N):
                least = least + state.power[n, k]
                most = most + kept[n, k]
                if kept[n, k] > net.cap[n, k]:
                    share = min(share, (net.cap[n, k] - state.power[n, k]) / (kept[n, k] - state.power[n, k]))
            share = min(share, (net.p_max[k] - least) / (most - least)) if most > net.p_max[k] else share
            iterate.limits[K + net.group[k], BEFORE] += most / net.p_group[net.group[k]] if most > 0 else 0.0
        for j in range(K, K + len(net.p_group)):
            least = iterate.limits[j, USED]
            most = iterate.limits[j, BEFORE]
            share = min(share, (1 - least) / (most - least)) if most > 1 else share
        for n in range(N):
            for k in range(K):
                kept[n, k] = share * kept[n, k] + (1 - share) * state.power[n, k]
    value = load_powers(net, iterate, kept)
    return value if all_met(iterate) else -math.inf
