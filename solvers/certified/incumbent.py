"""The best allocation that a proof knows: most users satisfied, then highest value."""

import math

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem, objective_of
from geebench.scoring import rank, within_budgets
from geebench.solvers.search import Search
from geebench.solvers.search.driver import FINEST
from geebench.solvers.search.run import Run
from geebench.solvers.shared.options import Start
from geebench.validation import Floats

EFFORT = 2.0  # of the first search
REFINING_SWEEPS = 100
EFFORT_UNDER_RATES = 12.0  # under rates, the gap is mostly lost to a poor incumbent


class Incumbent:
    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem = problem
        self.deadline = deadline
        self.best = np.zeros(problem.shape)
        self.standing = (-1, 0.0)
        self.history: list[float] = []

    def search(self, start: Start, seconds: float | None) -> None:
        effort = EFFORT_UNDER_RATES if self.problem.r_min.any() and objective_of(self.problem).is_ratio else EFFORT
        self.offer(np.asarray(Search(start=start, time_limit=seconds, effort=effort).allocate(self.problem).power))

    def offer(self, power: Floats) -> None:
        standing = rank(self.problem, power)
        if standing > self.standing and not math.isnan(standing[1]):
            if standing[0] > self.standing[0]:  # values with fewer users satisfied do not compare
                self.history.clear()
            self.best = np.array(power, order="C")
            self.standing = standing
        self.history.append(self.standing[1])

    def refine(self, power: Floats) -> None:
        """Offer the local maximum of a ratio that these (K, N) powers lead to."""
        run = Run(self.problem, self.deadline)
        run.begin_at(within_budgets(self.problem, power))
        run.ascend(FINEST, REFINING_SWEEPS)
        self.offer(run.powers())
