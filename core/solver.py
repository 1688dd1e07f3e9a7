"""The base class of every solver."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from geebench.features import LINEAR_LIMITS
from geebench.problem import Problem
from geebench.solution import Allocation, Allocations


class Solver(ABC):
    """Subclass it with a `name` and `allocate`. The keywords of `__init__` are the solver's options."""

    name: ClassVar[str] = ""
    # False says that the method ignores r_min, so that an unmet rate does not change its status.
    handles_rates: ClassVar[bool] = True
    # The names of the objectives that it takes; it refuses any other. None is all.
    objectives: ClassVar[tuple[str, ...] | None] = None
    # The names of the features that it takes, from `features.FEATURES`. With None it is handed every problem as it is.
    takes_features: ClassVar[tuple[str, ...] | None] = None

    @abstractmethod
    def allocate(self, problem: Problem) -> ArrayLike | Allocation:
        """(K, N) powers in watts, alone or in an Allocation."""


class BuiltIn(Solver):
    """The internal contract: what `solve_many` may ask of our own solvers. `threaded` and `allocate_batch` are not
    inherited, since a subclass may change what `allocate` does."""

    takes_features: ClassVar[tuple[str, ...] | None] = LINEAR_LIMITS
    # True where nearly all the work is in kernels that release the GIL: `solve_many` then uses threads.
    threaded: ClassVar[bool] = False

    def takes_sparse(self, problem: Problem) -> bool:
        """Whether it works on this sparse problem's own gains. If not, `solve` writes the zeros out."""
        return False

    def allocate_batch(self, problems: Sequence[Problem]) -> Allocations | None:
        """All the answers from one kernel call, for a solver so fast that the call itself matters."""
        return None


def declares(solver: Solver, member: str) -> bool:
    """Whether the solver's own class sets this member of BuiltIn."""
    return isinstance(solver, BuiltIn) and bool(vars(type(solver)).get(member))


def options_of(solver: type[Solver]) -> dict[str, Any]:
    """Option names with their defaults."""
    parameters = inspect.signature(solver).parameters.values()
    return {p.name: p.default for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
