"""The standard's formula, which turns each cell's P0 into the users' powers."""

import numpy as np

from geebench.problem import Problem, arrays_of
from geebench.scoring import rank, within_budgets
from geebench.validation import Bools, Floats


class PowerRule:
    """The powers of one problem under one schedule and one alpha.

    `p0` is always an array in dBW, with one entry for each cell that has users.
    """

    def __init__(self, problem: Problem, schedule: Bools, alpha: float) -> None:
        net = arrays_of(problem)
        self.problem = problem
        self.schedule = schedule
        self.alpha = alpha
        self.cell_numbers, self.cell_of_user = np.unique(net.home, return_inverse=True)

        mean_gain = problem.alpha.mean(axis=1)
        mean_gain = np.where(mean_gain > 0, mean_gain, mean_gain.max() or 1.0)
        self.compensation = -10 * alpha * np.log10(mean_gain)  # dB
        self.most_power = net.p_max / np.maximum(schedule.sum(axis=1), 1)  # W on each subcarrier

        # From this P0 on, a user spends its whole budget.
        with np.errstate(divide="ignore"):
            saturation = 10 * np.log10(self.most_power) - self.compensation
        self.user_saturation = np.where(schedule.any(axis=1), saturation, -np.inf)

    @property
    def cells(self) -> int:
        return len(self.cell_numbers)

    def power(self, p0: Floats) -> Floats:
        with np.errstate(over="ignore"):
            wanted = 10 ** ((p0[self.cell_of_user] + self.compensation) / 10)
        return within_budgets(self.problem, self.schedule * np.minimum(self.most_power, wanted)[:, None])

    def standing(self, p0: Floats) -> tuple[int, float]:
        """The number of minimum rates that are met, and then the objective. More is better."""
        return rank(self.problem, self.power(p0))

    def sum_over_cells(self, per_user: Floats | Bools) -> Floats:
        return np.bincount(self.cell_of_user, per_user, self.cells).astype(float)
