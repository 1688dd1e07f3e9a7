"""Sweeps of responses towards a local maximum under minimum rates, at a cost of K J N and J^2 for each change.

A response keeps its own user's limits if it can, but the holders that follow it may pass theirs. So every budget has a
price, which rises while it is passed and falls while it is not. What is left over at the end is mended exactly, by a
blend with the least powers that meet the rates.
"""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.common_rate import hold_common, largest_common, set_targets
from geebench.solvers.rates.holding import reprice
from geebench.solvers.rates.response import Need, respond
from geebench.solvers.rates.standing import (
    MET,
    PRICE,
    STEP,
    USED,
    Sweeps,
    all_met,
    copy_powers,
    hold,
    mask_row,
    measure,
    mend,
    overrun,
    shortfall,
    take_up,
)
from geebench.solvers.rates.utility import MAX_MIN, PROPORTIONAL_FAIR, set_slopes
from geebench.validation import Bools, Floats

HELD = 1.05  # of its target: at the start, a user below this holds its SINRs
FIRST_PRICE = 0.01  # of the mean rate, for a whole budget
SHORTEST_STEP, STEP_GROWTH, LONGEST_STEP = 0.5, 1.5, 30.0  # a price is multiplied by the share used, to this power
LARGEST_FACTOR = 4.0  # of a price in one sweep, beyond what the excess itself asks
FIRST_LEVEL, LEVEL_RISE, LAST_LEVEL = 10.0, 3.0, 1e9  # for a short user: it rises with each sweep, as others give way
BARRED_SWEEPS = 2
HOPE = 4.0  # an ascent is abandoned when this many times its last change would not reach the incumbent
FIRST_SLACK, SLACK_FALL = 0.1, 0.4  # of the common rate under max-min
EXACT = 1e-11  # the accuracy of the common rate on one subcarrier, where it is the optimum, and in a lone sweep
LEAST_PRICE = 1e-6  # of the highest, under max-min


class Aim(NamedTuple):
    tolerance: float  # of the value's change in a sweep
    sweeps: int
    incumbent: float  # the value to beat


@inlined
def is_idle(net: Network, j: int) -> bool:
    """Whether limit j is a user's budget for which its group's stands."""
    return j < len(net.p_max) and net.p_max[j] == net.p_group[net.group[j]]


@kernel
def move_prices(net: Network, run: Sweeps, mean: float) -> float:
    """Move each limit's price, by a step that grows while it keeps its direction. Returns what the limits' slack and
    excess are worth at those prices."""
    worth = 0.0
    for j in range(len(run.limits)):
        price, step, used = run.limits[j, PRICE], run.limits[j, STEP], run.limits[j, USED]
        if is_idle(net, j):
            continue
        if price == 0 and used > 1 + 1e-9:
            price, step = FIRST_PRICE * mean / used, 1.0
        if price > 0:
            worth += price * abs(1 - used)
            longer = min(abs(step) * STEP_GROWTH, LONGEST_STEP) if step * (used - 1) > 0 else abs(step) / 2
            step = math.copysign(max(longer, SHORTEST_STEP), used - 1)
            price *= min(max(used ** abs(step), 1 / LARGEST_FACTOR), max(used, LARGEST_FACTOR))
        run.limits[j, PRICE], run.limits[j, STEP] = min(price, 1e12 * mean) if price > 1e-9 * mean else 0.0, step
    return worth


@kernel
def set_costs(net: Network, run: Sweeps) -> None:
    """From the limits' prices, and the objective's slopes."""
    state, (N, K) = run.state, net.alpha.shape
    for k in range(K):
        g, state.weight[k] = net.group[k], state.weight[k] if state.short[k] else state.slope[k]
        shared = run.limits[K + g, PRICE] / net.p_group[g] if run.limits[K + g, PRICE] > 0 else 0.0
        own = run.limits[k, PRICE] / net.p_max[k] if run.limits[k, PRICE] > 0 else 0.0
        for n in range(N):
            masked = run.limits[mask_row(net, n, k), PRICE] / net.cap[n, k] if net.capped and net.cap[n, k] else 0.0
            state.cost[n, k] = shared + own + masked
    for n in range(N):
        reprice(net, state, n)


@kernel
def sweep(net: Network, run: Sweeps, barred: Bools, done: int) -> None:
    """A response from each user, or at first from those that are short. One that has met its target keeps to it."""
    state, (N, K) = run.state, barred.shape
    for k in range(K):
        wanting = run.rate[k] < run.target[k] * MET or (net.objective == PROPORTIONAL_FAIR and run.rate[k] == 0)
        if (done or wanting) and not state.halt[0]:
            if done:
                run.highest[k] = min(run.highest[k] * LEVEL_RISE, LAST_LEVEL) if state.short[k] else LAST_LEVEL
            respond(net, state, k, Need(run.target[k], run.sinr[k], run.highest[k]), barred)
    for n in range(N if done + 1 == BARRED_SWEEPS else 0):
        for k in range(K):
            barred[n, k] = False


