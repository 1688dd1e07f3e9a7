"""The options that solvers share: where to start, and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geebench.errors import unknown
from geebench.problem import Problem, has_radio_limits, objective_of
from geebench.scoring import checked_power, unreachable_users, within_budgets
from geebench.solution import Allocation, Solution
from geebench.solver import BuiltIn
from geebench.solvers.shared.ordering import gains_from_order, in_local_order
from geebench.solvers.shared.scaling import unit_free
from geebench.solvers.shared.starts import backed_off_power, stand_in, strongest_power, uniform_power
from geebench.validation import Floats, real_number, whole_number

Start = ArrayLike | Solution | None
Allocate = Callable[[Problem, Floats | None], Allocation]
STARTS = {"uniform": uniform_power, "backed-off": backed_off_power, "strongest": strongest_power}

# Kernels return to Python, for Ctrl-C and the time limit, after about this many link updates.
WORK_PER_CALL = 4_000_000


def is_plain(problem: Problem) -> bool:
    """Whether it is a ratio with no minimum rates and none of a radio's limits, which interference pricing solves."""
    return objective_of(problem).is_ratio and not problem.r_min.any() and not has_radio_limits(problem)


@dataclass(kw_only=True, eq=False)
class Startable(BuiltIn):
    """start: (K, N) powers, a Solution, "uniform" (the whole budget, spread evenly), "backed-off" (that, lowered
        together towards the best value), "strongest" (one user on in each cell and subcarrier) or None (the solver's
        choice).
    time_limit: seconds, or None.
    """

    start: Start = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.start, str) and self.start not in STARTS:
            raise unknown("start", self.start, STARTS)
        if self.time_limit is not None:
            real_number("time_limit", self.time_limit)

    def given_start(self, problem: Problem) -> Floats | None:
        """A copy of the caller's start, with dead links silent."""
        if self.start is None:
            return None
        if isinstance(self.start, str):
            return STARTS[self.start](problem)
        power = checked_power("start", problem, self.start.power if isinstance(self.start, Solution) else self.start)
        return within_budgets(problem, power * (problem.alpha > 0))

    def in_own_terms(self, problem: Problem, allocate: Allocate) -> Allocation:
        """`in_own_units`, and with a large sparse problem in its local order."""
        if not gains_from_order(problem):
            return self.in_own_units(problem, allocate)

        def reordered(posed: Problem, start: Floats | None) -> Allocation:
            local, users = in_local_order(posed)
            answer = allocate(local, None if start is None else start[users])
            answer.power = np.asarray(answer.power)[np.argsort(users)]
            return answer

        return self.in_own_units(problem, reordered)

    def in_own_units(self, problem: Problem, allocate: Allocate) -> Allocation:
        """`allocate(problem, start)`. Unless it is a plain ratio, the problem comes in units that do not depend on the
        caller's, and without what would only flatten its objective: a user with no link, or a fixed circuit power."""
        objective = objective_of(problem)
        if not self.handles_rates or is_plain(problem):
            return allocate(problem, self.given_start(problem))
        plain = problem
        weights = problem.weights.copy()
        lost = unreachable_users(problem)
        if len(lost):
            weights[lost] = 0.0
            plain = problem.replace(weights=weights) if weights.any() else stand_in(problem)
        elif objective.fixes_rates and problem.p_circuit.any() and problem.mu.all():
            plain = problem.replace(p_circuit=0.0)
        free, watts = unit_free(plain)
        start = self.given_start(free if isinstance(self.start, str) else problem)
        if start is not None and not isinstance(self.start, str):
            start = within_budgets(free, start / watts)
        answer = allocate(free, start)
        answer.power, history = np.multiply(answer.power, watts), np.asarray(answer.history, dtype=float)
        if plain is not problem:
            circuits = problem.p_circuit.sum() / (problem.bandwidth * problem.r_min.sum() or 1.0)
            answer.history = history * 0.0 if len(lost) else history / (1 + history * circuits)
        return answer


@dataclass(kw_only=True, eq=False)
class Iterative(Startable):
    """tolerance: the relative gain of an iteration at which it stops."""

    tolerance: float = 1e-6
    max_iterations: int = 100_000

    def __post_init__(self) -> None:
        Startable.__post_init__(self)
        if self.tolerance is not None or type(self).tolerance is not None:  # Unless the solver can choose its own.
            self.tolerance = real_number("tolerance", self.tolerance)
        self.max_iterations = whole_number("max_iterations", self.max_iterations)


@dataclass(kw_only=True, eq=False)
class WithThreads(Startable):
    """threads: the most that one solve may use. By default, a large problem gets all the cores."""

    threads: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.threads is not None:
            whole_number("threads", self.threads)
