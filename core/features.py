"""The features of a problem that not every solver takes.

A solver names those that it takes in `takes_features`, and `solving.py` works out the refusal of the rest. So a new
feature needs no line in the solvers that lack it. A solver that may ignore a feature gets the problem without it, and
its answer is scored with it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geebench.problem import Problem, arrays_of, has_radio_limits


class Feature(NamedTuple):
    ability: str  # completes "the solver cannot ..."
    is_in: Callable[[Problem], bool]  # whether a solver must reckon with it on this problem
    may_be_ignored: bool = False  # an answer that takes no notice of it is still a valid allocation


def _has_binding_mask(problem: Problem) -> bool:
    net = arrays_of(problem)
    return net.capped and bool((net.cap < net.p_max).any())


def _has_sinr_cap(problem: Problem) -> bool:
    return has_radio_limits(problem) and problem.sinr_cap is not None


def _has_levels(problem: Problem) -> bool:
    return has_radio_limits(problem) and problem.p_levels is not None


def _has_rivals(problem: Problem) -> bool:
    """Where no cell has two users, every allocation is exclusive."""
    return has_radio_limits(problem) and problem.exclusive and bool(np.bincount(arrays_of(problem).home).max() > 1)


FEATURES = {
    "downlink": Feature("take a downlink", lambda problem: problem.downlink),
    "p_group": Feature("share a budget among users (p_group)", lambda problem: arrays_of(problem).shared),
    "p_cap": Feature("take p_cap, a limit on each subcarrier", _has_binding_mask),
    "sinr_cap": Feature("take sinr_cap", _has_sinr_cap, may_be_ignored=True),
    "p_levels": Feature("keep its powers on p_levels", _has_levels),
    "exclusive": Feature("give each subcarrier to one user of a cell (exclusive)", _has_rivals),
}

EVERY_FEATURE = tuple(FEATURES)
# What a method takes if it handles any linear limits on powers that vary continuously.
LINEAR_LIMITS = ("downlink", "p_group", "p_cap")
