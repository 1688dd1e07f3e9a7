"""Offering a dropped user its place again. Its window is annealed until any powers meet all the rates there."""

import numpy as np

from geebench.solvers.pricing.sweep import measure
from geebench.solvers.search.annealing import Plan, anneal
from geebench.solvers.search.passes import MOST_AT_STAKE
from geebench.solvers.search.run import Run
from geebench.solvers.search.windows import cut, put_back
from geebench.validation import Bools, Ints

ANY_MERIT = -1e300  # Feasible powers have a higher merit than this.
TRIALS = 400  # the most for one offer
WORK = 1e6  # the most link updates for one offer


def _block_of(run: Run, users: Ints) -> Ints:
    return np.searchsorted(run.state.gains.first_user, users, side="right") - 1


def next_of_each_block(run: Run, awaits_offer: Bools) -> Ints:
    """The dropped user of each block that asks for the lowest rate."""
    dropped = np.flatnonzero(awaits_offer)
    dropped = dropped[np.argsort(run.wanted[dropped], kind="stable")]
    return dropped[np.unique(_block_of(run, dropped), return_index=True)[1]]


def offer(run: Run, k: int, work: float) -> None:
    """Serves user k, if so much work finds room for it in its window."""
    state = run.state
    N = run.problem.subcarriers
    block = int(_block_of(run, np.array([k]))[0])
    window = cut(state, block, 0, N, 0.0, 0.0)
    window.users.least[k - state.gains.first_user[block]] = run.wanted[k]
    plan = Plan(
        trials=TRIALS if N > 1 or len(state.radio.levels) else 0,
        work=min(work, WORK),
        at_stake=MOST_AT_STAKE,
        enough=ANY_MERIT,
    )
    run.watch.run(anneal, window, plan, run.generator, cost=plan.work)
    if measure(window).shortfall == 0:
        put_back(state, window, 0)
        state.users.least[k] = run.wanted[k]
    state.work[0] += window.work[0]
