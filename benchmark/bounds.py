"""Upper bounds are checked before they are believed. Only `global`'s count as proved; any other's are its claims."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from geebench.solution import Status

SLACK = 1e-7  # by which an answer may pass a bound through rounding
MOST_LISTED = 8  # drops


def refuting(runs: pd.DataFrame, problem: list[str]) -> pd.Series:
    """For each run that claims a bound, or that nothing is feasible: the solver whose answer shows it false, if any."""
    feasible, keys = runs["value"].where(runs["valid"]), [runs[name] for name in problem]
    best = feasible.groupby(keys).transform("max")
    finder = runs["solver"].where(feasible == best).groupby(keys).transform("first")
    false = (runs["upper_bound"] < best * (1 - SLACK)) | ((runs["status"] == Status.INFEASIBLE) & best.notna())
    return finder.where(false)


def judged(runs: pd.DataFrame, problem: list[str], proving: Collection[str]) -> tuple[pd.Series, list[str]]:
    """The least bound proved on each run's problem, and a sentence for each solver whose bounds are refuted.

    problem: the columns that name one. proving: the labels under which `global` ran.
    """
    by, sentences = refuting(runs, problem), []
    for label, own in runs[by.notna()].groupby("solver", sort=False):
        places = [
            f"drop {run['drop']}" + (f" of {run['where']}" if run.get("where") else "")
            for _, run in own[:MOST_LISTED].iterrows()
        ]
        more = f", and {len(own) - MOST_LISTED:,} more" * (len(own) > MOST_LISTED)
        sentences.append(
            f"The bounds of {label} are refuted, and none of them is used. On {len(own):,} of "
            f"{(runs['solver'] == label).sum():,} problems, {' or '.join(by[own.index].unique())} found a feasible "
            f"answer that it had ruled out: {'; '.join(places)}{more}."
        )
    sound = runs["solver"].isin(proving) & ~runs["solver"].isin(runs["solver"][by.notna()])
    bound = runs["upper_bound"].where(sound, np.nan).groupby([runs[name] for name in problem]).transform("min")
    return bound, sentences
