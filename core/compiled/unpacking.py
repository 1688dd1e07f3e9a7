"""`network.unpack` for kernels. It is apart from `network`, which must not load Numba."""

from numba.extending import register_jitable

from geebench.compiled import network
from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating
from geebench.compiled.network import Network
from geebench.validation import Floats

bundle(Network)
for function in (network.sections, network.unpack):
    register_jitable(inline="always")(function)


@allocating
def unpack(block: Floats) -> Network:
    return bundled(network.unpack(block))
