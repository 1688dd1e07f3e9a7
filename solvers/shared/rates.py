"""Users' rates in bit/s/Hz: at given powers, and at best."""

import numpy as np

from geebench.compiled.jit import allocating
from geebench.compiled.network import LN2, Network
from geebench.problem import Problem, arrays_of, has_radio_limits
from geebench.scoring import RATE_TOLERANCE, measure
from geebench.solvers.shared.links import highest_rate, new_link
from geebench.validation import BUDGET_TOLERANCE, Bools, Floats

LEAST_SHARE = (1 - RATE_TOLERANCE) * (1 - 1e-9)  # Less than this share of a minimum rate surely misses it.


@allocating
def _rates_alone(net: Network) -> Floats:
    N, K = net.alpha.shape
    link = new_link(N)
    rates = np.empty(K)
    for k in range(K):
        for n in range(N):
            link.alpha[n] = net.alpha[n, k]
            link.xi[n] = net.xi[n, k]
            link.interference[n] = net.noise[n, k]
            link.cap[n] = net.cap[n, k]
        rates[k] = highest_rate(link, net.p_max[k]) / LN2
    return rates


def _most_useful_power(net: Network) -> Floats:
    """(N, K): with the others silent, a link has no use for more. It is the least of the mask, the highest level that
    fits, and the power at which the SINR meets its cap."""
    most = np.array(net.cap)
    if len(net.p_levels):
        fitting = np.searchsorted(net.p_levels, np.minimum(most, net.p_max) * (1 + BUDGET_TOLERANCE), side="right")
        most = np.concatenate(([0.0], net.p_levels))[fitting]
    margin = net.alpha / net.sinr_cap - net.xi  # Unless this is positive, the SINR never meets the cap.
    at_cap = np.divide(net.noise, margin, out=np.full(most.shape, np.inf), where=margin > 0)
    most = np.minimum(most, at_cap)
    most.flags.writeable = False  # as the block's own fields are, so that the kernel is compiled once
    return most


def rates_alone(problem: Problem) -> Floats:
    """Each user's highest rate with all the others silent. With `p_levels` it is an upper bound on that rate."""
    net = arrays_of(problem)
    return _rates_alone(net._replace(cap=_most_useful_power(net)) if has_radio_limits(problem) else net)


def out_of_reach(problem: Problem) -> Bools:
    """The users who cannot have their minimum rates even while all the others are silent."""
    return rates_alone(problem) < problem.r_min * LEAST_SHARE


def rates_of(problem: Problem, power: Floats) -> Floats:
    rates = np.zeros(problem.users)
    measure(arrays_of(problem).block, np.ascontiguousarray(power), rates, np.empty(problem.users, np.bool_))
    return rates
