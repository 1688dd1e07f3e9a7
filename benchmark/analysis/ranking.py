"""Where answers stand against the library's records."""

import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.analysis.rule import counted
from geebench.benchmark.rows import REFUSED
from geebench.solution import Status

TARGETS = (0.1, 0.01, 0.001)  # losses against the record
TIMED_TARGET = 0.01
TIME_SHIFT = 0.01  # seconds, so that the smallest instances do not decide the penalised time
GRACE = 1.1  # of the time limit: a solver that watches the clock needs a moment to stop


def shares_of_record(runs: pd.DataFrame) -> pd.Series:
    """A run that is late counts as 0, as one that is not valid does."""
    return runs["share"].where(runs["runtime"] <= GRACE * runs["time_limit"], 0.0)


def solved(runs: pd.DataFrame, target: float) -> pd.Series:
    """Whether each run is in time, and at most this share below the record."""
    return shares_of_record(runs) >= 1 - target


def standings(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each solver, best first. Every feasible instance counts for every solver, even one that it refused.

    `time` is the geometric mean of the solver's real times. In `penalised time`, an instance that is not solved to
    TIMED_TARGET takes the whole time limit.
    """
    rows = {}
    for label, every in runs.groupby("solver", sort=False):
        own = every[every["record"].notna()]
        refused = own["status"] == REFUSED
        late = own["status"] == Status.TIME_LIMIT
        penalised = own["runtime"].where(solved(own, TIMED_TARGET), own["time_limit"])
        rows[label] = {
            **{str(target): solved(own, target).mean() for target in TARGETS},
            "share": shares_of_record(own).mean(),
            "instances": len(own),
            "refused": refused.sum(),
            "failed": (own["failed"] & ~refused & ~late).sum(),
            "missed": (own["missed"] & ~late).sum(),
            "late": late.sum(),
            "recognised": (every["record"].isna() & (every["status"] == Status.INFEASIBLE)).sum(),
            "time": statistics.geometric_mean(counted(own, "runtime")[~refused]).value,
            "penalised time": statistics.geometric_mean(penalised, TIME_SHIFT).value,
        }
    order = [str(target) for target in sorted(TARGETS, key=lambda target: target != TIMED_TARGET)]
    table = pd.DataFrame(rows.values(), index=list(rows))
    return table.sort_values([*order, "share"], ascending=False, kind="stable")
