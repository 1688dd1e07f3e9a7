"""Handing a CVXPY problem to a conic back end, and telling a result from a failure."""

import math
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import cvxpy as cp

from geebench.errors import InputError, unknown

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


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """ECOS and SCS take Ctrl-C for themselves. Held back until they return, it reaches Python."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def run(program: cp.Problem, backend: str, *, warm: bool = False, seconds: float = math.inf) -> tuple[str, float]:
    """CVXPY's status, and the back end's own seconds. Callers check the point, so an inaccurate one is no warning."""
    options = dict(BACKENDS[backend])
    if seconds < math.inf and backend in TIME_OPTIONS:
        options[TIME_OPTIONS[backend]] = max(seconds, 1e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            data, chain, inverse = program.get_problem_data(backend, solver_opts=options)
            with _ctrl_c_held():
                raw = chain.solve_via_data(program, data, warm, False, options)
            if backend in INTERRUPTED and raw["info"][INTERRUPTED[backend][0]] == INTERRUPTED[backend][1]:
                raise KeyboardInterrupt  # another thread took the signal
            program.unpack_results(raw, chain, inverse)
        except cp.SolverError:
            return cp.SOLVER_ERROR, 0.0
    stats = program.solver_stats
    return program.status, (stats.solve_time or 0.0) + (stats.setup_time or 0.0)


def has_point(status: str) -> bool:
    return status in cp.settings.SOLUTION_PRESENT
