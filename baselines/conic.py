"""Handing a CVXPY problem to a conic back end, and telling a result from a failure."""

import math
import signal
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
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
    """ECOS and SCS put in a handler of their own, and then drop the signal. So they run in a second thread while this
    one waits for the signal itself, which passes any handler by; it is raised again once they have returned."""
    if not hasattr(signal, "sigwait") or threading.current_thread() is not threading.main_thread():
        return solve()
    wanted = {signal.SIGINT, signal.SIGURG}
    waiter = threading.get_ident()
    interrupted = False
    before = signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
    try:
        with ThreadPoolExecutor(1) as pool:
            work = pool.submit(solve)
            work.add_done_callback(lambda _: signal.pthread_kill(waiter, signal.SIGURG))
            while not work.done():
                interrupted |= signal.sigwait(wanted) == signal.SIGINT
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    if interrupted:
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
            solve = partial(chain.solve_via_data, program, data, warm, False, options)
            raw = _keeping_ctrl_c(solve) if backend in INTERRUPTED else solve()
            if backend in INTERRUPTED and raw["info"][INTERRUPTED[backend][0]] == INTERRUPTED[backend][1]:
                raise KeyboardInterrupt  # the back end got the signal after all
            program.unpack_results(raw, chain, inverse)
        except cp.SolverError:
            return cp.SOLVER_ERROR, 0.0
    stats = program.solver_stats
    return program.status, (stats.solve_time or 0.0) + (stats.setup_time or 0.0)


def has_point(status: str) -> bool:
    return status in cp.settings.SOLUTION_PRESENT
