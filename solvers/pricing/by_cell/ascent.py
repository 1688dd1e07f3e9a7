"""Maximising a ratio, such as the GEE, by sweeps over the cells. Minimum rates are ignored here.

Each sweep prices power at the present value of the ratio, as Dinkelbach's method does. In a large network whole regions
drift up or down together, and slowly, so the responses are over-relaxed. A sweep that loses is not kept as the answer,
and the over-relaxation is then halved.
"""

import numpy as np

from geebench.compiled.jit import Deadline, kernel
from geebench.compiled.sorted_cells import users_of
from geebench.problem import Problem, arrays_of
from geebench.progress import report_sweeps
from geebench.solution import Allocation, Status
from geebench.solvers.pricing.by_cell import limits
from geebench.solvers.pricing.by_cell.state import CellState, measure, new_state, refresh, send_all
from geebench.solvers.pricing.by_cell.sweep import sweep
from geebench.solvers.pricing.starts import TYPICAL_SHARE
from geebench.validation import Floats

REASSIGNING_SWEEPS = 4  # the first sweeps of a cold start may hand subcarriers to other users
REASSIGNING_SWEEPS_IN_GROUPS = 12  # the prices of shared budgets take longer to settle
OVERSHOOT = 0.7  # of a response's step
PATIENCE = 4  # sweeps in a row without a gain, where prices of shared budgets may still be settling


class Ascent:
    """The state of the sweeps on one problem. Its powers are in the sorted order, and values are ratios in nats."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.net = arrays_of(problem)
        self.deadline = deadline
        self.state = new_state(self.net)
        self.order = self.state.cells.user
        self.power = self.state.links.power
        self.weights = self.net.weights[self.order]
        self.sweeps = 0
        self._trial = np.empty_like(self.power)
        self._trial_totals = np.empty_like(self.state.cell_power)

    def begin_at(self, start: Floats | None) -> None:
        """At these powers in the problem's own order, or else with each cell's strongest user on each subcarrier."""
        if start is None:
            _strongest_users(self.state, TYPICAL_SHARE * self.net.static_power)
        else:
            self.power[:] = start[self.order]
        limits.fit_into_limits(self.state, self.power)
        refresh(self.state)

    def in_own_order(self, power: Floats) -> Floats:
        result = np.empty_like(power)
        result[self.order] = power
        return result

    def ratio(self) -> float:
        """At the powers that were measured last."""
        users = self.state.users
        rate = float(np.einsum("k,k", self.weights, users.rate))  # the dot product of BLAS would start threads
        return rate / (self.net.static_power + float(users.consumed.sum())) if rate else 0.0

    def sweep(self, reassigning: bool = False, overshoot: float = 0.0) -> None:
        """Visits every cell, and measures the result, which may overspend the budgets that limits.py keeps."""
        sweep(self.state, reassigning, overshoot)
        measure(self.state, self.power, self.state.cell_power)
        self.sweeps += 1

    def measured_within_limits(self) -> Floats:
        """The present powers, scaled into every limit and measured. The array is used again at the next call."""
        self._trial[:] = self.power
        limits.fit_into_limits(self.state, self._trial)
        send_all(self.state, self._trial, self._trial_totals)
        measure(self.state, self._trial, self._trial_totals)
        return self._trial

    def climb(self, tolerance: float, most_sweeps: int, is_cold: bool = False) -> Allocation:
        """From the present powers, until a sweep gains less than the tolerance. The answer is in the sorted order."""
        reassigning_sweeps = 0
        if is_cold:
            reassigning_sweeps = REASSIGNING_SWEEPS_IN_GROUPS if self.net.shared else REASSIGNING_SWEEPS
        value = self.ratio()
        best = self.power.copy()
        history: list[float] = []
        overshoot = OVERSHOOT
        stalled = 0
        while len(history) < most_sweeps:
            self.state.users.power_price[:] = value
            reassigning = len(history) < reassigning_sweeps
            self.sweep(reassigning, 0.0 if reassigning else overshoot)
            power = self.power
            if self.net.shared:
                limits.adjust_prices(self.state, 1.0)
                power = self.measured_within_limits()
            gain = self.ratio() - value
            if gain >= 0:
                value += gain
                best[:] = power
            else:
                overshoot /= 2
            history.append(value * self.net.unit)
            report_sweeps(len(history), history[-1])

            stalled = 0 if gain > tolerance * value or (reassigning and gain < 0) else stalled + 1
            if stalled >= (PATIENCE if gain < 0 or self.state.group_price.any() else 1):
                return Allocation(best, Status.CONVERGED, len(history), history)
            if self.deadline.passed():
                return Allocation(best, Status.TIME_LIMIT, len(history), history)
        return Allocation(best, Status.ITERATION_LIMIT, len(history), history)


def climb_by_cell(
    problem: Problem, start: Floats | None, tolerance: float, most: int, deadline: Deadline
) -> Allocation:
    ascent = Ascent(problem, deadline)
    ascent.begin_at(start)
    answer = ascent.climb(tolerance, most, is_cold=start is None)
    answer.power = ascent.in_own_order(np.asarray(answer.power))
    return answer


@kernel
def _strongest_users(state: CellState, consumed: float) -> None:
    """Together they consume about this much power, unless their budgets are lower."""
    links = state.links
    J, N = state.cell_power.shape
    for j in range(J):
        for n in range(N):
            chosen = -1
            best = 0.0
            for k in users_of(state.cells, j):
                links.power[k, n] = 0.0
                strength = state.users.weight[k] * links.alpha[k, n] / links.noise[k, n]
                if strength > best:
                    chosen = k
                    best = strength
            if chosen >= 0:
                links.power[chosen, n] = min(state.users.budget[chosen], consumed / (J * N * links.mu[chosen, n]))
