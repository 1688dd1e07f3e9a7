"""What each link's receiver gets, as a sparse linear function of the powers. Links are numbered k N + n.

Where users share cells, the sum at each cell is a variable of its own, as in Algorithm 3. Then there are K D N
coefficients, and not K K N.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geebench.problem import Problem, arrays_of


class Coupling(NamedTuple):
    """Over the variables v: the K N powers, and then the cells' sums, which are `sums` @ powers."""

    sums: sparse.csr_array  # (J N, K N), or with no rows where every user has a cell of its own
    received: sparse.coo_array  # (K N, variables): all that arrives, but the noise
    unwanted: sparse.coo_array  # that, less the signal


def coupling_of(problem: Problem) -> Coupling:
    net = arrays_of(problem)
    (K, N) = problem.shape
    gain = net.gain.transpose(1, 2, 0) if problem.gain is None else problem.gain
    cells = net.neighbours if net.sparse else np.broadcast_to(np.arange(net.cells), gain.shape[:2])
    k, d, n = np.nonzero(gain)
    shape = (K * N, net.cells * N)
    links = np.arange(K * N)
    reaches = sparse.csr_array((gain[k, d, n], (k * N + n, cells[k, d] * N + n)), shape)
    at_home = sparse.csr_array((np.ones(K * N), (links, net.home[links // N] * N + links % N)), shape)
    hears, sums = (reaches, at_home.T) if net.downlink else (at_home, reaches.T)
    signal = sparse.diags_array(problem.alpha.ravel())
    echo = sparse.diags_array(problem.xi.ravel())
    if net.cells >= K:
        others = sparse.csr_array(hears @ sums)
        unwanted = others - sparse.diags_array(others.diagonal()) + echo
        return Coupling(sparse.csr_array((0, K * N)), (unwanted + signal).tocoo(), unwanted.tocoo())
    received, unwanted = (sparse.hstack((own, hears), format="coo") for own in (echo, echo - signal))
    return Coupling(sums.tocsr(), received, unwanted)
