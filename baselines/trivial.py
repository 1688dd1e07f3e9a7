"""The floor that any solver should clear."""

from geebench.features import LINEAR_LIMITS
from geebench.problem import Problem
from geebench.solver import Solver
from geebench.solvers.shared.starts import uniform_power
from geebench.validation import Floats


class FullPower(Solver):
    """Every user spreads its whole budget evenly. Ignores r_min."""

    name = "full-power"
    handles_rates = False
    takes_features = LINEAR_LIMITS

    def allocate(self, problem: Problem) -> Floats:
        return uniform_power(problem)
