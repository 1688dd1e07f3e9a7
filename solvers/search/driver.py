"""The one order of steps: start, ascend, and then in each stage restart, anneal and polish.

`pricing-qos` runs the first stage alone. `search` goes on from there, so it is never behind. Powers are (K, N).
"""

import math
import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem, is_sparse, objective_of, spread_out
from geebench.scoring import within_budgets
from geebench.solvers.pricing.by_cell.ascent import Ascent, climb_by_cell
from geebench.solvers.pricing.solver import goes_by_cell
from geebench.solvers.rates import admission, linear
from geebench.solvers.rates.fixed_sinr.method import AIM, better
from geebench.solvers.search.budget import FIRST_EFFORT, Budget
from geebench.solvers.search.large_networks import LargeNetwork
from geebench.solvers.search.under_rates import UnderRates
from geebench.solvers.search.without_rates import MOST_SWEEPS, WithoutRates
from geebench.solvers.search.without_rates import TOLERANCE as PLAIN_TOLERANCE
from geebench.solvers.shared.limits import fits_dense
from geebench.solvers.shared.options import is_plain
from geebench.validation import Floats

FINE = 1e-5  # the tolerance of the first stage's last ascent
FINEST = 1e-8  # the same for the later stages
MOST_CELLS = 150  # Up to here a sparse network gets the exact methods, whose work grows faster than its cells.
LARGE_TRIALS = 4  # At effort 1, a larger network gets so many further ascents.
LARGE_TOLERANCE = 1e-7  # the tolerance of those ascents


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
    return _under_rates(UnderRates(problem, deadline, most_sweeps), start, stages, tolerance)


def _under_rates(run: UnderRates, start: Floats | None, stages: Iterable[Budget], tolerance: float) -> Outcome:
    first = run.first_point(start)
    best = run.stage(first, Budget(FIRST_EFFORT, np.random.default_rng(0), run.deadline), tolerance)
    passed = [first, best]
    for number, budget in enumerate(stages):
        if run.deadline.passed():
            break
        if number == 0 and run.problem.subcarriers > 1 and best.is_feasible:
            best = better(best, run.from_cell_sweep())
        best = run.stage(best, budget, FINEST)
        best = run.finish(best, FINEST)
        passed.append(best)
    history = [point.value for point in passed if point.is_feasible and point.value < math.inf]
    return Outcome(power=best.power, history=history, sweeps=run.method.sweeps, trials=run.trials)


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
    return Outcome(power=run.power, history=[], sweeps=run.ascent.sweeps, trials=trials)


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
    return Outcome(power=ascent.in_own_order(best), history=history, sweeps=0, trials=len(history) - 1)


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
    return Outcome(power=power, history=history, sweeps=0, trials=search.trials)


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
    return Outcome(power=within_budgets(problem, power), history=[], sweeps=1, trials=0)
