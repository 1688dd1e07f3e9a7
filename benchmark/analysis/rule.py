"""What each run counts as. Every table, ratio, figure and ranking reads the columns that are added here.

A run is valid if it did not fail, and its allocation meets every minimum rate. Any other run counts as 0 in the
objective's value, the GEE and the sum rate, so a solver gains nothing by ignoring the rates or by crashing on the hard
drops. Every other measure is what was measured.

| column     | meaning                                                                                     |
| valid      | see above                                                                                   |
| failed     | the run raised, crashed, was stopped, broke a budget, or reported the status `failed`       |
| missed     | the allocation keeps the budgets, but misses a minimum rate                                 |
| is_counted | the run keeps its value. It must be valid, or under `as_measured` only not have failed      |
| earned     | the objective's value if the run is counted, and otherwise 0                                |
| outage     | the share of the users who miss their minimum rates. A run that failed serves no one        |
| best       | the highest earned value on the same problem, or the library's record; NaN if none counts   |
| share      | earned over best                                                                            |
| efficiency | earned over the reference solver's value, or over best if the run's part has no reference   |
| infeasible | one of our solvers has proved that no allocation meets the rates, and no run refutes that   |
| success    | the run is valid and kept its time limit. It is NaN on an infeasible problem                |
"""

import numpy as np
import pandas as pd

from geebench.solution import Status

PROBLEM = ["case", "drop"]  # the columns that name a problem; a case is one point of one part
ADDED: tuple[str, ...] = ("valid", "failed", "missed", "is_counted", "earned", "outage", "best", "share", "efficiency")
ADDED += ("infeasible", "success")
QUALITIES = ("value", "gee", "sum_rate")  # the columns that count as 0 in a run that is not counted


def judged(runs: pd.DataFrame, reference: str = "", as_measured: bool = False) -> pd.DataFrame:
    """The runs with the columns above. They need those of a `Run`, and `part`, `case`, `solver` and `built_in`."""
    runs = runs.copy()
    problems = [runs[name] for name in PROBLEM]
    runs["failed"] = runs["value"].isna() | (runs["status"] == Status.FAILED)
    runs["valid"] = ~runs["failed"] & (runs["satisfied"] == 1)
    runs["missed"] = ~runs["failed"] & ~runs["valid"]
    runs["is_counted"] = ~runs["failed"] if as_measured else runs["valid"]
    runs["earned"] = counted(runs, "value")
    runs["outage"] = 1 - counted(runs, "satisfied")

    counted_value = runs["value"].where(runs["is_counted"])
    runs["best"] = counted_value.groupby(problems).transform("max")
    if "record" in runs:
        runs["best"] = runs["record"].fillna(runs["best"])
    runs["share"] = _share_of(runs, runs["best"])

    # A reference that was cut off would flatter the others, so its problem has no efficiency.
    in_time = runs["status"] != Status.TIME_LIMIT
    is_reference = runs["solver"] == reference
    reference_value = counted_value.where(is_reference & in_time).groupby(problems).transform("max")
    part_has_reference = is_reference.groupby(runs["part"]).transform("any")
    runs["efficiency"] = _share_of(runs, reference_value.where(part_has_reference, runs["best"]))

    is_proof = (runs["status"] == Status.INFEASIBLE) & (runs["built_in"] != "")
    is_met = runs["valid"] | runs["record"].notna() if "record" in runs else runs["valid"]
    runs["infeasible"] = is_proof.groupby(problems).transform("any") & ~is_met.groupby(problems).transform("any")
    runs["success"] = (runs["valid"] & in_time).astype(float).mask(runs["infeasible"])
    return runs


def counted(runs: pd.DataFrame, column: str) -> pd.Series:
    """The column as statistics count it. A missing entry is left out of them."""
    if column in QUALITIES:
        return zero_unless_counted(runs, column)
    if column == "satisfied":
        return runs[column].mask(runs["failed"], 0.0)
    if column == "power":
        return runs[column].mask(runs["failed"])
    if column == "runtime":  # the few moments before an error are no speed
        return runs[column].mask(runs["status"] == Status.FAILED)
    return runs[column]


def zero_unless_counted(runs: pd.DataFrame, column: str) -> pd.Series:
    return runs[column].where(runs["is_counted"], 0.0)


def _share_of(runs: pd.DataFrame, whole: pd.Series) -> pd.Series:
    """Where nothing can earn more than 0, as when max-min has a user with no link, a valid answer has all there is."""
    share = (runs["earned"] / whole).replace(np.inf, np.nan)
    return share.mask((whole == 0) & (runs["earned"] == 0), runs["is_counted"].astype(float))