@inlined
def begin(net: Network, run: Sweeps, power: Floats) -> float:
    set_targets(net, run, 0.0)
    for k in range(len(run.rate)):
        run.highest[k], run.state.short[k] = FIRST_LEVEL, False
    return take_up(net, run, power)


@kernel
def finish(net: Network, run: Sweeps, power: Floats) -> float:
    copy_powers(run.state.power, power)
    missed = shortfall(run)
    value = mend(net, run)
    if not value >= 0:
        take_up(net, run, power)
        return -missed
    copy_powers(run.state.power, power)
    return value


@kernel
def ascend(net: Network, run: Sweeps, power: Floats, barred: Bools, aim: Aim) -> tuple[float, int]:
    """From the (N, K) powers to a local maximum, which is left in them. `barred` links stay off at first.

    Returns its value in nats and the sweeps made. In place of the value is minus the `shortfall` if the targets are
    missed, and minus infinity if it gave up.
    """
    if net.objective == MAX_MIN:
        return ascend_together(net, run, power, barred, aim)
    begin(net, run, power)
    hold(net, run, HELD, False)
    value, change, done = -math.inf, math.inf, 0
    while True:
        last, value = value, measure(net, run)
        if not value >= 0:
            return -math.inf, done
        scale = set_slopes(net, run.state, run.rate, run.consumed, run.target)
        before, change = change, abs(value - last) + move_prices(net, run, scale / len(run.rate)) / scale * value
        if done > BARRED_SWEEPS and value + HOPE * max(change, before / 4) < aim.incumbent:
            return -math.inf, done
        settled = done > BARRED_SWEEPS and change <= aim.tolerance * value and overrun(run) < 1.01 and all_met(run)
        if settled or done == aim.sweeps:
            return finish(net, run, power), done
        set_costs(net, run)
        sweep(net, run, barred, done)
        done += 1


@inlined
def balance_prices(net: Network, run: Sweeps) -> None:
    """Under max-min only the prices' ratios count: a limit's rises if it is used more than the priced ones are."""
    total = paid = 1e-300
    for j in range(len(run.limits)):
        total, paid = total + run.limits[j, PRICE], paid + run.limits[j, PRICE] * run.limits[j, USED]
    for j in range(len(run.limits)):
        run.limits[j, USED] *= total / paid
    move_prices(net, run, total)
    for j in range(len(run.limits)):
        run.limits[j, PRICE] = 0.0 if is_idle(net, j) else max(run.limits[j, PRICE] / total, LEAST_PRICE)


@kernel
def ascend_together(net: Network, run: Sweeps, power: Floats, barred: Bools, aim: Aim) -> tuple[float, int]:
    """`ascend` for max-min. Each sweep lowers the priced power at a common rate a little below the largest, since at
    the largest no user has room to move. That slack shrinks as the gains do."""
    K, guess, best, slack, done = len(run.rate), 1e-300, -1.0, FIRST_SLACK, 0
    begin(net, run, power)
    for k in range(K):
        guess += net.weights[k] * run.rate[k] / K
    for j in range(len(run.limits)):
        idle = is_idle(net, j)
        run.limits[j, PRICE], run.limits[j, STEP] = 0.0 if idle else 1.0, 0.0
    common = guess = aim.incumbent if aim.incumbent > 0 else guess
    set_slopes(net, run.state, run.rate, run.consumed, run.target)
    set_targets(net, run, guess * FIRST_SLACK)
    for k in range(K):
        run.highest[k] = LAST_LEVEL
    hold(net, run, 1.0, False)
    measure(net, run)
    while True:
        if len(barred) > 1:  # on one subcarrier there is nothing to share out
            set_costs(net, run)
            sweep(net, run, barred, done)
            if not measure(net, run) >= 0:
                break
        accuracy = EXACT if len(barred) == 1 or aim.sweeps == 1 else max(slack * slack, aim.tolerance) / 10
        last, common = common, largest_common(net, run, common or guess, accuracy)
        if common > best and all_met(run) and overrun(run) <= 1:
            best = common
            copy_powers(run.state.power, power)
        done += 1
        stalled = done > 1 and common - last < slack * common / 4
        hopeless = done > BARRED_SWEEPS and common * (1 + 2 * slack) + HOPE * (common - last) < aim.incumbent
        if hopeless or done >= aim.sweeps or (stalled and slack < aim.tolerance) or len(barred) == 1:
            break
        slack = slack * SLACK_FALL if stalled else slack
        balance_prices(net, run)
        if not hold_common(net, run, common * (1 - slack)) < math.inf:
            break
    if best < 0:
        missed = shortfall(run)
        copy_powers(run.state.power, power)
        return -missed if missed < math.inf else -math.inf, done
    set_targets(net, run, 0.0)
    return take_up(net, run, power), done
