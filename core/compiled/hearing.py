"""What each user hears besides its own signal."""

import numpy as np

from geebench.compiled import unpacking  # noqa: F401  It declares that kernels take a Network by reference.
from geebench.compiled.cells import fill_interference
from geebench.compiled.jit import allocating
from geebench.compiled.network import Network
from geebench.validation import Floats


@allocating
def interference_of(net: Network, power: Floats) -> Floats:
    """(K, N) noise plus the other users' power at each user's receiver, for (K, N) powers."""
    K, N = power.shape
    interference = np.empty((K, N))
    rows = np.empty((2, K))
    totals = np.empty(net.cells)
    for n in range(N):
        for k in range(K):
            rows[0, k] = power[k, n]
        fill_interference(net, n, rows[0], rows[1], totals)
        for k in range(K):
            interference[k, n] = rows[1, k]
    return interference
