"""Minimum rates on one subcarrier, where they are linear in the powers.

With t = 2^r_min - 1, user k needs (alpha_k / t_k - xi_k) p_k - sum_l beta_kl p_l >= noise_k. If any powers meet these,
the solution of the equations is positive and lies below them all (Perron and Frobenius).
"""

import numpy as np

from geebench.compiled.network import Network
from geebench.problem import Problem, arrays_of
from geebench.scoring import BUDGET_TOLERANCE
from geebench.validation import Floats, Ints

MOST_DENSE = 32  # users; beyond, the system has a row for each cell, which is cheaper but loses digits at a high SINR


def _through_users(net: Network, users: Ints, alone: Floats) -> Floats:
    """In units of what each user would need alone, the equations are (I - coupling) x = 1."""
    matrix = net.gain[0].T[net.serving[users, None], net.source[users]] * (-alone / net.noise[0, users, None])
    np.fill_diagonal(matrix, 1.0)
    x = np.linalg.solve(matrix, np.ones(len(users)))
    if (x > 0).all() and x.max(initial=0.0) > 1e3:  # again in units of the answer, so that all its digits hold
        x *= np.linalg.solve(matrix * x / x[:, None], 1 / x)
    return np.asarray(x, dtype=float)


def _through_cells(net: Network, users: Ints, alone: Floats) -> Floats:
    """The same x, by the equations of `holding`."""
    noise, (gain, home) = (
        net.noise[0, users],
        (net.gain[0].T, net.source) if net.downlink else (net.gain[0], net.serving),
    )
    gain, at_home = gain[users], np.eye(gain.shape[1])[home[users]]
    sends, hears = (at_home, gain) if net.downlink else (gain, at_home)
    c = alone / (noise + net.alpha[0, users] * alone)
    z = np.linalg.solve(np.eye(gain.shape[1]) - (sends.T * c) @ hears, sends.T @ (c * noise))
    return np.asarray(c * (noise + hears @ z) / alone * (z >= -1e-12 * abs(z).max()).all())


def least_powers(problem: Problem, target: Floats) -> Floats | None:
    """The least (K, 1) powers that give the (K,) rates in nats. None proves that none within the limits do."""
    net, users = arrays_of(problem), np.flatnonzero(target > 0)
    with np.errstate(all="ignore"):
        alone = net.noise[0, users] / (net.alpha[0, users] / np.expm1(target[users]) - net.xi[0, users])
    if not ((alone > 0) & (alone < np.inf)).all():
        return None
    crowded = not net.pairs and len(users) > max(MOST_DENSE, min(net.gain.shape[1:]))
    try:
        x = _through_cells(net, users, alone) if crowded else _through_users(net, users, alone)
    except np.linalg.LinAlgError:
        return None
    power, loose = np.zeros(problem.users), 1 + BUDGET_TOLERANCE
    power[users] = x * alone
    own = (x > 0).all() and (power <= np.minimum(net.p_max, net.cap[0]) * loose).all()
    return (
        power[:, None]
        if own and (np.bincount(net.group, power, len(net.p_group)) <= net.p_group * loose).all()
        else None
    )
