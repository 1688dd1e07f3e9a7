"""Algorithms 3, 4 and 5 of D'Oro et al.: one Dinkelbach loop and one better-response loop, with three responses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.errors import InputError, Refusal, unknown
from geebench.objectives import RATIOS
from geebench.problem import Problem, arrays_of
from geebench.progress import report_sweeps
from geebench.scoring import rank
from geebench.solution import Allocation, Status
from geebench.solvers.learning.barrier import new_barrier_model
from geebench.solvers.learning.game import Barrier, Game, hearers_of, new_game
from geebench.solvers.learning.responses import (
    BARRIER,
    CYCLING,
    FLOOR_MARGIN,
    FLOORS,
    HARMONIC,
    LAMBDA_CYCLING,
    PLAIN,
    RUNNING,
    SETTLED,
    Rules,
    algorithm_1,
)
from geebench.solvers.rates.feasibility import feasible_start, lowered
from geebench.solvers.shared.limits import check_size, check_size_under_rates
from geebench.solvers.shared.options import WORK_PER_CALL, Iterative
from geebench.solvers.shared.starts import backed_off_power
from geebench.validation import Floats, real_number

STEPS = ("scalar", "curvature", "1/t")  # in the order of their numbers in `responses`
SCORES = ("warm", "zero")
MOST_USERS = 16_384  # the sweeps grow with K, and here a solve takes many minutes
ENDINGS = {
    SETTLED: (Status.CONVERGED, ""),
    CYCLING: (Status.ITERATION_LIMIT, "the better responses cycle"),
    LAMBDA_CYCLING: (Status.ITERATION_LIMIT, "lambda cycles"),
}
FORBIDDING = -1e9  # C from a feasible start: no gain in rate makes up for crossing a barrier, however small rho is
NO_BARRIER = Barrier(0.0, 0.0)

# The test (25) done outside the kernels: from the game and a user to the powers of its highest rate.
OutsideTest = Callable[[Game, int], Floats]


@dataclass(kw_only=True, eq=False)
class Learning(Iterative):
    """step: our rule for Algorithm 2's step size, which the paper leaves open: "scalar", "curvature" or "1/t".
    scores: "warm" keeps them between responses, and "zero" resets them, as the paper's box does. "1/t" always resets.
    """

    objectives = RATIOS

    step: str = "scalar"
    scores: str = "warm"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step not in STEPS:
            raise unknown("step", self.step, STEPS)
        if self.scores not in SCORES:
            raise unknown("scores", self.scores, SCORES)

    def rules(self, problem: Problem) -> Rules:
        step = STEPS.index(self.step)
        return Rules(PLAIN, NO_BARRIER, self.tolerance, step, self.scores == "zero" or step == HARMONIC, False)

    def check(self, problem: Problem) -> None:
        net, others = arrays_of(problem), "search, pricing, global, sfp, slsqp or wmmse"
        if net.shared:
            raise Refusal(f"{self.name} cannot share a budget: in the paper's game each user has its own; use {others}")
        if net.capped and (net.cap < net.p_max).any():
            raise Refusal(f"{self.name} cannot take p_cap: the exponential map (16) knows only a budget; use {others}")
        measure = "users who hear each other" if net.sparse else "K"
        check_size(self.name, problem, measure, hearers_of(net), MOST_USERS)

    def first_power(self, problem: Problem, start: Floats | None, deadline: Deadline) -> Floats:
        """Our own starts are made to meet the rates. Any other that misses them is played as in the paper."""
        power = backed_off_power(problem) if start is None else start
        if not (self.handles_rates and problem.r_min.any()):
            return power
        ours = start is None or (isinstance(self.start, str) and self.start == "strongest")
        if not ours and rank(problem, power)[0] < problem.users:
            return power
        return self.feasible(problem, power, deadline)

    def feasible(self, problem: Problem, power: Floats, deadline: Deadline) -> Floats:
        if not arrays_of(problem).sparse:
            check_size_under_rates(self.name, problem, self.time_limit is not None)
        return feasible_start(problem, power, deadline)

    def outside_test(self, problem: Problem) -> OutsideTest | None:
        return None

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def allocate(self, problem: Problem) -> Allocation:
        self.check(problem)
        return self.in_own_terms(problem, self.play)

    def play(self, problem: Problem, start: Floats | None) -> Allocation:
        deadline = Deadline(self.time_limit)
        first = self.first_power(problem, start, deadline)
        game = new_game(problem, first)
        rules, progress = self.rules(problem), game.progress[0]
        satisfied, start_value = rank(problem, first)
        if rules.response != PLAIN and satisfied == problem.users:
            progress["best_satisfied"], progress["best_gee"] = problem.users, -1.0  # any iterate as feasible beats it
            rules = rules._replace(barrier=rules.barrier._replace(penalty=min(rules.barrier.penalty, FORBIDDING)))
        if rules.response == FLOORS:
            game.sinr_target[:] = sinr_targets(problem, problem.r_min * (1 + FLOOR_MARGIN))
        history: list[Floats] = []
        status, message = self.run(problem, game, rules, deadline, history)
        if message and self.handles_rates and rank(problem, game.best.T)[0] < problem.users:
            status = Status.RATES_UNMET
        if progress["best_gee"] < 0:
            message = "; ".join(filter(None, [message, "no iterate met every rate, so the answer is the start"]))
            history = [np.full(int(progress["sweeps"]), start_value)]
        rounds, sweeps = int(progress["rounds"]), int(progress["sweeps"])
        responses = max(sweeps * problem.users + int(progress["user"]), 1)
        counts = {"I_D": rounds, "I_B": sweeps / rounds, "I_L": int(progress["steps"]) / responses}
        counts["start_value"] = start_value
        return Allocation(game.best.T, status, sweeps, np.concatenate(history), counts, message=message)

    def run(
        self, problem: Problem, game: Game, rules: Rules, deadline: Deadline, history: list[Floats]
    ) -> tuple[Status, str]:
        """`algorithm_1`, in portions between which the time and Ctrl-C are minded."""
        (K, N), net, progress = problem.shape, arrays_of(problem), game.progress[0]
        test, model = self.outside_test(problem) if rules.response == BARRIER else None, new_barrier_model(net)
        rules = rules._replace(outside_test=True) if test else rules
        terms = game.learner.offset.shape[1]
        if rules.response != BARRIER and game.receivers.size:
            terms = min(K, 8 * game.receivers.shape[1])
        portion = 1 if test else max(WORK_PER_CALL // (N * terms * (50 if rules.from_zero else 2)), 1)
        while (done := int(progress["sweeps"])) < self.max_iterations:
            user = int(progress["user"])
            if test and net.r_min[user] > 0:
                model.path[1] = test(game, user)
            turns = min(portion, (self.max_iterations - done) * K - user)
            values = np.empty(turns // K + 1)
            state = algorithm_1(net, game, model, rules, turns, values)
            history.append(values[: progress["sweeps"] - done])
            if state != RUNNING:
                return ENDINGS[state]
            report_sweeps(int(progress["sweeps"]), progress["gee"] * net.unit)
            if deadline.passed():
                return Status.TIME_LIMIT, ""
        return Status.ITERATION_LIMIT, ""


@dataclass(kw_only=True, eq=False)
class Alg3(Learning):
    """Algorithm 3: better responses by exponential learning. Ignores r_min."""

    name = "alg3"
    handles_rates = False
    threaded = True


@dataclass(kw_only=True, eq=False)
class Alg4(Learning):
    """Algorithm 4: minimum rates by a logarithmic barrier of weight `rho`; `penalty` is the paper's C."""

    name = "alg4"
    threaded = True

    rho: float = 1.0
    penalty: float = -1000.0

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("rho", self.rho)
        if not (isinstance(self.penalty, int | float) and -np.inf < self.penalty < 0):
            raise InputError(f"penalty is {self.penalty!r}; expected a finite number < 0")

    def rules(self, problem: Problem) -> Rules:
        plain = super().rules(problem)
        barrier = Barrier(float(self.rho), float(self.penalty))
        return plain._replace(response=BARRIER, barrier=barrier) if problem.r_min.any() else plain


