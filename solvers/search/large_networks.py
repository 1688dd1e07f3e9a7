"""Minimum rates and every objective on a network of any size, by pricing's sweep over cells.

The sweep gives each user a utility and a target. This module chooses those so that the sweeps maximise the objective:

| objective              | each user's utility                                  | its target                       |
| the GEE, the sum rate  | weight * rate - lambda * power                       | its minimum rate                 |
| proportional fairness  | weight * log(rate)                                   | its minimum rate                 |
| sum of efficiencies    | the tangent of weight * rate / power                 | its minimum rate                 |
| least power            | - power                                              | its minimum rate                 |
| max-min                | - power                                              | a common rate, raised step by step |

A user that stays short of its target is dropped, so that the others can be served. Rates are in nats.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench import objectives
from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.problem import Problem, objective_of
from geebench.solvers.pricing.by_cell import limits
from geebench.solvers.pricing.by_cell.ascent import Ascent
from geebench.solvers.shared.rates import rates_alone
from geebench.validation import Bools, Floats

ROUGH = 1e-3  # the tolerance of the ascent without rates, from which the rest starts
SWEEPS = 60  # the most for one set of targets
BUDGET_AIM = 0.995  # the prices of budgets aim a little low, since they only approach their aim
FIRST_MARGIN = 1e-4  # by which a target is above the minimum rate, because other cells move after a user has responded
MARGIN_GROWTH = 1.2  # in each closing sweep, for every user
LARGEST_MARGIN = 0.1
NEAR = 0.995  # of its target: the common rate may rise once every user has this
SHORT_SWEEPS = 8  # a user is dropped after being short for so many sweeps,
OVERSPENT_SWEEPS = 15  # or after its budget has been overspent for so many
FIRST_COMMON_RATE = 0.04  # max-min starts at this share of what the weakest user would have alone
COMMON_RATE_STEP = 2.0  # and first raises the common rate by this factor
COMMON_RATE_SWEEPS = 40  # the most for one such step


class Candidate(NamedTuple):
    """An allocation within every limit. One with more users satisfied is better, whatever its value."""

    satisfied: int
    value: float
    power: Floats

    def beats(self, other: "Candidate") -> bool:
        return (self.satisfied, self.value) > (other.satisfied, other.value)


class LargeNetwork:
    """One run. Its arrays have the users in the sorted order of the sweep."""

    def __init__(self, problem: Problem, deadline: Deadline, most_sweeps: int) -> None:
        self.objective = objective_of(problem)
        self.ascent = Ascent(problem, deadline)
        self.most_sweeps = most_sweeps
        self.state = self.ascent.state
        self.users = self.state.users
        order = self.ascent.order
        self.stated = objectives.Users(problem.weights[order], problem.r_min[order])
        self.p_circuit = problem.p_circuit[order]
        self.required = problem.r_min[order] * LN2
        self.alone = rates_alone(problem)[order] * LN2
        self.is_admitted = self.required <= self.alone
        self.cell_of = np.repeat(np.arange(len(self.state.cell_power)), np.diff(self.state.cells.first))
        self.sweeps_overspent = np.zeros(problem.users, np.int64)
        self.common_rate = 0.0  # of max-min, the highest that was reached, times the users' weights
        self.best = Candidate(-1, 0.0, self.ascent.power)

    @property
    def power(self) -> Floats:
        """The best that were found, in the problem's own order."""
        return self.ascent.in_own_order(self.best.power)

    def first_stage(self, start: Floats | None, tolerance: float) -> None:
        self.ascent.begin_at(start)
        self.keep_if_best()
        if self.objective.is_ratio or self.objective is objectives.SUM_EFFICIENCY:
            self.ascent.climb(ROUGH, min(SWEEPS, self.most_sweeps), is_cold=start is None)
            self.keep_if_best()
        elif start is None:  # the others need every user, and the strongest would only be in the way
            self.ascent.begin_at(np.zeros_like(self.ascent.power))
        self.stage(tolerance)

    def stage(self, tolerance: float) -> None:
        """From the present powers. Users that were dropped before get another chance."""
        self.is_admitted = self.required <= self.alone
        self.choose_utilities()
        self.sweep_until_settled(tolerance)
        self.close_the_gaps()
        if self.objective is objectives.MAX_MIN:
            self.raise_the_common_rate(math.sqrt(tolerance))

    def may_go_on(self) -> bool:
        return self.ascent.sweeps < self.most_sweeps and not self.ascent.deadline.passed()

    def value(self) -> float:
        """Of the powers that were measured last."""
        with np.errstate(all="ignore"):
            return float(self.objective.value(self.stated, self.users.rate / LN2, self.p_circuit + self.users.consumed))

    def keep_if_best(self) -> None:
        """Leaves the rates of the powers within the limits in the state."""
        power = self.ascent.measured_within_limits()
        candidate = Candidate(int(np.count_nonzero(self.users.rate >= self.required)), self.value(), power)
        if candidate.beats(self.best):
            self.best = candidate._replace(power=power.copy())

    def set_targets(self, margin: Floats | float) -> None:
        weights = self.ascent.weights
        common = np.divide(self.common_rate, weights, out=np.zeros(len(weights)), where=weights > 0)
        self.users.target[:] = np.maximum(self.required * (1 + margin), common) * self.is_admitted

    def choose_utilities(self) -> None:
        users = self.users
        self.set_targets(FIRST_MARGIN)
        if self.objective is objectives.PROPORTIONAL_FAIR:
            users.fairness[:] = self.ascent.weights
            users.weight[:] = 0.0
        elif self.objective is objectives.LEAST_POWER:
            users.weight[:] = 0.0
            users.power_price[:] = 1.0
        elif self.objective is objectives.MAX_MIN:  # power is counted in shares of the budgets, which are what binds
            users.weight[:] = 0.0
            users.power_price[:] = 1 / np.where(users.budget > 0, users.budget, 1.0)
            self.state.links.mu[:] = 1.0

    def sweep(self) -> None:
        """With the utilities that are tangent to the objective at the last measured powers."""
        users = self.users
        if self.objective.is_ratio:
            users.power_price[:] = self.ascent.ratio()
        elif self.objective is objectives.SUM_EFFICIENCY:
            consumed = self.p_circuit + users.consumed
            efficiency = users.rate / consumed
            users.weight[:] = self.ascent.weights / consumed
            users.power_price[:] = users.weight * np.where(efficiency > 0, efficiency, efficiency.mean())
        np.copyto(users.level, users.weight, where=(users.target == 0) & (users.fairness == 0))
        self.ascent.sweep()
        limits.adjust_prices(self.state, BUDGET_AIM)

    def sweep_until_settled(self, tolerance: float) -> None:
        value = 0.0
        since_a_drop = 0
        while since_a_drop < SWEEPS and self.may_go_on():
            self.sweep()
            is_overspent = self.overspent()
            since_a_drop = 0 if self.drop_the_hopeless(is_overspent) else since_a_drop + 1
            before = value
            value = self.value()
            in_trouble = is_overspent.any() or self.users.sweeps_short.any()
            if abs(value - before) <= tolerance * value and not in_trouble:
                return

    def overspent(self) -> Bools:
        """The holders who overspend their own budget or, with the other holders alone, their group's."""
        users = self.users
        holds = np.einsum("kn->k", self.state.links.held_share) > 0
        spent = np.einsum("kn->k", self.ascent.power) * holds
        group_spent = np.bincount(users.group, spent, len(self.state.group_budget))
        return holds & ((spent > users.budget) | (group_spent > self.state.group_budget)[users.group])

    def drop_the_hopeless(self, is_overspent: Bools) -> bool:
        """In each cell, drops at most one of the users in lasting trouble: the one whose rate costs the others most."""
        users = self.users
        self.sweeps_overspent = (self.sweeps_overspent + 1) * is_overspent
        is_hopeless = (users.sweeps_short >= SHORT_SWEEPS) | (self.sweeps_overspent >= OVERSPENT_SWEEPS)
        hopeless = np.flatnonzero(is_hopeless & (users.target > 0))
        if not len(hopeless):
            return False
        dearest_first = hopeless[np.argsort(-users.level[hopeless], kind="stable")]
        dropped = dearest_first[np.unique(self.cell_of[dearest_first], return_index=True)[1]]
        self.is_admitted[dropped] = False
        users.target[dropped] = 0.0
        users.sweeps_short[hopeless] = 0
        self.sweeps_overspent[hopeless] = 0
        return True

    def close_the_gaps(self) -> None:
        """Widens the margins of the users that end slightly short, until none does.

        Two neighbours may chase each other from one subcarrier to the next for ever. So here a user that has its rate
        is barred from the subcarriers that it does not use, unless it can no longer reach its target without them.
        """
        margin = np.full(len(self.required), FIRST_MARGIN)
        cap = self.state.links.cap
        mask = cap.copy()
        self.keep_if_best()
        for _ in range(SWEEPS):
            is_short = self.is_admitted & (self.users.rate < self.required)
            if not (is_short.any() and self.may_go_on()):
                break
            shortfall = 1 - self.users.rate[is_short] / self.required[is_short]
            margin[is_short] = 2 * (margin[is_short] + shortfall)
            margin = np.minimum(margin * MARGIN_GROWTH, LARGEST_MARGIN)
            self.set_targets(margin)
            cap[(self.ascent.power == 0) & ~is_short[:, None]] = 0.0
            np.copyto(cap, mask, where=self.users.sweeps_short[:, None] > 0)
            self.sweep()
            self.drop_the_hopeless(self.overspent())
            self.keep_if_best()
        cap[:] = mask

    def raise_the_common_rate(self, least_step: float) -> None:
        """After a step that fails, the state goes back to the last one that worked, and the steps become shorter."""
        weights = self.ascent.weights
        ceiling = float((self.alone * weights)[weights > 0].min())  # no user can have more than it has alone
        step = COMMON_RATE_STEP
        saved = [array.copy() for array in self.changing_arrays()]
        first_try = FIRST_COMMON_RATE * ceiling
        while step > 1 + least_step and first_try > least_step**2 * ceiling and self.may_go_on():
            reached = self.common_rate
            self.common_rate = reached * step if reached else first_try
            self.set_targets(FIRST_MARGIN)
            if self.meets_its_targets():
                saved = [array.copy() for array in self.changing_arrays()]
                continue
            for array, copy in zip(self.changing_arrays(), saved, strict=True):
                array[:] = copy
            self.common_rate = reached
            if reached:
                step = math.sqrt(step)
            else:
                first_try /= COMMON_RATE_STEP**2

    def meets_its_targets(self) -> bool:
        """Sweeps until every rate is near its target. The best allocation on the way is kept."""
        for _ in range(COMMON_RATE_SWEEPS):
            if not self.may_go_on():
                break
            self.sweep()
            self.keep_if_best()
            if (self.users.rate >= NEAR * self.users.target).all():
                return True
        return False

    def changing_arrays(self) -> list[np.ndarray]:
        state = self.state
        links = [state.links.power, state.links.posted_price, state.links.held_share]
        users = [self.users.level, self.users.overdraft_price, self.users.sweeps_short]
        return [*links, *users, state.cell_power, state.cell_price, state.group_price]
