"""The prices of the limits, by the method of multipliers. Max-min moves them by the same `price_factor`.

A response keeps its own user's budget and mask if it can. But holders follow the others past theirs, and a group's
budget has several users. So each user's own limits have one price together, and each group's budget has one. After a
sweep, a price rises if more than the whole limit was asked for, and falls if less was.

- Free users answer the price of their group at once. At a low SINR a rate is almost linear in the power, so a price
  alone would make them jump between nothing and the whole budget. Therefore they also see the price rise as the group
  spends more, within their own response, and the price then moves by just that much.
- Holders spend less only when the others give way, and no one knows how fast. So their price is multiplied by a power
  of the share that was asked for. The exponent is the *stiffness*, which grows while the price keeps its direction.
"""

import math

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.limits import KEPT
from geebench.solvers.pricing.state import FREE, WAITS, State, group_limit

FIRST_PRICE = 0.05  # A limit that holders pass for the first time costs this share of what its powers earn.
NEGLIGIBLE = 1e-7  # A falling price becomes 0 at this share of what they earn.
LEAST_STIFFNESS = 0.5
MOST_STIFFNESS = 30.0
STIFFNESS_GROWTH = 1.4
LARGEST_FACTOR = 4.0  # One sweep changes a price by at most this factor.


@inlined
def is_redundant(state: State, j: int) -> bool:
    """True if limit j is a user's own budget, and its group's budget already enforces it."""
    watts = state.limits.watts
    return j < len(state.users.group) and not state.limits.has_masks and watts[j] >= watts[group_limit(state, j)]


@inner
def price_factor(state: State, j: int, asked: float, may_fall: bool) -> float:
    """The factor for a price that acts only through the responses of other users, when this share is asked for.

    It also allows for the trend of that share, which damps the swings of price and use around each other.
    """
    limits = state.limits
    stiffness = trend = 1.0
    if limits.stiffness[j] != 0:
        keeps_direction = limits.stiffness[j] * (asked - 1) > 0
        stiffness = abs(limits.stiffness[j]) * (STIFFNESS_GROWTH if keeps_direction else 0.5)
        stiffness = min(max(stiffness, LEAST_STIFFNESS), MOST_STIFFNESS)
        if limits.asked[j] > 0:
            trend = asked / limits.asked[j]
    limits.asked[j] = asked
    limits.stiffness[j] = math.copysign(stiffness, asked - 1)
    return min(max((asked * trend) ** stiffness, 1 / LARGEST_FACTOR if may_fall else 1.0), LARGEST_FACTOR)


@inner
def move_prices(state: State, may_fall: bool) -> None:
    """After `measure`."""
    limits = state.limits
    for j in range(len(limits.price)):
        price = limits.price[j]
        asked = limits.use[j] + limits.denied[j]
        limits.denied[j] = 0.0
        if (price == 0 and asked <= KEPT) or is_redundant(state, j):
            continue
        asked /= 1 - limits.room[j]
        if j < len(state.users.group) and state.users.mode[j] in (FREE, WAITS):  # Its response keeps its limits.
            price /= LARGEST_FACTOR
            asked = 0.0
        elif limits.free_worth[j] > 0:
            limits.stiffness[j] = 0.0
            price = price * asked + limits.free_worth[j] * min(asked - 1, 1.0)
        else:
            price = (price or FIRST_PRICE * limits.worth[j]) * price_factor(state, j, asked, may_fall)
        is_negligible = asked < 1 and price < NEGLIGIBLE * limits.worth[j]
        limits.price[j] = 0.0 if is_negligible else min(price, 1e100)


@inlined
def _per_watt(state: State, j: int) -> float:
    price = state.limits.price[j]
    return price / state.limits.watts[j] if price > 0 and state.limits.watts[j] > 0 else 0.0


@inlined
def budget_price(state: State, k: int) -> float:
    """What user k pays for a watt under its own budget and its group's."""
    return _per_watt(state, k) + _per_watt(state, group_limit(state, k))


@inlined
def group_curvature(state: State, k: int) -> float:
    """How much the price of a watt rises with each further watt that user k's group spends."""
    limits = state.limits
    j = group_limit(state, k)
    return (limits.price[j] + limits.free_worth[j]) / limits.watts[j] ** 2 if limits.price[j] > 0 else 0.0


@inlined
def group_surcharge(state: State, k: int) -> float:
    """What that adds to the price of a watt at the group's present spending. It is negative if there is room."""
    limits = state.limits
    j = group_limit(state, k)
    if limits.price[j] == 0:
        return 0.0
    excess = limits.use[j] + limits.claimed[j] + limits.room[j] - 1
    return max(group_curvature(state, k) * limits.watts[j] * min(excess, 1.0), -_per_watt(state, j))
