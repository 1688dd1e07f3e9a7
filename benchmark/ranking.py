"""Where answers stand against the library's records."""

import numpy as np
import pandas as pd

from geebench.benchmark import statistics
from geebench.solution import Status

TARGETS = (0.1, 0.01, 0.001)  # losses against the record
TIMED_TARGET = 0.01
TIME_SHIFT = 0.01  # seconds, so that the smallest instances do not decide the mean
GRACE = 1.1  # of the time limit: a solver that watches the clock needs a moment to stop


def solved(runs: pd.DataFrame, target: float) -> pd.Series:
    """Runs have a `value`, their instance's `record`, and `valid`; timed ones a `runtime` and a `limit` too."""
    in_time = runs["runtime"] <= GRACE * runs["limit"] if "limit" in runs else True
    return runs["valid"] & (runs["value"] >= runs["record"] * (1 - target)) & in_time


def shares_of_record(runs: pd.DataFrame) -> pd.Series:
    """0 for a run that is late, or has no valid answer."""
    return (runs["value"] / runs["record"]).where(solved(runs, 1.0), 0.0)


def standings(runs: pd.DataFrame, unanswered: str) -> pd.DataFrame:
    """A row for each solver, best first. Every feasible instance counts for every solver: one that it refused, failed,
    or did not solve to TIMED_TARGET is unsolved, and takes the whole time limit.

    unanswered: the status of a run that gave no answer by choice.
    """
    rows = {}
    for label, whole in runs.groupby("solver", sort=False):
        own, status = whole[whole["record"].notna()], whole["status"]
        failed, skipped = own["status"] == Status.FAILED, own["status"] == unanswered
        late = own["status"] == Status.TIME_LIMIT
        row = {str(target): solved(own, target).mean() for target in TARGETS}
        row["share"] = shares_of_record(own).mean()
        row |= {"instances": len(own), "skipped": skipped.sum(), "failed": failed.sum(), "late": late.sum()}
        row["missed"] = (~own["valid"] & ~failed & ~skipped & ~late).sum()
        row["recognised"] = (whole["record"].isna() & (status == Status.INFEASIBLE)).sum()
        if "limit" in own:
            times = np.where(solved(own, TIMED_TARGET), own["runtime"], own["limit"])
            row["time"] = statistics.geometric_mean(times, TIME_SHIFT).value
        rows[label] = row
    order = [str(target) for target in sorted(TARGETS, key=lambda target: target != TIMED_TARGET)]
    return pd.DataFrame(rows.values(), index=list(rows)).sort_values([*order, "share"], ascending=False, kind="stable")
