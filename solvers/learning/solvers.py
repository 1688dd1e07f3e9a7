"""The solvers `alg3`, `alg4` and `alg5`: their options, their start, and the response that each plays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geebench.compiled import cells
from geebench.compiled.jit import Deadline
from geebench.errors import InputError, unknown
from geebench.objectives import RATIOS
from geebench.problem import Problem, arrays_of, is_sparse
from geebench.progress import report_sweeps
from geebench.scoring import rank
from geebench.solution import Allocation, Status
from geebench.solvers.learning import dynamics
from geebench.solvers.learning.barrier_model import new_barrier
from geebench.solvers.learning.floors import Floors, sinr_targets
from geebench.solvers.learning.game import Game, new_game
from geebench.solvers.learning.learning_rule import STEP_RULES, Learner, new_learner
from geebench.solvers.learning.plain import Plain
from geebench.solvers.learning.stopping import Play, Rules, new_play
from geebench.solvers.search.feasible_start import feasible_start, lowered
from geebench.solvers.shared.limits import check_size, check_size_under_rates
from geebench.solvers.shared.options import WORK_PER_CALL, Iterative
from geebench.solvers.shared.starts import backed_off_power
from geebench.validation import Floats, real_number

SPLITS = ("ceiling", "strongest")
# Above r_min, for Algorithm 5's floors: later users eat into an earlier one's rate. In a cycle they eat far more, and
# of 0.0001 to 1, the margins from 0.2 to 0.5 kept the most GEE.
MARGINS = (1e-4, 0.3)
SCORES = ("warm", "zero")
MOST_USERS = 16_384  # the sweeps grow with K, and here a solve takes many minutes
ENDINGS = {
    dynamics.SETTLED: (Status.CONVERGED, ""),
    dynamics.RESPONSES_CYCLE: (Status.ITERATION_LIMIT, "the better responses cycle"),
    dynamics.LAMBDA_CYCLES: (Status.ITERATION_LIMIT, "lambda cycles"),
}
CALM_SWEEPS = 5  # under a barrier, since one sweep may gain nothing only because its steps were cut short
FORBIDDING = -1e9  # C from a feasible start: no gain in rate makes up for crossing a barrier, however small rho is

# The test (25) done outside the kernels: from the game and a user to the powers of its highest rate.
OutsideTest = Callable[[Game, int], Floats]


class Response(NamedTuple):
    state: Any  # of one of the classes in responses.py
    rules: Rules
    before_each: Callable[[Game, int], None] | None = None  # is called from Python before each user responds


@dataclass(kw_only=True, eq=False)
class Learning(Iterative):
    """step: our rule for Algorithm 2's step size, which the paper leaves open: "scalar", "curvature" or "1/t".
    scores: "warm" keeps them between responses, and "zero" resets them, as the paper's box does. "1/t" always resets.
    """

    objectives = RATIOS
    # In the paper's game each user has its own budget, and the exponential map (16) knows no other limit.
    takes_features = ("downlink",)

    step: str = "scalar"
    scores: str = "warm"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step not in STEP_RULES:
            raise unknown("step", self.step, STEP_RULES)
        if self.scores not in SCORES:
            raise unknown("scores", self.scores, SCORES)

    def plain_response(self) -> Response:
        rules = Rules(self.tolerance, lambda_tolerance=self.tolerance, always_ascends=self.step != "1/t")
        return Response(Plain(responses=np.zeros(1, np.int64)), rules)

    def response(self, problem: Problem, holds_rates: bool) -> Response:
        return self.plain_response()

    def check(self, problem: Problem) -> None:
        net = arrays_of(problem)
        measure = "K" if cells.all_hear_each_other(net) else "users who hear each other"
        check_size(self.name, problem, measure, cells.most_hearers(net), MOST_USERS)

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

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def allocate(self, problem: Problem) -> Allocation:
        self.check(problem)
        return self.in_own_terms(problem, self.answer)

    def answer(self, problem: Problem, start: Floats | None) -> Allocation:
        """What play reaches; or the start, if that holds the rates and is no worse."""
        deadline = Deadline(self.time_limit)
        first, holds_rates = self.first_power(problem, start, deadline)
        answer = self.play(problem, first, holds_rates, deadline)
        only_start = False
        if holds_rates:
            given = first if start is None else start  # before it was moved inside the rates
            kept = max(first, given, key=lambda power: rank(problem, power))
            only_start = rank(problem, np.asarray(answer.power)) <= rank(problem, kept)
            if only_start:
                answer.power = kept
                answer.history = np.full(answer.iterations, rank(problem, kept)[1])
                answer.message = "; ".join(filter(None, [answer.message, "no iterate bettered the start"]))
        has_cycled_under_rates = answer.counts["cycled"] and self.handles_rates
        if has_cycled_under_rates and rank(problem, np.asarray(answer.power))[0] < problem.users:
            answer.status = Status.RATES_UNMET
        answer.counts = {**answer.counts, "start_value": rank(problem, first)[1], "only_start": int(only_start)}
        return answer

    def play(self, problem: Problem, first: Floats, holds_rates: bool, deadline: Deadline) -> Allocation:
        return self.play_game(problem, first, self.response(problem, holds_rates), holds_rates, deadline)

    def play_game(
        self, problem: Problem, first: Floats, response: Response, holds_rates: bool, deadline: Deadline
    ) -> Allocation:
        """Algorithm 1, in portions between which the time and Ctrl-C are minded."""
        K = problem.users
        net = arrays_of(problem)
        game = new_game(problem, first)
        learner = new_learner(game, STEP_RULES.index(self.step), self.scores == "zero", self.tolerance)
        play = new_play(game, response.rules)
        progress = play.progress[0]
        if holds_rates:  # only an iterate that satisfies as many users may take the start's place
            progress["best_satisfied"] = rank(problem, first)[0]

        portion = _responses_per_call(game, learner, response)
        history = []
        status = Status.ITERATION_LIMIT
        cycle = ""
        while (done := int(progress["sweeps"])) < self.max_iterations:
            user = int(progress["user"])
            if response.before_each:
                response.before_each(game, user)
            turns = min(portion, (self.max_iterations - done) * K - user)
            progress["turns_left"] = turns
            values = np.empty(turns // K + 1)
            ending = dynamics.algorithm_1(response.state, net, game, learner, play, values)
            history.append(values[: progress["sweeps"] - done])
            if ending != dynamics.PAUSED:
                status, cycle = ENDINGS[ending]
                break
            report_sweeps(int(progress["sweeps"]), progress["gee"] * net.unit)
            if deadline.passed():
                status = Status.TIME_LIMIT
                break
        counts = _counts(play, learner, K) | {"cycled": int(bool(cycle))}
        return Allocation(play.best.T, status, int(progress["sweeps"]), np.concatenate(history), counts, message=cycle)


def _responses_per_call(game: Game, learner: Learner, response: Response) -> int:
    if response.before_each:
        return 1
    N, terms = learner.utility.offset.shape
    if game.faint.receivers.size and not response.rules.gives_up_gee:  # a barrier's step may count every user
        terms = min(terms, 8 * game.faint.receivers.shape[1])
    steps = 50 if learner.from_zero else 2
    return max(WORK_PER_CALL // (N * terms * steps), 1)


def _counts(play: Play, learner: Learner, users: int) -> dict[str, float]:
    """The paper's three: values of lambda, sweeps for each, and learning steps for each response."""
    progress = play.progress[0]
    rounds = int(progress["rounds"])
    sweeps = int(progress["sweeps"])
    responses = max(sweeps * users + int(progress["user"]), 1)
    return {"I_D": rounds, "I_B": sweeps / rounds, "I_L": int(learner.tally[0]["steps"]) / responses}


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

    def outside_test(self, problem: Problem) -> OutsideTest | None:
        return None

    def response(self, problem: Problem, holds_rates: bool) -> Response:
        if not problem.r_min.any():
            return self.plain_response()
        test = self.outside_test(problem)
        penalty = min(self.penalty, FORBIDDING) if holds_rates else self.penalty
        barrier = new_barrier(arrays_of(problem), float(self.rho), float(penalty), is_tested_outside=test is not None)
        rules = Rules(
            self.tolerance,
            # A barrier trades GEE for margin, so a potential known to within e leaves the GEE unsure by sqrt(e).
            lambda_tolerance=0.1 * math.sqrt(self.tolerance),
            always_ascends=False,
            serves_rates=True,
            calm_sweeps=CALM_SWEEPS,
            gives_up_gee=True,
        )
        if test is None:
            return Response(barrier, rules)

        def make_the_test(game: Game, user: int) -> None:
            if problem.r_min[user] > 0:
                barrier.goal[:] = test(game, user)

        return Response(barrier, rules, make_the_test)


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

    def play(self, problem: Problem, first: Floats, holds_rates: bool, deadline: Deadline) -> Allocation:
        """Two things here are ours. From the default start, the powers first come down to the least that meet the
        rates, since strong users would soon push weak users' floors over their budgets. And a run that cycles is made
        again with a wider margin."""
        if not problem.r_min.any():
            return super().play(problem, first, holds_rates, deadline)
        if holds_rates and self.start is None:
            first = lowered(problem, first, deadline)
        rules = Rules(self.tolerance, lambda_tolerance=self.tolerance, always_ascends=False, serves_rates=True)
        answers: list[Allocation] = []
        for margin in MARGINS if self.margin is None else (self.margin,):
            floors = Floors(sinr_target=sinr_targets(problem, problem.r_min * (1 + margin), self.split))
            answers.append(self.play_game(problem, first, Response(floors, rules), holds_rates, deadline))
            if not answers[-1].counts["cycled"]:
                break
        return max(answers, key=lambda answer: rank(problem, np.asarray(answer.power)))
