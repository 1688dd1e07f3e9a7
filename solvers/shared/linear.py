"""Minimum rates on one subcarrier, where they are linear in the powers.

With t = 2^r_min - 1, user k needs (alpha_k / t_k - xi_k) p_k - sum_l beta_kl p_l >= noise_k. If any powers meet these,
the solution of the equations is positive and lies below them all (Perron and Frobenius). So that solution has the least
power.
"""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from geebench.compiled.network import Network
from geebench.problem import Problem, arrays_of
from geebench.scoring import BUDGET_TOLERANCE
from geebench.validation import Floats, Ints


def _through_users(net: Network, users: Ints, alone: Floats) -> Floats:
    """For pairs. In units of what each user would need alone, the equations are (I - coupling) x = 1."""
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
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, RuntimeError):
        alone = net.noise[0, users] / (net.alpha[0, users] / np.expm1(target[users]) - net.xi[0, users])
        if ((alone > 0) & (alone < np.inf)).all():
            x = _through_users(net, users, alone) if net.pairs else _through_cells(net, users, alone)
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
