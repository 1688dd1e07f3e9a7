"""Minimum rates on one subcarrier, where they are linear in the powers.

With t = 2^r_min - 1, user k needs (alpha_k / t_k - xi_k) p_k - sum_l beta_kl p_l >= noise_k. If any powers meet these,
the solution of the equations is positive and lies below them all (Perron and Frobenius). So that solution has the least
power. It rises with the targets, so the max-min rate is the one at which it meets its first limit.
"""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from geebench.compiled.jit import Deadline
from geebench.compiled.network import Network
from geebench.problem import Problem, arrays_of
from geebench.scoring import BUDGET_TOLERANCE
from geebench.validation import Floats, Ints

MOST_DENSE = 32  # users; beyond, the system has a row for each cell, which is cheaper but loses digits at a high SINR
ACCURACY = 1e-10  # of the max-min rate
MOST_SOLVES = 200  # bisection alone would need about 40


def _through_users(net: Network, users: Ints, alone: Floats) -> Floats:
    """In units of what each user would need alone, the equations are (I - coupling) x = 1."""
    matrix = net.gain[0].T[net.serving[users, None], net.source[users]] * (-alone / net.noise[0, users, None])
    np.fill_diagonal(matrix, 1.0)
    x = np.linalg.solve(matrix, np.ones(len(users)))
    if (x > 0).all() and x.max(initial=0.0) > 1e3:  # again in units of the answer, so that all its digits hold
        x *= np.linalg.solve(matrix * x / x[:, None], 1 / x)
    return np.asarray(x, dtype=float)


def _through_cells(net: Network, users: Ints, alone: Floats) -> Floats:
    """The same x, from a system with a row for each cell: its total received in an uplink, or sent in a downlink."""
    noise = net.noise[0, users]
    at_home = sparse.csr_array((np.ones(len(users)), (np.arange(len(users)), net.home[users])), (len(users), net.cells))
    if net.sparse:
        starts = np.arange(len(users) + 1) * net.neighbours.shape[1]
        gain = sparse.csr_array((net.gain[0, users].ravel(), net.neighbours[users].ravel(), starts), at_home.shape)
    else:
        gain = sparse.csr_array((net.gain[0].T if net.downlink else net.gain[0])[users])
    sends, hears = (at_home, gain) if net.downlink else (gain, at_home)
    c = alone / (noise + net.alpha[0, users] * alone)
    matrix = sparse.eye_array(net.cells) - sends.T @ sparse.diags_array(c) @ hears
    z = splu(matrix.tocsc()).solve(sends.T @ (c * noise))
    return np.asarray(c * (noise + hears @ z) / alone * (z >= -1e-12 * abs(z).max()).all())


def _solved(net: Network, target: Floats) -> tuple[Floats, float]:
    """The (K,) powers at which the rates are these targets, and the largest share that they use of any limit. That is
    infinite if the equations have no positive solution."""
    users = np.flatnonzero(target > 0)
    power = np.zeros(len(target))
    crowded = net.sparse or (not net.pairs and len(users) > max(MOST_DENSE, net.cells))
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, RuntimeError):
        alone = net.noise[0, users] / (net.alpha[0, users] / np.expm1(target[users]) - net.xi[0, users])
        if ((alone > 0) & (alone < np.inf)).all():
            x = _through_cells(net, users, alone) if crowded else _through_users(net, users, alone)
            power[users] = x * alone
            own = power[users] / np.minimum(net.p_max, net.cap[0])[users]
            shared = (np.bincount(net.group, power, len(net.p_group)) / net.p_group)[net.group[users]]
            if (x > 0).all():
                return power, float(np.maximum(own, shared).max(initial=0.0))
    return power, math.inf


def least_powers(problem: Problem, target: Floats) -> Floats | None:
    """The least (K, 1) powers that give the (K,) rates in nats. None proves that none within the limits do."""
    power, used = _solved(arrays_of(problem), target)
    return power[:, None] if used <= 1 + BUDGET_TOLERANCE else None


def max_min_powers(problem: Problem, target: Floats, start: Floats, deadline: Deadline) -> Floats:
    """The (K, 1) powers with the highest least weighted rate, among those that give the targets; `start` gives them.

    For a common rate v, let u be the share used of the tightest limit. v (1 / u - 1) is nearly linear in v, whether
    noise or interference limits, and its root is the optimum. Secants find it, within a bracket.
    """
    net = arrays_of(problem)
    best = start[:, 0]
    counted = net.weights > 0
    most = np.minimum(net.p_max, net.cap[0])
    alone = np.log1p(net.alpha[0] * most / (net.noise[0] + net.xi[0] * most))
    low = 0.0
    high = float((net.weights * alone)[counted].min())
    points = []
    common = high / problem.users
    for _ in range(MOST_SOLVES):
        if high - low <= ACCURACY * high or deadline.passed():
            break
        shares = np.divide(common, net.weights, out=np.zeros(len(target)), where=counted)
        power, used = _solved(net, np.maximum(target, shares))
        if used <= 1:
            low = common
            best = power
        else:
            high = common
        common = math.sqrt(low * high) if low else high / 16
        if 0 < used < math.inf:
            points.append((low if used <= 1 else high, 1 / used - 1))
            if len(points) > 1 and low <= (root := _secant(*points[-2:])) <= high:
                common = min(max(root, low * (1 + ACCURACY / 2)), high * (1 - ACCURACY / 2))
    return best[:, None]


def _secant(first: tuple[float, float], second: tuple[float, float]) -> float:
    """The root of the line through v (1 / u - 1) at two points (v, 1 / u - 1)."""
    (v0, f0), (v1, f1) = ((v, v * room) for v, room in (first, second))
    return v1 - f1 * (v1 - v0) / (f1 - f0) if f1 != f0 else math.nan
