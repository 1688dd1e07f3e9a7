"""The one order of steps: ascend, meet the rates, and improve window by window.

`pricing-qos` ends after one short pass over the windows, and `search` goes on from there. Work is counted in *link
updates*, each of which is one link's water-filling. It is not counted in seconds, so that a seed fixes the result.
"""

import math
from collections.abc import Iterator

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem, objective_of
from geebench.scoring import rank
from geebench.solvers.pricing.cold_start import ROUGH
from geebench.solvers.pricing.solver import usual_tolerance
from geebench.solvers.search import admission
from geebench.solvers.search.passes import Pass, search_windows
from geebench.solvers.search.run import Run
from geebench.solvers.shared.objectives import MAX_MIN, PROPORTIONAL_FAIR
from geebench.solvers.shared.options import is_plain
from geebench.solvers.shared.starts import tilted_power
from geebench.validation import Floats

FINE = 1e-5  # the tolerance of the ascents on the whole network
FINEST = 1e-9  # that of the last one in `search`
FIRST_SWEEPS = 40  # The first ascent gets so many sweeps, and half as many to close, before admission takes over.
POLISHING_SWEEPS = 100
CAUTIOUS_SWEEPS = (50, 10, 2)  # An ascent that fails to close is made again from its best powers, pinned and shorter.

FIRST_EFFORT = 0.02  # of the pass that `pricing-qos` makes
FIRST_WORK = 2.4e5  # the most link updates for that pass
WORK = 1.9e8  # the most link updates for all the rest at effort 1, which is about 20 seconds
PASS_SHARE = 0.25  # One pass takes at most this share of that work,
NARROW_SHARE = 0.03  # or this share, if it goes subcarrier by subcarrier although minimum rates tie them together.
OFFERS_SHARE = 0.2  # Further offers to dropped users take at most this share.
PASS_SWEEPS = 10  # A pass is made only if its work would pay for so many sweeps, since an ascent must follow it.
IDLE_PASSES = 3  # The search ends after so many divisions in a row that have each gained less than
IDLE_GAIN = 2e-3  # this share.


