"""`search`: iterated local search (Lourenco, Martin and Stuetzle, 2003), and `pricing-qos`, which is its first stage.

`driver` orders the steps, and `budget` says how much work each may take. The driver chooses one of three sets of steps:

- `without_rates`: for the GEE or the sum rate without minimum rates. Its trials switch links on and off (`switching`).
- `under_rates`: for the other problems on networks with few cells. Its trials are simulated annealing (`annealing`).
- `large_networks`: for sparse networks with many cells.

`link_moves` and `moves` make the starts of the trials.
"""

from geebench.solvers.search.solver import PricingQos, Search

__all__ = ["PricingQos", "Search"]
