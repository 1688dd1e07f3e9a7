"""`search`: iterated local search around interference pricing.

With lambda and the budgets' multipliers fixed, (4) splits by subcarrier, so most trials solve one subcarrier alone.
Binding budgets and minimum rates tie the subcarriers together, and then trials solve the whole problem.
"""

from geebench.solvers.search.solver import Search

__all__ = ["Search"]