class Driver:
    """Keeps the best allocation: the one with the most users satisfied, and then with the highest value."""

    def __init__(
        self, problem: Problem, deadline: Deadline, threads: int | None, most_sweeps: float = math.inf
    ) -> None:
        self.problem = problem
        self.objective = objective_of(problem)
        self.run = Run(problem, deadline, threads, most_sweeps)
        self.best = np.zeros(problem.shape)
        self.best_rank = (-1, 0.0)
        self.has_closed = False  # whether any ascent has ended at a local maximum that keeps its constraints
        self.history: list[float] = []  # the value after each step, since the last that satisfied more users

    def first_stage(self, start: Floats | None, tolerance: float) -> None:
        run = self.run
        admission.leave_out_the_hopeless(run)
        self.begin(start)
        self.keep_if_best()
        ending = run.ascend(tolerance, FIRST_SWEEPS, FIRST_SWEEPS // 2)
        self.has_closed = ending.has_closed
        self.keep_if_best()
        if not ending.is_feasible and run.wanted.any() and not run.deadline.passed():
            admission.admit(run)
        if not (ending.has_closed and ending.has_settled):
            self.polish(tolerance)
        if run.deadline.passed() and self.best_rank[0] < self.problem.users:
            run.close_in_overtime()
            self.keep_if_best()
        self.make_pass(Pass(by_subcarrier=False, effort=FIRST_EFFORT, work=FIRST_WORK, most_trials=math.inf), tolerance)

    def begin(self, start: Floats | None) -> None:
        """Unless the caller has given a start, it is the answer for a smoother objective, or for one without rates."""
        run = self.run
        if is_plain(self.problem):
            run.begin_without_rates(start, usual_tolerance(self.problem))
        elif start is not None:
            run.begin_at(start)
        elif not self.objective.needs_everyone:
            run.begin_without_rates(None, ROUGH)
        else:
            run.begin_at(tilted_power(self.problem))
            if run.state.objective == MAX_MIN:
                with run.aiming_at(PROPORTIONAL_FAIR, run.state.links.mu):
                    run.ascend(ROUGH, FIRST_SWEEPS, FIRST_SWEEPS // 2)

    def search(self, effort: float, seed: int, most_trials: float) -> None:
        """After the first stage."""
        run = self.run
        run.seed(seed)
        for part in doubling(effort):
            if run.deadline.passed():
                return
            last_work = run.work + WORK * part
            if (run.state.users.least < run.wanted).any():
                admission.readmit(run, OFFERS_SHARE * WORK * part)
                self.polish_or_return(FINE)
            self.make_passes(part, last_work, most_trials)
            if POLISHING_SWEEPS * run.sweep_work < PASS_SHARE * WORK:
                self.finish()

    def finish(self) -> None:
        """Ascends to the last digits. Under max-min the prices settle only once no user changes its subcarriers."""
        self.polish(FINEST)
        if self.run.state.objective != MAX_MIN:
            return
        for tolerance in (FINE, FINEST):
            if self.run.may_go_on():
                with self.run.pinned():
                    self.run.ascend(tolerance, POLISHING_SWEEPS)
                self.keep_if_best()

    def make_passes(self, effort: float, last_work: float, most_trials: float) -> None:
        """One block is searched once. Several are divided in a new way for each pass, until that stops gaining."""
        run = self.run
        window_effort = effort if run.blocks == 1 else effort / 2
        idle = 0
        while True:
            before = self.best_rank[1]
            if self.problem.subcarriers > 1 and self.objective.is_ratio:
                work = min((NARROW_SHARE if run.wanted.any() else PASS_SHARE) * WORK * effort, last_work - run.work)
                self.make_pass(Pass(True, window_effort, work, most_trials), FINE)
            work = min(PASS_SHARE * WORK * effort, last_work - run.work)
            self.make_pass(Pass(False, window_effort, work, most_trials), FINE)
            idle = idle + 1 if self.best_rank[1] <= before * (1 + IDLE_GAIN) else 0
            has_work = last_work - run.work > 6 * PASS_SWEEPS * run.sweep_work
            if run.blocks == 1 or idle == IDLE_PASSES or not (has_work and run.may_go_on()):
                return
            run.divide_again()
            run.find_prices()

    def make_pass(self, settings: Pass, tolerance: float) -> None:
        run = self.run
        has_one_maximum = self.objective.needs_everyone or self.objective.fixes_rates  # on one subcarrier
        if self.problem.subcarriers == 1 and has_one_maximum and self.problem.p_levels is None:
            return
        if settings.work < PASS_SWEEPS * run.sweep_work or not run.may_go_on():
            return
        if search_windows(run, settings):
            self.polish_or_return(tolerance)

    def polish_or_return(self, tolerance: float) -> None:
        """Lets the whole network follow a change, and returns to the best allocation if that was better."""
        if not self.polish(tolerance):
            self.run.return_to(self.best)

    def polish(self, tolerance: float) -> bool:
        """Ascends, and returns whether the result is the best allocation so far."""
        run = self.run
        ending = run.ascend(tolerance, POLISHING_SWEEPS)
        for sweeps in CAUTIOUS_SWEEPS:
            if ending.has_closed or not ending.is_feasible or run.deadline.passed():
                break
            if run.blocks > 1 and run.may_go_on():
                run.divide_again()  # Holders on two sides of a border between blocks can drive each other up.
            with run.pinned():
                ending = run.ascend(tolerance, sweeps)
        self.has_closed |= ending.has_closed
        return self.keep_if_best()

    def keep_if_best(self) -> bool:
        power = self.run.powers()
        ranked = rank(self.problem, power)
        if ranked[0] > self.best_rank[0]:
            self.history.clear()
        is_best = ranked >= self.best_rank
        if is_best:
            self.best = power
            self.best_rank = ranked
            self.run.value = ranked[1]
        self.history.append(self.best_rank[1])
        return is_best


def doubling(effort: float) -> Iterator[float]:
    """The effort in parts of 1, 2, 4 and so on. Annealing is at its best only as it ends, so under a time limit the
    short runs come first."""
    part = 1.0
    while effort >= 3 * part:
        yield part
        effort = effort - part
        part = 2 * part
    yield effort
