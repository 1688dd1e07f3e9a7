"""Running a solver for a command: its output and its errors are kept apart, and its progress is shown."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TypeVar

from geebench import solve_many
from geebench.benchmark.commands.progress import showing_progress
from geebench.benchmark.running.attempt import attempt
from geebench.errors import Refusal
from geebench.plugins import registry
from geebench.problem import Problem
from geebench.solution import Solution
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


def solved_or_refused(problem: Problem, kind: type[Solver], options: dict[str, Any], drop: int = 0) -> Solution:
    """The solution, which may be a failed one. A solver's refusal of the problem is raised."""
    run, solution = attempt(kind, options, problem, drop)
    if solution is not None:
        return solution
    if registry.is_built_in(kind):
        raise Refusal(run.message)
    raise Refusal(f"{registry.name_of(kind)} refuses the problem: {run.message}")


def soonest(problems: list[Problem], work: Callable[[], T]) -> T:
    """`work()`, which runs our kernels on these problems: on a few links, without waiting for the compiler."""
    from geebench.compiled.interpreting import without_waiting

    small = sum(problem.users * problem.subcarriers for problem in problems) <= SMALL
    return without_waiting(work) if small else work()


def solutions_of(
    problems: list[Problem], kind: type[Solver], options: dict[str, Any], starts: Any = None
) -> list[Solution]:
    """`starts` holds the powers from which each problem is begun, if any are given."""
    is_ours = registry.is_built_in(kind)
    takes_many = is_ours and starts is None and len(problems) > SMALL and declares(kind(**options), "allocate_batch")

    def options_for(drop: int) -> dict[str, Any]:
        return options if starts is None else options | {"start": starts[drop]}

    def solved(drops: range) -> list[Solution]:
        if len(drops) > 1:
            with suppress(Exception):  # one by one, it is known which problem is at fault
                return solve_many([problems[drop] for drop in drops], kind, jobs=1, **options)
        return [solved_or_refused(problems[drop], kind, options_for(drop), drop) for drop in drops]

    def work() -> list[Solution]:
        every_drop = range(len(problems))
        parts = portions(problems) if takes_many else (slice(drop, drop + 1) for drop in every_drop)
        solutions: list[Solution] = []
        with showing_progress("problems", len(problems)) as display:
            for part in parts:
                solutions += solved(every_drop[part])
                display.advance(len(every_drop[part]))
        return solutions

    return soonest(problems, work) if is_ours and "time_limit" not in options else work()
