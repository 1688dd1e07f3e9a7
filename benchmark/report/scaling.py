"""Fitted exponents of time and iterations in the problem's size."""

from typing import NamedTuple

import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.statistics import Estimate, Verdict
from geebench.solution import Status

FITTED_FROM = 16  # below this size the cost of a call hides the growth; smaller ones are used only to make up three


class Fit(NamedTuple):
    sizes: list[int]
    time: Estimate
    time_per_iteration: Estimate
    iterations: Estimate

    @property
    def linear(self) -> Verdict:
        return statistics.within(self.time, most=statistics.LINEAR)


def fit(runs: pd.DataFrame, axis: str) -> Fit:
    """One solver's growth. A size at which any run was cut off or failed is left out whole: the runs that finished
    there are the fast ones."""
    spoilt = runs["status"].isin([Status.TIME_LIMIT, Status.FAILED]).groupby(runs[axis]).transform("any")
    largest = sorted(set(runs[axis][~spoilt]))[-3:]
    used = runs[~spoilt & ((runs[axis] >= FITTED_FROM) | runs[axis].isin(largest))]
    measures = used["runtime"], used["runtime"] / used["iterations"], used["iterations"]
    return Fit(sorted(set(used[axis])), *(statistics.exponent(used[axis], values) for values in measures))
