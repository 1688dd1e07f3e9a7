"""Sweeps of responses towards a local maximum under minimum rates, at a cost of K J N and J^2 for each change.

A response keeps its own user's limits if it can, but the holders that follow it may pass theirs. So every budget has a
price, which rises while it is passed and falls while it is not. What is left over at the end is mended exactly, by a
blend with the least powers that meet the rates.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.holding import Holding, interference_in, new_holding, rebuild, received, reprice
from geebench.solvers.rates.response import ACCURACY, Need, respond
from geebench.solvers.shared.links import sinr
from geebench.validation import Bools, Floats

PRICE, STEP, USED, LIMIT_ROWS = range(4)  # of a limit. USED is the share of it
HELD = 1.05  # of its target: at the start, a user below this holds its SINRs
MET = 1 - 10 * ACCURACY  # of the target
FIRST_PRICE = 0.01  # of the mean rate, for a whole budget
SHORTEST_STEP, STEP_GROWTH, LONGEST_STEP = 0.5, 1.5, 30.0  # a price is multiplied by the share used, to this power
LARGEST_FACTOR = 4.0  # of a price in one sweep, beyond what the excess itself asks
FIRST_LEVEL, LEVEL_RISE, LAST_LEVEL = 10.0, 3.0, 1e9  # for a short user: it rises with each sweep, as others give way
BARRED_SWEEPS = 2
HOPE = 4.0  # an ascent is abandoned when this many times its last change would not reach the incumbent


@bundle
class Sweeps(NamedTuple):
    state: Holding
    target: Floats  # (K,), nats
    sinr: Floats  # (K,), that gives the target on one subcarrier
    rate: Floats  # (K,), nats, as of the last `measure`
    highest: Floats  # (K,), the level at which a user stays short for now
    limits: Floats  # (K + G, LIMIT_ROWS): the users' budgets and masks, and then the groups' budgets
    kept: Floats  # (N, K), work space


@allocating
def new_sweeps(net: Network, target: Floats, halt: Bools) -> Sweeps:
    N, K = net.alpha.shape
    users, limits = np.zeros((4, K)), np.zeros((K + len(net.p_group), LIMIT_ROWS))
    for k in range(K):
        users[0, k], users[1, k] = target[k], math.expm1(target[k])
    return bundled(Sweeps(new_holding(net, halt), users[0], users[1], users[2], users[3], limits, np.empty((N, K))))


@kernel
def measure(net: Network, run: Sweeps) -> tuple[float, float]:
    """From a state that is rebuilt here: the weighted sum rate, or NaN if there are no powers, and the power consumed.
    Fills the rates and the shares of the limits that are used."""
    state, (N, K) = run.state, net.alpha.shape
    total, consumed = 0.0, net.static_power
    for j in range(len(run.limits)):
        run.limits[j, USED] = 0.0
    for n in range(N):
        if not rebuild(net, state, n):
            return math.nan, consumed
    for k in range(K):
        rate = pending = spent = masked = 0.0
        for n in range(N):
            p = state.power[n, k]
            if p > 0:
                heard = interference_in(net, n, k, received(net, state, n, k), p)
                gamma = sinr(net.alpha[n, k], net.xi[n, k], heard, p)
                pending += gamma + pending * gamma
                if pending > 1e100:
                    rate, pending = rate + math.log(pending), 0.0
                spent, masked, consumed = spent + p, max(masked, p / net.cap[n, k]), consumed + net.mu[n, k] * p
        run.rate[k] = rate + math.log1p(pending)
        total += net.weights[k] * run.rate[k]
        if spent > 0:
            run.limits[k, USED] = max(spent / net.p_max[k], masked)
            run.limits[K + net.group[k], USED] += spent / net.p_group[net.group[k]]
    return total, consumed


@kernel
def set_prices(net: Network, run: Sweeps, ratio: float, mean: float) -> float:
    """Move each limit's price, by a step that grows while it keeps its direction. Returns what the limits' slack and
    excess are worth at those prices."""
    state, (N, K), worth = run.state, net.alpha.shape, 0.0
    for j in range(len(run.limits)):
        price, step, used = run.limits[j, PRICE], run.limits[j, STEP], run.limits[j, USED]
        if j < K and net.p_max[j] == net.p_group[net.group[j]] and not net.capped:
            continue  # its group's budget stands for it
        if price == 0 and used > 1 + 1e-9:
            price, step = FIRST_PRICE * mean / used, 1.0
        if price > 0:
            worth += price * abs(1 - used)
            longer = min(abs(step) * STEP_GROWTH, LONGEST_STEP) if step * (used - 1) > 0 else abs(step) / 2
            step = math.copysign(max(longer, SHORTEST_STEP), used - 1)
            price *= min(max(used ** abs(step), 1 / LARGEST_FACTOR), max(used, LARGEST_FACTOR))
        run.limits[j, PRICE], run.limits[j, STEP] = min(price, 1e12 * mean) if price > 1e-9 * mean else 0.0, step
    for k in range(K):
        g = net.group[k]
        shared = run.limits[K + g, PRICE] / net.p_group[g] if run.limits[K + g, PRICE] > 0 else 0.0
        for n in range(N):
            own = run.limits[k, PRICE] / min(net.p_max[k], net.cap[n, k]) if run.limits[k, PRICE] > 0 else 0.0
            state.cost[n, k] = ratio * net.mu[n, k] + shared + own
    for n in range(N):
        reprice(net, state, n)
    return worth


@inlined
def overrun(run: Sweeps) -> float:
    most = 0.0
    for j in range(len(run.limits)):
        most = max(most, run.limits[j, USED])
    return most


@inlined
def shortfall(run: Sweeps) -> float:
    """The shares by which rates fall short and limits are passed, added up."""
    total = 1e-12
    for k in range(len(run.rate)):
        total += 1 - run.rate[k] / run.target[k] if run.rate[k] < run.target[k] else 0.0
    for j in range(len(run.limits)):
        total += 1 - 1 / max(run.limits[j, USED], 1.0)
    return total


@inlined
def all_met(run: Sweeps) -> bool:
    met = True
    for k in range(len(run.rate)):
        met &= run.rate[k] >= run.target[k] * MET
    return met


@kernel
def hold(net: Network, run: Sweeps, below: float, exactly: bool) -> None:
    """After `measure`, the users below this multiple of their targets hold their SINRs: the present ones, or `exactly`
    those that share out the target as the present ones share out the rate."""
    state = run.state
    for k in range(len(run.rate)):
        if run.rate[k] > below * run.target[k] and below < math.inf:
            continue
        for n in range(len(state.power)):
            p = state.power[n, k]
            if p > 0:
                total, alpha, xi = received(net, state, n, k), net.alpha[n, k], net.xi[n, k]
                state.held[n, k] = p / total
                if exactly:
                    gamma = sinr(alpha, xi, interference_in(net, n, k, total, p), p)
                    gamma = math.expm1(math.log1p(gamma) * run.target[k] / run.rate[k]) if run.target[k] > 0 else 0.0
                    headroom = alpha + (-xi if net.pairs else alpha - xi) * gamma
                    state.held[n, k] = gamma / headroom if headroom > 0 else math.inf
                    state.power[n, k] = p if gamma > 0 else 0.0


@inlined
def copy_powers(source: Floats, target: Floats) -> None:
    for n in range(len(source)):
        for k in range(source.shape[1]):
            target[n, k] = source[n, k]


@kernel
def take_up(net: Network, run: Sweeps, power: Floats) -> tuple[float, float]:
    """`measure`, with every link free at these (N, K) powers."""
    for n in range(len(power)):
        for k in range(power.shape[1]):
            run.state.power[n, k], run.state.held[n, k] = power[n, k], 0.0
    return measure(net, run)


@kernel
def mend(net: Network, run: Sweeps) -> float:
    """After `measure`: the value of nearby powers that meet every target and limit, which are left in the state; or
    minus infinity. At fixed SINR targets the constraints are linear, so a blend of two solutions is one."""
    state, (N, K), rich = run.state, net.alpha.shape, run.kept
    for _ in range(4):  # users that others' responses have left just short
        if all_met(run):
            break
        hold(net, run, 1 + 1e-3, True)
        if not measure(net, run)[0] >= 0:
            return -math.inf
    copy_powers(state.power, rich)
    if overrun(run) > 1 + 1e-10:
        hold(net, run, math.inf, True)
        if not (measure(net, run)[0] >= 0 and overrun(run) <= 1):
            return -math.inf
        share = 1.0
        for g in range(len(net.p_group)):
            run.limits[K + g, STEP] = 0.0
        for k in range(K):
            least = most = 0.0
            for n in range(N):
                least, most = least + state.power[n, k], most + rich[n, k]
                if rich[n, k] > net.cap[n, k]:
                    share = min(share, (net.cap[n, k] - state.power[n, k]) / (rich[n, k] - state.power[n, k]))
            share = min(share, (net.p_max[k] - least) / (most - least)) if most > net.p_max[k] else share
            run.limits[K + net.group[k], STEP] += most / net.p_group[net.group[k]] if most > 0 else 0.0
        for j in range(K, len(run.limits)):
            least, most = run.limits[j, USED], run.limits[j, STEP]
            share, run.limits[j, STEP] = min(share, (1 - least) / (most - least)) if most > 1 else share, 1.0
        for n in range(N):
            for k in range(K):
                rich[n, k] = share * rich[n, k] + (1 - share) * state.power[n, k]
    rate, consumed = take_up(net, run, rich)
    return rate / consumed if all_met(run) else -math.inf


class Aim(NamedTuple):
    tolerance: float  # of the value's change in a sweep
    sweeps: int
    incumbent: float  # the value to beat


@inlined
def sweep(net: Network, run: Sweeps, barred: Bools, first: bool) -> None:
    """A response from each user, or at `first` from those that are short. One that has met its target keeps to it."""
    weight = run.state.weight
    for k in range(len(weight)):
        if not (run.state.halt[0] or (first and run.rate[k] >= run.target[k] * MET)):
            if not first:
                short = weight[k] == run.highest[k]
                run.highest[k] = min(run.highest[k] * LEVEL_RISE, LAST_LEVEL) if short else LAST_LEVEL
            respond(net, run.state, k, Need(net.weights[k], run.target[k], run.sinr[k], run.highest[k]), barred)


@kernel
def ascend(net: Network, run: Sweeps, power: Floats, barred: Bools, aim: Aim) -> tuple[float, int]:
    """From the (N, K) powers to a local maximum, which is left in them. `barred` links stay off at first.

    Returns its value in nats and the sweeps made. In place of the value is minus the `shortfall` if the targets are
    missed, and minus infinity if it gave up.
    """
    N, K = power.shape
    rate, consumed = take_up(net, run, power)
    hold(net, run, HELD, False)
    least = 1e-300
    for k in range(K):
        run.state.weight[k], run.highest[k], least = net.weights[k], FIRST_LEVEL, least + run.target[k]
    value, change = -math.inf, math.inf
    for done in range(aim.sweeps + 1):
        rate, consumed = measure(net, run)
        if not rate >= 0:
            return -math.inf, done
        doubt = set_prices(net, run, max(rate, least) / consumed, max(rate, least) / K) / consumed
        before, change, value = change, abs(rate / consumed - value) + doubt, rate / consumed
        hopeless = done > BARRED_SWEEPS and value + HOPE * max(change, before / 4) < aim.incumbent
        settled = done > BARRED_SWEEPS and change <= aim.tolerance * value and overrun(run) < 1.01 and all_met(run)
        if hopeless or settled or done == aim.sweeps:
            break
        sweep(net, run, barred, done == 0)
        for n in range(N if done + 1 == BARRED_SWEEPS else 0):
            for k in range(K):
                barred[n, k] = False
    if hopeless:
        return -math.inf, done
    copy_powers(run.state.power, power)
    missed = shortfall(run)
    value = mend(net, run)
    if not value >= 0:
        take_up(net, run, power)
        return -missed, done
    copy_powers(run.state.power, power)
    return value, done
