"""The two solvers on the driver: their options, and the status of an answer."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem, arrays_of, spread_out
from geebench.scoring import rank
from geebench.solution import Allocation, Status
from geebench.solvers.pricing import Pricing
from geebench.solvers.rates.admission import why_a_user_is_hopeless, why_infeasible
from geebench.solvers.search.budget import Budget, doubling
from geebench.solvers.search.driver import FINE, Outcome, is_large, optimise
from geebench.solvers.shared.options import Startable, is_plain
from geebench.solvers.shared.starts import at_least_full_power
from geebench.validation import Floats, real_number, whole_number


@dataclass(kw_only=True, eq=False)
class Search(Startable):
    """The best allocation that seeded local search finds; `effort` scales its budget of work."""

    name = "search"
    threaded = True

    effort: float = 1.0
    seed: int = 0
    max_iterations: int | None = None  # the most trials of each kind, such as restarts, in one stage

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("effort", self.effort)
        whole_number("seed", self.seed, 0)
        if self.max_iterations is not None:
            whole_number("max_iterations", self.max_iterations)

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def allocate(self, problem: Problem) -> Allocation:
        return at_least_full_power(
            problem, self.in_own_units(problem, partial(self.explore, Deadline(self.time_limit)))
        )

    def explore(self, deadline: Deadline, problem: Problem, start: Floats | None) -> Allocation:
        rng = np.random.default_rng([self.seed, 1])  # the first stage has its own, as in pricing-qos
        stages = (Budget(part, rng, deadline, self.max_iterations or math.inf) for part in doubling(self.effort))
        outcome = optimise(problem, start, stages, deadline)
        return _answer(problem, outcome, outcome.trials, deadline)


@dataclass(kw_only=True, eq=False)
class PricingQos(Pricing):
    """Pricing in which users at their minimum rates hold their SINRs. Linear in K and N for a fixed number of cells."""

    name = "pricing-qos"
    handles_rates = True
    objectives = None
    threaded = True

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def allocate(self, problem: Problem) -> Allocation:
        answer = super().allocate(problem) if is_plain(problem) else self.in_own_units(problem, self.serve)
        return at_least_full_power(problem, answer)

    def serve(self, problem: Problem, start: Floats | None) -> Allocation:
        deadline = Deadline(self.time_limit)
        outcome = optimise(problem, start, (), deadline, max(self.tolerance, FINE), self.max_iterations)
        answer = _answer(problem, outcome, outcome.sweeps, deadline)
        answer.counts = {"trials": outcome.trials}
        if answer.status is Status.CONVERGED and outcome.sweeps >= self.max_iterations:
            answer.status = Status.ITERATION_LIMIT
        return answer


def _answer(problem: Problem, outcome: Outcome, iterations: int, deadline: Deadline) -> Allocation:
    status = Status.TIME_LIMIT if deadline.passed() else Status.CONVERGED
    satisfied, value = rank(problem, outcome.power)
    history = np.multiply(outcome.history, arrays_of(problem).unit) if outcome.history else [value]
    reason = ""
    if satisfied < problem.users:
        reason = why_a_user_is_hopeless(problem) if is_large(problem) else why_infeasible(spread_out(problem))
    return Allocation(outcome.power, Status.INFEASIBLE if reason else status, iterations, history, message=reason)
