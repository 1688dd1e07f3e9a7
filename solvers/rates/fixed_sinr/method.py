"""The way into the sweeps: from powers to a local maximum."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.problem import Problem, arrays_of
from geebench.scoring import RATE_TOLERANCE, within_budgets
from geebench.solvers.rates.fixed_sinr.iterate import STEP, load_powers, new_iterate
from geebench.solvers.rates.fixed_sinr.state import PRODUCTS_PER_LINK
from geebench.solvers.rates.fixed_sinr.sweep import StoppingRule, ascend
from geebench.solvers.shared.watch import Watch
from geebench.validation import Bools, Floats

ROUGH = 1e-3  # of a sweep's change in the value: enough to tell one local maximum from another
AIM = LN2 * (1 - RATE_TOLERANCE / 4)  # nats to reach for each bit of r_min, which the scorer then counts as met


class Point(NamedTuple):
    power: Floats  # (K, N), within the limits
    rate: Floats  # (K,), nats
    value: float  # in nats; negative if a user that is served misses its rate
    at_rest: bool = False  # further sweeps would gain nothing


def better(first: Point, second: Point) -> Point:
    return second if second.value > first.value else first


class FixedSinr:
    """The method, for the minimum rates of the users that are `served`. The limits keep their prices between calls."""

    def __init__(self, problem: Problem, served: Bools, deadline: Deadline) -> None:
        self.problem, self.net, self.served = problem, arrays_of(problem), served
        self.watch = Watch(deadline, problem.subcarriers * (problem.users * self.net.cells + self.net.cells**3))
        self.iterate = new_iterate(self.net, served * self.net.r_min * AIM, self.watch.halt)
        self.sweeps = 0
        self.sweep_cost = problem.alpha.size * (1 + self.net.cells**2 / PRODUCTS_PER_LINK)

    @property
    def work(self) -> float:
        """Link updates so far."""
        return float(self.iterate.state.work[0])

    def ascend(self, start: Floats, tolerance: float, sweeps: int) -> Point:
        """From (K, N) powers, which need not meet the rates, until a sweep changes the value by less than so much."""
        power = np.array(start.T, order="C")
        barred = np.zeros(start.T.shape, np.bool_)
        rule = StoppingRule(tolerance, sweeps, -math.inf)
        value, made = self.watch.run(ascend, self.net, self.iterate, power, barred, rule)
        self.sweeps += made
        if value < 0:
            return Point(within_budgets(self.problem, np.nan_to_num(power.T)), self.iterate.rate.copy(), value)
        creeping = made == sweeps or self.iterate.limits[:, STEP].any()  # prices on the limits settle slowly
        return Point(power.T, self.iterate.rate.copy(), value, not creeping)

    def evaluate(self, power: Floats) -> Point:
        """(K, N) powers within their limits, as they are."""
        self.watch.halt[0] = False
        value = load_powers(self.net, self.iterate, np.array(power.T, order="C"))
        rate = self.iterate.rate.copy()
        met = (rate >= self.iterate.least * (1 - RATE_TOLERANCE / 2)).all() and value >= 0
        return Point(power, rate, value if met else -math.inf)
