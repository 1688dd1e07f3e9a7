"""What each link's receiver gets, as a sparse linear function of the powers. Links are numbered k N + n.

Where users share cells, the sum at each cell is a variable of its own, as in Algorithm 3. Then there are K D N
coefficients, and not K K N.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geebench.problem import Problem, arrays_of
from geebench.validation import Floats

DENSE_LINKS = 128  # up to here a dense product is quicker than a sparse one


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


class Products(NamedTuple):
    """The same function for a first-order method, which only multiplies by it. Both take and give K N numbers."""

    received: Callable[[Floats], Floats]  # from the powers to all that arrives at each link, but the noise
    sent_back: Callable[[Floats], Floats]  # its transpose: from slopes in the received powers to slopes in the powers


def products_of(problem: Problem) -> Products:
    net = arrays_of(problem)
    K, N = problem.shape
    if net.pairs:  # every user hears every other, so each subcarrier has a dense matrix
        gain = net.gain.copy()
        gain[:, np.arange(K), np.arange(K)] = net.alpha + net.xi
        if N == 1:
            return Products(gain[0].T.dot, gain[0].dot)
        return Products(partial(_by_subcarrier, gain.swapaxes(1, 2)), partial(_by_subcarrier, gain))
    coupling = coupling_of(problem)
    received = coupling.received.tocsr()
    to_variables = sparse.vstack((sparse.eye_array(K * N), coupling.sums), format="csr")
    if K * N <= DENSE_LINKS:
        whole = (received @ to_variables).toarray()
        return Products(whole.dot, whole.T.dot)
    from_received = received.T.tocsr()
    from_variables = to_variables.T.tocsr()
    return Products(
        lambda power: received @ (to_variables @ power), lambda slopes: from_variables @ (from_received @ slopes)
    )


def _by_subcarrier(matrices: Floats, flat: Floats) -> Floats:
    columns = np.ascontiguousarray(flat.reshape(-1, len(matrices)).T)
    return np.asarray((matrices @ columns[:, :, None]).T.ravel())
