"""Where the local solvers start."""

import numpy as np

from geebench.compiled.jit import allocating
from geebench.compiled.network import unpack
from geebench.problem import Problem, arrays_of, with_block
from geebench.scoring import measure
from geebench.validation import Bools, Floats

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


def live_links(problem: Problem) -> Bools:
    """(K, N): the links that can carry a rate."""
    net = arrays_of(problem)
    return (net.alpha > 0).T & (net.cap > 0).T & (net.p_max > 0)[:, None]


def uniform_power(problem: Problem) -> Floats:
    """Each budget spread evenly over its live links, as far as the mask and the users' own budgets allow."""
    net = arrays_of(problem)
    live = net.alpha.T > 0
    if net.capped:
        power = _levelled(net.cap.T * live, net.p_max)
    else:
        power = np.ascontiguousarray(live * (net.p_max / np.maximum(live.sum(axis=1), 1))[:, None])
    for g in np.unique(net.group) if net.shared else ():
        members = net.group == g
        power[members] = _levelled(power[members].reshape(1, -1), net.p_group[g : g + 1]).reshape(-1, power.shape[1])
    return power


def _levelled(most: Floats, budget: Floats) -> Floats:
    """Each row of `most`, cut at the level at which it spends its budget."""
    ordered = np.sort(most, axis=1)
    levels = (budget[:, None] - (ordered.cumsum(axis=1) - ordered)) / np.arange(most.shape[1], 0, -1)
    return np.ascontiguousarray(np.minimum(most, levels.max(axis=1, keepdims=True)))


def backed_off_power(problem: Problem) -> Floats:
    """Uniform powers, lowered together to one step above the level with the best GEE.

    From full power, a method that linearises interference needs many iterations only to come down. From too low, it
    silences weak links that are worth keeping.
    """
    return _backed_off(arrays_of(problem).block, uniform_power(problem))


@allocating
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


def budget_shares(problem: Problem) -> Floats:
    """(budgets, K): the share of each budget that a watt of each user takes. Budgets that a group's implies are left
    out."""
    net = arrays_of(problem)
    own = np.eye(problem.users) / np.where(net.p_max > 0, net.p_max, 1.0)
    if not net.shared:
        return own
    groups = np.unique(net.group)[:, None]
    shared = (net.group == groups) / np.where(net.p_group[groups] > 0, net.p_group[groups], 1.0)
    return np.concatenate((own[net.p_max < net.p_group[net.group]], shared))
