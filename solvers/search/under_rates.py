"""The driver's steps under minimum rates, or for an objective that is no ratio, on a network with few cells.

The *relaxation* is the same network without minimum rates, and with a ratio as its objective. It is quick to solve. Its
answer is a good start, and its value shows how much the minimum rates cost.
"""

import math
import sys
from itertools import islice

from geebench.compiled.jit import Deadline
from geebench.problem import Problem, objective_of
from geebench.solvers.rates import admission
from geebench.solvers.rates.fixed_sinr.method import ROUGH, FixedSinr, Point, better
from geebench.solvers.rates.interior import method as interior
from geebench.solvers.search.annealing import Plan, anneal
from geebench.solvers.search.budget import FIRST_EFFORT, WORK, Budget
from geebench.solvers.search.large_networks import LargeNetwork
from geebench.solvers.search.without_rates import WithoutRates
from geebench.solvers.shared.starts import backed_off_power, random_starts, stand_in
from geebench.validation import Floats

MOST_SWEEPS = 60  # in an ascent from an arbitrary start
POLISH_SWEEPS = 15  # the most in an ascent from a rough maximum
# Where sweeps are expensive, an ascent may take only this share of the work, but it always gets a few sweeps.
ASCENT_SHARE = 0.25
LEAST_SWEEPS = 8

RESTARTS = 160  # at effort 1
RESTART_SHARE = 0.01  # Restarts may take this share of a stage's work.
MOST_RESTARTS = 12  # In one stage, further restarts gain less than annealing does with the same work.
AGREEING = 6  # At effort 1, restarts end once more than so many have only found the best maximum again.

MIN_ANNEALING_TRIALS = 20
TRIALS_PER_PAIR = 2.0  # Larger problems have more moves, so they get these trials for each pair of links besides.
TRIAL_COST = 0.25  # A trial costs about this share of an ascent from an arbitrary start.
UNKNOWN_STAKE = 0.3  # Trials are never expected to win more than this share of the value.

RELAXED_EFFORT = 0.15  # The relaxation gets only this share of the effort if the rates will rearrange its links anyway.
MOST_INTERIOR = 2e6  # The interior-point method is too slow where K^3 N is larger than this.


