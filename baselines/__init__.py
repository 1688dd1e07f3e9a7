"""The baselines, reached by name through `geebench.solve`, and the paper's feasibility tests."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geebench.baselines.feasibility import Feasibility, feasibility_test, floors_fit, water_filling_test

__all__ = ["Feasibility", "feasibility_test", "floors_fit", "water_filling_test"]


def __getattr__(name: str) -> Any:
    """Loads CVXPY only when a test is asked for; `slsqp` and `full-power` do without it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from geebench.baselines import feasibility

    return getattr(feasibility, name)
