"""The bounds of `sfp-gradient`, and its step. Rates are in nats, and powers are flat, with link k N + n.

As in `sfp`, each rate is log(received power) - log(unwanted power), and the second logarithm is replaced by its
tangent. The gradient of that concave bound in a power p is benefit - price: the benefit comes from the logarithms that
are kept, and the price from the tangents and from lambda, the present value of the ratio. Each step is

    p <- p * benefit / (price + multiplier),

which is a gradient step that is scaled by p / price. By Jensen's inequality it never lowers the bound. The multipliers
in it keep the budgets.
"""

from typing import NamedTuple

import numpy as np

from geebench.baselines.budgets import Budgets
from geebench.baselines.coupling import products_of
from geebench.problem import Problem, arrays_of
from geebench.validation import Floats

MOST_STEPS = 50  # on one bound
INNER_SHARE = 0.3  # of what a bound has gained so far: a step that gains less ends the work on it
LARGEST_FACTOR = 4.0  # by which momentum changes a power
FAINTEST = 1e-12  # of the strongest link's power; a link at 0 could never come back
TINY = float(np.finfo(float).tiny)  # It keeps a divisor above 0.


def momentum_after(streak: float | Floats) -> float | Floats:
    """Nesterov's momentum, after this many steps since it was last dropped."""
    return streak / (streak + 3)


class Rank(NamedTuple):
    """Orders the points that were visited: by the users that have their minimum rates, and then by the ratio."""

    satisfied_users: int
    value: float


class Bound:
    """The lower bound on the ratio. `BoundWithRates` adds minimum rates to it."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.tolerance = tolerance
        self.net = net = arrays_of(problem)
        self.noise = problem.noise.ravel()
        self.alpha = problem.alpha.ravel()
        self.mu = net.mu.T.ravel()
        self.weights = np.repeat(net.weights, problem.subcarriers)
        self.budgets = Budgets(problem, exponent=1)
        self.products = products_of(problem)
        self.steps = 0

    def received(self, power: Floats) -> Floats:
        return self.products.received(power) + self.noise

    def touch(self, power: Floats) -> None:
        """Makes these powers the point of tangency. `value` is then the true ratio there."""
        self.point = power
        self.total = self.received(power)
        self.unwanted = np.maximum(self.total - self.alpha * power, self.noise)
        self.link_rates = np.log1p(self.alpha * power / self.unwanted)
        self.rate = self.weights @ self.link_rates
        self.consumed = self.net.static_power + self.mu @ power
        self.value = float(self.rate / self.consumed)

    def interference_price(self, slopes: Floats) -> Floats:
        """What a watt on each link costs, if a watt of unwanted power at each link costs `slopes`."""
        return np.maximum(self.products.sent_back(slopes) - self.alpha * slopes, 0.0)

    def maximised(self) -> Floats:
        """From the point of tangency. Lambda follows the bounded ratio at every step, as Dinkelbach's method allows."""
        power = self.point
        total = self.total
        tangent = self.interference_price(self.weights / self.unwanted)
        first = ratio = self.value
        for _ in range(MOST_STEPS):
            self.steps += 1
            power = np.maximum(power, FAINTEST * power.max())
            benefit = self.products.sent_back(self.weights / total)
            power = self.within_limits(power * benefit, tangent + ratio * self.mu)
            total = self.received(power)
            rate = self.rate + self.weights @ np.log(total / self.total) - tangent @ (power - self.point)
            gain = float(rate / (self.net.static_power + self.mu @ power)) - ratio
            ratio += gain
            if not gain > INNER_SHARE * max(ratio - first, self.tolerance * ratio):
                break
        return power

    def pushed(self, power: Floats, previous: Floats, momentum: float | Floats) -> Floats:
        """The powers, moved on by this share of their last step, and scaled into the limits."""
        with np.errstate(all="ignore"):
            factor = power / previous
        factor[np.isnan(factor)] = 1.0
        factor = factor.clip(1 / LARGEST_FACTOR, LARGEST_FACTOR)
        return self.within_limits(power * factor**momentum, np.ones(len(power)))

    def within_limits(self, worth: Floats, price: Floats) -> Floats:
        """The powers worth / (price + multipliers), with the least multipliers that keep every limit."""
        with np.errstate(over="ignore"):
            return self.budgets.powers(worth, price + TINY)

    def merit(self) -> float:
        """The value by which the last step is judged."""
        return self.value

    def rank(self) -> Rank:
        return Rank(len(self.net.weights), self.value)

    def end_iteration(self, before: float) -> bool:
        """Ends an iteration that began at the value `before`, and says whether it was the last."""
        return not self.value > before * (1 + self.tolerance)
