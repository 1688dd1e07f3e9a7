"""`search`: which trials are made, and in which order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geebench.jit import Deadline
from geebench.problem import Problem, arrays_of
from geebench.scoring import LN2, RATE_TOLERANCE, rank, within_budgets
from geebench.solution import Allocation, Status
from geebench.solvers.pricing.ascent import FREE, Goal, ascend, cold_start
from geebench.solvers.search.moves import DRAWS, TRIAL_SWEEPS, explore_budgets, explore_rates, explore_subcarriers
from geebench.solvers.shared.feasibility import (
    LOW_PENALTY,
    MARGIN,
    MEDIUM_PENALTY,
    RESTARTS,
    ROUNDS,
    Admission,
    rates_alone,
)
from geebench.solvers.shared.multipliers import RateTargets, meet_rates
from geebench.solvers.shared.options import WORK_PER_CALL, Startable
from geebench.solvers.shared.receivers import Band, ReceiverState, new_receiver_state
from geebench.solvers.shared.starts import unit_free
from geebench.validation import Bools, Floats, real_number, whole_number

# Trials at effort 1.
TRIALS_PER_USER = 5  # on each subcarrier
TRIALS_PER_SUBCARRIER = (24, 160)  # least and most
FEW_SUBCARRIERS = 4  # with fewer, each gets more trials, since one miss weighs more
BUDGET_TRIALS = 120
TIGHT = 0.02  # with this share of the sum rate at stake in the budgets, they get twice the trials
RATE_TRIALS = 140
FULL_TRIAL_LINKS = 500  # beyond this many links, whole-problem trials thin out in proportion to their cost
FULL_SEARCH_LINKS = 20_000  # beyond this many links, the trials on each subcarrier thin out likewise

POLISH = 1e-10
POLISH_SWEEPS = 2000
POLISH_RATES = 1e-9
REFINE_RATES = 1e-7
ROUGH_RATES = 1e-4
ROUGH_MARGIN = 3e-3
HIGH_PENALTY = 100.0  # a penalty that keeps a feasible start from sliding into a region with no feasible point
HIGHEST_PENALTIES = (
    5e2,
    1.5e3,
    5e3,
    1.5e4,
)  # where HIGH_PENALTY is not enough; a stiffer one slides less but also climbs less


@dataclass(kw_only=True, eq=False)
class Search(Startable):
    """The best allocation that seeded local search finds; `effort` scales the number of trials."""

    name = "search"
    threaded = True

    effort: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("effort", self.effort)
        whole_number("seed", self.seed, 0)

    def allocate(self, problem: Problem) -> Allocation:
        run = Exploration(unit_free(problem), self.effort, self.seed, Deadline(self.time_limit))
        run.run(self.given_start(problem))
        if run.standing[0] < problem.users and (reason := out_of_reach(problem)):
            return Allocation(run.best, Status.INFEASIBLE, run.trials, run.history, message=reason)
        return Allocation(run.best, Status.TIME_LIMIT if run.deadline.passed() else Status.CONVERGED, run.trials,
                          run.history)  # fmt: skip


def out_of_reach(problem: Problem) -> str:
    """Why the minimum rates cannot be met, where one user alone shows it; else empty."""
    short = rates_alone(problem) < problem.r_min * (1 - RATE_TOLERANCE) * (1 - 1e-9)
    return f"user {short.argmax()} cannot reach r_min even with the others silent" if short.any() else ""


class Exploration:
    """One run of the search. `best` is its best allocation so far: most users satisfied, then highest GEE."""

    def __init__(self, problem: Problem, effort: float, seed: int, deadline: Deadline) -> None:
        self.problem, self.effort, self.deadline = problem, effort, deadline
        self.net = arrays_of(problem)
        self.rng = np.random.default_rng(seed)
        self.best = np.zeros(problem.shape)
        self.standing = (-1, 0.0)
        self.history: list[float] = []
        self.trials = 0
        self.unconstrained = self.best

    def run(self, start: Floats | None) -> None:
        self.without_rates(start)
        if rank(self.problem, self.unconstrained)[0] < self.problem.users:
            self.with_rates(start)

    def refine(self, power: Floats) -> None:
        """Offer the local maximum that `power` leads to."""
        power = within_budgets(self.problem, power)
        if not self.net.r_min.any():
            self.polish(new_receiver_state(power))
            return
        admission = Admission(self.problem, self.rng, self.deadline)
        admission.state.power[:] = power
        targets = admission.targets(self.net.r_min > 0, MARGIN, REFINE_RATES)
        incumbent = self.standing[1] * LN2 / self.problem.bandwidth if self.standing[0] == len(power) else 0.0
        if admission.call(meet_rates, targets._replace(stiffness=MEDIUM_PENALTY, incumbent=incumbent))[1]:
            self.offer(admission.state.power)

    def offer(self, power: Floats) -> None:
        standing = rank(self.problem, power)
        if standing > self.standing and not math.isnan(standing[1]):
            if standing[0] > self.standing[0]:  # GEEs with fewer users satisfied do not compare
                self.history.clear()
            self.best, self.standing = power.copy(), standing
        self.history.append(self.standing[1])

    def draws(self, trials: float, links: int, blocks: int) -> Iterator[Floats]:
        """(blocks, trials, DRAWS) random numbers for trials on `links` links, in portions between which the time is
        checked."""
        left = math.ceil(trials * self.effort)
        portion = max(WORK_PER_CALL // (TRIAL_SWEEPS * links), 1)
        while left > 0 and not self.deadline.passed():
            count = min(left, portion)
            left, self.trials = left - count, self.trials + blocks * count
            yield self.rng.random((blocks, count, DRAWS))

    def whole_trials(self, trials: int) -> Iterator[Floats]:
        links = self.best.size
        return (draws[0] for draws in self.draws(trials * min(1.0, FULL_TRIAL_LINKS / links), links, 1))

    def polish(self, state: ReceiverState) -> float:
        """Ascend to a KKT point and offer it. Returns its lambda."""
        portion = min(max(WORK_PER_CALL // len(arrays_of(self.problem).block), 8), POLISH_SWEEPS)
        band, goal = Band(0, self.problem.subcarriers), Goal(FREE, POLISH, portion, 0)
        for _ in range(POLISH_SWEEPS // portion):
            ratio, _, converged = ascend(self.net, state, band, goal, np.empty(0))
            if converged or self.deadline.passed():
                break
        self.offer(state.power)
        return ratio

    def without_rates(self, start: Floats | None) -> None:
        K, N = self.problem.shape
        state = new_receiver_state(np.empty((K, N)))
        if start is None:
            cold_start(self.net, state.power)
        else:
            self.offer(start)
            state.power[:] = start
        ratio = self.polish(state)
        least, most = TRIALS_PER_SUBCARRIER
        trials = min(max(TRIALS_PER_USER * K, least), most) * max(FEW_SUBCARRIERS / N, 1) ** 1.5
        trials *= min(1.0, FULL_SEARCH_LINKS / (K * N))
        kept, multipliers = state.power.copy(), state.multiplier.copy()
        state.budget_price[:] = multipliers if N > 1 else 0.0  # on one subcarrier the budget is a plain bound
        together, rose = max(int(WORK_PER_CALL / (TRIAL_SWEEPS * K * trials * self.effort)), 1), False
        order = np.argsort(-self.net.alpha / self.net.noise * self.net.p_max, kind="stable")
        for n in range(0, N, together):
            for draws in self.draws(trials, K, min(together, N - n)):
                rose |= explore_subcarriers(self.net, state, n, order, ratio, draws)
        state.budget_price[:] = 0.0
        state.power[:] = within_budgets(self.problem, state.power)
        if rose and (found := self.polish(state)) > ratio:
            ratio, multipliers = found, state.multiplier.copy()
        else:
            state.power[:] = kept
        # The share of the sum rate at stake in the budgets.
        binding = multipliers @ self.net.p_max / (ratio * self.net.static_power) if ratio > 0 else 0.0
        if binding > 0 and N > 1:
            for draws in self.whole_trials(BUDGET_TRIALS if binding < TIGHT else 2 * BUDGET_TRIALS):
                ratio = explore_budgets(self.net, state, ratio, draws)
            self.polish(state)
        self.unconstrained = state.power

    def with_rates(self, start: Floats | None) -> None:
        admission = Admission(self.problem, self.rng, self.deadline)
        state = admission.state
        served = admission.serve_most(admission.level if start is None else start, math.ceil(RESTARTS * self.effort))
        feasible = state.power.copy()
        self.offer(feasible)
        rough = admission.targets(served, ROUGH_MARGIN, ROUGH_RATES)
        ratio, kept = 0.0, (feasible, np.ones(len(served)), np.zeros(len(served)))
        starts = (
            (feasible, HIGH_PENALTY),
            (admission.level, LOW_PENALTY),
            (admission.balanced, MEDIUM_PENALTY),
            (self.unconstrained, LOW_PENALTY),
        )
        for power, stiffness in starts:
            found, met = admission.start_from(power, rough._replace(stiffness=stiffness))
            if met and found > ratio:
                ratio, kept = found, (state.power.copy(), state.weight.copy(), state.multiplier.copy())
            if self.deadline.passed():
                break
        if ratio == 0:
            self.edge_forward(admission, served, feasible, rough)
        state.power[:], state.weight[:], state.multiplier[:] = kept
        for draws in self.whole_trials(RATE_TRIALS):
            ratio = admission.call(explore_rates, rough, ratio, draws)
        self.offer(state.power)
        fine = admission.targets(served, MARGIN, POLISH_RATES)
        admission.call(meet_rates, fine._replace(rounds=2 * ROUNDS, stiffness=HIGH_PENALTY))
        if not admission.holds(served):
            admission.close_shortfall(served)
        self.offer(state.power)

    def edge_forward(self, admission: Admission, served: Bools, feasible: Floats, rough: RateTargets) -> None:
        """The last resort, where the feasible region is so thin that every ascent has slid out of it."""
        for stiffness in HIGHEST_PENALTIES:
            admission.start_from(feasible, rough._replace(stiffness=stiffness))
            if admission.holds(served) or admission.close_shortfall(served):
                self.offer(admission.state.power)
