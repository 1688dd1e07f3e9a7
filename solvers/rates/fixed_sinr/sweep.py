"""Sweeps of responses towards a local maximum under minimum rates, at a cost of K J N and J^2 for each change.

A response keeps its own user's limits if it can, but the holders that follow it may pass theirs. So every budget has a
price, which rises while it is passed and falls while it is not. What is left over at the end is mended exactly, by a
blend with the least powers that meet the rates.
"""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.common_rate import hold_common, largest_common, set_targets
from geebench.solvers.rates.fixed_sinr.iterate import (
    MET,
    PRICE,
    STEP,
    USED,
    Iterate,
    all_met,
    copy_powers,
    hold,
    largest_use,
    load_powers,
    mask_row,
    measure,
    repair,
    shortfall,
)
from geebench.solvers.rates.fixed_sinr.response import Requirement, respond
from geebench.solvers.rates.fixed_sinr.state import reprice
from geebench.solvers.rates.fixed_sinr.utility import set_slopes
from geebench.solvers.shared.objectives import MAX_MIN, PROPORTIONAL_FAIR
from geebench.validation import Bools, Floats

HELD = 1.05  # of its target: at the start, a user below this holds its SINRs
FIRST_PRICE = 0.01  # of the mean rate, for a whole budget
SHORTEST_STEP, STEP_GROWTH, LONGEST_STEP = 0.5, 1.5, 30.0  # a price is multiplied by the share used, to this power
LARGEST_FACTOR = 4.0  # of a price in one sweep, beyond what the excess itself asks
FIRST_LEVEL, LEVEL_RISE, LAST_LEVEL = 10.0, 3.0, 1e18  # for a short user: it rises with each sweep, as others give way
BARRED_SWEEPS = 2
OPTIMISM = 4.0  # an ascent is abandoned when this many times its last change would not reach the incumbent
FIRST_SLACK = 0.1  # the share by which max-min first aims below the common rate
SLACK_FALL = 0.4  # the factor by which that share then falls
EXACT = 1e-11  # the accuracy of the common rate in a lone sweep, which finishes an answer
LEAST_PRICE = 1e-6  # of the highest, under max-min


class StoppingRule(NamedTuple):
    tolerance: float  # of the value's change in a sweep
    sweeps: int
    incumbent: float  # the value to beat


@inlined
def is_idle(net: Network, j: int) -> bool:
    """Whether limit j is a user's budget for which its group's stands."""
    return j < len(net.p_max) and net.p_max[j] == net.p_group[net.group[j]]


@kernel
def move_prices(net: Network, iterate: Iterate, mean: float) -> float:
    """Move each limit's price, by a step that grows while it keeps its direction. Returns what the limits' slack and
    excess are worth at those prices."""
    worth = 0.0
    for j in range(len(iterate.limits)):
        price = iterate.limits[j, PRICE]
        step = iterate.limits[j, STEP]
        used = iterate.limits[j, USED]
        if is_idle(net, j):
            continue
        if price == 0 and used > 1 + 1e-9:
            price = FIRST_PRICE * mean / used
            step = 1.0
        if price > 0:
            worth += price * abs(1 - used)
            longer = min(abs(step) * STEP_GROWTH, LONGEST_STEP) if step * (used - 1) > 0 else abs(step) / 2
            step = math.copysign(max(longer, SHORTEST_STEP), used - 1)
            price *= min(max(used ** abs(step), 1 / LARGEST_FACTOR), max(used, LARGEST_FACTOR))
        iterate.limits[j, PRICE] = min(price, 1e12 * mean) if price > 1e-9 * mean else 0.0
        iterate.limits[j, STEP] = step
    return worth


@kernel
def set_costs(net: Network, iterate: Iterate) -> None:
    """From the limits' prices, and the objective's slopes."""
    state = iterate.state
    (N, K) = net.alpha.shape
    for k in range(K):
        g = net.group[k]
        state.weight[k] = state.weight[k] if state.short[k] else state.slope[k]
        shared = iterate.limits[K + g, PRICE] / net.p_group[g] if iterate.limits[K + g, PRICE] > 0 else 0.0
        own = iterate.limits[k, PRICE] / net.p_max[k] if iterate.limits[k, PRICE] > 0 else 0.0
        for n in range(N):
            masked = iterate.limits[mask_row(net, n, k), PRICE] / net.cap[n, k] if net.capped and net.cap[n, k] else 0.0
            state.cost[n, k] = shared + own + masked
    for n in range(N):
        reprice(net, state, n)


@kernel
def sweep(net: Network, iterate: Iterate, barred: Bools, done: int) -> None:
    """A response from each user, or at first from those that are short. One that has met its target keeps to it."""
    state = iterate.state
    (N, K) = barred.shape
    for k in range(K):
        wanting = iterate.rate[k] < iterate.target[k] * MET or (
            net.objective == PROPORTIONAL_FAIR and iterate.rate[k] == 0
        )
        if (done or wanting) and not state.halt[0]:
            if done:
                iterate.highest[k] = min(iterate.highest[k] * LEVEL_RISE, LAST_LEVEL) if state.short[k] else LAST_LEVEL
            respond(net, state, k, Requirement(iterate.target[k], iterate.sinr[k], iterate.highest[k]), barred)
    if done + 1 == BARRED_SWEEPS:
        for n in range(N):
            for k in range(K):
                barred[n, k] = False


