"""Upper bounds are checked before they are believed. Only those of `global` count as proved; any other is a claim."""

import numpy as np
import pandas as pd

from geebench.benchmark.analysis.rule import PROBLEM
from geebench.solution import Status

PROVER = "global"
SLACK = 1e-7  # by which an answer may pass a bound through rounding
MOST_LISTED = 8  # drops


def with_bounds(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with four more columns.

    refuted_by: the solver whose answer shows that this run's bound, or its claim that nothing is feasible, is false.
    proved_bound: the least bound on the run's problem from a prover none of whose bounds is refuted.
    bound_gap: how far the run's own bound is above its value, as a share of the value.
    gap: how far what the run has earned is below the least proved bound, here or in the library, as a share of that.
    """
    problems = [runs[name] for name in PROBLEM]
    valid_value = runs["value"].where(runs["valid"])
    best = valid_value.groupby(problems).transform("max")
    finder = runs["solver"].where(valid_value == best).groupby(problems).transform("first")
    is_too_low = runs["upper_bound"] < best * (1 - SLACK)
    is_not_infeasible = (runs["status"] == Status.INFEASIBLE) & best.notna()
    refuted_by = finder.where(is_too_low | is_not_infeasible)

    is_trusted = ~runs["solver"].isin(runs["solver"][refuted_by.notna()])
    proved = runs["upper_bound"].where(is_trusted & (runs["built_in"] == PROVER))
    proved_bound = proved.groupby(problems).transform("min")
    least_bound = np.fmin(proved_bound, runs.get("record_bound", np.nan))
    return runs.assign(
        refuted_by=refuted_by,
        proved_bound=proved_bound,
        bound_gap=(runs["upper_bound"] / valid_value - 1).where(is_trusted),
        gap=1 - runs["earned"] / least_bound.where(least_bound > 0),
    )


def refutations(runs: pd.DataFrame) -> list[str]:
    """A sentence for each solver whose bounds are refuted."""
    sentences = []
    for label, own in runs[runs["refuted_by"].notna()].groupby("solver", sort=False):
        places = "; ".join(map(_place_of, own[:MOST_LISTED].to_dict("records")))
        if len(own) > MOST_LISTED:
            places += f", and {len(own) - MOST_LISTED:,} more"
        sentences.append(
            f"The bounds of {label} are refuted, and none of them is used. On {len(own):,} of "
            f"{(runs['solver'] == label).sum():,} problems, {' or '.join(own['refuted_by'].unique())} found a feasible "
            f"answer that it had ruled out: {places}."
        )
    return sentences


def _place_of(run: dict[str, object]) -> str:
    if run["case_name"]:
        return f"drop {run['drop']} of {run['case_name']}"
    return f"drop {run['drop']}"