@dataclass(kw_only=True, eq=False)
class Alg5(Learning):
    """Algorithm 5: minimum rates split over the subcarriers, where they become power floors."""

    name = "alg5"
    threaded = True

    def rules(self, problem: Problem) -> Rules:
        plain = super().rules(problem)
        return plain._replace(response=FLOORS) if problem.r_min.any() else plain

    def feasible(self, problem: Problem, power: Floats, deadline: Deadline) -> Floats:
        """Its own start is the least powers. From higher ones, strong users soon push weak ones' floors over budget."""
        power = feasible_start(problem, power, deadline)
        return lowered(problem, power, deadline) if self.start is None else power


def sinr_targets(problem: Problem, r_min: Floats) -> Floats:
    """(K, N) targets for (30). By Remark 3, a subcarrier's share of the rate follows its ceiling log(1 + alpha / xi);
    a user with no ceiling on some subcarrier splits its rate equally."""
    live = problem.alpha > 0
    with np.errstate(all="ignore"):
        ceiling = np.where(live, np.log1p(problem.alpha / problem.xi), 0.0)
        share = np.where(np.isinf(ceiling).any(axis=1, keepdims=True), live, ceiling)
        share = np.where(live, share / share.sum(axis=1, keepdims=True), 0.0)
        return np.expm1(np.log(2) * r_min[:, None] * share)
