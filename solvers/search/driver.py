"""The one order of steps: ascend, meet the rates, and improve window by window.

`pricing-qos` and `search` take the same steps. `search` goes on with more passes over the windows, so it is never
behind.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem, arrays_of, objective_of
from geebench.progress import report_sweeps
from geebench.scoring import rank, within_budgets
from geebench.solvers.pricing.first_ascent import cold_start
from geebench.solvers.rates import linear
from geebench.solvers.search.admission import admit, out_of_reach
from geebench.solvers.search.passes import Pass, search_windows
from geebench.solvers.search.run import Run
from geebench.solvers.shared.starts import backed_off_power, stand_in, uniform_power
from geebench.solvers.shared.objectives import LEAST_POWER
from geebench import objectives
from geebench.validation import Floats

FIRST_SWEEPS = 40
FIRST_CLOSING_SWEEPS = 20
WORK = 2.2e8  # At effort 1, the passes take at most so many link updates together, which is about 20 seconds.
FIRST_EFFORT = 0.02  # of the pass that `pricing-qos` makes
FIRST_WORK = 2.4e5  # the most that this pass takes
PASSES = 3  # A network of several blocks is divided in so many ways.
import os; DEBUG=os.environ.get('DBG')
ROUGH = 1e-3
SWEEPS = 100  # the most in one ascent, before it closes


class Settings(NamedTuple):
    tolerance: float
    most_sweeps: int  # outside the trials
    effort: float = 0.0
    seed: int = 0
    most_trials: float = math.inf  # in one window


class Driver:
    def __init__(self, problem: Problem, deadline: Deadline, settings: Settings) -> None:
        self.problem = problem
        self.objective = objective_of(problem)
        self.settings = settings
        self.run = Run(problem, deadline, settings.most_sweeps)
        self.best = np.zeros(problem.shape)
        self.standing = (-1, 0.0)  # the users satisfied, and the value
        self.history: list[float] = []
        self.has_settled = True

    def optimise(self, start: Floats | None) -> None:
        run = self.run
        run.seed(0)
        self.begin(start)
        ending = run.ascend(self.settings.tolerance, FIRST_SWEEPS, FIRST_CLOSING_SWEEPS)
        DEBUG and print(' first',ending)
        self.keep_if_best()
        if not ending.is_feasible and self.problem.r_min.any():
            admit(run, FIRST_WORK * 10 + WORK * self.settings.effort / 3)
        if not (ending.has_closed and ending.has_settled):
            self.polish()
        self.make_pass(Pass(False, FIRST_EFFORT, FIRST_WORK, math.inf))
        run.seed(self.settings.seed + 1)
        for effort in doubling(self.settings.effort):
            if run.deadline.passed():
                break
            self.improve(effort)

    def begin(self, start: Floats | None) -> None:
        run = self.run
        least = run.state.users.least
        if least.any():
            least[out_of_reach(self.problem)[run.state.gains.user]] = 0.0
        if start is not None:
            run.begin_at(start)
            self.keep_if_best()
        elif self.objective.needs_everyone:
            K, N = self.problem.shape
            run.begin_at(uniform_power(self.problem) * (1 - 0.3 * ((np.arange(K)[:, None] + np.arange(N)) % N) / N))
        else:
            net = arrays_of(stand_in(self.problem))
            state = run.state
            relaxed = state._replace(objective=net.objective, static_power=net.static_power, users=state.users._replace(least=np.zeros(len(least))))
            run.watch.run(cold_start, net, relaxed)
            run.forget_prices() if not self.objective.is_ratio else None

    def polish(self) -> None:
        for sweeps in (SWEEPS, 10, 2):
            ending = self.run.ascend(self.settings.tolerance, sweeps)
            DEBUG and print(' polish',ending,self.run.work)
            if ending.has_closed or not ending.is_feasible:
                break
            self.run.forget_prices()
        self.keep_if_best()

    def keep_if_best(self) -> bool:
        power = self.run.powers()
        standing = rank(self.problem, power)
        is_better = standing >= self.standing
        if is_better:
            self.best = power
            self.standing = standing
            self.run.value = standing[1]
        self.history.append(self.standing[1])
        return is_better

    def improve(self, effort: float) -> None:
        run = self.run
        last_work = run.work + WORK * effort
        passes = PASSES if run.blocks > 1 else 1
        kinds = [True, False] if self.problem.subcarriers > 1 and self.objective.is_ratio else [False]
        idle = 0
        while True:
            before = self.standing[1]
            for by_subcarrier in kinds:
                work = min(WORK * effort / (passes + 1), last_work - run.work)
                if by_subcarrier and self.problem.r_min.any():
                    work /= 8
                self.make_pass(Pass(by_subcarrier, effort / min(passes, 2), work, self.settings.most_trials))
            idle = idle + 1 if self.standing[1] <= before * 1.002 else 0
            if run.blocks == 1 or idle == PASSES or last_work - run.work < 60 * run.sweep_work or not run.may_go_on():
                return
            run.divide_again()
            run.ascend(self.settings.tolerance, 5, 0)

    def make_pass(self, settings: Pass) -> None:
        run = self.run
        has_one_maximum = self.problem.subcarriers == 1 and (self.objective.needs_everyone or self.objective.fixes_rates)
        if has_one_maximum or settings.work < 10 * run.sweep_work or not run.may_go_on():
            return
        cost = 100 * self.problem.alpha.size**2 * settings.effort
        has_gained, trials = run.watch.run(search_windows, run.state, settings, run.generator, cost=cost)
        run.trials += trials
        if has_gained:
            before = self.standing
            self.polish()
            if self.standing == before and not self.objective.is_least_rate:
                run.begin_at(self.best)
                run.ascend(self.settings.tolerance, 5, 0)


def doubling(effort: float) -> Iterator[float]:
    """The effort in parts of 1, 2, 4 and so on. Annealing is at its best only as it ends, so under a time limit the
    short runs come first."""
    part = 1.0
    while effort >= 3 * part:
        yield part
        effort = effort - part
        part = 2 * part
    if effort:
        yield effort
