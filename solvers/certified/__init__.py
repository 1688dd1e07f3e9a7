"""`global`: the best allocation found, and a proof of how far it can be from the optimum (docs/certificate.md).

To show that no feasible GEE exceeds a level lambda, it finds multipliers at which the Lagrangian of (4) is negative
everywhere, which splits into one branch and bound for each subcarrier. Where no multipliers can do it, the region of
powers is halved and each half gets its own. GEEs are in nats per joule and hertz here.
"""

from geebench.solvers.certified.solver import Global

__all__ = ["Global"]
