"""Whether one user can reach its minimum rate against the others' powers: the test (25), twice, and condition (34)."""

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from geebench.baselines import conic
from geebench.compiled.network import LN2
from geebench.errors import InputError
from geebench.problem import Problem, arrays_of
from geebench.scoring import RATE_TOLERANCE, checked_power, interference_of
from geebench.solvers.learning.floors import power_floors, sinr_targets
from geebench.solvers.learning.game import Game
from geebench.solvers.learning.solvers import Alg4, OutsideTest
from geebench.solvers.shared.links import Link, highest_rate, new_link
from geebench.validation import Floats, whole_number


@dataclass(frozen=True, eq=False)
class Feasibility:
    """The outcome of the test (25). It is true where the test passes."""

    feasible: bool
    rate: float  # the highest that the user can reach, bit/s/Hz
    margin: float  # rate - r_min
    power: Floats = field(repr=False)  # (N,), W, which reaches it

    def __bool__(self) -> bool:
        return self.feasible


def feasibility_test(problem: Problem, power: ArrayLike, user: int, *, backend: str = "CLARABEL") -> Feasibility:
    """The test (25) in CVXPY, for `user` against the (K, N) powers of the others."""
    link = _link(problem, power, user)
    link.power[:] = RateProgram(problem.subcarriers, conic.backend_named(backend)).solve(link, problem.p_max[user])
    return _outcome(problem, user, link)


def water_filling_test(problem: Problem, power: ArrayLike, user: int) -> Feasibility:
    """The test (25) in closed form."""
    link = _link(problem, power, user)
    highest_rate(link, problem.p_max[user])
    return _outcome(problem, user, link)


def floors_fit(problem: Problem, power: ArrayLike, user: int) -> bool:
    """Condition (34), with r_min split as in Remark 3. It is sufficient for (25), not necessary."""
    link = _link(problem, power, user)
    targets = sinr_targets(problem, problem.r_min)[user].copy()
    if problem.r_min[user] > 0 and not targets.any():
        return False
    return bool(power_floors(link, targets, link.power) <= problem.p_max[user])


def _link(problem: Problem, power: ArrayLike, user: int) -> Link:
    if whole_number("user", user, 0) >= problem.users:
        raise InputError(f"user is {user}; expected an index from 0 to {problem.users - 1}")
    link = new_link(problem.subcarriers)
    link.alpha[:], link.xi[:] = problem.alpha[user], problem.xi[user]
    link.interference[:] = interference_of(arrays_of(problem), checked_power("power", problem, power))[user]
    return link


def _outcome(problem: Problem, user: int, link: Link) -> Feasibility:
    rate = _rate(link) / LN2
    r_min = float(problem.r_min[user])
    return Feasibility(rate >= r_min * (1 - RATE_TOLERANCE), rate, rate - r_min, link.power.copy())


def _rate(link: Link) -> float:
    return float(np.log1p(link.alpha * link.power / (link.interference + link.xi * link.power)).sum())


class RateProgram:
    """One user's highest rate, as a compiled CVXPY program over its shares x of the budget.

    With a and c the signal and the self-interference at the whole budget, over the interference, the SINR is
    a x / (1 + c x). That is not DCP as written. As a share s of its value at x = 1, it obeys
    s (1 + c x) <= (1 + c) x, which with w = c / (1 + c) is the cone (x - (1 - w) s) (1 - w s) >= w (1 - w) s^2.
    Every coefficient lies in [0, 1], and xi = 0 needs no case of its own.
    """

    def __init__(self, subcarriers: int, backend: str) -> None:
        self.backend = backend
        self.x, s = cp.Variable(subcarriers, nonneg=True), cp.Variable(subcarriers, nonneg=True)
        self.parameters = [cp.Parameter(subcarriers, nonneg=True) for _ in range(5)]
        base, signal, w, rest, root = self.parameters
        left = self.x - cp.multiply(rest, s)
        right = 1 - cp.multiply(w, s)
        cone = cp.SOC(left + right, cp.vstack([2 * cp.multiply(root, s), left - right]), axis=0)
        rate = cp.sum(cp.log(base + cp.multiply(signal, s)))
        self.program = cp.Problem(cp.Maximize(rate), [cp.sum(self.x) <= 1, cone])
        self.s = s

    def solve(self, link: Link, budget: float) -> Floats:
        a = link.alpha * budget / link.interference
        c = link.xi * budget / link.interference
        top = a / (1 + c)
        w = c / (1 + c)
        rest = 1 / (1 + c)
        for parameter, value in zip(self.parameters, (1 / (1 + top), top / (1 + top), w, rest, np.sqrt(w * rest)),
                                    strict=True):  # fmt: skip
            parameter.value = value
        for backend in conic.with_fallbacks(self.backend):
            status = conic.run(self.program, backend)[0]
            if status == cp.OPTIMAL:
                # Where self-interference saturates a link, x is too small to resolve but follows from s.
                s = np.clip(self.s.value, 0.0, 1.0)
                share = np.maximum(np.maximum(self.x.value, rest * s / (1 - w * s + 1e-16)), 0.0) * (a > 0)
                return budget * share / share.sum() if share.any() else share
        raise RuntimeError(
            f"no back end could solve the feasibility test, (25) in the paper; the last one ended with {status}"
        )


@dataclass(kw_only=True, eq=False)
class Alg4Cvxpy(Alg4):
    """Algorithm 4 with the test (25) solved by CVXPY before each response."""

    name = "alg4-cvxpy"

    backend: str = "CLARABEL"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.backend = conic.backend_named(self.backend)

    def outside_test(self, problem: Problem) -> OutsideTest:
        program = RateProgram(problem.subcarriers, self.backend)
        link = new_link(problem.subcarriers)
        alpha = problem.alpha
        xi = problem.xi
        p_max = problem.p_max

        def test(game: Game, user: int) -> Floats:
            heard = interference_of(arrays_of(problem), np.ascontiguousarray(game.power.T))[user]
            link.alpha[:] = alpha[user]
            link.xi[:] = xi[user]
            link.interference[:] = heard
            return program.solve(link, p_max[user])

        return test
