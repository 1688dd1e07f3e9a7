"""Solvers and benchmarks for the global energy efficiency (GEE) of multi-carrier interference networks."""

from importlib import import_module
from typing import Any

from geebench import robust, scenarios
from geebench.errors import InputError
from geebench.files.loading import load
from geebench.files.saving import save
from geebench.problem import Problem
from geebench.solution import Allocation, Solution, Status
from geebench.solver import Solver
from geebench.solving import score, solve, solve_many

__all__ = [
    "Allocation",
    "InputError",
    "Problem",
    "Solution",
    "Solver",
    "Status",
    "load",
    "robust",
    "save",
    "scenarios",
    "score",
    "solve",
    "solve_many",
]


def __getattr__(name: str) -> Any:
    """These are looked up on first use, so that importing geebench stays quick."""
    if name in ("benchmark", "library"):
        return import_module(f"geebench.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("geebench")
    raise AttributeError(f"module 'geebench' has no attribute {name!r}")
