"""Bounds from convexity: on one subcarrier, and for each user alone (docs/certificate.md, steps 9 and 11)."""

import math

import numpy as np
from scipy.optimize import linprog

from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.objectives import LEAST_POWER, MAX_MIN, PROPORTIONAL_FAIR, Users
from geebench.problem import Problem, arrays_of, objective_of
from geebench.scoring import RATE_TOLERANCE, consumed_by
from geebench.solvers.certified.boxes import PAD
from geebench.solvers.certified.relaxation import Model
from geebench.solvers.shared.limits import OVERRUN
from geebench.solvers.shared.linear import least_powers
from geebench.solvers.shared.rates import rates_alone
from geebench.validation import Floats

MARGIN = 1e-8  # beyond the scorer's tolerance on the limits, and the rounding of a linear solve
CUTS = 200  # rounds of tangent planes
SECONDS_PER_ENTRY = 5e-7  # of the linear program, to set it up: no time limit interrupts that


def alone_bound(problem: Problem) -> float:
    """In nats: the objective at each user's highest rate with the others silent, and at its least power."""
    net = arrays_of(problem)
    objective = objective_of(problem)
    r_min = net.r_min * LN2
    rates = rates_alone(problem) * (LN2 * (1 + MARGIN))
    with np.errstate(all="ignore"):  # N log(1 + s / N) bounds the rate that a total SINR of s can give
        N = problem.subcarriers
        cheapest = np.where(net.alpha > 0, net.mu * net.noise / net.alpha, np.inf).min(axis=0)
        least = np.where(r_min > 0, cheapest * N * np.expm1(r_min * (1 - RATE_TOLERANCE) / N), 0.0) * (1 - MARGIN)
    return float(objective.value(Users(net.weights, r_min), rates, net.p_circuit + least) * (1 + PAD))


def one_carrier_bound(problem: Problem, power: Floats, value: float, target: float, deadline: Deadline) -> float:
    """In nats, given feasible (K, 1) powers of this value; infinite for an objective that is not convex here."""
    net = arrays_of(problem)
    objective = objective_of(problem)
    wanted = net.r_min * (LN2 * (1 - RATE_TOLERANCE))
    if objective is LEAST_POWER and (least := least_powers(problem, wanted)) is not None:
        return float(net.r_min.sum() * LN2 / consumed_by(problem, least).sum() * (1 + MARGIN))
    if objective is MAX_MIN:
        for level in (value * (1 + step) for step in (10 * MARGIN, 1e-5, 1e-3, target / value - 1, 0.1, 1.0)):
            shares = np.divide(level, net.weights, out=np.zeros(len(wanted)), where=net.weights > 0)
            if least_powers(problem, np.maximum(wanted, shares)) is None:
                return level * (1 + MARGIN)
    if objective is PROPORTIONAL_FAIR:
        with np.errstate(all="ignore"):
            return _by_tangents(Model(problem), power[:, 0], value, target, deadline)
    return math.inf


def _by_tangents(model: Model, power: Floats, value: float, target: float, deadline: Deadline) -> float:
    """Each log rate is concave in x = log p, and each budget convex. So their tangent planes bound the optimum by a
    linear program, which adds the planes at its own solution until the target is met."""
    on = (model.weights > 0) | (model.r_min > 0)  # the others are best silent
    alpha = model.alpha[0, on]
    highest = model.highest[0, on]
    shares = model.shares[:, on]
    weights = model.weights[on]
    unwanted = (model.beta[0] + np.diag(model.xi[0]))[np.ix_(on, on)]
    K = on.sum()
    weights = weights / weights.sum()
    alone = np.log(np.log1p(alpha * highest))
    # Powers that beat `value` give each user at least this log rate, since the others have at most theirs alone.
    least = np.fmax(alone - (weights @ alone - math.log(value) + PAD) / weights, np.log(model.r_min[on]))
    lowest = np.where(least > -30, np.log(np.expm1(np.exp(least))), least) - np.log(alpha)
    box = np.column_stack((np.minimum(lowest, np.log(highest)), np.log(highest)))
    rows = []
    limits = []
    bound = math.inf
    centre = np.log(power[on]).clip(*box.T)
    x = centre
    for cuts in range(1, CUTS + 1):
        if cuts * (K + len(shares)) * 2 * K * SECONDS_PER_ENTRY > deadline.remaining() + OVERRUN:
            break
        p = np.exp(x)
        heard = 1 + unwanted @ p
        gamma = alpha * p / heard
        rates = np.log1p(gamma)
        slopes = (gamma / (1 + gamma) / rates)[:, None] * (np.eye(K) - unwanted * p / heard[:, None])
        spent = shares * p
        # The variables are x, and each user's log rate.
        rows += [np.c_[-slopes, np.eye(K)], np.c_[spent, np.zeros(spent.shape)]]
        limits += [np.log(rates) - slopes @ x + PAD, 1 - spent @ (1 - x) + PAD]
        matrix = np.concatenate(rows)
        right = np.concatenate(limits)
        loss = np.r_[np.zeros(K), -weights]
        ends = np.r_[box, np.column_stack((np.minimum(least, alone), alone))]
        result = linprog(
            loss, matrix, right, bounds=ends, options={"time_limit": min(max(deadline.remaining(), 0.01), 1e9)}
        )
        if not result.success:
            break
        duals = np.maximum(-result.ineqlin.marginals, 0.0)  # any that are not negative give a bound
        bound = min(bound, math.exp(duals @ right + (-(loss + duals @ matrix)[:, None] * ends).max(axis=1).sum() + PAD))
        if bound <= target or deadline.passed():
            break
        x = centre + (result.x[:K] - centre) * min(1.0, 1 / abs(result.x[:K] - centre).max())
    return bound
