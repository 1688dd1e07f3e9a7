"""The one kind of row that results are made of, and the one function that makes it from a solution.

A run is one solver on one problem. A drop is one random draw of a scenario, or one problem of a file.
"""

import json
from typing import NamedTuple

from geebench.problem import Problem
from geebench.solution import Solution

REFUSED = "refused"  # the status of a run whose solver does not take the problem
HISTORY_DROPS = 20  # so many drops keep their history, which is enough for a convergence curve
HISTORY_POINTS = 40
LONGEST_MESSAGE = 500
MOST_ITERATIONS = 2**62  # SQLite's integers hold no more


class Run(NamedTuple):
    """A run that gave no allocation has None for everything that is measured on one."""

    drop: int
    status: str
    runtime: float  # seconds
    message: str = ""
    users: int | None = None
    subcarriers: int | None = None
    gee: float | None = None
    sum_rate: float | None = None
    satisfied: float | None = None  # the share of the users who meet their minimum rates
    iterations: int | None = None
    upper_bound: float | None = None
    counts: str | None = None  # the solver's own counters, as JSON
    history: str | None = None  # as JSON: [iteration numbers, values]
    value: float | None = None  # of the objective
    stated_objective: str | None = None  # the objective's name


def run_of(problem: Problem, solution: Solution, drop: int, runtime: float) -> Run:
    counts = {_text(name): float(count) for name, count in solution.counts.items()}
    return Run(
        drop=drop,
        status=str(solution.status),
        runtime=runtime,
        message=_text(solution.message),
        users=problem.users,
        subcarriers=problem.subcarriers,
        gee=float(solution.gee),
        sum_rate=sum(solution.rates.tolist()),
        satisfied=sum(solution.satisfied.tolist()) / problem.users,
        iterations=min(max(int(solution.iterations), 0), MOST_ITERATIONS),
        upper_bound=None if solution.upper_bound is None else float(solution.upper_bound),
        counts=json.dumps(counts) if counts else None,
        history=_thinned_history(solution) if drop < HISTORY_DROPS else None,
        value=float(solution.value),
        stated_objective=problem.objective,
    )


def run_without_answer(problem: Problem, drop: int, status: str, runtime: float, message: object) -> Run:
    """The row of a solver that refused the problem, or whose process crashed or was stopped."""
    return Run(
        drop=drop,
        status=str(status),
        runtime=runtime,
        message=_text(message),
        users=problem.users,
        subcarriers=problem.subcarriers,
        stated_objective=problem.objective,
    )


def _thinned_history(solution: Solution) -> str | None:
    """The history at iterations that are evenly spaced on a logarithmic axis."""
    values = solution.history.ravel().tolist()
    if not values:
        return None
    kept = sorted({round(len(values) ** (i / HISTORY_POINTS)) for i in range(HISTORY_POINTS + 1)})
    return json.dumps([kept, [values[iteration - 1] for iteration in kept]])


def _text(message: object) -> str:
    return str(message)[:LONGEST_MESSAGE].encode(errors="replace").decode() if message else ""
