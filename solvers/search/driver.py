"""The one order of steps: start, ascend, and then in each stage restart, anneal and polish.

`pricing-qos` runs the first stage alone. `search` goes on from there, so it is never behind. Powers are (K, N).
"""

import math
import sys
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem, is_sparse, objective_of, spread_out
from geebench.scoring import within_budgets
from geebench.solvers.pricing.by_cell.ascent import Ascent, climb_by_cell
from geebench.solvers.pricing.solver import goes_by_cell
from geebench.solvers.rates import admission, linear
from geebench.solvers.rates.fixed_sinr.method import AIM, ROUGH, FixedSinr, Point, better
from geebench.solvers.rates.interior import method as interior
from geebench.solvers.search.annealing import Plan, anneal
from geebench.solvers.search.budget import WORK, Budget
from geebench.solvers.search.large_networks import LargeNetwork
from geebench.solvers.search.without_rates import MOST_SWEEPS, WithoutRates
from geebench.solvers.search.without_rates import TOLERANCE as PLAIN_TOLERANCE
from geebench.solvers.shared.limits import fits_dense
from geebench.solvers.shared.options import is_plain
from geebench.solvers.shared.starts import backed_off_power, random_starts, stand_in
from geebench.validation import Floats

FIRST_EFFORT = 0.02  # of the first stage
FINE = 1e-5  # the tolerance of the first stage's last ascent
FINEST = 1e-8  # and that of the later stages
SWEEPS = 60  # the most in an ascent from afar
POLISH_SWEEPS = 15  # the most in an ascent from a rough maximum
ASCENT_SHARE = 0.25  # where sweeps are dear, an ascent is cut to this share of the work
LEAST_SWEEPS = 8  # but never to fewer sweeps than this
RESTARTS = 160  # at effort 1
RESTART_SHARE = 0.01  # the most of the work that they may take
MOST_RESTARTS = 12  # in one stage: further ones gain less than as much annealing
AGREEING = 6  # restarts at effort 1: if more than so many lead to the best again, the rest will hardly beat it
TRIAL_COST = 0.25  # of an ascent from afar
TRIALS = 20  # the fewest trials of annealing
TRIALS_PER_PAIR = 2.0  # more trials, for each two links that a user could move to
UNKNOWN_STAKE = 0.3  # of the value, where no relaxation says what the trials might win; and the most that is counted
RELAXED_EFFORT = 0.15  # for the search without the rates, where they will rearrange the links anyway
MOST_CELLS = 150  # up to here a sparse network gets the exact methods, whose work grows faster than the cells
LARGE_TRIALS = 4  # further stages on a larger network, at effort 1
LARGE_TOLERANCE = 1e-7
MOST_INTERIOR = 2e6  # K^3 N, or the cells' J^3 N if that is as large: beyond, the interior-point method is too slow


class Outcome(NamedTuple):
    power: Floats
    history: list[float]  # the value in nats, after each step at which the rates were met
    sweeps: int
    trials: int


def optimise(
    problem: Problem,
    start: Floats | None,
    stages: Iterable[Budget],
    deadline: Deadline,
    tolerance: float = FINE,
    most_sweeps: int = sys.maxsize,
) -> Outcome:
    """The first stage, with this tolerance and at most so many sweeps outside its trials, and then these stages."""
    if is_plain(problem) and goes_by_cell(problem):
        climbed = climb_by_cell(problem, start, PLAIN_TOLERANCE, min(MOST_SWEEPS, most_sweeps), deadline)
        start = np.asarray(climbed.power)
    if is_large(problem):
        return _on_a_large_network(problem, start, stages, deadline, tolerance, most_sweeps)
    problem = spread_out(problem)
    if is_plain(problem):
        return _without_rates(problem, start, stages, deadline)
    if problem.subcarriers == 1 and (objective_of(problem).is_least_rate or objective_of(problem).fixes_rates):
        return _exactly(problem, deadline)
    run = UnderRates(problem, deadline, most_sweeps)
    best = run.first_point(start)
    history = [best.value]
    best = run.stage(best, Budget(FIRST_EFFORT, np.random.default_rng(0), deadline), tolerance)
    history.append(best.value)
    for number, budget in enumerate(stages):
        if deadline.passed():
            break
        if number == 0 and problem.subcarriers > 1 and best.value >= 0:
            best = better(best, run.from_cell_sweep())
        best = run.finish(run.stage(best, budget, FINEST), FINEST)
        history.append(best.value)
    return Outcome(best.power, [value for value in history if 0 <= value < math.inf], run.method.sweeps, run.trials)


