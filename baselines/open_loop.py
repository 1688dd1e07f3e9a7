"""What networks run today: the open-loop fractional power control of 3GPP uplinks (TS 38.213, Section 7.1.1).

On each of its M subcarriers a user sends min(p_max / M, p0 L^alpha), where L is its path loss: the inverse of its mean
direct gain. The standard leaves scheduling open, so the two schedulers here are our choice. Each gives a subcarrier to
one user of a cell. What an optimiser gains over this includes its better schedule, and not only its better powers.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from geebench.errors import InputError, Refusal, unknown
from geebench.problem import Problem, arrays_of
from geebench.scoring import rank, within_budgets
from geebench.solution import Allocation
from geebench.solver import Solver
from geebench.solvers.shared.starts import live_links
from geebench.units import dbw, in_si
from geebench.validation import Bools, Floats, real_number

ALPHAS = (0.0, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)  # the values that the standard allows
COARSE, FINE = 4.0, 0.5  # dB, the steps in which p0 is tuned
LOWEST = 100.0  # dB below the p0 at which the first user reaches its budget


def strongest(problem: Problem) -> Bools:
    """(K, N): each subcarrier goes to the user of the cell with the highest gain over noise on it."""
    home, on = arrays_of(problem).home, np.zeros(problem.shape, np.bool_)
    quality = problem.alpha / problem.noise * live_links(problem)
    for n in range(problem.subcarriers):
        order = np.lexsort((-quality[:, n], home))
        on[order[np.unique(home[order], return_index=True)[1]], n] = True
    return on


def round_robin(problem: Problem) -> Bools:
    """(K, N): a cell's users take turns, the weakest first, and each takes its best subcarrier that is still free."""
    quality, on = problem.alpha / problem.noise * live_links(problem), np.zeros(problem.shape, np.bool_)
    order = np.lexsort((quality.mean(axis=1), arrays_of(problem).home))
    _, first, load = np.unique(arrays_of(problem).home[order], return_index=True, return_counts=True)
    free = np.ones((len(first), problem.subcarriers), np.bool_)
    for turn in range(problem.subcarriers):
        users = order[first + turn % load]
        chosen = np.where(free, quality[users], -1.0).argmax(axis=1)
        on[users, chosen], free[np.arange(len(first)), chosen] = True, False
    return on


SCHEDULERS = {"strongest": strongest, "round-robin": round_robin}


class Setting(NamedTuple):
    scheduler: str
    alpha: float
    p0: float  # dBW


class PowerRule:
    """The powers of one problem under any setting."""

    def __init__(self, problem: Problem, schedulers: Iterable[str]) -> None:
        self.problem, gain = problem, problem.alpha.mean(axis=1)
        self.loss = -10 * np.log10(np.where(gain > 0, gain, gain.max() or 1.0))  # dB
        self.schedules = {name: SCHEDULERS[name](problem) & live_links(problem) for name in schedulers}

    def power(self, setting: Setting) -> Floats:
        on = self.schedules[setting.scheduler]
        most = arrays_of(self.problem).p_max / np.maximum(on.sum(axis=1), 1)
        with np.errstate(over="ignore"):
            wanted = 10 ** ((setting.p0 + setting.alpha * self.loss) / 10)
        return within_budgets(self.problem, on * np.minimum(most, wanted)[:, None])

    def standing(self, setting: Setting) -> tuple[int, float]:
        return rank(self.problem, self.power(setting))

    def tuned(self, scheduler: str, alpha: float) -> Setting:
        """With the best p0 on a grid, from far below every budget to where all are spent."""
        spent = dbw(arrays_of(self.problem).p_max.max() or 1.0) - alpha * self.loss
        at = partial(Setting, scheduler, alpha)
        coarse = np.arange(math.floor(spent.min() - LOWEST), spent.max() + COARSE, COARSE)
        best = max(map(at, coarse.tolist()), key=self.standing)
        return max(map(at, (best.p0 + np.arange(-COARSE, COARSE, FINE)).tolist()), key=self.standing)


@dataclass(kw_only=True, eq=False)
class OpenLoop(Solver):
    """3GPP fractional power control. Its gap to an optimiser includes scheduling.

    p0: W on one subcarrier, or text such as "-80 dBm". alpha: the share of the path loss in dB that is made up for.
    scheduler: "strongest" or "round-robin". What is not given is tuned: for the most rates met, and then the objective.
    """

    name = "open-loop"
    objectives = None

    p0: float | str | None = None
    alpha: float | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.p0 is not None:
            self.p0 = real_number("p0", in_si("p0", self.p0))
        if self.alpha is not None and real_number("alpha", self.alpha, positive=False) > 1:
            raise InputError(f"alpha is {self.alpha!r}; expected a share from 0 to 1")
        if self.scheduler not in (None, *SCHEDULERS):
            raise unknown("scheduler", self.scheduler, SCHEDULERS)

    def allocate(self, problem: Problem) -> Allocation:
        if problem.downlink:
            raise Refusal("open-loop is the power control of uplinks, and this is a downlink; use full-power")
        rule = PowerRule(problem, [self.scheduler] if self.scheduler else SCHEDULERS)
        choices = product(rule.schedules, ALPHAS if self.alpha is None else [self.alpha])
        settings = (rule.tuned(*pair) if self.p0 is None else Setting(*pair, dbw(float(self.p0))) for pair in choices)
        best = max(settings, key=rule.standing)
        message = f"p0 = {best.p0 + 30:g} dBm, alpha = {best.alpha:g}, scheduler {best.scheduler}"
        return Allocation(rule.power(best), counts={"p0_dbm": best.p0 + 30, "alpha": best.alpha}, message=message)
