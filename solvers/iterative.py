"""What the iterative solvers share: their options, and where they start."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geebench.errors import unknown
from geebench.jit import brief
from geebench.network import unpack
from geebench.problem import Problem
from geebench.scoring import checked_power, measure, within_budgets
from geebench.solution import Solution
from geebench.solver import Solver
from geebench.validation import Floats, real_number, whole_number

Start = ArrayLike | Solution | None

KEPT_BITS = 32
BACK_OFF = 0.5  # the step of the search for a common power level
# Kernels return to Python, for Ctrl-C and the time limit, after about this many link updates.
WORK_PER_CALL = 4_000_000


@dataclass(kw_only=True, eq=False)
class Startable(Solver):
    """start: (K, N) powers, a Solution, "uniform" (the whole budget, spread evenly) or None (the solver's choice).
    time_limit: seconds, or None.
    """

    start: Start = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.start, str) and self.start != "uniform":
            raise unknown("start", self.start, ["uniform"])
        if self.time_limit is not None:
            real_number("time_limit", self.time_limit)

    def given_start(self, problem: Problem) -> Floats | None:
        """A copy of the caller's start, with dead links silent."""
        if self.start is None:
            return None
        if isinstance(self.start, str):
            return uniform_power(problem)
        power = checked_power("start", problem, self.start.power if isinstance(self.start, Solution) else self.start)
        return within_budgets(problem, power * (problem.alpha > 0))


@dataclass(kw_only=True, eq=False)
class Iterative(Startable):
    """tolerance: the relative gain of an iteration at which it stops."""

    tolerance: float = 1e-6
    max_iterations: int = 100_000

    def __post_init__(self) -> None:
        Startable.__post_init__(self)
        self.tolerance = real_number("tolerance", self.tolerance)
        self.max_iterations = whole_number("max_iterations", self.max_iterations)


def unit_free(problem: Problem) -> Problem:
    """The problem with gains and noise over its largest noise, rounded to about ten digits.

    Under minimum rates the last digit can tip a search into another local maximum. This gives it the same digits
    whatever the units of the gains.
    """
    if not problem.r_min.any():
        return problem
    block = problem._block.copy()
    net = unpack(block)
    unit = net.noise.max()
    for values in (net.gain, net.alpha, net.xi, net.noise):
        fraction, exponent = np.frexp(values / unit)
        values[:] = np.ldexp(np.rint(fraction * 2.0**KEPT_BITS), exponent - KEPT_BITS)
    rounded = Problem.__new__(Problem)
    rounded.__setstate__((block.tobytes(), problem.gain is not None))
    return rounded


def uniform_power(problem: Problem) -> Floats:
    """Each budget spread evenly over the user's live subcarriers."""
    live = problem.alpha > 0
    return np.ascontiguousarray(live * (problem.p_max / np.maximum(live.sum(axis=1), 1))[:, None])


def backed_off_power(problem: Problem) -> Floats:
    """Uniform powers, lowered together to one step above the level with the best GEE.

    From full power, a method that linearises interference needs many iterations only to come down. From too low, it
    silences weak links that are worth keeping.
    """
    return _backed_off(problem._block, uniform_power(problem))


@brief
def _backed_off(block: Floats, uniform: Floats) -> Floats:
    rates, satisfied = np.empty(len(uniform)), np.empty(len(uniform), np.bool_)
    above = power = uniform
    gee = measure(block, power, rates, satisfied)[0]
    while True:
        lower = power * BACK_OFF
        lower_gee = measure(block, lower, rates, satisfied)[0]
        if not lower_gee > gee:
            return above
        above, power, gee = power, lower, lower_gee
