"""A start inside the minimum rates, for the solvers that need one: Algorithms 4 and 5, and `sfp`.

Nothing here goes on to raise the objective: that is the work of the solver that asked.
"""

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem
from geebench.scoring import within_budgets
from geebench.solvers.search.admission import ROOM, admit, leave_out_the_hopeless
from geebench.solvers.search.run import Run
from geebench.solvers.shared.rates import rates_of
from geebench.validation import Floats

SCALING_STEPS = 30
OVERSHOOT = 1.2  # of r_min, at which a short user aims: the others rise too
LEAST_FACTOR = 0.3  # of a power in one step down, so that a user with no minimum rate ends faint and not silent
BLENDS = 0.5 ** np.arange(1, 40, 2)  # the shares of the caller's start that are tried


def feasible_start(problem: Problem, start: Floats, deadline: Deadline) -> Floats:
    """Powers near `start` with every rate above its minimum, or as many as can be."""
    if (power := raised(problem, start, deadline)) is not None:
        return power
    run = Run(problem, deadline)
    leave_out_the_hopeless(run)
    run.wanted *= ROOM
    run.state.users.least[:] = run.wanted
    admit(run)
    if (run.state.users.least < run.wanted).any():  # There is no room to spare.
        run.wanted *= (1 + 1e-5) / ROOM
        run.state.users.least[:] = run.wanted
        admit(run)
    return _towards(problem, run.powers(), start)


def _towards(problem: Problem, least: Floats, start: Floats) -> Floats:
    """Admission's powers are the least, and most of their links are silent. A solver would take long to leave them.

    So they are scaled up together towards the start's level, which raises every rate. Then as much of the start is
    blended in as the rates allow.
    """
    if not least.any():
        return start
    level = max(start.sum() / least.sum(), 1.0)
    is_on = least > 0
    power = least * (within_budgets(problem, least * level)[is_on] / least[is_on]).min()
    rates = rates_of(problem, power)
    needed = np.where(rates > problem.r_min, np.minimum(ROOM * problem.r_min, (rates + problem.r_min) / 2), 0.0)
    for share in BLENDS:
        blend = (1 - share) * power + share * start
        if (rates_of(problem, blend) >= needed).all():
            return blend
    return power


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
