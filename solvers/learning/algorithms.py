"""Algorithms 3, 4 and 5 of D'Oro et al.: one Dinkelbach loop and one better-response loop, with three responses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geebench.errors import InputError, unknown
from geebench.jit import Deadline
from geebench.problem import Problem, arrays_of
from geebench.scoring import rank
from geebench.solution import Allocation, Status
from geebench.solvers.learning.exponential import LEAST_SHARE
from geebench.solvers.learning.game import Barrier, Game, new_game
from geebench.solvers.learning.responses import (
    BARRIER,
    CYCLING,
    FLOOR_MARGIN,
    FLOORS,
    PLAIN,
    RUNNING,
    Rules,
    begin_round,
    take_turns,
)
from geebench.solvers.shared.feasibility import feasible_start
from geebench.solvers.shared.options import WORK_PER_CALL, Iterative
from geebench.solvers.shared.starts import backed_off_power
from geebench.validation import Floats, real_number

STEPS = ("curvature", "1/t")
MOST_ROUNDS = 100  # under minimum rates lambda need not rise, and more rounds than this mean that it cycles
NO_BARRIER = Barrier(0.0, 0.0)

# The test (25) done outside the kernels: from the game and a user to the powers of its highest rate.
OutsideTest = Callable[[Game, int], Floats]


@dataclass(kw_only=True, eq=False)
class Learning(Iterative):
    """step: "curvature", or "1/t" for Algorithm 2 as printed."""

    step: str = "curvature"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step not in STEPS:
            raise unknown("step", self.step, STEPS)

    def rules(self, problem: Problem) -> Rules:
        return Rules(PLAIN, NO_BARRIER, self.tolerance, self.step == "1/t", False)

    def first_power(self, problem: Problem, deadline: Deadline) -> Floats:
        return backed_off_power(problem)

    def outside_test(self, problem: Problem) -> OutsideTest | None:
        return None

    def allocate(self, problem: Problem) -> Allocation:
        deadline, start = Deadline(self.time_limit), self.given_start(problem)
        game = new_game(problem, self.first_power(problem, deadline) if start is None else start)
        rules, progress = self.rules(problem), game.progress[0]
        if rules.response == FLOORS:
            game.sinr_target[:] = sinr_targets(problem, problem.r_min * (1 + FLOOR_MARGIN))
        # A barrier trades GEE for margin, so a potential known to within e leaves the GEE unsure by sqrt(e).
        at_rest = 0.1 * self.tolerance**0.5 if rules.response == BARRIER else self.tolerance
        history: list[Floats] = []
        for _ in range(self.max_iterations + 1 if rules.response == PLAIN else MOST_ROUNDS):  # Algorithm 1
            begin_round(arrays_of(problem), game, rules)
            status, message = self.better_responses(problem, game, rules, deadline, history)
            if status is not Status.CONVERGED:
                break
            if abs(progress["gee"] - progress["ratio"]) <= at_rest * progress["gee"]:
                break
            if deadline.passed():
                status = Status.TIME_LIMIT
                break
        else:
            status, message = Status.ITERATION_LIMIT, "lambda cycles"
        power = np.where(game.best > 4 * LEAST_SHARE * problem.p_max, game.best, 0.0).T
        if message and self.handles_rates and rank(problem, power)[0] < problem.users:
            status = Status.RATES_UNMET
        rounds, sweeps = int(progress["rounds"]), int(progress["sweeps"])
        responses = max(sweeps * problem.users + int(progress["user"]), 1)
        counts = {"I_D": rounds, "I_B": sweeps / rounds, "I_L": int(progress["steps"]) / responses}
        return Allocation(power, status, sweeps, np.concatenate(history), counts, message=message)

    def better_responses(
        self, problem: Problem, game: Game, rules: Rules, deadline: Deadline, history: list[Floats]
    ) -> tuple[Status, str]:
        """The users take turns, at a fixed lambda, until the potential rests."""
        K, net, progress = problem.users, arrays_of(problem), game.progress[0]
        test = self.outside_test(problem) if rules.response == BARRIER else None
        rules = rules._replace(outside_test=test is not None)
        work = game.power.size * (100 if rules.plain_steps else 1)
        portion = 1 if test else max(WORK_PER_CALL // work, 1)
        while (done := int(progress["sweeps"])) < self.max_iterations:
            user = int(progress["user"])
            if test and net.r_min[user] > 0:
                game.spare_rows[1] = test(game, user)
            turns = min(portion, (self.max_iterations - done) * K - user)
            gees = np.empty(turns // K + 1)
            state = take_turns(net, game, rules, turns, gees)
            history.append(gees[: progress["sweeps"] - done])
            if state == CYCLING:
                return Status.ITERATION_LIMIT, "the better responses cycle"
            if state != RUNNING:
                return Status.CONVERGED, ""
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

    def first_power(self, problem: Problem, deadline: Deadline) -> Floats:
        power = backed_off_power(problem)
        return feasible_start(problem, power, deadline) if problem.r_min.any() else power


@dataclass(kw_only=True, eq=False)
class Alg5(Learning):
    """Algorithm 5: minimum rates split over the subcarriers, where they become power floors."""

    name = "alg5"
    threaded = True

    def rules(self, problem: Problem) -> Rules:
        plain = super().rules(problem)
        return plain._replace(response=FLOORS) if problem.r_min.any() else plain


def sinr_targets(problem: Problem, r_min: Floats) -> Floats:
    """(K, N) targets for (30). By Remark 3, a subcarrier's share of the rate follows its ceiling log(1 + alpha / xi);
    a user with no ceiling on some subcarrier splits its rate equally."""
    live = problem.alpha > 0
    with np.errstate(all="ignore"):
        ceiling = np.where(live, np.log1p(problem.alpha / problem.xi), 0.0)
        share = np.where(np.isinf(ceiling).any(axis=1, keepdims=True), live, ceiling)
        share = np.where(live, share / share.sum(axis=1, keepdims=True), 0.0)
        return np.expm1(np.log(2) * r_min[:, None] * share)
