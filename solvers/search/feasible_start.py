"""A start inside the minimum rates, for the solvers that need one: Algorithms 4 and 5, and `sfp`.

Nothing here goes on to raise the objective: that is the work of the solver that asked.
"""

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem, is_sparse, spread_out
from geebench.scoring import within_budgets
from geebench.solvers.rates.admission import ROOM, admit, by_interior_point, by_linear_solve, meets
from geebench.solvers.rates.interior.method import FROM_AFAR, interior_point
from geebench.solvers.rates.power_control import power_control
from geebench.solvers.shared.rates import rates_of
from geebench.solvers.shared.starts import FAINT, stand_in
from geebench.validation import Floats

SCALING_STEPS = 30
OVERSHOOT = 1.2  # of r_min, at which a short user aims: the others rise too
LEAST_FACTOR = 0.3  # of a power in one step down, so that a user with no minimum rate ends faint and not silent
MOST_DENSE_WORK = 200_000  # K * K * N, up to which a sparse problem gets the dense methods


def feasible_start(problem: Problem, start: Floats, deadline: Deadline) -> Floats:
    """The first point found from `start` with every rate above its minimum, or as many as can be."""
    if (power := raised(problem, start, deadline)) is not None:
        return power
    if is_sparse(problem) and problem.users * problem.alpha.size > MOST_DENSE_WORK:

        def attempt(served: np.ndarray, power: Floats) -> Floats:
            return power_control(problem, power, served * problem.r_min * OVERSHOOT, deadline)

        return admit(problem, attempt, start * FAINT, deadline)[1]
    problem = spread_out(problem)
    if problem.subcarriers == 1:
        return admit(problem, by_linear_solve(problem, deadline), start, deadline)[1]
    served, power = admit(problem, by_interior_point(problem, deadline), start, deadline)
    rates_only = FROM_AFAR._replace(share=0.0)
    inside = interior_point(stand_in(problem), power, served * problem.r_min * ROOM, rates_only, deadline)
    return inside if meets(problem, served, inside) else power


def raised(problem: Problem, power: Floats, deadline: Deadline) -> Floats | None:
    """The powers with the short users' scaled up, if that meets every rate. It mostly does, and keeps their form."""
    r_min = problem.r_min
    for _ in range(SCALING_STEPS):
        rates = rates_of(problem, power)
        if (rates >= ROOM * r_min).all():
            return power
        if deadline.passed() or (rates[r_min > 0] == 0).any():
            break
        factor = np.divide(OVERSHOOT * r_min, rates, out=np.ones(len(rates)), where=r_min > 0)
        power = power * np.maximum(factor, 1.0)[:, None]
        power = power * (within_budgets(problem, power)[power > 0] / power[power > 0]).min()
    return None


def lowered(problem: Problem, power: Floats, deadline: Deadline) -> Floats:
    """Each user's powers scaled down towards the least that meet its minimum rate. A rate falls more slowly than its
    powers, so none that is met is lost on the way."""
    for _ in range(SCALING_STEPS):
        rates = rates_of(problem, power)
        share = np.divide(ROOM * problem.r_min, rates, out=np.ones(len(rates)), where=rates > 0).clip(LEAST_FACTOR, 1.0)
        power = power * share[:, None]
        if share[problem.r_min > 0].min() > 1 / ROOM or deadline.passed():
            break
    return power
