"""A start inside the minimum rates, for the solvers that need one: Algorithms 4 and 5, and `sfp`.

Mostly it is enough to raise the powers of the users who are short. Otherwise the ascent of `pricing` makes a few
sweeps, with admission if it needs that. Nothing here goes on to a maximum, which is the work of the solver that
asked.
"""

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem
from geebench.scoring import within_budgets
from geebench.solvers.search.admission import ROOM, TOLERANCE, admit, leave_out_the_hopeless
from geebench.solvers.search.run import Run
from geebench.solvers.shared.rates import rates_of
from geebench.solvers.shared.starts import stand_in
from geebench.validation import Floats

SCALING_STEPS = 30
OVERSHOOT = 1.2  # of r_min, at which a short user aims: the others rise too
LEAST_FACTOR = 0.3  # of a power in one step down, so that a user with no minimum rate ends faint and not silent
ROOMS = (ROOM, 1 + 1e-5)  # A start lies this far inside the rates, or else only just inside.
SWEEPS = 10  # With fewer, Algorithm 5 ends far lower. With more, the ascent does the work of the solver that asked.


def feasible_start(problem: Problem, start: Floats, deadline: Deadline) -> Floats:
    """Powers near `start` with every rate above its minimum, or as many as can be."""
    if (power := raised(problem, start, deadline)) is not None:
        return power
    run = Run(stand_in(problem), deadline)
    leave_out_the_hopeless(run)
    wanted = run.wanted.copy()
    for room in ROOMS:
        run.wanted[:] = run.state.users.least[:] = room * wanted
        run.begin_at(start)
        if run.ascend(TOLERANCE, SWEEPS).is_feasible:
            break
        admit(run)
        if (run.state.users.least == run.wanted).all() or room == ROOMS[-1]:
            run.ascend(TOLERANCE, SWEEPS)
            break
    return run.powers()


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
