"""The further threads of a solve, which join in the leader's passes as team.py explains."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import numpy as np

from geebench.cores import threads_for
from geebench.solvers.pricing.blank import blank_visit
from geebench.solvers.pricing.coupling.parts import Phases
from geebench.solvers.pricing.state import State
from geebench.solvers.pricing.sweep import take_parts
from geebench.solvers.pricing.team import POSTED

NAP_SECONDS = 1e-4  # Between two passes, a helper looks for the next one this often.


def useful_threads(phases: Phases, threads: int | None) -> int:
    """As many as were asked for, or else the usual number, but no more than a phase can keep busy."""
    if len(phases.part) == len(phases.first) - 1:  # Every phase has one part.
        return 1
    return min(threads_for(threads), int(np.diff(phases.first).max()))


@contextmanager
def helped(state: State, threads: int | None) -> Iterator[None]:
    """For a while, the passes over this state use so many threads in all."""
    helpers = useful_threads(state.team.phases, threads) - 1
    if helpers == 0:
        yield
        return
    is_over = Event()
    with ThreadPoolExecutor(helpers) as pool:
        try:
            working = [pool.submit(_help, state, is_over) for _ in range(helpers)]
            yield
        finally:
            is_over.set()
    for helper in working:
        helper.result()


def _help(state: State, is_over: Event) -> None:
    visit = blank_visit(state.gains)._replace(is_rounding=state.visit.is_rounding)
    own_state = state._replace(visit=visit, work=np.zeros(1))
    while not is_over.wait(NAP_SECONDS):
        take_parts(own_state, POSTED)
