"""The one order of steps: start, ascend, and then in each stage restart, anneal and polish.

`pricing-qos` runs the first stage alone. `search` goes on from there, so it is never behind. Powers are (K, N).
"""

import math
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.problem import Problem, objective_of
from geebench.scoring import RATE_TOLERANCE, within_budgets
from geebench.solvers.rates import admission, linear
from geebench.solvers.rates.fixed_sinr.method import FixedSinr, Point, better
from geebench.solvers.rates.interior import method as interior
from geebench.solvers.search.annealing import ROUGH, anneal
from geebench.solvers.search.budget import WORK, Budget
from geebench.solvers.search.without_rates import WithoutRates
from geebench.solvers.shared.options import is_plain
from geebench.solvers.shared.starts import backed_off_power, random_starts, stand_in
from geebench.validation import Bools, Floats

FIRST_EFFORT = 0.025  # of the first stage
FINE, FINEST = 1e-5, 1e-8  # the tolerance of the first stage's polish, and of the others'
SWEEPS, LEAST_SWEEPS = 60, 12  # of an ascent from afar: the most, and the fewest that a large problem is cut to
RESTARTS, RESTART_SHARE = 160, 0.01  # at effort 1, and the most of the work that they may take
MOST_RESTARTS = 12  # in one stage: further ones gain less than as much annealing
TRIALS, TRIALS_PER_PAIR = 20, 2.0  # of annealing: the fewest, and for each two links that a user could move to
UNKNOWN_STAKE = 0.3  # of the value, where no relaxation says what the trials might win; and the most that is counted
RELAXED_EFFORT = 0.15  # for the search without the rates, where they will rearrange the links anyway
MOST_INTERIOR = 2e6  # K^3 N, or the cells' J^3 N if that is as large: beyond, the interior-point method is too slow


class Outcome(NamedTuple):
    power: Floats
    history: list[float]  # the value in nats, after each step at which the rates were met
    sweeps: int
    trials: int


def optimise(problem: Problem, start: Floats | None, stages: Iterable[Budget], deadline: Deadline,
             tolerance: float = FINE, most_sweeps: int = 2**62) -> Outcome:  # fmt: skip
    """The first stage, with this tolerance and at most so many sweeps outside its trials, and then these stages."""
    if is_plain(problem):
        return _without_rates(problem, start, stages, deadline)
    if problem.subcarriers == 1 and (objective_of(problem).is_least_rate or objective_of(problem).fixes_rates):
        return _exactly(problem, deadline)
    run = UnderRates(problem, deadline, most_sweeps)
    best = run.first_point(start)
    history = [best.value]
    best = run.stage(best, Budget(FIRST_EFFORT, np.random.default_rng(0), deadline), tolerance)
    history.append(best.value)
    for budget in stages:
        if deadline.passed():
            break
        best = run.stage(better(best, run.from_relaxation(best, budget)), budget, FINEST)
        best = run.finish(best, FINEST)
        history.append(best.value)
    return Outcome(best.power, [value for value in history if value >= 0], run.method.sweeps, run.trials)


def _without_rates(problem: Problem, start: Floats | None, stages: Iterable[Budget], deadline: Deadline) -> Outcome:
    search = WithoutRates(problem, deadline)
    history, power = [search.ascend(start)], search.power
    for budget in stages:
        if deadline.passed():
            break
        value = search.improve(history[-1], budget)
        if value > history[-1]:
            power = search.power
        history.append(max(value, history[-1]))
    return Outcome(power, history, 0, search.trials)


def _exactly(problem: Problem, deadline: Deadline) -> Outcome:
    """Max-min or least power on one subcarrier."""
    attempt = admission.by_linear_solve(problem, deadline)
    served, power = admission.admit(problem, attempt, np.zeros(problem.shape), deadline)
    target = served * problem.r_min * (LN2 * (1 - RATE_TOLERANCE / 4))
    if (least := linear.least_powers(problem, target)) is not None:
        power = (
            linear.max_min_powers(problem, target, least, deadline) if objective_of(problem).is_least_rate else least
        )
    return Outcome(within_budgets(problem, power), [], 1, 0)


