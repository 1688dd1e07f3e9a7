"""Averages over drops. Solvers are compared only on the problems that all of them ran."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.analysis.rule import PROBLEM, QUALITIES, counted
from geebench.solution import Status

COUNTS = ["drops", "runs", "failed", "missed", "late"]
# The values that a column can take. The interval of its mean ends there too.
RANGES = dict.fromkeys((*QUALITIES, "power", "runtime", "iterations", "efficiency"), (0.0, np.inf))
RANGES |= {"outage": (0.0, 1.0), "satisfied": (0.0, 1.0), "gap": (0.0, 1.0)}


def shared_problems(runs: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """The runs on the problems that every solver ran. With `by`, that is every solver at the same values of those."""
    solvers = runs.groupby(list(by), dropna=False)["solver"].transform("nunique") if by else runs["solver"].nunique()
    return runs[runs.groupby(PROBLEM)["solver"].transform("nunique") == solvers]


def averages(runs: pd.DataFrame, column: str, by: Sequence[str] = (), geometric: bool = False) -> pd.DataFrame:
    """A row for each solver and each value of the `by` columns, over the problems that the solvers there share.

    `mean`, `low` and `high` are the mean of the column and its 95% interval. `drops` and `runs` say what the mean rests
    on. `failed`, `missed` and `late` count the runs that failed, missed a rate, and passed their time limit.
    A run whose part lacks one of the `by` columns has NaN there. One infinite number makes its mean infinite.
    """
    average = statistics.geometric_mean if geometric else statistics.mean
    shared = shared_problems(runs, by)
    rows = []
    for solver in runs["solver"].unique():
        own = shared[shared["solver"] == solver]
        for values, group in own.groupby(list(by), dropna=False) if by else [((), own)]:
            numbers = counted(group, column).astype(float)
            used = group[numbers.notna()]
            late = group["status"] == Status.TIME_LIMIT
            counts = [used["drop"].nunique(), len(used), group["failed"].sum(), group["missed"].sum(), late.sum()]
            is_infinite = np.isinf(numbers).any()
            mean = (sum(numbers.dropna()), np.nan, np.nan) if is_infinite else average(numbers, drops=group["drop"])
            rows.append([solver, *values, *mean, *counts])
    means = pd.DataFrame(rows, columns=["solver", *by, "mean", "low", "high", *COUNTS])
    if column in RANGES and runs[column].dropna().between(*RANGES[column]).all():  # a user's measure may not be ours
        means[["low", "high"]] = means[["low", "high"]].clip(*RANGES[column])
    return means


class SpeedUp(NamedTuple):
    """A ratio of two solvers' arithmetic mean times."""

    value: float
    pairs: int  # the problems that both solvers finished, on which the ratio rests
    shared: int  # the problems that both ran


def speed_up(runs: pd.DataFrame, fast: str, slow: str, slow_time: str = "runtime") -> SpeedUp:
    """How many times faster `fast` is than `slow`. `slow_time` is the column that holds the slow one's time."""
    both = shared_problems(runs[runs["solver"].isin([fast, slow])])
    if slow_time not in both or both["solver"].nunique() < 2:
        return SpeedUp(statistics.UNKNOWN.value, 0, 0)
    finished = both[~both["failed"] & (both["status"] != Status.TIME_LIMIT)].set_index(PROBLEM)
    slow_times = finished.loc[finished["solver"] == slow, slow_time]
    fast_times = finished.loc[finished["solver"] == fast, "runtime"]
    slow_times, fast_times = slow_times.align(fast_times, join="inner")
    return SpeedUp(statistics.ratio_of_means(slow_times, fast_times).value, len(fast_times), len(both) // 2)
