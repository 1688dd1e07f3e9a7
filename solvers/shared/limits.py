"""Refusing what a solver cannot take, before it starts."""

from geebench.errors import Refusal
from geebench.problem import Problem


def check_size(solver: str, problem: Problem, measure: str, size: int, most: int) -> None:
    """`measure` says in words what `size` counts."""
    if size > most:
        other = "pricing, which ignores r_min" if problem.r_min.any() else "pricing or search"
        if problem.r_min.any() and fits_interior_point(problem) and solver != "search":
            other = "search"
        raise Refusal(f"{solver} takes {measure} up to {most:,}, and this problem has {size:,}; use {other}")


# The interior-point method holds three square matrices for each subcarrier, and factorises them.
MOST_COEFFICIENTS = 200_000_000  # K * K * N
MOST_TIMED_USERS = 2_500  # on one subcarrier the linear solves cannot be interrupted, and here they near a second


def fits_interior_point(problem: Problem) -> bool:
    return problem.users**2 * problem.subcarriers <= MOST_COEFFICIENTS


def check_size_under_rates(solver: str, problem: Problem, timed: bool) -> None:
    if problem.r_min.any():
        check_size(
            solver, problem, "K * K * N under minimum rates", problem.users**2 * problem.subcarriers, MOST_COEFFICIENTS
        )
        if timed and problem.subcarriers == 1:
            check_size(solver, problem, "K, with minimum rates and a time limit,", problem.users, MOST_TIMED_USERS)


OVERRUN = 0.7  # seconds by which a step that cannot be interrupted may be expected to pass a time limit


def check_step_fits(solver: str, problem: Problem, seconds: float, time_limit: float | None) -> None:
    """`seconds` is an estimate of the longest step that cannot be interrupted."""
    if time_limit is not None and seconds > time_limit + OVERRUN:
        raise Refusal(
            f"{solver} cannot keep to {time_limit:g} s at K = {problem.users:,} and N = {problem.subcarriers:,}, where "
            f"one step may take {seconds:.2g} s; raise the time limit, or use search"
        )
