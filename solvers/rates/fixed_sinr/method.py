"""The method as Python sees it: from powers to a local maximum."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.problem import Problem, arrays_of
from geebench.scoring import RATE_TOLERANCE, within_budgets
from geebench.solvers.rates.fixed_sinr.ascent import StoppingRule, ascend
from geebench.solvers.rates.fixed_sinr.iterate import load_powers, new_iterate
from geebench.solvers.rates.fixed_sinr.state import PRODUCTS_PER_LINK
from geebench.solvers.rates.fixed_sinr.utility import value_of
from geebench.solvers.shared.watch import Watch
from geebench.validation import Bools, Floats

ROUGH = 1e-3  # An ascent to this tolerance is accurate enough to tell one local maximum from another.
AIM = LN2 * (1 - RATE_TOLERANCE / 4)  # The nats to reach for each bit of r_min, which the scorer then counts as met.


class Point(NamedTuple):
    """An allocation within the limits. `shortfall` alone says whether it meets the rates of the served users."""

    power: Floats  # (K, N)
    rate: Floats  # (K,), in nats
    shortfall: float  # 0 if it meets them. Otherwise it is the sum of the shares that are missed, or infinite.
    value: float  # in nats, and 0 if there is a shortfall
    at_rest: bool = False  # Further sweeps would gain nothing.

    @property
    def is_feasible(self) -> bool:
        return self.shortfall == 0

    def beats(self, other: "Point") -> bool:
        if self.shortfall != other.shortfall:
            return self.shortfall < other.shortfall
        return self.value > other.value


def better(first: Point, second: Point) -> Point:
    return second if second.beats(first) else first


class FixedSinr:
    """The method, for the minimum rates of the users that are `served`. The limits keep their prices between calls."""

    def __init__(self, problem: Problem, served: Bools, deadline: Deadline) -> None:
        self.problem = problem
        self.net = arrays_of(problem)
        self.served = served
        J = self.net.cells
        self.watch = Watch(deadline, problem.subcarriers * (problem.users * J + J**3))
        self.iterate = new_iterate(self.net, served * self.net.r_min * AIM, self.watch.halt)
        self.sweeps = 0
        self.sweep_cost = problem.alpha.size * (1 + J**2 / PRODUCTS_PER_LINK)  # in link updates

    @property
    def work(self) -> float:
        """The link updates so far."""
        return float(self.iterate.state.work[0])

    def ascend(self, start: Floats, tolerance: float, sweeps: int) -> Point:
        """From (K, N) powers, which need not meet the rates, until a sweep changes the value by less than so much."""
        power = np.array(start.T, order="C")
        barred = np.zeros(power.shape, np.bool_)
        rule = StoppingRule(tolerance=tolerance, sweeps=sweeps, incumbent=-math.inf)
        ending = self.watch.run(ascend, self.net, self.iterate, power, barred, rule)
        self.sweeps += ending.sweeps
        rate = self.iterate.rate.copy()
        if ending.shortfall:
            allowed = within_budgets(self.problem, np.nan_to_num(power.T))
            return Point(power=allowed, rate=rate, shortfall=ending.shortfall, value=0.0)
        # Once a limit has had a price, the sweeps settle too slowly to be trusted.
        at_rest = ending.sweeps < sweeps and not self.iterate.limit_step.any()
        return Point(power=power.T, rate=rate, shortfall=0.0, value=ending.value, at_rest=at_rest)

    def evaluate(self, power: Floats) -> Point:
        """The point at these (K, N) powers, which are within their limits."""
        iterate = self.iterate
        self.watch.halt[0] = False
        is_measured = load_powers(self.net, iterate, np.array(power.T, order="C"))
        rate = iterate.rate.copy()
        if is_measured and (rate >= iterate.least * (1 - RATE_TOLERANCE / 2)).all():
            return Point(power=power, rate=rate, shortfall=0.0, value=value_of(self.net, rate, iterate.consumed))
        return Point(power=power, rate=rate, shortfall=math.inf, value=0.0)
