"""`sfp-gradient`: sequential fractional programming [16], with a first-order method in place of the conic solver.

As in `sfp`, each rate is log(received power) - log(unwanted power), and the second logarithm is replaced by its
tangent. The ratio of that concave bound to the consumed power is maximised, and the tangents are drawn again.

The gradient of the bound in a power p is benefit - price: the benefit comes from the logarithms that are kept, and the
price from the tangents and from lambda, the present value of the ratio. Each step is

    p <- p * benefit / (price + multiplier),

which is a gradient step that is scaled by p / price. By Jensen's inequality it never lowers the bound. The multipliers
keep the budgets. Nesterov's momentum on the logarithms of the powers makes the steps longer, and is dropped when it
loses.
"""

from dataclasses import dataclass

import numpy as np

from geebench.baselines.budgets import Budgets
from geebench.baselines.coupling import products_of
from geebench.compiled.jit import Deadline
from geebench.objectives import RATIOS
from geebench.problem import Problem, arrays_of
from geebench.solution import Allocation, Status
from geebench.solvers.shared.options import Iterative
from geebench.solvers.shared.starts import backed_off_power
from geebench.validation import Floats

MOST_STEPS = 50  # on one bound
INNER_SHARE = 0.3  # of what a bound has gained so far: a step that gains less ends the work on it
LARGEST_FACTOR = 4.0  # by which momentum changes a power
FAINTEST = 1e-12  # of the strongest link's power; a link at 0 could never come back


@dataclass(kw_only=True, eq=False)
class SfpGradient(Iterative):
    """Sequential fractional programming with scaled gradient steps in place of a conic solver. Ignores r_min."""

    name = "sfp-gradient"
    handles_rates = False
    objectives = RATIOS

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def allocate(self, problem: Problem) -> Allocation:
        deadline = Deadline(self.time_limit)
        start = self.given_start(problem)
        bound = Bound(problem)
        power = (backed_off_power(problem) if start is None else start).ravel()
        value = bound.touch(power)
        history: list[float] = []
        status = Status.ITERATION_LIMIT
        previous = power
        streak = 0  # of bounds since the momentum last lost
        while len(history) < self.max_iterations:
            before = value
            reached = bound.maximised(power, self.tolerance)
            pushed = bound.pushed(reached, previous, streak / (streak + 3))
            previous = reached
            power = pushed
            value = bound.touch(power)
            streak += 1
            if not value > before * (1 + self.tolerance):
                power = reached
                value = bound.touch(power)
                streak = 0
            history.append(value * bound.net.unit)
            if not value > before * (1 + self.tolerance):
                status = Status.CONVERGED
                break
            if deadline.passed():
                status = Status.TIME_LIMIT
                break
        counts = {"I_S": len(history), "steps": bound.steps}
        return Allocation(power.reshape(problem.shape), status, len(history), history, counts)


class Bound:
    """The lower bound on the ratio, in nats. Powers are flat, with link k N + n."""

    def __init__(self, problem: Problem) -> None:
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

    def touch(self, power: Floats) -> float:
        """Draws the tangents at these powers, and returns the true ratio there."""
        self.total = self.received(power)
        unwanted = np.maximum(self.total - self.alpha * power, self.noise)
        slopes = self.weights / unwanted
        self.tangent = np.maximum(self.products.sent_back(slopes) - self.alpha * slopes, 0.0)
        self.rate = self.weights @ np.log1p(self.alpha * power / unwanted)
        self.point = power
        return float(self.rate / (self.net.static_power + self.mu @ power))

    def maximised(self, power: Floats, tolerance: float) -> Floats:
        """From the point of tangency. Lambda follows the bounded ratio at every step, as Dinkelbach's method allows."""
        total = self.total
        first = ratio = self.rate / (self.net.static_power + self.mu @ power)
        for _ in range(MOST_STEPS):
            self.steps += 1
            power = np.maximum(power, FAINTEST * power.max())
            benefit = self.products.sent_back(self.weights / total)
            power = self.within_limits(power * benefit, self.tangent + ratio * self.mu)
            total = self.received(power)
            rate = self.rate + self.weights @ np.log(total / self.total) - self.tangent @ (power - self.point)
            gain = rate / (self.net.static_power + self.mu @ power) - ratio
            ratio += gain
            if not gain > INNER_SHARE * max(ratio - first, tolerance * ratio):
                break
        return power

    def pushed(self, power: Floats, previous: Floats, momentum: float) -> Floats:
        """The powers, moved on by this share of their last step, and scaled into the limits."""
        with np.errstate(all="ignore"):
            factor = np.nan_to_num(power / previous, nan=1.0).clip(1 / LARGEST_FACTOR, LARGEST_FACTOR)
        return self.within_limits(power * factor**momentum, np.ones(len(power)))

    def within_limits(self, worth: Floats, price: Floats) -> Floats:
        """The powers worth / (price + multipliers), with the least multipliers that keep every limit."""
        with np.errstate(over="ignore"):
            return self.budgets.powers(worth, price + np.finfo(float).tiny)
