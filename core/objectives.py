"""The objectives. Each is positive, is maximised, rises with every rate and falls with every power consumed.

`value` is per hertz, in the unit of the rates. Rates r and consumed powers P have the users on their last axis; user k
consumes p_circuit_k + sum over n of mu p. `slopes` are the value's derivatives by each r and by each P.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from geebench.errors import InputError
from geebench.validation import Floats

TINY = 1e-300


class Users(NamedTuple):
    weights: Floats  # (K,)
    r_min: Floats  # (K,), in the unit of the rates


def term(weight: Any, r: Any, P: Any, is_logarithmic: bool, is_per_watt: bool) -> Any:
    """A user's term in an objective that sums over the users. It takes arrays, and kernels compile it for numbers."""
    if is_logarithmic:
        return weight * np.log(r + TINY)
    if is_per_watt:
        return weight * r / (P + TINY)
    return weight * r


def term_slopes(weight: Any, r: Any, P: Any, is_logarithmic: bool, is_per_watt: bool) -> tuple[Any, Any]:
    """The derivatives of `term` by r and by P."""
    if is_logarithmic:
        return weight / (r + TINY), 0.0 * P
    if is_per_watt:
        by_rate = weight / (P + TINY)
        return by_rate, -by_rate * r / (P + TINY)
    return 1.0 * weight, 0.0 * P


class Objective(ABC):
    name: ClassVar[str]
    word: ClassVar[str]  # as a report says it
    unit: ClassVar[str] = "bit/s"
    counts_power: ClassVar[bool] = False
    counts_weights: ClassVar[bool] = True  # the value doubles when all the weights do
    is_ratio: ClassVar[bool] = False  # a weighted sum rate over the power consumed, or over 1: every solver takes those
    needs_everyone: ClassVar[bool] = False  # it is 0 if any user with a weight has no rate
    is_least_rate: ClassVar[bool] = False  # so it has kinks, and a solver should bound each weighted rate instead
    fixes_rates: ClassVar[bool] = False  # it counts only the minimum rates, so circuit power moves no optimum

    @abstractmethod
    def value(self, users: Users, r: Floats, P: Floats) -> Any: ...

    @abstractmethod
    def slopes(self, users: Users, r: Floats, P: Floats) -> tuple[Floats, Floats]: ...

    def check(self, users: Users, p_circuit: Floats | None, mu: Floats) -> None:
        """Raise an InputError for a problem on which it has no maximum."""
        if self.counts_power and p_circuit is None:
            raise InputError(
                f"p_circuit is missing; the {self.word} needs it, so give each user's circuit power in watts, "
                "or choose objective='sum-rate', which does not need it"
            )


class Gee(Objective):
    name = "gee"
    word = "GEE"
    unit = "bit/J"
    counts_power = True
    is_ratio = True

    def value(self, users: Users, r: Floats, P: Floats) -> Any:
        return r @ users.weights / P.sum(axis=-1)

    def slopes(self, users: Users, r: Floats, P: Floats) -> tuple[Floats, Floats]:
        return users.weights / P.sum(), np.full(len(P), -self.value(users, r, P) / P.sum())

    def check(self, users: Users, p_circuit: Floats | None, mu: Floats) -> None:
        super().check(users, p_circuit, mu)
        if not np.any(p_circuit):
            raise InputError("p_circuit is 0 for every user; the GEE has no maximum unless the total is above 0")


class SumRate(Objective):
    name = "sum-rate"
    word = "sum rate"
    is_ratio = True

    def value(self, users: Users, r: Floats, P: Floats) -> Any:
        return r @ users.weights

    def slopes(self, users: Users, r: Floats, P: Floats) -> tuple[Floats, Floats]:
        return users.weights, np.zeros(len(P))


class MaxMin(Objective):
    name = "max-min"
    word = "max-min rate"
    needs_everyone = True
    is_least_rate = True

    def value(self, users: Users, r: Floats, P: Floats) -> Any:
        return (r * users.weights)[..., users.weights > 0].min(axis=-1)

    def slopes(self, users: Users, r: Floats, P: Floats) -> tuple[Floats, Floats]:
        least = np.where(users.weights > 0, r * users.weights, np.inf).argmin()
        return users.weights * (np.arange(len(r)) == least), np.zeros(len(P))


class ProportionalFair(Objective):
    name = "proportional-fair"
    word = "geometric mean rate"
    needs_everyone = True
    counts_weights = False

    def value(self, users: Users, r: Floats, P: Floats) -> Any:
        counted = users.weights > 0
        with np.errstate(divide="ignore"):
            return np.exp(np.log(r[..., counted]) @ users.weights[counted] / users.weights.sum())

    def slopes(self, users: Users, r: Floats, P: Floats) -> tuple[Floats, Floats]:
        by_rate, by_power = term_slopes(users.weights, r, P, is_logarithmic=True, is_per_watt=False)
        return by_rate * (self.value(users, r, P) / users.weights.sum()), by_power


class SumEfficiency(Objective):
    name = "sum-efficiency"
    word = "sum of efficiencies"
    unit = "bit/J"
    counts_power = True

    def value(self, users: Users, r: Floats, P: Floats) -> Any:
        return (r / (P + TINY)) @ users.weights

    def slopes(self, users: Users, r: Floats, P: Floats) -> tuple[Floats, Floats]:
        return term_slopes(users.weights, r, P, is_logarithmic=False, is_per_watt=True)

    def check(self, users: Users, p_circuit: Floats | None, mu: Floats) -> None:
        super().check(users, p_circuit, mu)
        for k in np.flatnonzero((p_circuit == 0) & (users.weights > 0))[:1]:
            raise InputError(f"p_circuit is 0 for user {k}; its own efficiency has no maximum unless that is above 0")


class LeastPower(Objective):
    name = "least-power"
    word = "efficiency at fixed traffic"
    unit = "bit/J"
    counts_power = True
    counts_weights = False
    fixes_rates = True

    def value(self, users: Users, r: Floats, P: Floats) -> Any:
        consumed = P.sum(axis=-1)
        return users.r_min.sum() * (consumed > 0) / (consumed + (consumed == 0))

    def slopes(self, users: Users, r: Floats, P: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(r)), np.full(len(P), -self.value(users, r, P) / (P.sum() + TINY))

    def check(self, users: Users, p_circuit: Floats | None, mu: Floats) -> None:
        if not users.r_min.any():
            raise InputError(
                "objective 'least-power' needs minimum rates, because without them it is best to send nothing; "
                "give r_min"
            )
        if not (np.any(p_circuit) or mu[:, users.r_min > 0].all()):
            raise InputError("p_circuit and some of mu are 0, so the rates may cost nothing; raise either above 0")


# A problem's block holds its objective's place here, so a new one goes last.
ALL = GEE, SUM_RATE, MAX_MIN, PROPORTIONAL_FAIR, SUM_EFFICIENCY, LEAST_POWER = (
    Gee(),
    SumRate(),
    MaxMin(),
    ProportionalFair(),
    SumEfficiency(),
    LeastPower(),
)
OBJECTIVES: dict[str, Objective] = {objective.name: objective for objective in ALL}
RATIOS = tuple(objective.name for objective in ALL if objective.is_ratio)
