"""Finding powers that meet the minimum rates, or choosing whom to drop. The objective plays no part in it.

1. A user whose rate is out of reach even alone is not served.
2. On one subcarrier, one system of linear equations gives powers that meet the other rates, if any do.
3. Otherwise the powers grow from silence towards the least that meet the rates. If they do not get there, some of the
   users in trouble are dropped, and the powers begin again from silence. So no dropped user leaves its neighbours loud.
   This is gradual removal (Andersin, Rosberg and Zander, 1996).
4. The dropped users are offered their places again. The window of each is annealed for the largest share of their rates
   that all its users can have, which is a max-min problem.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from geebench.compiled.network import LN2
from geebench.problem import Problem
from geebench.scoring import RATE_TOLERANCE
from geebench.solvers.pricing.common_rate import hold_common, keep_shares
from geebench.solvers.pricing.state import FREE, WAITS
from geebench.solvers.pricing.limits import fit_limits
from geebench.solvers.pricing.sweep import MET, measure
from geebench.solvers.rates.linear import least_powers
from geebench.solvers.search.annealing import Plan, anneal
from geebench.solvers.search.run import Run
from geebench.solvers.search.windows import cut, put_back
from geebench.solvers.shared.objectives import LEAST_POWER, MAX_MIN
from geebench.solvers.shared.rates import rates_alone
from geebench.validation import Bools, Floats, Ints

LEAST_SHARE = (1 - RATE_TOLERANCE) * (1 - 1e-9)  # Less than this share of a minimum rate surely misses it.
ROOM = 1.01  # The powers that are found give this multiple of the rates, where that is easy.
SWEEPS = 15  # of one try, before it closes
CLOSING_SWEEPS = 15
import os; DEBUG=os.environ.get('DBG')
CEILINGS = 10.0 ** np.arange(-6, 2)
GROWING_SWEEPS = 6
OFFER_TRIALS = 200  # the most trials for one offer
OFFER_WORK = 1e6  # the most link updates for one offer


def out_of_reach(problem: Problem) -> Bools:
    """The users who cannot have their minimum rates even while all the others are silent."""
    return rates_alone(problem) < problem.r_min * LEAST_SHARE


def why_infeasible(problem: Problem) -> str:
    """A proof that the minimum rates cannot all be met, in words. It is empty if there is no simple one."""
    if (is_hopeless := out_of_reach(problem)).any():
        return f"user {is_hopeless.argmax()} cannot reach r_min even with the others silent"
    if problem.subcarriers == 1 and least_powers(problem, problem.r_min * LEAST_SHARE * LN2) is None:
        return "no powers within the budgets meet every minimum rate"
    return ""


def admit(run: Run, work: float) -> None:
    """Leaves feasible powers in the run, and no minimum rate on the users that it has dropped.

    The offers take at most about this much work.
    """
    users = run.state.users
    wanted = users.least.copy()
    with _for_the_rates_alone(run):
        run.state.links.power[:] = 0.0
        if not _try(run):
            _grow(run, wanted)
            DEBUG and print('grown', (users.least<wanted).sum(), run.work)
            _offer_again(run, wanted, run.work + work)
            DEBUG and print('offered', (users.least<wanted).sum(), run.work)


@contextmanager
def _for_the_rates_alone(run: Run) -> Iterator[None]:
    """The objective becomes the least power, counted in shares of the budgets."""
    state = run.state
    budget = state.limits.watts[: run.problem.users, None]
    mu = np.divide(1.0, budget, out=np.zeros(run.problem.shape), where=budget > 0)
    run.state = state._replace(objective=LEAST_POWER, links=state.links._replace(mu=mu))
    try:
        yield
    finally:
        run.state = state
        run.forget_prices()


def _try(run: Run) -> bool:
    """From the present powers."""
    if run.problem.subcarriers == 1:
        target = np.empty(run.problem.users)
        target[run.state.gains.user] = run.state.users.least
        for share in (ROOM, 1 + 1e-7):
            if (power := least_powers(run.problem, target * share)) is not None:
                run.begin_at(power)
                measure(run.state)
                return True
        return False
    run.forget_prices()
    return run.ascend(0.03, SWEEPS, CLOSING_SWEEPS).is_feasible


def _grow(run: Run, wanted: Floats) -> None:
    """From silence, lets the users in under a rising ceiling on their cost."""
    users = run.state.users
    run.state.links.power[:] = 0.0
    run.state.links.held[:] = 0.0
    run.forget_prices()
    users.mode[wanted > 0] = WAITS
    for ceiling in CEILINGS:
        users.ceiling[:] = ceiling
        run.ascend(0.03, GROWING_SWEEPS, 0)
    _settle(run, wanted)


def _settle(run: Run, wanted: Floats) -> None:
    """Closes under the last ceiling. From then on, those who miss their rates have none."""
    users = run.state.users
    users.ceiling[:] = CEILINGS[-1]
    run.ascend(0.03, SWEEPS, 2 * CLOSING_SWEEPS)
    users.ceiling[:] = math.inf
    users.mode[:] = FREE
    fit_limits(run.state)
    measure(run.state)
    users.least[:] = wanted * (users.rate >= wanted * MET)


def _offer_again(run: Run, wanted: np.ndarray, last_work: float) -> None:
    """In each round, each block makes one offer. A round is undone unless more users are served after it."""
    state = run.state
    least = state.users.least
    is_waiting = least < wanted
    while is_waiting.any() and run.work < last_work and not run.deadline.passed():
        kept_least = least.copy()
        kept_power = state.links.power.copy()
        for k in _next_of_each_block(run, is_waiting, wanted):
            is_waiting[k] = False
            if run.work < last_work and not run.deadline.passed():
                _offer(run, k, wanted[k])
        if (least > kept_least).any():
            _settle(run, wanted)
            if np.count_nonzero(least) <= np.count_nonzero(kept_least) or run.deadline.passed():
                least[:] = kept_least
                state.links.power[:] = kept_power
                measure(state)


def _next_of_each_block(run: Run, is_waiting: Bools, wanted: np.ndarray) -> Ints:
    """The waiting user of each block that asks for the lowest rate."""
    waiting = np.flatnonzero(is_waiting)
    waiting = waiting[np.argsort(wanted[waiting], kind="stable")]
    block = np.searchsorted(run.state.gains.first_user, waiting, side="right")
    return waiting[np.unique(block, return_index=True)[1]]


def _offer(run: Run, k: int, rate: float) -> None:
    """Serves user k at this rate, if annealing finds room for it in its window."""
    state = run.state
    block = int(np.searchsorted(state.gains.first_user, k, side="right")) - 1
    window = cut(state._replace(objective=MAX_MIN), block, 0, run.problem.subcarriers, 0.0, 0.0)
    users = window.users
    users.least[k - state.gains.first_user[block]] = rate
    np.divide(1.0, users.least, out=users.weight, where=users.least > 0)
    users.weight[users.least == 0] = 0.0
    users.least[:] = 0.0
    window.links.mu[:] = 0.0
    plan = Plan(trials=OFFER_TRIALS if run.problem.subcarriers > 1 else 0, work=OFFER_WORK, at_stake=0.3, enough=1.0)
    run.watch.run(anneal, window, plan, run.generator, cost=OFFER_WORK)
    share = measure(window).merit
    if share >= 1:
        keep_shares(window)
        hold_common(window, min(share, ROOM), 0.0)
        measure(window)
        put_back(state, window, 0)
        state.users.least[k] = rate
    state.work[0] += window.work[0]
