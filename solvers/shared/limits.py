"""Refusing what a solver cannot take, before it starts."""

import numpy as np

from geebench.errors import Refusal
from geebench.problem import Problem, arrays_of
from geebench.solving import MOST_GAINS

# The interior-point method holds three square matrices for each subcarrier, and factorises them.
MOST_COEFFICIENTS = 200_000_000  # K * K * N
# Setting them up cannot be interrupted, and nor can the linear solve on one subcarrier. These keep both under a second.
MOST_TIMED_COEFFICIENTS = 20_000_000
MOST_TIMED_USERS = 2_000
OVERRUN = 0.7  # seconds by which a step that cannot be interrupted may be expected to pass a time limit


def fits_dense(problem: Problem, most_cells: int) -> bool:
    """Whether a sparse problem has at most so many cells with users, and is small enough to be written out."""
    cells = np.count_nonzero(np.bincount(arrays_of(problem).home))
    return bool(cells <= most_cells and problem.alpha.size * cells <= MOST_GAINS)


def check_size(solver: str, problem: Problem, measure: str, size: int, most: int) -> None:
    """`measure` says in words what `size` counts."""
    if size > most:
        other = "pricing-qos or search" if problem.r_min.any() else "pricing or search"
        raise Refusal(f"{solver} takes {measure} up to {most:,}, and this problem has {size:,}; use {other}")


def check_size_under_rates(solver: str, problem: Problem, timed: bool) -> None:
    if problem.r_min.any():
        (K, N) = problem.shape
        condition = "under minimum rates" + " and a time limit" * timed
        most = MOST_TIMED_COEFFICIENTS if timed else MOST_COEFFICIENTS
        check_size(solver, problem, f"K * K * N, {condition},", K * K * N, most)
        if timed and N == 1:
            check_size(solver, problem, f"K, {condition},", K, MOST_TIMED_USERS)


def check_step_fits(solver: str, problem: Problem, seconds: float, time_limit: float | None) -> None:
    """`seconds` is an estimate of the longest step that cannot be interrupted."""
    if time_limit is not None and seconds > time_limit + OVERRUN:
        raise Refusal(
            f"{solver} cannot keep to {time_limit:g} s at K = {problem.users:,} and N = {problem.subcarriers:,}, where "
            f"one step may take {seconds:.2g} s; raise the time limit, or use search"
        )
