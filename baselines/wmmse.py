"""Weighted MMSE, after Shi, Razaviyayn, Luo and He (IEEE TSP 2011), for scalar channels.

With the MMSE receiver and its weight fixed at the present powers, the weighted sum rate has a lower bound that is
quadratic in the amplitudes. Its maximum is at sqrt(p) = pull / (price + multiplier), where

    pull = weight * SINR / sqrt(p),    price = sum over receivers of weight * SINR * gain / (all power received).

Each budget has a multiplier. For the GEE, Dinkelbach's lambda * mu is added to the price, and is renewed at every
iteration. The closed form of fractional programming (Shen and Yu, IEEE TSP 2018) has the same iterates.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geebench.baselines.budgets import Budgets
from geebench.baselines.coupling import products_of
from geebench.compiled.jit import Deadline
from geebench.objectives import RATIOS
from geebench.problem import Problem, arrays_of, objective_of
from geebench.scoring import within_budgets
from geebench.solution import Allocation, Status
from geebench.solvers.shared.options import Iterative
from geebench.solvers.shared.starts import backed_off_power, uniform_power
from geebench.validation import Floats

# Without a cost of power, the gain that the tolerance is held against is that of so many iterations. The sum rate
# crosses long plateaus, on which a single iteration gains next to nothing.
PATIENCE = 10
TINY = 1e-150  # stands in for zero in a denominator


@dataclass(kw_only=True, eq=False)
class Wmmse(Iterative):
    """Weighted MMSE in NumPy; inside Dinkelbach's loop for the GEE. Ignores r_min."""

    name = "wmmse"
    handles_rates = False
    objectives: ClassVar[tuple[str, ...] | None] = RATIOS

    tolerance: float = 1e-7
    max_iterations: int = 5000

    def allocate(self, problem: Problem) -> Allocation:
        start = self.given_start(problem)
        if start is None:
            # The literature starts the sum rate from full power. At a high SNR the powers fall very slowly from there,
            # so for the GEE we take the start of the other baselines.
            start = backed_off_power(problem) if objective_of(problem).counts_power else uniform_power(problem)
        with np.errstate(over="ignore"):
            return self.ascend(problem, start.ravel())

    def ascend(self, problem: Problem, power: Floats) -> Allocation:
        """Powers are flat, with link k N + n. The history begins with the value of the start."""
        deadline = Deadline(self.time_limit)
        net = arrays_of(problem)
        received, sent_back = products_of(problem)
        budgets = Budgets(problem, exponent=2)
        alpha = problem.alpha.ravel()
        noise = problem.noise.ravel()
        mu = net.mu.T.ravel()
        weights = np.repeat(net.weights, problem.subcarriers)
        is_costly = bool(mu.any())
        patience = 1 if is_costly else PATIENCE
        values: list[float] = []
        status = None
        while True:
            total = received(power) + noise
            signal = alpha * power
            sinr = signal / np.maximum(total - signal, noise)
            consumed = net.static_power + mu.dot(power) if is_costly else net.static_power
            value = weights.dot(np.log1p(sinr)) / consumed
            values.append(value)
            if len(values) > patience and not value - values[-1 - patience] > self.tolerance * value:
                status = Status.CONVERGED
            elif len(values) > self.max_iterations:
                status = Status.ITERATION_LIMIT
            elif self.time_limit and deadline.passed():
                status = Status.TIME_LIMIT
            if status:
                break
            weighted_sinr = weights * sinr
            price = sent_back(weighted_sinr / total) + (value * mu + TINY if is_costly else TINY)
            power = budgets.powers(weighted_sinr / np.sqrt(power + TINY), price)
            if len(values) % PATIENCE == 0:
                power[power < TINY] = 0.0  # or they would turn subnormal, which is slow
        history = np.multiply(values, net.unit)
        return Allocation(within_budgets(problem, power.reshape(problem.shape)), status, len(values) - 1, history)
