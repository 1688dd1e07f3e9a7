"""Running a solver for a command: its output and its errors are kept apart, and its progress is shown."""

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TypeVar

import numpy as np

from geebench import solve, solve_many
from geebench.benchmark.commands.terminal import progress_bar, showing_progress
from geebench.errors import InputError, Refusal, describe
from geebench.plugins import registry
from geebench.problem import Problem
from geebench.solution import Allocation, Solution
from geebench.solver import Solver, declares
from geebench.stacks import portions

T = TypeVar("T")

SMALL = 100  # links in all the problems: up to here, plain Python is done sooner than the compiler


@contextmanager
def quiet_stdout() -> Iterator[None]:
    """What a solver prints, even from compiled code, goes to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def attempt(problem: Problem, kind: type[Solver], options: dict[str, Any]) -> Solution:
    """A solver's exception becomes a failed solution. An InputError is no failure, but its refusal of the problem."""
    from geebench.scoring import score

    try:
        return solve(problem, kind, **options)
    except InputError as error:
        if kind.__module__.startswith("geebench."):
            raise
        raise Refusal(f"{registry.name_of(kind)} refuses the problem: {error}") from error
    except (Exception, SystemExit) as error:
        failed = score(problem, Allocation(np.full(problem.shape, math.nan)))
        failed.message = describe(error)
        return failed


def soonest(problems: list[Problem], work: Callable[[], T]) -> T:
    """`work()`, which runs our kernels on these problems: on a few links, without waiting for the compiler."""
    from geebench.compiled.interpreting import without_waiting

    small = sum(problem.users * problem.subcarriers for problem in problems) <= SMALL
    return without_waiting(work) if small else work()


def solutions_of(problems: list[Problem], kind: type[Solver], options: dict[str, Any]) -> list[Solution]:
    is_ours = kind.__module__.startswith("geebench.")
    takes_many = is_ours and len(problems) > SMALL and declares(kind(**options), "allocate_batch")

    def solved(batch: list[Problem]) -> list[Solution]:
        if len(batch) > 1:
            with suppress(Exception):  # one by one, it is known which problem is at fault
                return solve_many(batch, kind, jobs=1, **options)
        return [attempt(problem, kind, options) for problem in batch]

    def work() -> list[Solution]:
        solutions: list[Solution] = []
        with showing_progress() if len(problems) == 1 else progress_bar(len(problems)) as advance:
            for batch in (problems[part] for part in portions(problems)) if takes_many else ([p] for p in problems):
                solutions += solved(batch)
                advance(len(solutions))
        return solutions

    return soonest(problems, work) if is_ours and "time_limit" not in options else work()
