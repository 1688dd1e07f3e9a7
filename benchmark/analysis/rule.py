"""What each run counts as. Every table, ratio, figure and ranking reads the columns that are added here.

A run is valid if it did not fail, and its allocation meets every minimum rate. Any other run counts as 0, so a solver
gains nothing by ignoring the rates or by crashing on the hard drops.

| column     | meaning                                                                                     |
| valid      | see above                                                                                   |
| failed     | the run raised, crashed, was stopped, broke a budget, or reported the status `failed`       |
| missed     | the allocation keeps the budgets, but misses a minimum rate                                 |
| earned     | the objective's value if the run is valid, and otherwise 0                                  |
| best       | the highest value of a valid run on the same problem, or the library's record; NaN if none  |
| share      | earned over best                                                                            |
| efficiency | earned over the reference solver's value, or over best if the run's part has no reference   |
| infeasible | one of our solvers has proved that no allocation meets the rates, and no run refutes that   |
| success    | the run is valid and kept its time limit. It is NaN on an infeasible problem                |
"""

import numpy as np
import pandas as pd

from geebench.solution import Status

PROBLEM = ["case", "drop"]  # the columns that name a problem; a case is one point of one part
ADDED = ("valid", "failed", "missed", "earned", "best", "share", "efficiency", "infeasible", "success")
QUALITIES = ("value", "gee", "sum_rate")  # the columns that count as 0 in a run that is not valid


def judged(runs: pd.DataFrame, reference: str = "") -> pd.DataFrame:
    """The runs with the columns above. They need those of a `Run`, and `part`, `case`, `solver` and `built_in`."""
    runs = runs.copy()
    problems = [runs[name] for name in PROBLEM]
    runs["failed"] = runs["value"].isna() | (runs["status"] == Status.FAILED)
    runs["valid"] = ~runs["failed"] & (runs["satisfied"] == 1)
    runs["missed"] = ~runs["failed"] & ~runs["valid"]
    runs["earned"] = counted(runs, "value")

    valid_value = runs["value"].where(runs["valid"])
    runs["best"] = valid_value.groupby(problems).transform("max")
    if "record" in runs:
        runs["best"] = runs["record"].fillna(runs["best"])
    runs["share"] = _share_of(runs, runs["best"])

    # A reference that was cut off would flatter the others, so its problem has no efficiency.
    in_time = runs["status"] != Status.TIME_LIMIT
    is_reference = runs["solver"] == reference
    reference_value = valid_value.where(is_reference & in_time).groupby(problems).transform("max")
    part_has_reference = is_reference.groupby(runs["part"]).transform("any")
    runs["efficiency"] = _share_of(runs, reference_value.where(part_has_reference, runs["best"]))

    is_proof = (runs["status"] == Status.INFEASIBLE) & (runs["built_in"] != "")
    runs["infeasible"] = is_proof.groupby(problems).transform("any") & runs["best"].isna()
    runs["success"] = (runs["valid"] & in_time).astype(float).mask(runs["infeasible"])
    return runs


def counted(runs: pd.DataFrame, column: str) -> pd.Series:
    """The column as statistics count it. A missing entry is left out of them."""
    if column in QUALITIES:
        return zero_unless_valid(runs, column)
    if column == "satisfied":
        return runs[column].mask(runs["failed"], 0.0)
    if column == "runtime":  # the few moments before an error are no speed
        return runs[column].mask(runs["status"] == Status.FAILED)
    return runs[column]


def zero_unless_valid(runs: pd.DataFrame, column: str) -> pd.Series:
    return runs[column].where(runs["valid"], 0.0)


def _share_of(runs: pd.DataFrame, whole: pd.Series) -> pd.Series:
    """Where nothing can earn more than 0, as when max-min has a user with no link, a valid answer has all there is."""
    share = (runs["earned"] / whole).replace(np.inf, np.nan)
    return share.mask((whole == 0) & (runs["earned"] == 0), runs["valid"].astype(float))
