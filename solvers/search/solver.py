"""`search`: which trials are made, and in which order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geebench.compiled.jit import Deadline, uncompiled
from geebench.problem import Problem, arrays_of, objective_of
from geebench.scoring import rank, within_budgets
from geebench.solution import Allocation, Status
from geebench.solvers.pricing.ascent import FREE, Goal, ascend
from geebench.solvers.pricing.receivers import Band, new_receiver_state, refresh
from geebench.solvers.pricing.solver import SWEEPS_PER_CALL
from geebench.solvers.pricing.starts import cold_start
from geebench.solvers.rates.feasibility import NEARBY, Admission, why_infeasible
from geebench.solvers.rates.scouts import send_scouts
from geebench.solvers.rates.serving import FULL_TRIAL_LINKS, Serving
from geebench.solvers.search.moves import ROUGH, TRIAL_SWEEPS, explore_budgets, explore_subcarriers
from geebench.solvers.shared.moves import DRAWS
from geebench.solvers.shared.options import WORK_PER_CALL, Startable, is_plain
from geebench.solvers.shared.starts import at_least_full_power, stand_in
from geebench.solvers.shared.watch import Watch
from geebench.validation import Floats, real_number, whole_number

# Trials at effort 1.
TRIALS_PER_USER = 5  # on each subcarrier
TRIALS_PER_SUBCARRIER = (24, 160)  # least and most
BUDGET_TRIALS = 120
TIGHT = 0.02  # with this share of the sum rate at stake in the budgets, they get twice the trials
BUDGET_ROUNDS = 4  # of those trials, while each round gains
# Under minimum rates, times the share of the value at stake: for each two choices in cells, where they interact, and
# for each among pairs, whose trials cost far more.
TRIALS_PER_CHOICE = (1.9, 12.0)
LEAST_RATE_TRIALS, LEAST_PER_CHOICE = 10, (3.0, 0.3)
TIGHT_STARTS = 6  # for the interior-point method, where the rates leave sweeps little room
SCOUTS, WALKERS = (6, 12), (4, 1)  # for a fair objective: random starts, and the best of them that share the trials
MOST_AT_STAKE = 0.4
MOST_RATE_TRIALS = 8000
RETURNS = (8, 2)  # trials in a row that come back, for each subcarrier, after which the search ends
RETURN_SHARE = 0.02  # of a walk's trials, added to those, so that chance does not end a long one
FULL_SEARCH_LINKS = 20_000  # beyond this many links, the trials on each subcarrier thin out in proportion

POLISH = 1e-10
POLISH_SWEEPS = 2000
POLISH_RATES = 1e-8
LEEWAY = 0.1  # of what is at stake, that one step of a walk may lose
LEEWAY_PER_TRIAL = 2e-5  # of the value: a short walk must stay near, or it cannot climb back
GLANCE = 0.15  # of the effort without rates, where the rates will rearrange the links anyway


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

    def takes_sparse(self, problem: Problem) -> bool:
        return is_plain(problem)

    def allocate(self, problem: Problem) -> Allocation:
        return at_least_full_power(problem, self.in_own_terms(problem, self.explore))

    def explore(self, problem: Problem, start: Floats | None) -> Allocation:
        run = Exploration(problem, self.effort, self.seed, Deadline(self.time_limit))
        run.run(start)
        if run.standing[0] < problem.users and (reason := why_infeasible(problem)):
            return Allocation(run.best, Status.INFEASIBLE, run.trials, run.history, message=reason)
        return Allocation(run.best, Status.TIME_LIMIT if run.deadline.passed() else Status.CONVERGED, run.trials,
                          run.history)  # fmt: skip


class Exploration:
    """One run of the search. `best` is its best allocation so far: most users satisfied, then highest value."""

    def __init__(self, problem: Problem, effort: float, seed: int, deadline: Deadline) -> None:
        self.problem, self.effort, self.deadline = problem, effort, deadline
        self.net = arrays_of(problem)
        self.rng = np.random.default_rng(seed)
        self.best = np.zeros(problem.shape)
        self.standing = (-1, 0.0)
        self.history: list[float] = []
        self.trials = 0
        self.watch = Watch(deadline, len(self.net.block))
        self.state = new_receiver_state(self.net, self.watch.halt)

    def run(self, start: Floats | None) -> None:
        if start is not None:
            self.offer(start)
        if not objective_of(self.problem).is_ratio:
            free = Exploration(stand_in(self.problem), 1.0, 0, self.deadline)
            free.polish(None)
            self.state.power[:] = free.state.power
            self.with_rates(start)
            return
        # While the rates may bind, a high effort is kept for the trials that heed them.
        effort = min(self.effort, 1.0) if self.net.r_min.any() else self.effort
        met = self.without_rates(start, effort)
        if met and effort < self.effort:
            met = self.without_rates(self.state.power.T.copy(), self.effort)
        if not met:
            self.with_rates(start)

    def refine(self, power: Floats) -> None:
        """Offer the local maximum that the (K, N) powers lead to."""
        power = within_budgets(self.problem, power)
        if not self.net.r_min.any():
            self.polish(power)
            return
        incumbent = self.standing[1] / self.net.unit if self.standing[0] == len(power) else -math.inf
        course = self.admission.course(self.net.r_min > 0, *NEARBY, POLISH_RATES, incumbent)
        self.offer(self.admission.ascend(power, course)[0])

    @cached_property
    def admission(self) -> Admission:
        return Admission(self.problem, self.rng, self.deadline)

    def offer(self, power: Floats) -> None:
        standing = rank(self.problem, power)
        if standing > self.standing and not math.isnan(standing[1]):
            if standing[0] > self.standing[0]:  # values with fewer users satisfied do not compare
                self.history.clear()
            self.best, self.standing = np.array(power, order="C"), standing
        self.history.append(self.standing[1])

    def draws(self, trials: float, links: int, blocks: int) -> Iterator[Floats]:
        """(blocks, trials, DRAWS) random numbers for trials on `links` links, in portions between which the time is
        checked."""
        left = math.ceil(trials)
        portion = max(WORK_PER_CALL // (TRIAL_SWEEPS * links), 1)
        while left > 0 and not self.deadline.passed():
            count = min(left, portion)
            left, self.trials = left - count, self.trials + blocks * count
            yield self.rng.random((blocks, count, DRAWS))

    def whole_trials(self, trials: float, effort: float) -> Iterator[Floats]:
        links = self.best.size
        return (draws[0] for draws in self.draws(trials * min(1.0, FULL_TRIAL_LINKS / links) * effort, links, 1))

    def polish(self, start: Floats | None) -> float:
        """Ascend from the (K, N) powers, or from pricing's start, to a KKT point, and offer it. Returns its lambda."""
        state, band, left = self.state, Band(0, self.problem.subcarriers), POLISH_SWEEPS
        if start is None:
            uncompiled(cold_start)(self.net, state)
        else:
            state.power[:] = start.T
            refresh(self.net, state, band)
        while left:
            goal = Goal(FREE, POLISH, min(left, SWEEPS_PER_CALL), 0, -math.inf)
            ratio, made, converged = self.watch.run(ascend, self.net, state, band, goal, np.empty(0))
            left = 0 if converged or self.deadline.passed() else left - made
        self.offer(state.power.T)
        return ratio

    def without_rates(self, start: Floats | None, effort: float) -> bool:
        """Search as if there were no minimum rates. True if the powers that it ends at meet them all the same."""
        (K, N), net, state = self.problem.shape, self.net, self.state
        ratio = self.polish(start)
        if net.r_min.any() and rank(self.problem, state.power.T)[0] < K:
            effort *= GLANCE
        least, most = TRIALS_PER_SUBCARRIER
        trials = min(max(TRIALS_PER_USER * K, least), most) * min(1.0, FULL_SEARCH_LINKS / (K * N))
        kept, prices = state.power.T.copy(), state.multiplier + state.group_multiplier[net.group]
        state.budget_price[:] = prices if N > 1 else 0.0  # on one subcarrier the budget is a plain bound
        links = K * (1 + K // 64 if net.pairs else 1)
        together, rose = max(int(WORK_PER_CALL / (TRIAL_SWEEPS * links * trials * effort)), 1), False
        order = np.argsort(-net.weights * np.log1p(net.alpha / net.noise * net.p_max), kind="stable")
        for n in range(0, N, together):
            made = 0
            for draws in self.draws(trials * effort, links, min(together, N - n)):
                rose |= self.watch.run(explore_subcarriers, net, state, n, order, ratio, draws, made)
                made += draws.shape[1]
        state.budget_price[:] = 0.0
        if not (rose and self.polish(within_budgets(self.problem, state.power.T)) > ratio):
            self.polish(kept)
        ratio = rank(self.problem, state.power.T)[1] / net.unit
        at_stake = (state.multiplier + state.group_multiplier[net.group]) @ state.power.sum(axis=0)
        trials = BUDGET_TRIALS * (1 if at_stake < TIGHT * ratio * net.static_power else 2)
        for _ in range(BUDGET_ROUNDS if at_stake > 0 and N > 1 else 0):
            before = ratio
            for draws in self.whole_trials(trials, effort):
                ratio = self.watch.run(explore_budgets, net, state, ratio, draws)
            ratio = self.polish(state.power.T.copy())
            if ratio < before * (1 + 10 * ROUGH):
                break
        return rank(self.problem, state.power.T)[0] == K

    def with_rates(self, start: Floats | None) -> None:
        serving, free = Serving(self.problem, self.rng, self.deadline), self.state.power
        if start is not None:
            serving.take(start)
            serving.ascend(start.T)
        (serving.serve if serving.ratio else serving.begin)(free, self.effort)
        if serving.value >= 0:
            self.offer(serving.result())
            serving.restart(free.T, math.ceil(TIGHT_STARTS * self.effort))
            self.anneal(serving, rank(self.problem, free.T)[1] / self.net.unit)
            serving.polish(POLISH_RATES)
        self.trials += serving.trials
        self.offer(serving.result())

    def anneal(self, serving: Serving, ceiling: float) -> None:
        (K, N), pairs = self.problem.shape, bool(self.net.pairs)
        scouts = send_scouts(serving, SCOUTS[pairs] * min(self.effort, 1.0))
        at_stake, choices = serving.at_stake(ceiling)
        least = LEAST_RATE_TRIALS + LEAST_PER_CHOICE[pairs] * choices
        trials = least + TRIALS_PER_CHOICE[pairs] * choices ** (2 - pairs) * min(at_stake, MOST_AT_STAKE)
        trials = min(trials, MOST_RATE_TRIALS * serving.thinning) * min(1.0, FULL_SEARCH_LINKS / (K * N)) ** (1 + pairs)
        returns = RETURNS[pairs] * min(N, 2) + LEAST_RATE_TRIALS / K + RETURN_SHARE * trials
        for turn, effort in enumerate(doubling(self.effort)):
            walkers = (send_scouts(serving, SCOUTS[pairs] * effort) if turn else scouts)[: WALKERS[pairs]]
            leeway = min(LEEWAY * at_stake, LEEWAY_PER_TRIAL * trials * effort)
            for walker in walkers:
                walker.trials = 0
                walker.walk(trials * effort / len(walkers), leeway, returns * effort)
                self.trials += walker.trials
                serving.adopt(walker)
            if self.deadline.passed():
                break


def doubling(effort: float) -> Iterator[float]:
    """The effort in parts of 1, 2, 4 and so on. A walk is at its best only as it ends, so under a time limit the short
    ones come first."""
    part = 1.0
    while effort >= 3 * part:
        yield part
        effort, part = effort - part, 2 * part
    yield effort
