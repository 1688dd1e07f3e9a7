"""`search` and `pricing-qos`: the ascent of `pricing`, with admission, and with local search window by window.

| module           | job                                                                          |
| `driver`         | the one order of steps                                                       |
| `run`            | one solve's state, and the calls of the kernels on it                        |
| `admission`      | finding powers that meet the minimum rates, or choosing whom to drop         |
| `offers`         | offering the dropped users their places again                                |
| `passes`         | a pass over the windows, and the effort that each gets                       |
| `windows`        | cutting a window out, and putting its answer back                            |
| `annealing`      | the search within one window, with the random `moves` that it tries          |
| `level_steps`    | the moves of that search between levels of power                             |
| `feasible_start` | a start inside the minimum rates, for the solvers of others that need one    |
| `solver`         | the two solvers' options, and the status of an answer                        |
"""

from geebench.compiled.internals import declare_tight
from geebench.solvers.search.solver import PricingQos, Search

__all__ = ["PricingQos", "Search"]

declare_tight(__name__)
