"""Handing a CVXPY problem to a conic back end, and telling a result from a failure."""

import _thread
import math
import os
import signal
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, partial
from typing import Any, TypeVar

import cvxpy as cp

from geebench.errors import InputError, unknown

T = TypeVar("T")

# SCS stops at 1e-4 unless told otherwise, which is too rough for an ascent.
BACKENDS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"max_threads": 1},
    "ECOS": {"max_iters": 200},
    "SCS": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iters": 20_000},
}
TIME_OPTIONS = {"CLARABEL": "time_limit", "SCS": "time_limit_secs"}
INTERRUPTED = {"ECOS": ("exitFlag", -4), "SCS": ("status_val", -5)}


@cache
def installed() -> list[str]:
    return [name for name in BACKENDS if name in cp.installed_solvers()]


def backend_named(name: object) -> str:
    if not isinstance(name, str) or name.upper() not in BACKENDS:
        raise unknown("backend", name, BACKENDS)
    if name.upper() not in installed():
        cure = f"`pip install {name.lower()}` gets it, and needs a C compiler where it has no wheel"
        raise InputError(f"the back end {name.upper()} is not installed; {cure}. Or use {' or '.join(installed())}")
    return name.upper()


def with_fallbacks(backend: str) -> list[str]:
    return [backend, *(other for other in installed() if other != backend)]


def _keeping_ctrl_c(solve: Callable[[], T]) -> T:
    """Call a back end, and pass on a Ctrl-C that comes meanwhile.

    ECOS and SCS put in a signal handler of their own, and then drop the signal. Clarabel calls back into Python, and
    CVXPY swallows an exception raised there. So a back end runs in a second thread, while the main thread waits for the
    signal with `sigwait`, which takes it before any handler can. It is raised again once the back end has returned. A
    process that ignores Ctrl-C, as a study's worker does, needs none of this, so its timings are those of one thread.
    """
    handler = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    if handler in (None, signal.SIG_IGN) or not is_main or not hasattr(signal, "sigwait"):
        return solve()
    wanted = {signal.SIGINT, signal.SIGURG}
    waiter = threading.get_ident()
    received: list[int] = []
    work: Future[T] = Future()

    def solve_and_wake() -> None:
        os.sched_yield()  # on a busy machine, this thread may have taken the main one's core before that could wait
        try:
            work.set_result(solve())
        except BaseException as error:
            work.set_exception(error)
        signal.pthread_kill(waiter, signal.SIGURG)

    # A KeyboardInterrupt while the second thread starts would leave that thread running, with the back end's handler.
    signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    before = signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
    try:
        # `threading.Thread` would let the new thread run first, and so put in its handler before this one waits.
        _thread.start_new_thread(solve_and_wake, ())
        while not work.done():
            received.append(signal.sigwait(wanted))
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        signal.signal(signal.SIGINT, handler)
    if signal.SIGINT in received:
        signal.raise_signal(signal.SIGINT)
    return work.result()


def run(program: cp.Problem, backend: str, *, warm: bool = False, seconds: float = math.inf) -> tuple[str, float]:
    """CVXPY's status, and the back end's own seconds. Callers check the point, so an inaccurate one is no warning."""
    options = dict(BACKENDS[backend])
    if seconds < math.inf and backend in TIME_OPTIONS:
        options[TIME_OPTIONS[backend]] = max(seconds, 1e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            data, chain, inverse = program.get_problem_data(backend, solver_opts=options)
            raw = _keeping_ctrl_c(partial(chain.solve_via_data, program, data, warm, False, options))
            if backend in INTERRUPTED and raw["info"][INTERRUPTED[backend][0]] == INTERRUPTED[backend][1]:
                raise KeyboardInterrupt  # the back end got the signal after all
            program.unpack_results(raw, chain, inverse)
        except cp.SolverError:
            return cp.SOLVER_ERROR, 0.0
    stats = program.solver_stats
    return program.status, (stats.solve_time or 0.0) + (stats.setup_time or 0.0)


def has_point(status: str) -> bool:
    return status in cp.settings.SOLUTION_PRESENT
