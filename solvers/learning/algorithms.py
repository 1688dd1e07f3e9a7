"""Algorithms 3, 4 and 5 of D'Oro et al.: one Dinkelbach loop and one better-response loop, with three responses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.errors import InputError, Refusal, unknown
from geebench.objectives import RATIOS
from geebench.problem import Problem, arrays_of, is_sparse
from geebench.progress import report_sweeps
from geebench.scoring import rank
from geebench.solution import Allocation, Status
from geebench.solvers.learning.barrier import new_barrier_model
from geebench.solvers.learning.game import Barrier, Game, hearers_of, new_game
from geebench.solvers.learning.responses import (
    BARRIER,
    CYCLING,
    FLOORS,
    HARMONIC,
    LAMBDA_CYCLING,
    PLAIN,
    RUNNING,
    SETTLED,
    Rules,
    algorithm_1,
)
from geebench.solvers.rates.feasible_start import feasible_start, lowered
from geebench.solvers.shared.limits import check_size, check_size_under_rates
from geebench.solvers.shared.options import WORK_PER_CALL, Iterative
from geebench.solvers.shared.starts import backed_off_power
from geebench.validation import Floats, real_number

STEPS = ("scalar", "curvature", "1/t")  # in the order of their numbers in `responses`
SPLITS = ("ceiling", "strongest")
# Above r_min, for Algorithm 5's floors: later users eat into an earlier one's rate. In a cycle they eat far more, and
# of 0.0001 to 1, the margins from 0.2 to 0.5 kept the most GEE.
MARGINS = (1e-4, 0.3)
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

    def first_power(self, problem: Problem, start: Floats | None, deadline: Deadline) -> tuple[Floats, bool]:
        """The start, and whether it holds the rates: all of them, or as many as we could. Our own starts are made to.
        Any other that misses a rate is played as in the paper."""
        power = backed_off_power(problem) if start is None else start
        if not (self.handles_rates and problem.r_min.any()):
            return power, False
        ours = start is None or (isinstance(self.start, str) and self.start == "strongest")
        if not ours and rank(problem, power)[0] < problem.users:
            return power, False
        if not is_sparse(problem):
            check_size_under_rates(self.name, problem, self.time_limit is not None)
        return feasible_start(problem, power, deadline), True

    def outside_test(self, problem: Problem) -> OutsideTest | None:
        return None

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def allocate(self, problem: Problem) -> Allocation:
        self.check(problem)
        return self.in_own_terms(problem, self.answer)

    def answer(self, problem: Problem, start: Floats | None) -> Allocation:
        """What play reaches; or the start, if that holds the rates and is no worse."""
        deadline = Deadline(self.time_limit)
        first, holds_rates = self.first_power(problem, start, deadline)
        answer, only_start = self.play(problem, first, holds_rates, deadline), False
        if holds_rates:
            given = first if start is None else start  # before it was moved inside the rates
            kept = max(first, given, key=lambda power: rank(problem, power))
            if only_start := rank(problem, np.asarray(answer.power)) <= rank(problem, kept):
                answer.power, answer.history = kept, np.full(answer.iterations, rank(problem, kept)[1])
                answer.message = "; ".join(filter(None, [answer.message, "no iterate bettered the start"]))
        if (
            answer.counts["cycled"]
            and self.handles_rates
            and rank(problem, np.asarray(answer.power))[0] < problem.users
        ):
            answer.status = Status.RATES_UNMET
        answer.counts = {**answer.counts, "start_value": rank(problem, first)[1], "only_start": int(only_start)}
        return answer

    def play(self, problem: Problem, first: Floats, holds_rates: bool, deadline: Deadline) -> Allocation:
        return self.play_game(problem, new_game(problem, first), holds_rates, deadline)

    def play_game(self, problem: Problem, game: Game, holds_rates: bool, deadline: Deadline) -> Allocation:
        rules, progress = self.rules(problem), game.progress[0]
        if holds_rates:  # only an iterate that satisfies as many users takes the start's place in `game.best`
            progress["best_satisfied"] = rank(problem, game.power.T)[0]
            rules = rules._replace(barrier=rules.barrier._replace(penalty=min(rules.barrier.penalty, FORBIDDING)))
        history: list[Floats] = []
        status, cycle = self.run(problem, game, rules, deadline, history)
        rounds, sweeps, steps = (int(progress[name]) for name in ("rounds", "sweeps", "steps"))
        responses = max(sweeps * problem.users + int(progress["user"]), 1)
        counts = {"I_D": rounds, "I_B": sweeps / rounds, "I_L": steps / responses, "cycled": int(bool(cycle))}
        return Allocation(game.best.T, status, sweeps, np.concatenate(history), counts, message=cycle)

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
    """Algorithm 5: minimum rates split over the subcarriers, where they become power floors.

    split: "ceiling" is Remark 3's, and "strongest" puts each user's whole rate on its strongest subcarrier.
    margin: the share by which the floors aim above r_min. None is a slight one, and then a wide one if that cycles.
    """

    name = "alg5"
    threaded = True

    split: str = "ceiling"
    margin: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.margin is not None:
            real_number("margin", self.margin, positive=False)
        if self.split not in SPLITS:
            raise unknown("split", self.split, SPLITS)

    def rules(self, problem: Problem) -> Rules:
        plain = super().rules(problem)
        return plain._replace(response=FLOORS) if problem.r_min.any() else plain

    def play(self, problem: Problem, first: Floats, holds_rates: bool, deadline: Deadline) -> Allocation:
        """From the default start it first comes down to the least powers. From higher ones, strong users soon push
        weak ones' floors over their budgets."""
        if holds_rates and self.start is None:
            first = lowered(problem, first, deadline)
        answers: list[Allocation] = []
        for margin in MARGINS if self.margin is None else (self.margin,):
            game = new_game(problem, first)
            game.sinr_target[:] = sinr_targets(problem, problem.r_min * (1 + margin), self.split)
            answers.append(self.play_game(problem, game, holds_rates, deadline))
            if not answers[-1].counts["cycled"]:
                break
        return max(answers, key=lambda answer: rank(problem, np.asarray(answer.power)))


def sinr_targets(problem: Problem, r_min: Floats, split: str = "ceiling") -> Floats:
    """(K, N) targets for (30). By Remark 3, a subcarrier's share of the rate follows its ceiling log(1 + alpha / xi);
    a user with no ceiling on some subcarrier splits its rate equally."""
    live = problem.alpha > 0
    if split == "strongest":
        live &= np.arange(problem.subcarriers) == (problem.alpha / problem.noise).argmax(axis=1)[:, None]
    with np.errstate(all="ignore"):
        ceiling = np.where(live, np.log1p(problem.alpha / problem.xi), 0.0)
        share = np.where(np.isinf(ceiling).any(axis=1, keepdims=True), live, ceiling)
        share = np.where(live, share / share.sum(axis=1, keepdims=True), 0.0)
        return np.expm1(np.log(2) * r_min[:, None] * share)
