"""`search`: iterated local search around interference pricing.

With lambda and the budgets' multipliers fixed, (4) splits by subcarrier, so most trials solve one subcarrier alone.
Binding budgets and minimum rates tie the subcarriers together, and then trials solve the whole problem.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geebench.jit import Deadline
from geebench.problem import Problem
from geebench.scoring import LN2, RATE_TOLERANCE, rank, within_budgets
from geebench.solution import Allocation, Status
from geebench.solvers.admission import FIRM, MARGIN, RESTARTS, ROUNDS, SOFT, Admission, rates_alone
from geebench.solvers.iterative import WORK_PER_CALL, Startable, unit_free
from geebench.solvers.kernels.ascent import FREE, Goal, ascend, cold_start
from geebench.solvers.kernels.demand import Demand, meet_rates
from geebench.solvers.kernels.market import Band, Market, new_market
from geebench.solvers.kernels.moves import DRAWS, TRIAL_SWEEPS, explore_budgets, explore_rates, explore_subcarriers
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
STIFF = 100.0  # a penalty that keeps a feasible start from sliding into a region with no feasible point
RIGID = (5e2, 1.5e3, 5e3, 1.5e4)  # where STIFF is not enough; a stiffer one slides less but also climbs less


@dataclass(kw_only=True, eq=False)
class Search(Startable):
    """The best allocation that seeded local search finds; `effort` scales the number of trials."""

    name = "search"
    _threaded = True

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
        self.net = problem._network
        self.rng = np.random.default_rng(seed)
        self.best = np.zeros(problem._shape)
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
            self.polish(new_market(power))
            return
        admission = Admission(self.problem, self.rng, self.deadline)
        admission.market.power[:] = power
        demand = admission.demand(self.net.r_min > 0, MARGIN, REFINE_RATES)
        rival = self.standing[1] * LN2 / self.problem.bandwidth if self.standing[0] == len(power) else 0.0
        if admission.call(meet_rates, demand._replace(stiffness=FIRM, rival=rival))[1]:
            self.offer(admission.market.power)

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

    def polish(self, market: Market) -> float:
        """Ascend to a KKT point and offer it. Returns its lambda."""
        portion = min(max(WORK_PER_CALL // len(self.problem._block), 8), POLISH_SWEEPS)
        band, goal = Band(0, self.problem.subcarriers), Goal(FREE, POLISH, portion, 0)
        for _ in range(POLISH_SWEEPS // portion):
            ratio, _, converged = ascend(self.net, market, band, goal, np.empty(0))
            if converged or self.deadline.passed():
                break
        self.offer(market.power)
        return ratio

    def without_rates(self, start: Floats | None) -> None:
        K, N = self.problem._shape
        market = new_market(np.empty((K, N)))
        if start is None:
            cold_start(self.net, market.power)
        else:
            self.offer(start)
            market.power[:] = start
        ratio = self.polish(market)
        least, most = TRIALS_PER_SUBCARRIER
        trials = min(max(TRIALS_PER_USER * K, least), most) * max(FEW_SUBCARRIERS / N, 1) ** 1.5
        trials *= min(1.0, FULL_SEARCH_LINKS / (K * N))
        kept, multipliers = market.power.copy(), market.multiplier.copy()
        market.toll[:] = multipliers if N > 1 else 0.0  # on one subcarrier the budget is a plain bound
        together, rose = max(int(WORK_PER_CALL / (TRIAL_SWEEPS * K * trials * self.effort)), 1), False
        order = np.argsort(-self.net.alpha / self.net.noise * self.net.p_max, kind="stable")
        for n in range(0, N, together):
            for draws in self.draws(trials, K, min(together, N - n)):
                rose |= explore_subcarriers(self.net, market, n, order, ratio, draws)
        market.toll[:] = 0.0
        market.power[:] = within_budgets(self.problem, market.power)
        if rose and (found := self.polish(market)) > ratio:
            ratio, multipliers = found, market.multiplier.copy()
        else:
            market.power[:] = kept
        # The share of the sum rate at stake in the budgets.
        binding = multipliers @ self.net.p_max / (ratio * self.net.static_power) if ratio > 0 else 0.0
        if binding > 0 and N > 1:
            for draws in self.whole_trials(BUDGET_TRIALS if binding < TIGHT else 2 * BUDGET_TRIALS):
                ratio = explore_budgets(self.net, market, ratio, draws)
            self.polish(market)
        self.unconstrained = market.power

    def with_rates(self, start: Floats | None) -> None:
        admission = Admission(self.problem, self.rng, self.deadline)
        market = admission.market
        served = admission.serve_most(admission.level if start is None else start, math.ceil(RESTARTS * self.effort))
        feasible = market.power.copy()
        self.offer(feasible)
        rough = admission.demand(served, ROUGH_MARGIN, ROUGH_RATES)
        ratio, kept = 0.0, (feasible, np.ones(len(served)), np.zeros(len(served)))
        starts = (feasible, STIFF), (admission.level, SOFT), (admission.balanced, FIRM), (self.unconstrained, SOFT)
        for power, stiffness in starts:
            found, met = admission.start_from(power, rough._replace(stiffness=stiffness))
            if met and found > ratio:
                ratio, kept = found, (market.power.copy(), market.weight.copy(), market.multiplier.copy())
            if self.deadline.passed():
                break
        if ratio == 0:
            self.edge_forward(admission, served, feasible, rough)
        market.power[:], market.weight[:], market.multiplier[:] = kept
        for draws in self.whole_trials(RATE_TRIALS):
            ratio = admission.call(explore_rates, rough, ratio, draws)
        self.offer(market.power)
        fine = admission.demand(served, MARGIN, POLISH_RATES)
        admission.call(meet_rates, fine._replace(rounds=2 * ROUNDS, stiffness=STIFF))
        if not admission.holds(served):
            admission.mend(served)
        self.offer(market.power)

    def edge_forward(self, admission: Admission, served: Bools, feasible: Floats, rough: Demand) -> None:
        """The last resort, where the feasible region is so thin that every ascent has slid out of it."""
        for stiffness in RIGID:
            admission.start_from(feasible, rough._replace(stiffness=stiffness))
            if admission.holds(served) or admission.mend(served):
                self.offer(admission.market.power)
