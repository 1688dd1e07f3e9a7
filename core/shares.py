"""From the powers that a caller hands to `score` to arrays in watts.

The powers may be shares of each user's budget, which is what a neural network's last layer mostly gives. Powers that
are no valid allocation pass through unchanged, so that the scorer can say what is wrong with each of them.
"""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from geebench.errors import InputError, InputWarning
from geebench.problem import Problem, arrays_of
from geebench.scoring import checked_power, with_mask_as_numbers
from geebench.solution import Solution
from geebench.stacks import fields_of, joined, portions
from geebench.validation import Floats, as_array, half_precision_error

# Powers look like shares if the largest of them lies between these two numbers.
LOWEST_TOP_SHARE = 0.8
HIGHEST_TOP_SHARE = 1 + 1e-6
# Shares of a budget within this factor of 1 W cannot be told from watts.
FAR_FROM_ONE = 1.25


def in_watts(problems: Sequence[Problem], given: Any, are_shares: bool) -> Any:
    """The (K, N) powers of each problem, as one array if they were given as one, and otherwise as a list."""
    if isinstance(given, list | tuple):
        if len(given) != len(problems):
            raise _wrong_count(f"{len(given):,} entries", problems)
        if are_shares and any(isinstance(entry, Solution) for entry in given):
            raise InputError("a Solution's powers are in watts, and not shares; leave out shares=True")
        powers: Any = list(map(_as_matrix, problems, given))
        roundings = list(map(half_precision_error, given))
        might_be_shares = not any(isinstance(entry, Solution) for entry in given)
    else:
        powers = _as_stack(problems, given)
        roundings = [half_precision_error(given)] * len(problems)
        might_be_shares = True

    if are_shares:
        powers = _times_budgets(problems, powers)
    elif might_be_shares:
        _warn_if_shares(problems, powers)
    if any(roundings):
        return list(map(_without_rounding_excess, problems, powers, roundings))
    return powers


def _wrong_count(size: str, problems: Sequence[Problem]) -> InputError:
    return InputError(f"power has {size}; expected the powers of each of {len(problems):,} problems, first")


def _as_stack(problems: Sequence[Problem], given: Any) -> Any:
    stack = with_mask_as_numbers(as_array(given))
    if stack.ndim == 0 or len(stack) != len(problems):
        raise _wrong_count(f"the shape {stack.shape}", problems)
    if type(stack) is np.ndarray and stack.ndim == 3:
        return stack
    if type(stack) is np.ndarray and stack.ndim == 2 and all(problem.subcarriers == 1 for problem in problems):
        return stack[:, :, None]
    return list(map(_as_matrix, problems, stack))


def _as_matrix(problem: Problem, given: Any) -> Any:
    if isinstance(given, Solution):
        return given.power
    try:
        power = with_mask_as_numbers(as_array(given))
    except InputError:
        raise
    except ValueError:  # rows of different lengths
        return given
    if power.shape == (problem.users,) and problem.subcarriers == 1:
        return power[:, None]
    return power


def _is_real(power: Any) -> bool:
    return isinstance(power, np.ndarray) and power.dtype.kind in "fiu" and power.size > 0


def _budgets(problems: Sequence[Problem]) -> list[Floats]:
    """The (K,) budgets of each problem."""
    budgets: list[Floats] = []
    for portion in portions(problems):
        part = problems[portion]
        blocks = joined(part) if len(part) > 1 else None
        if blocks is None:
            budgets += [arrays_of(problem).p_max for problem in part]
        else:
            budgets += list(fields_of(blocks)[0].p_max.copy())
    return budgets


def _times_budgets(problems: Sequence[Problem], shares: Any) -> Any:
    powers = []
    for share, budget in zip(shares, _budgets(problems), strict=True):
        fits = _is_real(share) and share.ndim == 2 and len(share) == len(budget)
        powers.append(share * budget[:, None] if fits else share)
    return np.array(powers) if type(shares) is np.ndarray else powers


def _without_rounding_excess(problem: Problem, power: Any, rounding: float) -> Any:
    with suppress(InputError):
        return checked_power("power", problem, power, rounding)
    return power


def _warn_if_shares(problems: Sequence[Problem], powers: Any) -> None:
    arrays = [powers] if isinstance(powers, np.ndarray) else powers
    arrays = [array for array in arrays if _is_real(array)]
    largest = max((float(np.fmax.reduce(array, axis=None)) for array in arrays), default=0.0)
    if not LOWEST_TOP_SHARE <= largest <= HIGHEST_TOP_SHARE:
        return
    budgets = np.concatenate(_budgets(problems))
    budgets_are_much_larger = budgets.min() > FAR_FROM_ONE and all(map(_sums_to_one_at_most, arrays))
    budgets_are_much_smaller = budgets.max() * FAR_FROM_ONE < largest
    if budgets_are_much_larger or budgets_are_much_smaller:
        warnings.warn(
            f"the powers go up to {largest:.3g} and the budgets to {budgets.max():.3g} W, so they look like shares "
            "of the budget; if they are, use --shares (shares=True)",
            InputWarning,
            stacklevel=4,
        )


def _sums_to_one_at_most(array: np.ndarray) -> bool:
    sums = np.atleast_1d(array).sum(axis=-1, dtype=np.float64)
    return not (sums > HIGHEST_TOP_SHARE + half_precision_error(array)).any()
