"""What a solver hands in, and what the caller gets back once it is scored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from numpy.typing import ArrayLike

from geebench.validation import Bools, Floats, Ints


class Status(StrEnum):
    CONVERGED = "converged"
    OPTIMAL = "optimal"
    RATES_UNMET = "rates_unmet"
    INFEASIBLE = "infeasible"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    FAILED = "failed"


@dataclass(slots=True, eq=False)
class Allocation:
    """A solver's answer: (K, N) powers in watts, and how it got there. It holds no score."""

    power: ArrayLike
    status: Status | str = Status.CONVERGED
    iterations: int = 0
    history: ArrayLike = ()  # the objective, as the iterations went
    counts: Mapping[str, float] = field(default_factory=dict)
    upper_bound: float | None = None  # on the objective
    message: str = ""


class Allocations(NamedTuple):
    """The answers to B problems of one size, from a solver that ignores r_min."""

    blocks: Floats  # (B, ...), the problems
    power: Floats  # (B, K, N)
    iterations: Ints  # (B,)
    converged: Bools  # (B,); the others are solved again, one by one
    history: Floats  # (B, most iterations)


@dataclass(slots=True, eq=False)
class Solution:
    """A scored allocation. `rates`, `value`, `gee` and `satisfied` are computed from `power`, never by the solver."""

    power: Floats = field(repr=False)  # (K, N), W
    rates: Floats = field(repr=False)  # (K,), bit/s/Hz
    gee: float  # weighted, bit/J; NaN if the powers are not a valid allocation
    status: Status
    satisfied: Bools = field(repr=False)  # (K,)
    iterations: int
    history: Floats = field(repr=False)  # in the unit of `value`
    counts: Mapping[str, float] = field(repr=False)
    runtime: float  # seconds
    upper_bound: float | None  # in the unit of `value`
    message: str
    value: float  # the objective, in its own unit


def storable(message: object) -> str:
    """As text that every format can hold: no NUL, and no lone half of a character."""
    return str(message).replace("\0", "\ufffd").encode(errors="replace").decode() if message else ""
