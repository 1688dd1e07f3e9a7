"""The search for a ratio with no minimum rates: how many of `switching`'s trials are made, and in which order."""

import math
from collections.abc import Iterator

import numpy as np

from geebench.compiled.jit import Deadline, uncompiled
from geebench.problem import Problem, arrays_of
from geebench.scoring import within_budgets
from geebench.solvers.pricing.ascent import FREE, StoppingRule, ascend
from geebench.solvers.pricing.receivers import Band, new_receiver_state, refresh
from geebench.solvers.pricing.solver import SWEEPS_PER_CALL
from geebench.solvers.pricing.starts import cold_start
from geebench.solvers.search.budget import Budget
from geebench.solvers.search.link_moves import DRAWS
from geebench.solvers.search.switching import ROUGH, TRIAL_SWEEPS, explore_budgets, explore_subcarriers
from geebench.solvers.shared.options import WORK_PER_CALL
from geebench.solvers.shared.watch import Watch
from geebench.validation import Floats

TOLERANCE = 1e-10  # of an ascent whose answer is kept
MOST_SWEEPS = 2000  # of such an ascent
TRIALS_PER_USER = 5  # on each subcarrier
LEAST_TRIALS = 24
MOST_TRIALS = 160  # beyond this, few trials still gain
BUDGET_TRIALS = 200  # in one round of trials on the whole problem
BUDGET_ROUNDS = 4  # the most such rounds, while each gains
SUBCARRIER_SHARE = 0.5  # of the work goes to trials on one subcarrier
BUDGET_SHARE = 0.02  # a trial on the whole problem gains far less for its cost


class WithoutRates:
    """The pricing state of one search. Powers are (K, N), and values are ratios in nats."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem, self.net = problem, arrays_of(problem)
        self.watch = Watch(deadline, len(self.net.block))
        self.state = new_receiver_state(self.net, self.watch.halt)
        self.trials = 0

    @property
    def power(self) -> Floats:
        return self.state.power.T.copy()

    @property
    def budget_prices(self) -> Floats:
        return self.state.multiplier + self.state.group_multiplier[self.net.group]

    def ascend(self, start: Floats | None, tolerance: float = TOLERANCE) -> float:
        """From these powers, or from pricing's own start, to a KKT point."""
        net = self.net
        state = self.state
        band = Band(0, self.problem.subcarriers)
        left = MOST_SWEEPS
        if start is None:
            self.watch.run(uncompiled(cold_start), net, state)
        else:
            state.power[:] = start.T
            refresh(net, state, band)
        while left:
            rule = StoppingRule(FREE, tolerance, min(left, SWEEPS_PER_CALL), 0, -math.inf)
            value, made, converged = self.watch.run(ascend, net, state, band, rule, np.empty(0))
            left = 0 if converged or self.watch.deadline.passed() else left - made
        return value

    def improve(self, value: float, budget: Budget) -> float:
        """From the state's KKT point, which has this value, to the best that the trials find."""
        kept = self.power
        (K, N) = self.problem.shape
        rose = self.try_subcarriers(value, budget)
        found = self.ascend(within_budgets(self.problem, self.power)) if rose else 0.0
        value = found if found > value else self.ascend(kept)
        if N > 1 and self.budget_prices.any():
            for _ in range(BUDGET_ROUNDS):
                before = value
                for draws in self.draws(budget.count(BUDGET_TRIALS, K * N, BUDGET_SHARE), K * N, 1, budget):
                    value = self.watch.run(explore_budgets, self.net, self.state, value, draws[0])
                value = self.ascend(self.power)
                if value < before * (1 + 10 * ROUGH):
                    break
        return value

    def try_subcarriers(self, value: float, budget: Budget) -> bool:
        """True if any subcarrier's share of the Lagrangian rose."""
        (K, N) = self.problem.shape
        net = self.net
        state = self.state
        trials = budget.count(min(max(TRIALS_PER_USER * K, LEAST_TRIALS), MOST_TRIALS), K * N, SUBCARRIER_SHARE)
        cost = len(net.block) // (16 * N) + K  # of a sweep on one subcarrier
        together = max(WORK_PER_CALL // (TRIAL_SWEEPS * cost * max(trials, 1)), 1)
        rose = False
        strongest_first = np.argsort(-net.weights * np.log1p(net.alpha / net.noise * net.p_max), kind="stable")
        state.budget_price[:] = self.budget_prices if N > 1 else 0.0  # on one subcarrier a budget is a plain bound
        for n in range(0, N, together):
            made = 0
            for draws in self.draws(trials, cost, min(together, N - n), budget):
                rose |= self.watch.run(explore_subcarriers, net, state, n, strongest_first, value, draws, made)
                made += draws.shape[1]
        state.budget_price[:] = 0.0
        return rose

    def draws(self, trials: int, cost: int, blocks: int, budget: Budget) -> Iterator[Floats]:
        """(blocks, trials, DRAWS) random numbers, in portions between which the time is checked."""
        portion = max(WORK_PER_CALL // (TRIAL_SWEEPS * cost), 1)
        while trials > 0 and not budget.deadline.passed():
            count = min(trials, portion)
            trials = trials - count
            self.trials = self.trials + blocks * count
            yield budget.rng.random((blocks, count, DRAWS))
