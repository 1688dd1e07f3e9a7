"""Solvers and benchmarks for the global energy efficiency (GEE) of multi-carrier interference networks.

Each public name is imported on its first use. So importing a part of geebench, such as its pytest plug-in, loads
nothing else.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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

_SUBMODULES = ("benchmark", "library", "robust", "scenarios")
_MODULE_OF = {
    "Allocation": "solution",
    "InputError": "errors",
    "Problem": "problem",
    "Solution": "solution",
    "Solver": "solver",
    "Status": "solution",
    "load": "files.loading",
    "save": "files.saving",
    "score": "solving",
    "solve": "solving",
    "solve_many": "solving",
}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"geebench.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("geebench")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'geebench' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"geebench.{_MODULE_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULE_OF, *_SUBMODULES, "__version__"})
