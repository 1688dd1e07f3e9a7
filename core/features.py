"""The features of a problem that not every solver takes.

A solver names those that it takes in `takes_features`, and `solving.py` works out the refusal of the rest. So a new
feature needs no line in the solvers that lack it.
"""

from collections.abc import Callable
from typing import NamedTuple

from geebench.problem import Problem, arrays_of


class Feature(NamedTuple):
    ability: str  # completes "the solver cannot ..."
    is_in: Callable[[Problem], bool]  # whether a solver must reckon with it on this problem


def _has_binding_mask(problem: Problem) -> bool:
    net = arrays_of(problem)
    return net.capped and bool((net.cap < net.p_max).any())


FEATURES = {
    "downlink": Feature("take a downlink", lambda problem: problem.downlink),
    "p_group": Feature("share a budget among users (p_group)", lambda problem: arrays_of(problem).shared),
    "p_cap": Feature("take p_cap, a limit on each subcarrier", _has_binding_mask),
}

EVERY_FEATURE = tuple(FEATURES)
# What a method takes if it handles any linear limits on powers that vary continuously.
LINEAR_LIMITS = ("downlink", "p_group", "p_cap")
