"""An ascent: sweeps from given powers to a local maximum under the minimum rates."""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.common_rate import hold_common, largest_common
from geebench.solvers.rates.fixed_sinr.iterate import (
    Iterate,
    all_met,
    copy_powers,
    hold_present_sinrs,
    largest_use,
    load_powers,
    measure,
    present_value,
    repair,
    shortfall,
)
from geebench.solvers.rates.fixed_sinr.limit_prices import is_redundant, move_prices, set_costs
from geebench.solvers.rates.fixed_sinr.sweep import BARRED_SWEEPS, LAST_LEVEL, begin, set_targets, sweep
from geebench.solvers.rates.fixed_sinr.utility import set_slopes
from geebench.solvers.shared.objectives import MAX_MIN
from geebench.validation import Bools, Floats

HELD = 1.05  # At the start, a user whose rate is below this multiple of its target holds its SINRs.
OPTIMISM = 4.0  # An ascent is abandoned when this many times its last gain would not reach the incumbent.
FIRST_SLACK = 0.1  # Max-min first aims this share below the largest common rate.
SLACK_FALL = 0.4  # That share shrinks by this factor whenever the common rate stalls.
EXACT = 1e-11  # The accuracy of the common rate in an ascent of one sweep, which finishes an answer.
LEAST_PRICE = 1e-6  # Under max-min, each limit keeps at least this share of the sum of the prices.


class StoppingRule(NamedTuple):
    tolerance: float  # of the value's relative change in a sweep
    sweeps: int
    incumbent: float  # the value to beat


class Ending(NamedTuple):
    """How an ascent ended. Its shortfall is 0 if the powers meet every target and limit, and only then has it a value.

    The shortfall is infinite if the ascent was abandoned, or if no powers give the SINRs that were held.
    """

    shortfall: float
    value: float  # in nats
    sweeps: int


@kernel
def ascend(net: Network, iterate: Iterate, power: Floats, barred: Bools, rule: StoppingRule) -> Ending:
    """From the (N, K) powers to a local maximum, which is left in them. The `barred` links stay off at first."""
    if net.objective == MAX_MIN:
        return _ascend_together(net, iterate, power, barred, rule)
    begin(net, iterate, power)
    hold_present_sinrs(net, iterate, HELD)
    value = -math.inf
    change = math.inf
    done = 0
    while measure(net, iterate):
        last_value = value
        last_change = change
        value = present_value(net, iterate)
        scale = set_slopes(net, iterate.state, iterate.rate, iterate.consumed, iterate.target)
        unsettled = move_prices(net, iterate, scale / len(iterate.rate))
        change = abs(value - last_value) + unsettled / scale * value

        is_unbarred = done > BARRED_SWEEPS
        if is_unbarred and value + OPTIMISM * max(change, last_change / 4) < rule.incumbent:
            break
        is_nearly_feasible = largest_use(iterate) < 1.01 and all_met(iterate)
        if (is_unbarred and is_nearly_feasible and change <= rule.tolerance * value) or done == rule.sweeps:
            return _repaired(net, iterate, power, done)

        set_costs(net, iterate)
        sweep(net, iterate, barred, done)
        done += 1
    return Ending(shortfall=math.inf, value=0.0, sweeps=done)


@inlined
def _repaired(net: Network, iterate: Iterate, power: Floats, done: int) -> Ending:
    """Mends what the sweeps have left over. If that fails, the powers are those of the last sweep."""
    copy_powers(iterate.state.power, power)
    missed = shortfall(iterate)
    if not repair(net, iterate):
        load_powers(net, iterate, power)
        return Ending(shortfall=missed, value=0.0, sweeps=done)
    copy_powers(iterate.state.power, power)
    return Ending(shortfall=0.0, value=present_value(net, iterate), sweeps=done)


@kernel
def _ascend_together(net: Network, iterate: Iterate, power: Floats, barred: Bools, rule: StoppingRule) -> Ending:
    """`ascend` for max-min, where all the users hold one common rate.

    At the largest common rate no user has room to move. So each sweep lowers the priced power at a slightly lower rate,
    and the common rate is then raised as far as the limits allow. The slack shrinks as the gains do.
    """
    guess = _begin_together(net, iterate, power, rule.incumbent)
    common = guess
    best = 0.0
    has_best = False
    slack = FIRST_SLACK
    done = 0
    while True:
        set_costs(net, iterate)
        sweep(net, iterate, barred, done)
        if not measure(net, iterate):
            break
        done += 1
        accuracy = EXACT if rule.sweeps == 1 else max(slack * slack, rule.tolerance) / 10
        last = common
        common = largest_common(net, iterate, common or guess, accuracy)
        if (common > best or not has_best) and all_met(iterate) and largest_use(iterate) <= 1:
            best = common
            has_best = True
            copy_powers(iterate.state.power, power)

        has_stalled = done > 1 and common - last < slack * common / 4
        is_hopeless = done > BARRED_SWEEPS and common * (1 + 2 * slack) + OPTIMISM * (common - last) < rule.incumbent
        if is_hopeless or done >= rule.sweeps or (has_stalled and slack < rule.tolerance):
            break
        if has_stalled:
            slack *= SLACK_FALL
        _balance_prices(net, iterate)
        if not hold_common(net, iterate, common * (1 - slack)) < math.inf:
            break

    if not has_best:
        missed = shortfall(iterate)
        copy_powers(iterate.state.power, power)
        return Ending(shortfall=missed if missed < math.inf else math.inf, value=0.0, sweeps=done)
    set_targets(net, iterate, 0.0)
    load_powers(net, iterate, power)
    return Ending(shortfall=0.0, value=present_value(net, iterate), sweeps=done)


@inlined
def _begin_together(net: Network, iterate: Iterate, power: Floats, incumbent: float) -> float:
    """Gives all limits one price and all users a low target. Returns a guess of the largest common rate."""
    K = len(iterate.rate)
    begin(net, iterate, power)
    mean_rate = 1e-300
    for k in range(K):
        mean_rate += net.weights[k] * iterate.rate[k] / K
        iterate.highest[k] = LAST_LEVEL
    guess = incumbent if incumbent > 0 else mean_rate
    for j in range(len(iterate.limit_price)):
        iterate.limit_price[j] = 0.0 if is_redundant(net, j) else 1.0
        iterate.limit_step[j] = 0.0
    set_slopes(net, iterate.state, iterate.rate, iterate.consumed, iterate.target)
    set_targets(net, iterate, guess * FIRST_SLACK)
    hold_present_sinrs(net, iterate, 1.0)
    measure(net, iterate)
    return guess


@inlined
def _balance_prices(net: Network, iterate: Iterate) -> None:
    """Under max-min only the ratios of the prices count. A price rises if its limit is used more than the average."""
    price = iterate.limit_price
    use = iterate.limit_use
    total = paid = 1e-300
    for j in range(len(price)):
        total += price[j]
        paid += price[j] * use[j]
    for j in range(len(price)):
        use[j] *= total / paid
    move_prices(net, iterate, total)
    for j in range(len(price)):
        price[j] = 0.0 if is_redundant(net, j) else max(price[j] / total, LEAST_PRICE)
