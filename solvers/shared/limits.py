"""Refusing what a solver cannot take, before it starts."""

from geebench.errors import Refusal
from geebench.problem import Problem

MOST_TIMED_USERS = (
    2_000  # The dense linear solve on one subcarrier cannot be interrupted. This keeps it under a second.
)
OVERRUN = 0.7  # seconds by which a step that cannot be interrupted may be expected to pass a time limit


def check_size(solver: str, problem: Problem, measure: str, size: int, most: int) -> None:
    """`measure` says in words what `size` counts."""
    if size > most:
        other = "pricing-qos or search" if problem.r_min.any() else "pricing or search"
        raise Refusal(f"{solver} takes {measure} up to {most:,}, and this problem has {size:,}; use {other}")


def check_size_under_rates(solver: str, problem: Problem, timed: bool) -> None:
    if problem.r_min.any() and timed and problem.subcarriers == 1:
        check_size(solver, problem, "K, under minimum rates and a time limit,", problem.users, MOST_TIMED_USERS)


def check_step_fits(solver: str, problem: Problem, seconds: float, time_limit: float | None) -> None:
    """`seconds` is an estimate of the longest step that cannot be interrupted."""
    if time_limit is not None and seconds > time_limit + OVERRUN:
        raise Refusal(
            f"{solver} cannot keep to {time_limit:g} s at K = {problem.users:,} and N = {problem.subcarriers:,}, where "
            f"one step may take {seconds:.2g} s; raise the time limit, or use search"
        )
