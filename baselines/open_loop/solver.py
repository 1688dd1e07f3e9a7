"""The solver `open-loop`: its options, and the choice among the settings that were not given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geebench.baselines.open_loop.rule import PowerRule
from geebench.baselines.open_loop.schedulers import SCHEDULERS
from geebench.baselines.open_loop.tuning import tuned_p0
from geebench.errors import InputError, unknown
from geebench.problem import Problem, arrays_of
from geebench.solution import Allocation
from geebench.solver import Solver
from geebench.units import in_si
from geebench.validation import Floats, real_array, real_number

ALPHAS = (0.0, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)  # the values that the standard allows
DBM_OVER_DBW = 30


class Candidate(NamedTuple):
    scheduler: str
    rule: PowerRule
    p0: Floats  # dBW, for each cell that has users


@dataclass(kw_only=True, eq=False)
class OpenLoop(Solver):
    """3GPP fractional power control. Its gap to an optimiser includes scheduling.

    An option that is not given is tuned, first for the number of minimum rates met and then for the objective.

    p0: the nominal power on one subcarrier, in W or as text such as "-80 dBm". A list gives one for each cell.
    alpha: the share of the path loss in dB that a user makes up for.
    scheduler: "strongest" or "round-robin".
    """

    name = "open-loop"
    objectives = None
    takes_features = ("p_group", "p_cap", "exclusive")  # It is for uplinks, and its schedulers are exclusive.

    p0: float | str | Sequence[float | str] | Floats | None = None
    alpha: float | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.p0 is not None:
            self._p0_in_dbw()
        if self.alpha is not None and real_number("alpha", self.alpha, positive=False) > 1:
            raise InputError(f"alpha is {self.alpha!r}; expected a share from 0 to 1")
        if self.scheduler not in (None, *SCHEDULERS):
            raise unknown("scheduler", self.scheduler, SCHEDULERS)

    def allocate(self, problem: Problem) -> Allocation:
        best = max(self._candidates(problem), key=lambda candidate: candidate.rule.standing(candidate.p0))
        p0_dbm = np.round(best.p0 + DBM_OVER_DBW, 9)
        levels = f"{p0_dbm.min():g}"
        if p0_dbm.max() > p0_dbm.min():
            levels += f" to {p0_dbm.max():g}"
        return Allocation(
            best.rule.power(best.p0),
            counts={"p0_dbm": float(np.median(p0_dbm)), "alpha": best.rule.alpha},
            message=f"p0 = {levels} dBm, alpha = {best.rule.alpha:g}, scheduler {best.scheduler}",
        )

    def _candidates(self, problem: Problem) -> Iterator[Candidate]:
        schedulers = list(SCHEDULERS) if self.scheduler is None else [self.scheduler]
        alphas = ALPHAS if self.alpha is None else (self.alpha,)
        for scheduler in schedulers:
            schedule = SCHEDULERS[scheduler](problem)
            for alpha in alphas:
                rule = PowerRule(problem, schedule, alpha)
                p0 = tuned_p0(rule) if self.p0 is None else self._given_p0(rule)
                yield Candidate(scheduler, rule, p0)

    def _p0_in_dbw(self) -> Floats:
        given = list(self.p0) if isinstance(self.p0, tuple) else self.p0
        return np.asarray(10 * np.log10(real_array("p0", in_si("p0", given), positive=True)))

    def _given_p0(self, rule: PowerRule) -> Floats:
        p0 = self._p0_in_dbw()
        cells = arrays_of(rule.problem).cells
        if p0.shape not in ((), (cells,)):
            raise InputError(f"p0 has {p0.size} entries; expected one, or one for each of the {cells} cells")
        return np.broadcast_to(p0, cells)[rule.cell_numbers]
