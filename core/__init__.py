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
    """`library` is loaded on first use."""
    if name != "library":
        raise AttributeError(f"module 'geebench' has no attribute {name!r}")
    return import_module("geebench.library")
