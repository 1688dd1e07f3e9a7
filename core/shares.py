"""Powers as shares of each user's budget, which is what a neural network's last layer mostly gives."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from geebench.errors import InputWarning
from geebench.problem import Problem, arrays_of
from geebench.stacks import fields_of, joined, portions
from geebench.validation import Floats

NEAR_ONE = (0.8, 1 + 1e-6)  # where the largest of some shares lies
FAR_FROM_ONE = 1.25  # W, or its inverse: nearer to 1 W, a budget's shares cannot be told from watts


def _budgets(problems: Sequence[Problem]) -> list[Floats]:
    """For each problem, (K,)."""
    budgets: list[Floats] = []
    for part in (problems[portion] for portion in portions(problems)):
        blocks = joined(part) if len(part) > 1 else None
        budgets += [arrays_of(one).p_max for one in part] if blocks is None else list(fields_of(blocks)[0].p_max.copy())
    return budgets


def in_watts(problems: Sequence[Problem], powers: Any, are_shares: bool) -> Any:
    """A stack or a list of (K, N) powers. Those that look like shares, but are not said to be, get a warning."""
    if are_shares:
        scaled = [_scaled(power, budget) for power, budget in zip(powers, _budgets(problems), strict=True)]
        return np.array(scaled) if type(powers) is np.ndarray else scaled
    _warn_if_shares(problems, powers)
    return powers


def _warn_if_shares(problems: Sequence[Problem], powers: Any) -> None:
    arrays = [one for one in ([powers] if isinstance(powers, np.ndarray) else powers) if _is_real(one)]
    largest = max((np.fmax.reduce(one, axis=None) for one in arrays), default=0.0)
    if NEAR_ONE[0] <= largest <= NEAR_ONE[1]:
        budgets = np.concatenate(_budgets(problems))
        if (budgets.min() > FAR_FROM_ONE and _sum_to_one_at_most(arrays)) or budgets.max() * FAR_FROM_ONE < largest:
            warnings.warn(
                f"the powers go up to {largest:.3g} and the budgets to {budgets.max():.3g} W, so they look like shares "
                "of the budget; if they are, use --shares (shares=True)",
                InputWarning,
                stacklevel=4,
            )


def _sum_to_one_at_most(arrays: list[np.ndarray]) -> bool:
    return not any((np.atleast_1d(one).sum(axis=-1) > NEAR_ONE[1]).any() for one in arrays)


def _is_real(power: Any) -> bool:
    return isinstance(power, np.ndarray) and power.dtype.kind in "fiu" and power.size > 0


def _scaled(power: Any, budget: Floats) -> Any:
    """What is no allocation passes as it is, for the scorer to say why."""
    return power * budget[:, None] if _is_real(power) and power.ndim == 2 and len(power) == len(budget) else power