def is_large(problem: Problem) -> bool:
    """Whether the steps that need every gain written out would be too slow."""
    return is_sparse(problem) and not fits_dense(problem, MOST_CELLS)


def _on_a_large_network(
    problem: Problem, start: Floats | None, stages: Iterable[Budget], deadline: Deadline, tolerance: float, sweeps: int
) -> Outcome:
    if is_plain(problem):
        return _reassigning_again(problem, start, stages, deadline)
    run = LargeNetwork(problem, deadline, sweeps)
    run.first_stage(start, tolerance)
    trials = 0
    for budget in stages:
        for _ in range(math.ceil(min(LARGE_TRIALS * budget.effort, budget.most_steps))):
            if run.may_go_on():
                run.stage(LARGE_TOLERANCE)
                trials += 1
    return Outcome(run.power, [], run.ascent.sweeps, trials)


def _reassigning_again(problem: Problem, start: Floats | None, stages: Iterable[Budget], deadline: Deadline) -> Outcome:
    """Without rates, each trial lets the cells hand their subcarriers to other users once more, and ascends."""
    ascent = Ascent(problem, deadline)
    ascent.begin_at(start)
    best = ascent.power.copy()
    history = [ascent.ratio()]
    for budget in stages:
        for _ in range(math.ceil(min(LARGE_TRIALS * budget.effort, budget.most_steps))):
            if deadline.passed():
                break
            answer = ascent.climb(LARGE_TOLERANCE, MOST_SWEEPS, is_cold=True)
            value = np.asarray(answer.history)[-1] / ascent.net.unit
            if value > history[-1]:
                best = np.asarray(answer.power)
            history.append(max(value, history[-1]))
    return Outcome(ascent.in_own_order(best), history, 0, len(history) - 1)


def _without_rates(problem: Problem, start: Floats | None, stages: Iterable[Budget], deadline: Deadline) -> Outcome:
    search = WithoutRates(problem, deadline)
    history = [search.ascend(start)]
    power = search.power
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
    target = problem.r_min * AIM
    power = np.zeros(problem.shape)
    least = linear.least_powers(problem, target) if target.any() else power
    if least is None:
        served, power = admission.admit(problem, admission.by_linear_solve(problem, deadline), power, deadline)
        target = target * served
        least = linear.least_powers(problem, target)
    if least is not None:
        is_max_min = objective_of(problem).is_least_rate
        power = linear.max_min_powers(problem, target, least, deadline) if is_max_min else least
    return Outcome(within_budgets(problem, power), [], 1, 0)


