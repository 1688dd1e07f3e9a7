"""Where the local solvers start."""

import numpy as np

from geebench.jit import brief
from geebench.network import unpack
from geebench.problem import Problem, arrays_of, with_block
from geebench.scoring import measure
from geebench.validation import Floats

KEPT_BITS = 32
BACK_OFF = 0.5  # the step of the search for a common power level


def unit_free(problem: Problem) -> Problem:
    """The problem with gains and noise over its largest noise, rounded to about ten digits.

    Under minimum rates the last digit can tip a search into another local maximum. This gives it the same digits
    whatever the units of the gains.
    """
    if not problem.r_min.any():
        return problem
    block = arrays_of(problem).block.copy()
    net = unpack(block)
    unit = net.noise.max()
    for values in (net.gain, net.alpha, net.xi, net.noise):
        fraction, exponent = np.frexp(values / unit)
        values[:] = np.ldexp(np.rint(fraction * 2.0**KEPT_BITS), exponent - KEPT_BITS)
    return with_block(problem, block)


def uniform_power(problem: Problem) -> Floats:
    """Each budget spread evenly over the user's live subcarriers."""
    live = problem.alpha > 0
    return np.ascontiguousarray(live * (problem.p_max / np.maximum(live.sum(axis=1), 1))[:, None])


def backed_off_power(problem: Problem) -> Floats:
    """Uniform powers, lowered together to one step above the level with the best GEE.

    From full power, a method that linearises interference needs many iterations only to come down. From too low, it
    silences weak links that are worth keeping.
    """
    return _backed_off(arrays_of(problem).block, uniform_power(problem))


@brief
def _backed_off(block: Floats, uniform: Floats) -> Floats:
    rates, satisfied = np.empty(len(uniform)), np.empty(len(uniform), np.bool_)
    above = power = uniform
    gee = measure(block, power, rates, satisfied)[0]
    while True:
        lower = power * BACK_OFF
        lower_gee = measure(block, lower, rates, satisfied)[0]
        if not lower_gee > gee:
            return above
        above, power, gee = power, lower, lower_gee
