"""Studies, their results and reports, the guards against regressions, and the command line.

From Python, `run` runs a study and `load` opens one that has run. Both return `Results`.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geebench.benchmark.results import Results, load, run

__all__ = ["Results", "load", "run"]


def __getattr__(name: str) -> Any:
    """They are imported on first use, since pytest imports this package for its plug-in in every session."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from geebench.benchmark import results

    return getattr(results, name)
