"""Algorithms 1 to 3 of D'Oro et al. in plain NumPy, to be read beside the paper's boxes. Rates are in nats.

geebench run optimality --quick --solver examples/algorithm3.py:Algorithm3
"""

import numpy as np

import geebench


def marginal_utility(problem: geebench.Problem, p_bar: np.ndarray, k: int, ratio: float, p: np.ndarray) -> tuple:
    """v of (17) and the curvature (38), if user k moves from its row of p_bar to the (N,) powers p."""
    beta, w, eta, xi = problem.beta[:, k], problem.weights[:, None], problem.alpha + problem.xi, problem.xi
    heard = problem.noise + np.einsum("kln,ln->kn", problem.beta, p_bar)
    nu = ratio * problem.mu[k] + (w * beta / (heard + xi * p_bar)).sum(axis=0)  # with phi of (14)
    others = beta / (heard + eta * p_bar + beta * (p - p_bar[k]))
    total, own = eta[k] / (heard[k] + eta[k] * p), xi[k] / (heard[k] + xi[k] * p)
    v = w[k] * (total - own) + (w * others).sum(axis=0) - nu
    return v, w[k] * (total**2 - own**2) + (w * others**2).sum(axis=0)


def algorithm_2(problem: geebench.Problem, p_bar: np.ndarray, k: int, ratio: float, steps: int = 60) -> np.ndarray:
    """User k's better response. The paper leaves the step size delta open; this rule is ours."""

    def powers(y: np.ndarray) -> np.ndarray:
        return problem.p_max[k] * np.exp(y) / (1 + np.exp(y).sum())  # (16)

    y = np.zeros(problem.subcarriers)
    for t in range(1, steps + 1):
        p = powers(y)
        v, curvature = marginal_utility(problem, p_bar, k, ratio, p)
        mean, loud = p @ v / problem.p_max[k], p > 1e-3 * p.max()  # faint links have no say in the step size
        speed = loud * p * (v - mean)  # d p / d delta
        slope = speed @ (v - mean) + (problem.p_max[k] - p.sum()) * mean**2
        best = (abs(slope) + 1e-300) / (curvature @ speed**2 + 1e-300)  # on the utility's quadratic model
        delta = min(best, 2 / (abs(v[loud]).max() + 1e-300)) * min(1, 50 / t)
        release = mean < 0 and p.sum() > 0.999 * problem.p_max[k]  # a spent budget would otherwise take long to leave
        move = np.clip(delta * v - release, -2, 2)
        for _ in range(40):  # until a lower bound on the utility's gain is not negative
            q = powers(y + move)
            if (q - p) @ (v - curvature * (q - p) * np.maximum(p / q, 1) / 2) >= 0:
                break
            move /= 2
        y += move - max((y + move).max() - 25, 0)  # keeps exp finite
    return powers(y)


class Algorithm3(geebench.Solver):
    """The paper's Algorithm 3 in NumPy, for users with budgets of their own. Ignores r_min."""

    name = "algorithm3"
    handles_rates = False

    def __init__(self, epsilon: float = 1e-4) -> None:
        self.epsilon = epsilon

    def allocate(self, problem: geebench.Problem) -> np.ndarray:
        def rate_and_power(p: np.ndarray) -> tuple[float, float]:
            unwanted = problem.noise + problem.xi * p + np.einsum("kln,ln->kn", problem.beta, p)
            consumed = problem.p_circuit.sum() + (problem.mu * p).sum() if problem.objective == "gee" else 1.0
            return problem.weights @ np.log1p(problem.alpha * p / unwanted).sum(axis=1), consumed

        p = np.outer(problem.p_max, np.full(problem.subcarriers, 1 / problem.subcarriers))
        rate, consumed = rate_and_power(p)
        ratio = 0.0
        while rate - ratio * consumed > self.epsilon * rate:  # Algorithm 1, with F of (19)
            ratio, before, potential = rate / consumed, -np.inf, 0.0
            while potential - before > self.epsilon * rate:  # the better-response dynamics
                for k in range(problem.users):
                    p[k] = algorithm_2(problem, p, k, ratio * (problem.objective == "gee"))
                rate, consumed = rate_and_power(p)
                before, potential = potential, rate - ratio * consumed  # (6)
        return p
