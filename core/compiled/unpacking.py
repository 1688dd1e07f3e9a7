"""`network.unpack` for kernels. It is apart from `network`, which must not load Numba."""

import math

import numpy as np
from numba.extending import register_jitable

from geebench.compiled import network
from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating
from geebench.compiled.network import Network
from geebench.validation import Floats

bundle(Network)
for function in (network.sections, network.views_of):
    register_jitable(inline="always")(function)


@allocating
def unpack(block: Floats) -> Network:
    no_cap = np.empty(int(block[network.USERS]))
    for k in range(len(no_cap)):
        no_cap[k] = math.inf
    return bundled(network.views_of(block, no_cap))
