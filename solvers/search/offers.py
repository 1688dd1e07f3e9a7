"""Offering a dropped user its place again.

Its window is annealed for the largest share of their minimum rates that all its users can have, which is a max-min
problem. If that share reaches 1, there is room for the user.
"""

import numpy as np

from geebench.solvers.pricing.largest_rate import hold_common, keep_shares
from geebench.solvers.pricing.sweep import measure
from geebench.solvers.search.annealing import Plan, anneal
from geebench.solvers.search.passes import MOST_AT_STAKE
from geebench.solvers.search.run import Run
from geebench.solvers.search.windows import cut, put_back
from geebench.solvers.shared.objectives import MAX_MIN
from geebench.validation import Bools, Ints

ROOM = 1.01  # The powers that admission finds give this multiple of the rates, where they can.
TRIALS = 800  # the most for one offer
WORK = 1e6  # the most link updates for one offer


def _block_of(run: Run, users: Ints) -> Ints:
    return np.searchsorted(run.state.gains.first_user, users, side="right") - 1


def next_of_each_block(run: Run, is_waiting: Bools) -> Ints:
    """The waiting user of each block that asks for the lowest rate."""
    waiting = np.flatnonzero(is_waiting)
    waiting = waiting[np.argsort(run.wanted[waiting], kind="stable")]
    return waiting[np.unique(_block_of(run, waiting), return_index=True)[1]]


def offer(run: Run, k: int, work: float) -> None:
    """Serves user k, if so much work finds room for it in its window."""
    state = run.state
    N = run.problem.subcarriers
    block = int(_block_of(run, np.array([k]))[0])
    window = cut(state._replace(objective=MAX_MIN), block, 0, N, 0.0, 0.0)
    users = window.users
    users.least[k - state.gains.first_user[block]] = run.wanted[k]
    users.weight[:] = np.divide(1.0, users.least, out=np.zeros(len(users.least)), where=users.least > 0)
    users.least[:] = 0.0
    window.links.mu[:] = 0.0
    plan = Plan(trials=TRIALS if N > 1 else 0, work=min(work, WORK), at_stake=MOST_AT_STAKE, enough=1.0)
    run.watch.run(anneal, window, plan, run.generator, cost=plan.work)
    share = measure(window).merit
    if share >= 1:
        keep_shares(window)
        hold_common(window, min(share, ROOM), 0.0)
        measure(window)
        put_back(state, window, 0)
        state.users.least[k] = run.wanted[k]
    state.work[0] += window.work[0]
