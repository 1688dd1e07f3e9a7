"""The objectives by the numbers that kernels know them by."""

from geebench import objectives

MAX_MIN, PROPORTIONAL_FAIR, SUM_EFFICIENCY, LEAST_POWER = (
    objectives.ALL.index(objectives.OBJECTIVES[name])
    for name in ("max-min", "proportional-fair", "sum-efficiency", "least-power")
)
