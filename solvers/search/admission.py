"""Finding powers that meet the minimum rates, or choosing whom to drop. The objective plays no part in it.

1. A user whose rate is out of reach even alone is not served.
2. The powers grow from silence towards the least that meet the other rates. On one subcarrier, a system of linear
   equations gives those exactly.
3. If that fails, the users are let in again from silence, under a rising ceiling on what each may cost the network. So
   the cheapest come first, and a user that cannot be served never drives its neighbours' powers up.
4. Those that are left out are offered their places again, one in each block at a time.
"""

import math
from contextlib import AbstractContextManager

import numpy as np

from geebench.compiled.network import LN2
from geebench.problem import Problem
from geebench.solvers.pricing.limits import fit_limits
from geebench.solvers.pricing.state import FREE, WAITS
from geebench.solvers.pricing.sweep import measure
from geebench.solvers.pricing.visit import MET
from geebench.solvers.search.offers import next_of_each_block, offer
from geebench.solvers.search.run import Run
from geebench.solvers.shared.linear import least_powers
from geebench.solvers.shared.objectives import LEAST_POWER
from geebench.solvers.shared.rates import LEAST_SHARE, out_of_reach

ROOM = 1.01  # On one subcarrier, the powers give this multiple of the rates if they can.
TOLERANCE = 0.03  # The least power is only a guide, so it need not be accurate.
SWEEPS = 15  # of one try, before it closes
CLOSING_SWEEPS = 30
CEILINGS = 10.0 ** np.arange(-6, 2)  # on a user's cost, in budgets
GROWING_SWEEPS = 6  # under each ceiling
OFFERS_WORK = 2.4e6  # link updates, for the offers of a first admission


def why_infeasible(problem: Problem) -> str:
    """A proof that the minimum rates cannot all be met, in words. It is empty if there is no simple one."""
    if (is_hopeless := out_of_reach(problem)).any():
        return f"user {is_hopeless.argmax()} cannot reach r_min even with the others silent"
    if problem.subcarriers == 1 and least_powers(problem, problem.r_min * LEAST_SHARE * LN2) is None:
        return "no powers within the budgets meet every minimum rate"
    return ""


def leave_out_the_hopeless(run: Run) -> None:
    if run.wanted.any():
        run.wanted[out_of_reach(run.problem)[run.state.gains.user]] = 0.0
        run.state.users.least[:] = run.wanted


def admit(run: Run) -> None:
    """Leaves feasible powers in the run, and no minimum rate on the users that it has dropped."""
    with _for_the_rates_alone(run):
        if not _serve_all(run):
            _grow(run)
            _offer_again(run, OFFERS_WORK)


def readmit(run: Run, work: float) -> None:
    """From feasible powers, makes further offers for about this much work."""
    with _for_the_rates_alone(run):
        run.ascend(TOLERANCE, SWEEPS, CLOSING_SWEEPS)
        _offer_again(run, work)


def _for_the_rates_alone(run: Run) -> AbstractContextManager[None]:
    """The objective becomes the least power, counted in shares of the budgets."""
    budget = run.state.limits.watts[: run.problem.users, None]
    return run.aiming_at(LEAST_POWER, mu=np.divide(1.0, budget, out=np.zeros(run.problem.shape), where=budget > 0))


def _serve_all(run: Run) -> bool:
    if run.problem.subcarriers > 1 or run.state.radio.exclusive or len(run.state.radio.levels):
        run.state.links.power[:] = 0.0
        return run.ascend(TOLERANCE, SWEEPS, CLOSING_SWEEPS).is_feasible
    target = np.empty(run.problem.users)
    target[run.state.gains.user] = run.wanted
    for share in (ROOM, 1 + 1e-3, 1 + 1e-7):
        if (power := least_powers(run.problem, target * share)) is not None:
            run.begin_at(power)
            return True
    return False


def _grow(run: Run) -> None:
    users = run.state.users
    run.state.links.power[:] = 0.0
    run.state.links.held[:] = 0.0
    run.forget_prices()
    users.mode[run.wanted > 0] = WAITS
    for ceiling in CEILINGS:
        users.ceiling[:] = ceiling
        run.ascend(TOLERANCE, GROWING_SWEEPS, 0)
    _settle(run)


def _settle(run: Run) -> None:
    """Closes under the last ceiling. The users who have their rates then are the ones that are served."""
    users = run.state.users
    users.ceiling[:] = CEILINGS[-1]
    run.ascend(TOLERANCE, SWEEPS, CLOSING_SWEEPS)
    users.ceiling[:] = math.inf
    users.mode[:] = FREE
    fit_limits(run.state)
    measure(run.state)
    users.least[:] = run.wanted * (users.rate >= run.wanted * MET)


def _offer_again(run: Run, work: float) -> None:
    """A round of offers is undone unless more users are served after it."""
    state = run.state
    least = state.users.least
    last_work = run.work + work
    awaits_offer = least < run.wanted
    while awaits_offer.any() and run.work < last_work and not run.deadline.passed():
        kept_least = least.copy()
        kept_power = state.links.power.copy()
        for k in next_of_each_block(run, awaits_offer):
            awaits_offer[k] = False
            if run.work < last_work and not run.deadline.passed():
                offer(run, k, last_work - run.work)
        if (least > kept_least).any():
            if not run.ascend(TOLERANCE, 1, CLOSING_SWEEPS).is_feasible:  # The other blocks must follow.
                _settle(run)
            if np.count_nonzero(least) <= np.count_nonzero(kept_least):
                least[:] = kept_least
                state.links.power[:] = kept_power
                measure(state)
            awaits_offer &= least == 0