@inlined
def begin(net: Network, iterate: Iterate, power: Floats) -> float:
    set_targets(net, iterate, 0.0)
    for k in range(len(iterate.rate)):
        iterate.highest[k] = FIRST_LEVEL
        iterate.state.short[k] = False
    return load_powers(net, iterate, power)


@kernel
def finish(net: Network, iterate: Iterate, power: Floats) -> float:
    copy_powers(iterate.state.power, power)
    missed = shortfall(iterate)
    value = repair(net, iterate)
    if not value >= 0:
        load_powers(net, iterate, power)
        return -missed
    copy_powers(iterate.state.power, power)
    return value


@kernel
def ascend(net: Network, iterate: Iterate, power: Floats, barred: Bools, rule: StoppingRule) -> tuple[float, int]:
    """From the (N, K) powers to a local maximum, which is left in them. `barred` links stay off at first.

    Returns its value in nats and the sweeps made. In place of the value is minus the `shortfall` if the targets are
    missed, and minus infinity if it gave up.
    """
    if net.objective == MAX_MIN:
        return ascend_together(net, iterate, power, barred, rule)
    begin(net, iterate, power)
    hold(net, iterate, HELD, False)
    value = -math.inf
    change = math.inf
    done = 0
    while True:
        last = value
        value = measure(net, iterate)
        if not value >= 0:
            return -math.inf, done
        scale = set_slopes(net, iterate.state, iterate.rate, iterate.consumed, iterate.target)
        before = change
        change = abs(value - last) + move_prices(net, iterate, scale / len(iterate.rate)) / scale * value
        if done > BARRED_SWEEPS and value + OPTIMISM * max(change, before / 4) < rule.incumbent:
            return -math.inf, done
        settled = (
            done > BARRED_SWEEPS
            and change <= rule.tolerance * value
            and largest_use(iterate) < 1.01
            and all_met(iterate)
        )
        if settled or done == rule.sweeps:
            return finish(net, iterate, power), done
        set_costs(net, iterate)
        sweep(net, iterate, barred, done)
        done += 1


@inlined
def balance_prices(net: Network, iterate: Iterate) -> None:
    """Under max-min only the prices' ratios count: a limit's rises if it is used more than the priced ones are."""
    total = paid = 1e-300
    for j in range(len(iterate.limits)):
        total = total + iterate.limits[j, PRICE]
        paid = paid + iterate.limits[j, PRICE] * iterate.limits[j, USED]
    for j in range(len(iterate.limits)):
        iterate.limits[j, USED] *= total / paid
    move_prices(net, iterate, total)
    for j in range(len(iterate.limits)):
        iterate.limits[j, PRICE] = 0.0 if is_idle(net, j) else max(iterate.limits[j, PRICE] / total, LEAST_PRICE)


@kernel
def ascend_together(
    net: Network, iterate: Iterate, power: Floats, barred: Bools, rule: StoppingRule
) -> tuple[float, int]:
    """`ascend` for max-min. Each sweep lowers the priced power at a common rate a little below the largest, since at
    the largest no user has room to move. That slack shrinks as the gains do."""
    K = len(iterate.rate)
    guess = 1e-300
    best = -1.0
    slack = FIRST_SLACK
    done = 0
    begin(net, iterate, power)
    for k in range(K):
        guess += net.weights[k] * iterate.rate[k] / K
    for j in range(len(iterate.limits)):
        idle = is_idle(net, j)
        iterate.limits[j, PRICE] = 0.0 if idle else 1.0
        iterate.limits[j, STEP] = 0.0
    common = guess = rule.incumbent if rule.incumbent > 0 else guess
    set_slopes(net, iterate.state, iterate.rate, iterate.consumed, iterate.target)
    set_targets(net, iterate, guess * FIRST_SLACK)
    for k in range(K):
        iterate.highest[k] = LAST_LEVEL
    hold(net, iterate, 1.0, False)
    measure(net, iterate)
    while True:
        set_costs(net, iterate)
        sweep(net, iterate, barred, done)
        if not measure(net, iterate) >= 0:
            break
        accuracy = EXACT if rule.sweeps == 1 else max(slack * slack, rule.tolerance) / 10
        last = common
        common = largest_common(net, iterate, common or guess, accuracy)
        if common > best and all_met(iterate) and largest_use(iterate) <= 1:
            best = common
            copy_powers(iterate.state.power, power)
        done += 1
        stalled = done > 1 and common - last < slack * common / 4
        hopeless = done > BARRED_SWEEPS and common * (1 + 2 * slack) + OPTIMISM * (common - last) < rule.incumbent
        if hopeless or done >= rule.sweeps or (stalled and slack < rule.tolerance):
            break
        slack = slack * SLACK_FALL if stalled else slack
        balance_prices(net, iterate)
        if not hold_common(net, iterate, common * (1 - slack)) < math.inf:
            break
    if best < 0:
        missed = shortfall(iterate)
        copy_powers(iterate.state.power, power)
        return -missed if missed < math.inf else -math.inf, done
    set_targets(net, iterate, 0.0)
    return load_powers(net, iterate, power), done