class UnderRates:
    """One run. Each step takes the best point so far, and returns one that is no worse."""

    def __init__(self, problem: Problem, deadline: Deadline, most_sweeps: int) -> None:
        self.problem = problem
        self.objective = objective_of(problem)
        self.deadline = deadline
        self.method = FixedSinr(problem, problem.r_min > 0, deadline)
        self.relaxation = WithoutRates(stand_in(problem), deadline)
        self.relaxed_value = self.relaxation.ascend(None, ROUGH / 10)
        self.most_sweeps = most_sweeps
        self.trials = 0
        self.ascent_cost = 0.0  # the link updates of the first ascent

    @property
    def is_small(self) -> bool:
        return self.problem.users**3 * self.problem.subcarriers <= MOST_INTERIOR

    def ascend(self, start: Floats, tolerance: float = ROUGH, sweeps: int = MOST_SWEEPS) -> Point:
        affordable = max(int(ASCENT_SHARE * WORK / self.method.sweep_cost), LEAST_SWEEPS)
        left = max(self.most_sweeps - self.method.sweeps, 1)
        return self.method.ascend(start, tolerance, min(sweeps, affordable, left))

    def at_or_above(self, power: Floats) -> Point:
        """The better of these powers and the local maximum next to them."""
        return better(self.method.evaluate(power), self.ascend(power))

    def first_point(self, start: Floats | None) -> Point:
        """A local maximum that meets every rate, or else the rates of as many users as can be served."""
        best = self.ascend(self.relaxation.power if start is None else start)
        self.ascent_cost = self.method.work
        if start is not None:
            best = better(best, self.method.evaluate(start))
        resembles_relaxation = best.is_feasible and (self.objective.is_ratio or self.objective.fixes_rates)
        if self.problem.subcarriers > 1 and not resembles_relaxation:
            best = better(best, self.ascend(backed_off_power(self.relaxation.problem)))
        if best.is_feasible:
            return best

        served, power = admission.admit(self.problem, self.way_to_meet_rates(), best.power, self.deadline)
        sweeps = self.method.sweeps
        self.method = FixedSinr(self.problem, served, self.deadline)
        best = self.at_or_above(power)
        self.method.sweeps += sweeps
        return self.finish(best._replace(at_rest=False), ROUGH)

    def way_to_meet_rates(self) -> admission.Attempt:
        if self.problem.subcarriers == 1:
            return admission.by_linear_solve(self.problem, self.deadline)
        if self.is_small:
            return admission.by_interior_point(self.problem, self.deadline)
        return admission.by_sweeps(self.problem, self.deadline)

    def stage(self, best: Point, budget: Budget, tolerance: float) -> Point:
        """Looks for a better local maximum with this budget of work, and ascends from the best to this tolerance."""
        if not best.is_feasible or self.method.sweeps >= self.most_sweeps:
            return best
        last_work = self.method.work + budget.work
        if budget.effort > FIRST_EFFORT and self.objective.is_ratio:
            best = better(best, self.from_relaxation(best, budget))
        has_one_maximum = self.problem.subcarriers == 1 and self.objective.needs_everyone
        if not has_one_maximum:
            best = self.restart(best, budget)
            best = self.anneal(best, budget, last_work)
        polished = self.ascend(best.power, tolerance, POLISH_SWEEPS)
        return best._replace(at_rest=False) if best.beats(polished) else polished

    def at_stake(self, best: Point) -> float:
        """The share of the value that trials might win. For a ratio, that is little more than the rates cost."""
        if self.objective.is_ratio and self.relaxed_value > 0:
            cost_of_rates = 1 - best.value / self.relaxed_value
            return min(max(cost_of_rates, 0.0), UNKNOWN_STAKE)
        return UNKNOWN_STAKE

    def from_relaxation(self, best: Point, budget: Budget) -> Point:
        """Searches the relaxation further, and ascends from its answer."""
        effort = budget.effort
        if self.at_stake(best) > ROUGH:
            effort *= RELAXED_EFFORT
        self.relaxed_value = self.relaxation.improve(self.relaxed_value, Budget(effort, budget.rng, self.deadline))
        return self.at_or_above(self.relaxation.power)

    def from_cell_sweep(self) -> Point:
        """The sweep for large networks fills the subcarriers in another way, and sometimes ends at a better maximum."""
        run = LargeNetwork(self.problem, self.deadline, sys.maxsize)
        run.first_stage(None, ROUGH)
        return self.at_or_above(run.power)

    def restart(self, best: Point, budget: Budget) -> Point:
        """Ascends from random starts, until they run out or enough of them have only found the best again."""
        count = budget.count(RESTARTS, self.ascent_cost, RESTART_SHARE)
        count = min(count, math.ceil(MOST_RESTARTS * max(budget.effort, 1)))
        agreeing = 0
        for start in islice(random_starts(self.relaxation.problem, budget.rng), count):
            found = self.ascend(start)
            if found.is_feasible and abs(found.value - best.value) <= ROUGH * best.value:
                agreeing += 1
            best = better(best, found)
            if agreeing > AGREEING * budget.effort or self.deadline.passed():
                break
        return best

    def anneal(self, best: Point, budget: Budget, last_work: float) -> Point:
        """Spends the rest of the stage's work on annealing, if there is enough for one ascent."""
        work = last_work - self.method.work
        if work < self.ascent_cost:
            return best
        K, N = self.problem.shape
        at_stake = self.at_stake(best)
        wanted = MIN_ANNEALING_TRIALS + TRIALS_PER_PAIR * at_stake * (K * (N - 1)) ** 2
        trials = budget.count(wanted, self.ascent_cost * TRIAL_COST)
        annealed, made = anneal(self.method, best, Plan(trials=trials, work=work, at_stake=at_stake), budget)
        self.trials += made
        return better(best, annealed)

    def finish(self, best: Point, tolerance: float) -> Point:
        """Ends with the interior-point method, since sweeps are slow among coupled users and under priced limits."""
        is_done = best.at_rest and not self.objective.is_least_rate
        has_starved_user = self.objective.needs_everyone and best.value == 0
        if is_done or has_starved_user or not best.is_feasible:
            return best
        if not (self.is_small and interior.takes(self.problem)):
            return best
        if self.objective.needs_everyone:
            tolerance = max(tolerance, 1e-6)
        schedule = interior.FROM_INSIDE._replace(tolerance=tolerance)
        r_min = self.method.served * self.problem.r_min
        power = interior.interior_point(self.problem, best.power, r_min, schedule, self.deadline)
        best = better(best, self.method.evaluate(power))
        if self.objective.is_least_rate:  # That method's smooth minimum leaves the rates slightly apart.
            best = better(best, self.method.ascend(power, ROUGH, 1))
        return best
