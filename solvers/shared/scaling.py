"""A problem in units of its own.

Under minimum rates the last digit can tip a solver into another local maximum. So it is given the same digits,
whatever units the caller chose for gains, noise and powers.
"""

import numpy as np

from geebench.compiled import network
from geebench.compiled.jit import allocating
from geebench.problem import Problem, arrays_of, objective_of, with_block
from geebench.validation import Floats

KEPT_BITS = 32  # about ten digits
LAST_KEPT_BIT = 1 << (53 - KEPT_BITS)  # among the bits of a float, of which the last 53 are its digits


@allocating
def _convert(values: Floats, unit: float, share: float) -> None:
    """Writes the flat values in this unit, rounds them, and keeps this share of each."""
    bits = values.view(np.int64)
    for i in range(len(values)):
        values[i] /= unit
        bits[i] = (bits[i] + LAST_KEPT_BIT // 2) & -LAST_KEPT_BIT
        values[i] *= share


def unit_free(problem: Problem) -> tuple[Problem, float]:
    """The problem with its largest noise and its largest budget as units, and the same values; and that budget."""
    block = arrays_of(problem).block.copy()
    net = network.unpack(block)
    own = network.stated(block)
    noise = float(net.noise.max())
    watts = float(net.p_max.max()) or 1.0
    for gains in (net.gain, net.alpha, net.xi):
        _convert(gains.reshape(-1), noise / watts, 1.0)
    # The levels are rounded as the limits are, so one that equals a limit still does. The scorer puts a power that is
    # this near a level back onto it. A cap on the SINR has no unit.
    for limit in (net.cap, net.p_max, net.p_group, own.p_max, net.p_levels):
        _convert(limit.reshape(-1), watts, 1 - 2.0**-KEPT_BITS)  # so that a rounded limit is never above the caller's
    _convert(net.noise.reshape(-1), noise, 1.0)
    _convert(own.p_circuit, watts, 1.0)
    _convert(net.r_min, 1.0, 1.0)
    _convert(net.sinr_cap, 1.0, 1.0)
    if objective_of(problem).counts_power:
        block[network.STATIC_POWER] = own.p_circuit.sum()
        block[network.BANDWIDTH] /= watts
    return with_block(problem, block), watts
