"""The objectives by the numbers that kernels know them by."""

from geebench import objectives
from geebench.compiled.jit import inlined
from geebench.compiled.network import Network

MAX_MIN, PROPORTIONAL_FAIR, SUM_EFFICIENCY, LEAST_POWER = (
    objectives.ALL.index(objectives.OBJECTIVES[name])
    for name in ("max-min", "proportional-fair", "sum-efficiency", "least-power")
)


@inlined
def is_fair(net: Network) -> bool:
    """Whether every user with a weight needs a rate, whatever its minimum."""
    return net.objective == MAX_MIN or net.objective == PROPORTIONAL_FAIR