class UnderRates:
    """The steps under minimum rates, or for an objective that is no ratio. Each takes a point and returns one."""

    def __init__(self, problem: Problem, deadline: Deadline, most_sweeps: int) -> None:
        self.problem, self.objective, self.deadline = problem, objective_of(problem), deadline
        self.method = FixedSinr(problem, problem.r_min > 0, deadline)
        self.relaxation = WithoutRates(stand_in(problem), deadline)
        self.relaxed_value = self.relaxation.ascend(None, ROUGH / 10)
        self.most_sweeps, self.trials = most_sweeps, 0
        self.ascent_cost = 0.0  # of one from afar, once that is known

    def ascend(self, start: Floats, tolerance: float = ROUGH, sweeps: int = SWEEPS) -> Point:
        """Where sweeps are dear, an ascent gets no more of them than the whole budget of effort 1 would buy."""
        if self.method.sweeps:
            sweeps = min(sweeps, max(int(WORK * self.method.sweeps / self.method.work), LEAST_SWEEPS))
        return self.method.ascend(start, tolerance, max(min(sweeps, self.most_sweeps - self.method.sweeps), 1))

    def first_point(self, start: Floats | None) -> Point:
        """A local maximum that meets every rate; or else those of the users that can be served."""
        best = self.ascend(self.relaxation.power if start is None else start)
        self.ascent_cost = self.method.work
        if start is not None:
            best = better(best, self.method.evaluate(start))
        if best.value < 0 or not (self.objective.is_ratio or self.objective.fixes_rates):
            best = better(best, self.ascend(backed_off_power(self.problem)))
        if best.value >= 0:
            return best
        served, power = admission.admit(self.problem, self.way_to_meet_rates(), best.power, self.deadline)
        sweeps, self.method = self.method.sweeps, FixedSinr(self.problem, served, self.deadline)
        best = better(self.method.evaluate(power), self.ascend(power))
        self.method.sweeps += sweeps
        return self.finish(best._replace(at_rest=False), ROUGH)

    def way_to_meet_rates(self) -> admission.Attempt:
        if self.problem.subcarriers == 1:
            return admission.by_linear_solve(self.problem, self.deadline)
        if self.is_small:
            return admission.by_interior_point(self.problem, self.deadline)

        def by_sweeps(served: Bools, start: Floats) -> Floats:
            return FixedSinr(self.problem, served, self.deadline).ascend(start, ROUGH, SWEEPS // 2).power.copy()

        return by_sweeps

    @property
    def is_small(self) -> bool:
        return self.problem.users**3 * self.problem.subcarriers <= MOST_INTERIOR

    def from_relaxation(self, best: Point, budget: Budget) -> Point:
        """The local maximum next to the best answer found without the rates."""
        if not self.objective.is_ratio:
            return best
        effort = budget.effort * (RELAXED_EFFORT if self.at_stake(best) > ROUGH else 1.0)
        self.relaxed_value = self.relaxation.improve(self.relaxed_value, Budget(effort, budget.rng, self.deadline))
        return better(self.method.evaluate(self.relaxation.power), self.ascend(self.relaxation.power))

    def at_stake(self, best: Point) -> float:
        """The share of the value that trials might win. For a ratio, that is little more than the rates cost."""
        if self.objective.is_ratio and self.relaxed_value > 0:
            return min(max(1 - best.value / self.relaxed_value, 0.0), UNKNOWN_STAKE)
        return UNKNOWN_STAKE

    def stage(self, best: Point, budget: Budget, tolerance: float) -> Point:
        (K, N), is_concave = self.problem.shape, self.problem.subcarriers == 1 and self.objective.needs_everyone
        if best.value < 0 or self.method.sweeps >= self.most_sweeps:
            return best
        if not is_concave:
            restarts = min(
                budget.count(RESTARTS, self.ascent_cost, RESTART_SHARE),
                math.ceil(MOST_RESTARTS * max(budget.effort, 1)),
            )
            for start in islice(random_starts(self.problem, budget.rng), restarts):
                if self.deadline.passed():
                    break
                best = better(best, self.ascend(start))
            at_stake = self.at_stake(best)
            trials = budget.count(TRIALS + TRIALS_PER_PAIR * at_stake * (K * (N - 1)) ** 2, self.ascent_cost / 4)
            annealed, made = anneal(self.method, best, trials, at_stake, budget)
            best, self.trials = better(best, annealed), self.trials + made
        polished = self.ascend(best.power, tolerance, SWEEPS // 4)
        return polished if polished.value >= best.value else best._replace(at_rest=False)

    def finish(self, best: Point, tolerance: float) -> Point:
        """Sweeps creep among strongly coupled users, and where limits have prices. The interior-point method ends."""
        if best.value < 0 or (best.at_rest and not self.objective.is_least_rate):
            return best
        if not (self.is_small and interior.takes(self.problem)) or (self.objective.needs_everyone and best.value == 0):
            return best
        schedule = interior.FROM_INSIDE._replace(
            tolerance=max(tolerance, 1e-6) if self.objective.needs_everyone else tolerance
        )
        power = interior.interior_point(
            self.problem, best.power, self.method.served * self.problem.r_min, schedule, self.deadline
        )
        best = better(best, self.method.evaluate(power))
        if self.objective.is_least_rate:  # its soft minimum leaves the rates slightly apart
            best = better(best, self.method.ascend(power, ROUGH, 1))
        return best
