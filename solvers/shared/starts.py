"""Where the local solvers start."""

import numpy as np

from geebench.compiled.jit import allocating
from geebench.compiled.network import OBJECTIVE, STATIC_POWER, stated, unpack
from geebench.objectives import ALL, GEE, SUM_RATE
from geebench.problem import Problem, arrays_of, objective_of, with_block
from geebench.scoring import measure, within_budgets
from geebench.validation import Bools, Floats, Ints

BACK_OFF = 0.5  # the step of the search for a common power level
FAINT = 1e-9  # of their even shares, what all the faint users together get: none is heard, yet each can come back
TILT = 0.3  # A user's first powers differ by up to this share between its subcarriers.


def stand_in(problem: Problem) -> Problem:
    """The problem with a ratio as its objective, whose good answers are good starts for its own."""
    objective = objective_of(problem)
    if objective.is_ratio:
        return problem
    block = arrays_of(problem).block.copy()
    ratio = GEE if objective.counts_power else SUM_RATE
    stated(block).flags[OBJECTIVE] = ALL.index(ratio)
    if objective.fixes_rates:  # circuit power like the noise's, so that the GEE favours low powers
        net = unpack(block)
        net.weights[:] = net.r_min > 0
        with np.errstate(all="ignore"):
            alone = np.where(net.alpha > 0, net.mu * net.noise / net.alpha, np.inf).min(axis=0) * net.r_min
        block[STATIC_POWER] = alone[np.isfinite(alone)].sum() or 1.0
    return with_block(problem, block)


def live_links(problem: Problem) -> Bools:
    """(K, N): the links that can carry a rate."""
    net = arrays_of(problem)
    return (net.alpha > 0).T & (net.cap > 0).T & (net.p_max > 0)[:, None]


def uniform_power(problem: Problem, among: Bools | None = None) -> Floats:
    """Each budget spread evenly over its live links, or those `among` them, as far as the other limits allow."""
    net = arrays_of(problem)
    live = net.alpha.T > 0 if among is None else (net.alpha.T > 0) & among
    if net.capped:
        power = _levelled(np.minimum(net.cap, net.p_max).T * live, np.arange(problem.users), net.p_max)
    else:
        power = np.ascontiguousarray(live * (net.p_max / np.maximum(live.sum(axis=1), 1))[:, None])
    return _levelled(power, net.group, net.p_group) if net.shared else power


def _levelled(most: Floats, owner: Ints, budget: Floats) -> Floats:
    """The (K, N) powers `most`, cut at a level for each of the users' `owner`s, at which it spends its budget."""
    below = most == 0  # the links that stay under the level; it rises as more are found
    while True:
        left = budget - np.bincount(owner, (most * below).sum(axis=1), len(budget))
        sharing = np.bincount(owner, (~below).sum(axis=1), len(budget))
        level = np.divide(left, sharing, out=np.full(len(budget), np.inf), where=sharing > 0)[owner, None]
        if not (more := ~below & (most < level)).any():
            return np.ascontiguousarray(np.where(below, most, level))
        below |= more


def backed_off_power(problem: Problem) -> Floats:
    """Uniform powers, lowered together to one step above the level with the best GEE.

    From full power, a method that linearises interference needs many iterations only to come down. From too low, it
    silences weak links that are worth keeping.
    """
    return _backed_off(arrays_of(stand_in(problem)).block, uniform_power(problem))


def strongest_power(problem: Problem) -> Floats:
    """On each subcarrier, each receiver's strongest user is on and the others are faint; then backed off. In a downlink
    it is each transmitter's strongest user.

    Few users of a crowded cell are on at an optimum, and silencing the rest one by one takes ever more sweeps.
    """
    net = arrays_of(problem)
    uniform = uniform_power(problem)
    cell = net.home
    strength = net.weights[:, None] * np.log1p(problem.alpha * uniform / problem.noise)
    order = np.argsort(cell, kind="stable")
    on = np.zeros(problem.shape, np.bool_)
    for members in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1):
        on[members[strength[members].argmax(axis=0)], np.arange(problem.subcarriers)] = True
    power = np.maximum(uniform_power(problem, on), uniform * (FAINT / problem.users))
    return _backed_off(arrays_of(stand_in(problem)).block, within_budgets(problem, power))


@allocating
def _backed_off(block: Floats, uniform: Floats) -> Floats:
    rates = np.empty(len(uniform))
    satisfied = np.empty(len(uniform), np.bool_)
    above = power = uniform
    gee = measure(block, power, rates, satisfied)[0]
    while True:
        lower = power * BACK_OFF
        lower_gee = measure(block, lower, rates, satisfied)[0]
        if not lower_gee > gee:
            return above
        above = power
        power = lower
        gee = lower_gee


def tilted_power(problem: Problem) -> Floats:
    """Uniform powers, lowered a little on some subcarriers. Otherwise alike subcarriers would stay alike for ever."""
    K, N = problem.shape
    return uniform_power(problem) * (1 - TILT * ((np.arange(K)[:, None] + np.arange(N)) % N) / N)
