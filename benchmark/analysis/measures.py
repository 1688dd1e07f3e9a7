"""New columns that a user's function works out from the stored allocations."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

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
    solution.message = run["message"]
    solution.upper_bound = None if np.isnan(run["upper_bound"]) else run["upper_bound"]
    solution.counts = json.loads(store.counts(run["series"], run["drop"]) or "{}")
    if isinstance(run["history"], str):
        steps, values = json.loads(run["history"])
        if len(steps) == steps[-1]:  # version 3 of the results kept only some iterations of a long history
            solution.history = np.array(values, dtype=float)
    return problem, solution


def over_users(cells: pd.Series) -> pd.Series:
    """One number for each run: the mean over its users, where the measure has one for each."""
    return cells.map(np.mean).astype(float)
