"""Max-min: every user holds its share of a common rate, and only the limits have prices.

At the largest common rate no user has room to move. So each sweep lowers the priced power at a rate that is lower by a
share, the *slack*. The common rate is then raised as far as the limits allow. The slack shrinks as the gains do.
"""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing import limit_prices
from geebench.solvers.pricing.beginning import hold_present_sinrs
from geebench.solvers.pricing.coupling.gains import block_count
from geebench.solvers.pricing.largest_rate import hold_common, keep_shares, largest_common
from geebench.solvers.pricing.state import State, copy_links
from geebench.solvers.pricing.sweep import Standing, assess, measure, sweep
from geebench.solvers.pricing.visit import EVERYONE

FIRST_GUESS = 1e-3  # nats, the guess of the common rate where all the users are silent
FIRST_SLACK = 0.1
SLACK_FALL = 0.4  # The slack shrinks by this factor when the common rate stalls, and grows again when it leaps.
SETTLING = 1e-6  # For a tolerance below this, the prices must settle too,
FINE_SLACK_FALL = 0.8  # so the slack shrinks only by this factor,
FINE_PRICE_STEP = 5.0  # and a price changes by at most this multiple of the root of the slack.
EXACT = 1e-10  # the slack where the users have no choice of subcarriers
FURTHER_SWEEPS = 6  # Prices cross from one block to the next in a sweep, so several blocks get these sweeps more.
FALLS_UNDER_MASKS = 3.0  # A link fills its mask again in each sweep, so the rate rises only into the room left there.
MOST_ROOM = 0.3  # A sweep leaves at most this share of a user's limits unused.
LEAST_PRICE = 1e-6  # Each limit keeps at least this share of the sum of the prices.


class Common(NamedTuple):
    rate: float  # the largest that was found last, or a guess of it
    highest: float  # the largest that was ever found, or 0
    slack: float
    first_target: float  # the common rate of the first sweep


@inner
def begin(state: State, now: Standing, incumbent: float) -> Common:
    """After `measure`, gives all limits one price. Feasible powers are first scaled to one common rate."""
    users = state.users
    limits = state.limits
    reached = now.merit
    is_feasible = now.shortfall == 0
    if is_feasible and reached > 0:
        keep_shares(state)
        reached = max(largest_common(state, reached, FIRST_SLACK / 100), reached)
    mean = 0.0
    for k in range(len(users.rate)):
        mean += users.weight[k] * users.rate[k] / len(users.rate)
    for j in range(len(limits.price)):
        limits.price[j] = 0.0 if limit_prices.is_redundant(state, j) else 1 / len(limits.price)
        limits.stiffness[j] = 0.0
    guess = max(incumbent if incumbent > 0 else mean, reached) or FIRST_GUESS
    slack = FIRST_SLACK if _has_choice(state) else EXACT
    first_target = max(guess * FIRST_SLACK, reached * (1 - FIRST_SLACK))
    return Common(rate=guess, highest=reached if is_feasible else 0.0, slack=slack, first_target=first_target)


@inlined
def _has_choice(state: State) -> bool:
    """On one subcarrier there is no rate to divide, so the largest common rate is already the optimum."""
    return state.links.power.shape[1] > 1


@inner
def step_up(state: State, common: Common, tolerance: float, is_first: bool) -> Common:
    """After a sweep, leaves the powers at the largest common rate.

    One unlucky response can make that rate far lower than the last. The next sweep mends that, so it aims almost
    as high.
    """
    if block_count(state.gains) > 1 and _has_choice(state):
        for _ in range(FURTHER_SWEEPS):
            sweep(state, EVERYONE, 0)
    assess(state)
    keep_shares(state)
    slack = common.slack
    fall = SLACK_FALL if tolerance > SETTLING else FINE_SLACK_FALL
    found = largest_common(state, common.rate, slack / 10)
    if found > common.rate * (1 + slack) and _has_choice(state):
        slack = min(slack / SLACK_FALL, FIRST_SLACK)
    elif 0 < found < common.rate * (1 + slack / 4) and not is_first:
        slack = min(max(slack * fall, tolerance / 10), slack)
    least = min(common.rate, common.highest) * (1 - common.slack)
    rate = max(found if found > 0 else common.rate / 2, least)
    return Common(rate=rate, highest=max(common.highest, found), slack=slack, first_target=0.0)


@inner
def step_back(state: State, common: Common, tolerance: float, is_feasible: bool) -> None:
    """From the largest common rate, moves the prices and holds a rate that is lower by the slack.

    A user's limits shrink as its powers do, and a little more. So a response within them can be raised again, and
    further than before.
    """
    K = len(state.users.rate)
    use = state.limits.use
    room = state.limits.room
    for k in range(K):
        room[k] = use[k]
    most = math.inf if tolerance > SETTLING else 1 + FINE_PRICE_STEP * math.sqrt(common.slack)
    _balance_prices(state, is_feasible, most)
    can_hold = hold_common(state, common.rate * (1 - common.slack), common.slack / 10) < math.inf
    falls = FALLS_UNDER_MASKS if state.limits.has_masks else 1.0
    for k in range(K):
        fall = 1 - use[k] / room[k] if can_hold and room[k] > 0 else 0.0
        room[k] = min(falls * max(fall, 0.0) + common.slack / 2, MOST_ROOM)
    if not can_hold:
        copy_links(state.links.previous, state.links.power)
        measure(state)
        hold_present_sinrs(state)


@inlined
def _balance_prices(state: State, may_fall: bool, most: float) -> None:
    """Only the ratios of the prices count. A price rises if its limit is used more than the average.

    It changes by at most the factor `most`.
    """
    price = state.limits.price
    use = state.limits.use
    total = paid = 1e-300
    for j in range(len(price)):
        total += price[j]
        paid += price[j] * use[j]
    for j in range(len(price)):
        if not limit_prices.is_redundant(state, j):
            factor = limit_prices.price_factor(state, j, use[j] * max(total / paid, 1.0), may_fall)
            price[j] = max(price[j] * min(max(factor, 1 / most), most) / total, LEAST_PRICE)
