"""Running one solver on one problem, whatever the solver does. Every command runs solvers through this."""

import math
import random
import sys
from typing import Any, NamedTuple

import numpy as np

from geebench.benchmark.rows import REFUSED, Run, run_of, run_without_answer
from geebench.benchmark.running.stopwatch import Stopwatch
from geebench.errors import InputError, describe
from geebench.plugins import registry
from geebench.plugins.user_files import in_folder_of
from geebench.problem import Problem
from geebench.solution import Allocation, Solution, Status
from geebench.solver import Solver
from geebench.solving import solve

# These statuses say how a solver stopped. The others say something of the problem, which the truth may not bear out.
STOPPED_EARLY = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


class Outcome(NamedTuple):
    run: Run
    solution: Solution | None  # None if the solver refused the problem


def attempt(
    kind: type[Solver], options: dict[str, Any], problem: Problem, drop: int = 0, truth: Problem | None = None
) -> Outcome:
    """A solver that raises an InputError has refused the problem. One that raises anything else has failed.

    truth: the problem on which the answer is scored, where the solver sees only an estimate of it.
    """
    scored_on = truth or problem
    if not registry.is_built_in(kind):
        _seed_global_generators(drop)
    with in_folder_of(kind):
        stopwatch = Stopwatch()
        try:
            solution = solve(problem, kind, **options)
            seconds = stopwatch.seconds()
            if scored_on is not problem and solution.status is not Status.FAILED:
                solution = _scored_again(solution, scored_on, kind)
            return Outcome(run_of(scored_on, solution, drop, seconds), solution)
        except InputError as error:
            return Outcome(run_without_answer(scored_on, drop, REFUSED, 0.0, error), None)
        except (Exception, SystemExit) as error:
            seconds = stopwatch.seconds()
            solution = _failure(scored_on, describe(error))
            return Outcome(run_of(scored_on, solution, drop, seconds), solution)


def _seed_global_generators(drop: int) -> None:
    """A solver that draws from these then gives the same answer in every command and on every worker."""
    np.random.seed(drop)
    random.seed(drop)
    if hasattr(sys.modules.get("torch"), "manual_seed"):
        sys.modules["torch"].manual_seed(drop)


def _scored_again(solution: Solution, truth: Problem, kind: type[Solver]) -> Solution:
    from geebench.scoring import score

    answer = Allocation(
        solution.power, iterations=solution.iterations, history=solution.history, counts=solution.counts
    )
    if solution.status in STOPPED_EARLY:
        answer.status = solution.status
    return score(truth, answer, kind.handles_rates, solution.runtime)


def _failure(problem: Problem, message: str) -> Solution:
    from geebench.scoring import score

    solution = score(problem, np.full(problem.shape, math.nan))
    solution.message = message
    return solution
