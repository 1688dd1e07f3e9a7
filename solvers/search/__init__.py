"""`search`: iterated local search (Lourenco, Martin and Stuetzle, 2003), and `pricing-qos`, which is its first stage.

`driver` orders the steps, and `budget` says how much work each may take. Without minimum rates the trials switch links
on and off around interference pricing (`switching`). Under them, and for the further objectives, they are simulated
annealing (`annealing`) around `rates.fixed_sinr`. `link_moves` and `moves` make the trials' starts.
"""

from geebench.solvers.search.solver import PricingQos, Search

__all__ = ["PricingQos", "Search"]
