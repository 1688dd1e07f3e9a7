"""Minimum rates on one subcarrier, where they are linear in the powers.

With t = 2^r_min - 1, user k needs (alpha_k / t_k - xi_k) p_k - sum_l beta_kl p_l >= noise_k. If any powers meet these,
the solution of the equations is positive and lies below them all (Perron and Frobenius).
"""

import numpy as np

from geebench.problem import Problem, arrays_of
from geebench.scoring import BUDGET_TOLERANCE
from geebench.validation import Floats


def least_powers(problem: Problem, target: Floats) -> Floats | None:
    """The least (K, 1) powers that give the (K,) rates in nats. None proves that none within the limits do."""
    net, users = arrays_of(problem), np.flatnonzero(target > 0)
    with np.errstate(all="ignore"):
        alone = net.noise[0, users] / (net.alpha[0, users] / np.expm1(target[users]) - net.xi[0, users])
    if not ((alone > 0) & (alone < np.inf)).all():
        return None
    # In units of what each user would need alone, the equations are (I - coupling) x = 1.
    matrix = net.gain[0].T[net.serving[users, None], net.source[users]] * (-alone / net.noise[0, users, None])
    np.fill_diagonal(matrix, 1.0)
    try:
        x = np.linalg.solve(matrix, np.ones(len(users)))
        if (x > 0).all() and x.max(initial=0.0) > 1e3:  # again in units of the answer, so that all its digits hold
            x *= np.linalg.solve(matrix * x / x[:, None], 1 / x)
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
