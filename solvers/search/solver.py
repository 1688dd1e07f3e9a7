"""The two solvers on the driver: their options, and the status of an answer."""

import math
from dataclasses import dataclass
from functools import partial

from geebench.compiled.jit import Deadline
from geebench.features import EVERY_FEATURE
from geebench.problem import Problem
from geebench.solution import Allocation, Status
from geebench.solvers.pricing import Pricing
from geebench.solvers.pricing.solver import usual_tolerance
from geebench.solvers.search.admission import why_infeasible
from geebench.solvers.search.driver import FINE, Driver
from geebench.solvers.shared.options import WithThreads, is_plain
from geebench.validation import Floats, real_number, whole_number


@dataclass(kw_only=True, eq=False)
class Search(WithThreads):
    """The best allocation that seeded local search finds; `effort` scales its budget of work."""

    name = "search"
    takes_features = EVERY_FEATURE
    threaded = True

    effort: float = 1.0
    seed: int = 0
    max_iterations: int | None = None  # the most trials for one window in one pass

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("effort", self.effort)
        whole_number("seed", self.seed, 0)
        if self.max_iterations is not None:
            whole_number("max_iterations", self.max_iterations)

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def allocate(self, problem: Problem) -> Allocation:
        return self.in_own_units(problem, partial(self.explore, Deadline(self.time_limit)))

    def explore(self, deadline: Deadline, problem: Problem, start: Floats | None) -> Allocation:
        driver = Driver(problem, deadline, self.threads)
        driver.first_stage(start, max(usual_tolerance(problem), FINE))
        driver.search(float(self.effort), self.seed, float(self.max_iterations or math.inf))
        return _answer(driver, driver.run.trials)


@dataclass(kw_only=True, eq=False)
class PricingQos(Pricing):
    """Pricing in which users at their minimum rates hold their SINRs, for every objective and at any size."""

    name = "pricing-qos"
    handles_rates = True
    objectives = None
    takes_features = EVERY_FEATURE
    threaded = True

    def allocate(self, problem: Problem) -> Allocation:
        return super().allocate(problem) if is_plain(problem) else self.in_own_units(problem, self.serve)

    def serve(self, problem: Problem, start: Floats | None) -> Allocation:
        driver = Driver(problem, Deadline(self.time_limit), self.threads, self.max_iterations)
        driver.first_stage(start, max(self.tolerance_for(problem), FINE))
        answer = _answer(driver, driver.run.sweeps)
        answer.counts = {"trials": driver.run.trials}
        if answer.status is Status.CONVERGED and driver.run.sweeps >= self.max_iterations:
            answer.status = Status.ITERATION_LIMIT
        return answer


def _answer(driver: Driver, iterations: int) -> Allocation:
    status = Status.TIME_LIMIT if driver.run.deadline.passed() else Status.CONVERGED
    if status is Status.CONVERGED and not driver.has_closed and driver.best_rank[0] == driver.problem.users:
        status = Status.ITERATION_LIMIT  # The rates are met, but only by the powers that an ascent began with.
    reason = why_infeasible(driver.problem) if driver.best_rank[0] < driver.problem.users else ""
    return Allocation(driver.best, Status.INFEASIBLE if reason else status, iterations, driver.history, message=reason)