class UnderRates:
    """The steps under minimum rates, or for an objective that is no ratio. Each takes a point and returns one."""

    def __init__(self, problem: Problem, deadline: Deadline, most_sweeps: int) -> None:
        self.problem, self.objective, self.deadline = problem, objective_of(problem), deadline
        self.method = FixedSinr(problem, problem.r_min > 0, deadline)
        self.relaxation = WithoutRates(stand_in(problem), deadline)
        self.relaxed_value = self.relaxation.ascend(None, ROUGH / 10)
        self.most_sweeps = most_sweeps
        self.trials = 0
        self.ascent_cost = 0.0  # of one from afar, once that is known

    def ascend(self, start: Floats, tolerance: float = ROUGH, sweeps: int = SWEEPS) -> Point:
        sweeps = min(sweeps, max(int(ASCENT_SHARE * WORK / self.method.sweep_cost), LEAST_SWEEPS))
        return self.method.ascend(start, tolerance, max(min(sweeps, self.most_sweeps - self.method.sweeps), 1))

    def first_point(self, start: Floats | None) -> Point:
        """A local maximum that meets every rate; or else those of the users that can be served."""
        best = self.ascend(self.relaxation.power if start is None else start)
        self.ascent_cost = self.method.work
        if start is not None:
            best = better(best, self.method.evaluate(start))
        is_near = best.value >= 0 and (self.objective.is_ratio or self.objective.fixes_rates)  # to the relaxation
        if self.problem.subcarriers > 1 and not is_near:
            best = better(best, self.ascend(backed_off_power(self.relaxation.problem)))
        if best.value >= 0:
            return best
        served, power = admission.admit(self.problem, self.way_to_meet_rates(), best.power, self.deadline)
        sweeps = self.method.sweeps
        self.method = FixedSinr(self.problem, served, self.deadline)
        best = better(self.method.evaluate(power), self.ascend(power))
        self.method.sweeps += sweeps
        return self.finish(best._replace(at_rest=False), ROUGH)

    def way_to_meet_rates(self) -> admission.Attempt:
        if self.problem.subcarriers == 1:
            return admission.by_linear_solve(self.problem, self.deadline)
        if self.is_small:
            return admission.by_interior_point(self.problem, self.deadline)
        return admission.by_sweeps(self.problem, self.deadline)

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

    def from_cell_sweep(self) -> Point:
        """The sweep for large networks fills the subcarriers in another way, and sometimes ends at a better maximum."""
        run = LargeNetwork(self.problem, self.deadline, sys.maxsize)
        run.first_stage(None, ROUGH)
        return better(self.method.evaluate(run.power), self.ascend(run.power))

    def at_stake(self, best: Point) -> float:
        """The share of the value that trials might win. For a ratio, that is little more than the rates cost."""
        if self.objective.is_ratio and self.relaxed_value > 0:
            return min(max(1 - best.value / self.relaxed_value, 0.0), UNKNOWN_STAKE)
        return UNKNOWN_STAKE

    def restart(self, best: Point, budget: Budget) -> Point:
        """Ascents from random starts, until they run out or enough of them have only found the best again."""
        count = budget.count(RESTARTS, self.ascent_cost, RESTART_SHARE)
        count = min(count, math.ceil(MOST_RESTARTS * max(budget.effort, 1)))
        agreeing = 0
        for start in islice(random_starts(self.relaxation.problem, budget.rng), count):
            found = self.ascend(start)
            agreeing += abs(found.value - best.value) <= ROUGH * best.value
            best = better(best, found)
            if agreeing > AGREEING * budget.effort or self.deadline.passed():
                break
        return best

    def anneal(self, best: Point, budget: Budget, last_work: float) -> Point:
        """With what is left of the stage's work, if that would pay for an ascent."""
        if (work := last_work - self.method.work) < self.ascent_cost:
            return best
        (K, N) = self.problem.shape
        at_stake = self.at_stake(best)
        trials = budget.count(TRIALS + TRIALS_PER_PAIR * at_stake * (K * (N - 1)) ** 2, self.ascent_cost * TRIAL_COST)
        annealed, made = anneal(self.method, best, Plan(trials, work, at_stake), budget)
        self.trials += made
        return better(best, annealed)

    def stage(self, best: Point, budget: Budget, tolerance: float) -> Point:
        if best.value < 0 or self.method.sweeps >= self.most_sweeps:
            return best
        last_work = self.method.work + budget.work
        if budget.effort > FIRST_EFFORT:
            best = better(best, self.from_relaxation(best, budget))
        if self.problem.subcarriers > 1 or not self.objective.needs_everyone:  # or else it has one maximum
            best = self.anneal(self.restart(best, budget), budget, last_work)
        polished = self.ascend(best.power, tolerance, POLISH_SWEEPS)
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
