"""One user's rate as a function of its own power p and its interference I, and water-filling over its subcarriers.

With eta = alpha + xi, the rate on a subcarrier is log(I + eta p) - log(I + xi p): concave in p and convex in I.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.validation import Floats, Ints

BUDGET_ACCURACY = 1e-9  # Newton's method stops here, and a last rescaling lands on the budget
NEWTON_STEPS = 200  # far from the root a step doubles the multiplier


@bundle
class Link(NamedTuple):
    """Work space for one user, or one group: an entry for each link that it might use."""

    user: Ints
    subcarrier: Ints
    pegged: Ints  # 1 where water-filling has fixed the power at its cap
    alpha: Floats
    xi: Floats
    interference: Floats  # with the noise
    weight: Floats
    price: Floats  # nats per watt
    cap: Floats  # W
    power: Floats


@allocating
def new_link(size: int) -> Link:
    index = np.zeros((3, size), np.int64)
    rows = np.ones((7, size))
    for m in range(size):
        rows[5, m] = math.inf
    return bundled(
        Link(
            user=index[0],
            subcarrier=index[1],
            pegged=index[2],
            alpha=rows[0],
            xi=rows[1],
            interference=rows[2],
            weight=rows[3],
            price=rows[4],
            cap=rows[5],
            power=rows[6],
        )
    )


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
def log_of_one_plus(x: float) -> float:
    """The plain logarithm takes half the time, and is as accurate unless x is small."""
    return math.log(1 + x) if x > 0.25 else math.log1p(x)


@inlined
def compound(logged: float, pending: float, gamma: float, weight: float) -> tuple[float, float]:
    """Add weight * log(1 + gamma) to the sum logged + log(1 + pending), putting the logarithm off where it can be."""
    if weight != 1:
        return logged + weight * math.log1p(gamma), pending
    pending += gamma + pending * gamma
    if pending > 1e100:
        return logged + math.log(pending), 0.0
    return logged, pending


@inlined
def link_rate(link: Link, size: int) -> float:
    logged = pending = 0.0
    for m in range(size):
        gamma = sinr(link.alpha[m], link.xi[m], link.interference[m], link.power[m])
        logged, pending = compound(logged, pending, gamma, link.weight[m])
    return logged + log_of_one_plus(pending)


@inlined
def water_fill(link: Link, size: int, budget: float, guess: float) -> float:
    """Maximise weight . rate - price . power within the caps and the budget, over the first `size` entries.

    Returns the budget's multiplier, of which `guess` is an estimate.
    """
    spent = 0.0
    for m in range(size):
        p = power_at(link.alpha[m], link.xi[m], link.interference[m], link.weight[m] / link.price[m])
        link.power[m] = min(p, link.cap[m])
        spent += link.power[m]
    if spent <= budget:
        return 0.0
    if size > 1:
        return _fill_under_caps(link, size, budget, guess)
    link.power[0] = budget
    return link.weight[0] * marginal_rate(link.alpha[0], link.xi[0], link.interference[0], budget) - link.price[0]


@kernel
def _fill_under_caps(link: Link, size: int, budget: float, guess: float) -> float:
    """Caps only raise the water level, so a power that passes its cap without them stays at it with them."""
    for m in range(size):
        link.pegged[m] = link.power[m] == 0
    while True:
        multiplier = _fill_budget(link, size, budget, guess)
        left = budget
        settled = True
        for m in range(size):
            if not link.pegged[m] and link.power[m] > link.cap[m]:
                link.pegged[m], link.power[m] = 1, link.cap[m]
                left -= link.cap[m]
                settled = False  # a tiny cap may leave `left` as it was
        if settled:
            return multiplier
        budget = max(left, 0.0)


@inlined
def _fill_budget(link: Link, size: int, budget: float, guess: float) -> float:
    """The power spent is convex and falling in the multiplier, so Newton's method converges from any lower value."""
    least, best = -math.inf, -1  # the multiplier at which the best subcarrier alone takes the budget
    for m in range(size):
        alone = link.weight[m] * marginal_rate(link.alpha[m], link.xi[m], link.interference[m], budget) - link.price[m]
        if alone > least and not link.pegged[m]:
            least = alone
            best = m
    least = max(least, 0.0)
    multiplier = max(guess, least)
    spent = 0.0
    for _ in range(NEWTON_STEPS):
        spent = slope = 0.0
        for m in range(size):
            if not link.pegged[m]:
                inverse = 1 / (link.price[m] + multiplier)
                p = link.power[m] = power_at(link.alpha[m], link.xi[m], link.interference[m], link.weight[m] * inverse)
                if p > 0:
                    spent += p
                    slope += inverse / decay(link.alpha[m], link.xi[m], link.interference[m], p)
        step = max(multiplier + (spent - budget) / slope, least) if spent > 0 else least
        if abs(spent - budget) <= BUDGET_ACCURACY * budget or step == multiplier:
            break
        multiplier = step
    resolved = 0 < spent < math.inf  # at a very low SNR the level cannot resolve the powers
    for m in range(size):
        if not link.pegged[m]:
            link.power[m] = link.power[m] * (budget / spent) if resolved else budget * (m == best)
    return multiplier if resolved else least


@kernel
def highest_rate(link: Link, budget: float) -> float:
    """The test (25) in closed form: the highest rate within the budget. Its powers are left in the link."""
    size = len(link.power)
    for m in range(size):
        link.price[m] = 0.0
        link.weight[m] = 1.0
    water_fill(link, size, budget, 0.0)
    return link_rate(link, size)
