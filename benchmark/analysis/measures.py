"""New columns that a user's function works out from the stored allocations."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from geebench.benchmark.analysis.rule import zero_unless_valid
from geebench.benchmark.running.store import Store
from geebench.errors import InputError, describe
from geebench.problem import Problem
from geebench.solution import Solution, Status


def measured(runs: pd.DataFrame, store: Store, name: str, function: Callable[[Problem, Solution], Any]) -> pd.Series:
    """A number for each run, or an array with a number for each user. A run that failed has NaN."""
    cells: list[Any] = []
    for run in runs.to_dict("records"):
        if run["failed"]:
            cells.append(np.nan)
            continue
        problem, solution = _stored(store, run)
        place = f"drop {run['drop']} of {run['solver']}"
        try:
            given = function(problem, solution)
        except Exception as error:
            raise InputError(f"the measure {name!r} failed on {place}: {describe(error)}") from error
        numbers = np.asarray(given)
        if numbers.dtype.kind not in "biuf" or numbers.shape not in ((), (problem.users,)):
            raise InputError(
                f"the measure {name!r} gave {given!r:.60} on {place}; expected one number, or one for each of the "
                f"{problem.users} users"
            )
        cells.append(numbers.astype(float) if numbers.ndim else float(numbers))
    return pd.Series(cells, index=runs.index, dtype=object).infer_objects()


def _stored(store: Store, run: dict[str, Any]) -> tuple[Problem, Solution]:
    from geebench.scoring import score

    problem = store.problem(run["series"], run["drop"])
    power = store.power(run["series"], run["drop"])
    if problem is None or power is None:
        raise InputError("these results hold no allocations; add keep_powers = true to the study, and run it again")
    solution = score(problem, power)
    solution.status = Status(run["status"])
    solution.iterations = int(run["iterations"])
    solution.runtime = run["runtime"]
    return problem, solution


def counted(runs: pd.DataFrame, column: str, per_user: bool) -> pd.Series:
    """The measure as statistics count it. Without `per_user`, a run's numbers are averaged over its users."""
    if runs[column].dtype != object:
        return zero_unless_valid(runs, column)
    if not per_user:
        return zero_unless_valid(runs.assign(**{column: runs[column].map(np.mean)}), column)
    cells = [
        cell if valid else np.zeros(int(users))
        for cell, valid, users in zip(runs[column], runs["valid"], runs["users"], strict=True)
    ]
    return pd.Series(cells, index=runs.index, dtype=object)
