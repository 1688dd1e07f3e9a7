"""The one kind of row that results are made of, and the one function that makes it from a solution.

A run is one solver on one problem. A drop is one random draw of a scenario, or one problem of a file.
"""

import json
from typing import NamedTuple

from geebench.problem import Problem
from geebench.solution import Solution

REFUSED = "refused"  # the status of a run whose solver does not take the problem
HISTORY_DROPS = 200  # so many drops keep their history, which is enough for a convergence curve
HISTORY_POINTS = 40  # it keeps this many first iterations, and at most as many later ones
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
    power: float | None = None  # the watts that all users send
    fingerprint: str | None = None  # of a problem from a file or from a user's function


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
        history=history_of(solution, thinned=True) if drop < HISTORY_DROPS else None,
        value=float(solution.value),
        power=float(solution.power.sum()),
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


def history_of(solution: Solution, thinned: bool) -> str | None:
    """As a row holds it. The later iterations of a thinned one are evenly spaced on a logarithmic axis."""
    values = solution.history.ravel().tolist()
    if not values:
        return None
    kept = list(range(1, len(values) + 1))
    if thinned and len(values) > HISTORY_POINTS:
        later = {round(len(values) ** (i / HISTORY_POINTS)) for i in range(HISTORY_POINTS + 1)}
        kept = sorted({*kept[:HISTORY_POINTS], *later})
    return json.dumps([kept, [values[iteration - 1] for iteration in kept]])


def _text(message: object) -> str:
    return str(message)[:LONGEST_MESSAGE].encode(errors="replace").decode() if message else ""
