"""One user's rate as a function of its own power p and its interference I, and water-filling over its subcarriers.

With eta = alpha + xi, the rate on a subcarrier is log(I + eta p) - log(I + xi p): concave in p and convex in I.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.jit import brief, inlined, kernel
from geebench.validation import Floats, Ints

BUDGET_ACCURACY = 1e-9  # Newton's method stops here, and a last rescaling lands on the budget
NEWTON_STEPS = 200  # far from the root a step doubles the multiplier


class Link(NamedTuple):
    """Work space for one user: an entry for each subcarrier that it might use."""

    subcarrier: Ints
    alpha: Floats
    xi: Floats
    interference: Floats  # with the noise
    price: Floats  # nats per watt
    power: Floats


@brief
def new_link(subcarriers: int) -> Link:
    rows = np.empty((5, subcarriers))
    return Link(np.empty(subcarriers, dtype=np.int64), rows[0], rows[1], rows[2], rows[3], rows[4])


@inlined
def sinr(alpha: float, xi: float, interference: float, p: float) -> float:
    return alpha * p / (interference + xi * p)


@inlined
def marginal_rate(alpha: float, xi: float, interference: float, p: float) -> float:
    """d rate / d p."""
    return alpha * interference / ((interference + xi * p) * (interference + (alpha + xi) * p))


@inlined
def decay(alpha: float, xi: float, interference: float, p: float) -> float:
    """-d log(marginal rate) / d p."""
    return xi / (interference + xi * p) + (alpha + xi) / (interference + (alpha + xi) * p)


@inlined
def harm(alpha: float, xi: float, interference: float, p: float) -> float:
    """-d rate / d I."""
    return alpha * p / ((interference + xi * p) * (interference + (alpha + xi) * p))


@inlined
def power_at(alpha: float, xi: float, interference: float, level: float) -> float:
    """The power at which the marginal rate falls to 1 / level: the root of a quadratic, in its stable form."""
    excess = alpha * level - interference
    if not excess > 0:
        return 0.0
    if excess == math.inf:
        return math.inf
    root = math.sqrt(alpha * alpha + 4 * xi * (alpha + xi) * (alpha * level / interference))
    return 2 * excess / (alpha + 2 * xi + root)


@inlined
def compound(logged: float, pending: float, gamma: float) -> tuple[float, float]:
    """Add log(1 + gamma) to the sum logged + log(1 + pending), putting the logarithm off until overflow nears."""
    pending += gamma + pending * gamma
    if pending > 1e100:
        return logged + math.log(pending), 0.0
    return logged, pending


@inlined
def link_rate(link: Link, size: int) -> float:
    logged = pending = 0.0
    for m in range(size):
        gamma = sinr(link.alpha[m], link.xi[m], link.interference[m], link.power[m])
        logged, pending = compound(logged, pending, gamma)
    return logged + math.log1p(pending)


@inlined
def water_fill(link: Link, size: int, weight: float, budget: float, guess: float) -> float:
    """Maximise weight * rate - price . power within the budget, over the first `size` entries.

    Returns the budget's multiplier, of which `guess` is an estimate.
    """
    spent = 0.0
    for m in range(size):
        link.power[m] = power_at(link.alpha[m], link.xi[m], link.interference[m], weight / link.price[m])
        spent += link.power[m]
    if spent <= budget:
        return 0.0
    return _fill_budget(link, size, weight, budget, guess)


@kernel
def _fill_budget(link: Link, size: int, weight: float, budget: float, guess: float) -> float:
    """The power spent is convex and falling in the multiplier, so Newton's method converges from any lower value."""
    least, best = -math.inf, 0  # the multiplier at which the best subcarrier alone takes the budget
    for m in range(size):
        alone = weight * marginal_rate(link.alpha[m], link.xi[m], link.interference[m], budget) - link.price[m]
        if alone > least:
            least, best = alone, m
    least = max(least, 0.0)
    multiplier, spent = max(guess, least), 0.0
    for _ in range(NEWTON_STEPS if size > 1 else 0):
        spent = slope = 0.0
        for m in range(size):
            level = weight / (link.price[m] + multiplier)
            p = link.power[m] = power_at(link.alpha[m], link.xi[m], link.interference[m], level)
            if p > 0:
                spent += p
                slope += level / (weight * decay(link.alpha[m], link.xi[m], link.interference[m], p))
        step = max(multiplier + (spent - budget) / slope, least) if spent > 0 else least
        if abs(spent - budget) <= BUDGET_ACCURACY * budget or step == multiplier:
            break
        multiplier = step
    if not 0 < spent < math.inf:  # one subcarrier, or an SNR so low that the level cannot resolve the powers
        for m in range(size):
            link.power[m] = budget if m == best else 0.0
        return least
    for m in range(size):
        link.power[m] *= budget / spent
    return multiplier


@kernel
def highest_rate(link: Link, budget: float) -> float:
    """The test (25) in closed form: the highest rate within the budget. Its powers are left in the link."""
    size = len(link.power)
    for m in range(size):
        link.price[m] = 0.0
    water_fill(link, size, 1.0, budget, 0.0)
    return link_rate(link, size)
