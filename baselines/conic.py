"""Handing a CVXPY problem to a conic back end, and telling a result from a failure."""

import warnings
from typing import Any

import cvxpy as cp

from geebench.errors import unknown

# SCS stops at 1e-4 unless told otherwise, which is too rough for an ascent.
BACKENDS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"max_threads": 1},
    "ECOS": {"max_iters": 200},
    "SCS": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iters": 20_000},
}


def backend_named(name: object) -> str:
    if not isinstance(name, str) or name.upper() not in BACKENDS:
        raise unknown("backend", name, BACKENDS)
    return name.upper()


def with_fallbacks(backend: str) -> list[str]:
    return [backend, *(other for other in BACKENDS if other != backend)]


def run(program: cp.Problem, backend: str, *, warm: bool = False) -> tuple[str, float]:
    """CVXPY's status, and the back end's own seconds. Callers check the point, so an inaccurate one is no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            program.solve(solver=backend, warm_start=warm, **BACKENDS[backend])
        except cp.SolverError:
            return cp.SOLVER_ERROR, 0.0
    stats = program.solver_stats
    seconds = (stats.solve_time or 0.0) + (stats.setup_time or 0.0)
    return program.status, seconds


def has_point(status: str) -> bool:
    return status in cp.settings.SOLUTION_PRESENT
