"""A problem in units of its own.

Under minimum rates the last digit can tip a solver into another local maximum. So it is given the same digits,
whatever units the caller chose for gains, noise and powers.
"""

import numpy as np

from geebench.compiled import network
from geebench.problem import Problem, arrays_of, objective_of, with_block
from geebench.validation import Floats

KEPT_BITS = 32  # about ten digits
AT_ONCE = 2**16  # gains; rounding all of a city's at once would take several times their memory


def _rounded(values: Floats) -> Floats:
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.rint(fraction * 2.0**KEPT_BITS), exponent - KEPT_BITS)


def unit_free(problem: Problem) -> tuple[Problem, float]:
    """The problem with its largest noise and its largest budget as units, and the same values; and that budget."""
    block = arrays_of(problem).block.copy()
    net = network.unpack(block)
    own = network.stated(block)
    noise = net.noise.max()
    watts = float(net.p_max.max()) or 1.0
    for gains in (net.gain, net.alpha, net.xi):
        flat = gains.reshape(-1)
        for first in range(0, len(flat), AT_ONCE):
            flat[first : first + AT_ONCE] = _rounded(flat[first : first + AT_ONCE] * (watts / noise))
    for limit in (net.cap, net.p_max, net.p_group, own.p_max):
        limit[:] = _rounded(limit / watts) * (1 - 2.0**-KEPT_BITS)  # so never above the caller's
    net.noise[:] = _rounded(net.noise / noise)
    own.p_circuit[:] = _rounded(own.p_circuit / watts)
    net.r_min[:] = _rounded(net.r_min)
    if objective_of(problem).counts_power:
        block[network.STATIC_POWER] = own.p_circuit.sum()
        block[network.BANDWIDTH] /= watts
    return with_block(problem, block), watts
