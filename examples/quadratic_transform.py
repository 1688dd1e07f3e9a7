"""A solver from outside geebench: fractional programming by the quadratic transform.

After K. Shen and W. Yu, "Fractional Programming for Communication Systems", Parts I and II, IEEE Trans. Signal
Processing, 2018. The Lagrangian dual transform takes each SINR gamma out of its logarithm, and the quadratic
transform, with variables y, parts each numerator from its denominator. The powers then have a closed form. The GEE's
own ratio is handled by Dinkelbach's lambda, and each budget by bisection on its multiplier.

    geebench run optimality --quick --solver examples/quadratic_transform.py:QuadraticTransform
"""

import numpy as np

import geebench

BISECTIONS = 50


class QuadraticTransform(geebench.Solver):
    """Shen and Yu's closed-form fractional programming. Ignores r_min."""

    name = "quadratic-transform"
    handles_rates = False

    def __init__(self, tolerance: float = 1e-6, max_iterations: int = 20_000) -> None:
        self.tolerance, self.max_iterations = tolerance, max_iterations

    def allocate(self, problem: geebench.Problem) -> geebench.Allocation:
        alpha, beta, xi, mu, noise = problem.alpha, problem.beta, problem.xi, problem.mu, problem.noise
        power = np.outer(problem.p_max, np.full(problem.subcarriers, 1 / problem.subcarriers))
        history: list[float] = []
        for iteration in range(self.max_iterations):
            signal, unwanted = alpha * power, noise + xi * power + np.einsum("kln,ln->kn", beta, power)
            gamma = signal / unwanted
            ratio = np.log1p(gamma).sum() / (problem.p_circuit.sum() + (mu * power).sum())
            history.append(ratio * problem.bandwidth / np.log(2))
            if iteration and history[-1] - history[-2] <= self.tolerance * history[-1]:
                return geebench.Allocation(power, "converged", iteration, history)
            y_squared = (1 + gamma) * signal / (signal + unwanted) ** 2
            cost = ratio * mu + (alpha + xi) * y_squared + np.einsum("kln,kn->ln", beta, y_squared)
            power = best_powers((1 + gamma) * alpha * y_squared, np.maximum(cost, 1e-100), problem.p_max)
        return geebench.Allocation(power, "iteration_limit", self.max_iterations, history)


def best_powers(worth: np.ndarray, cost: np.ndarray, budget: np.ndarray) -> np.ndarray:
    """Maximise the sum of 2 sqrt(worth p) - cost p within each user's budget."""
    power = worth / cost**2
    over = power.sum(axis=1) > budget
    if over.any():
        worth, cost, limit = worth[over], cost[over], budget[over, None]
        low, high = np.zeros_like(limit), np.sqrt(worth.sum(axis=1, keepdims=True) / limit)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            spends_more = (worth / (cost + middle) ** 2).sum(axis=1, keepdims=True) > limit
            low, high = np.where(spends_more, middle, low), np.where(spends_more, high, middle)
        power[over] = worth / (cost + high) ** 2
    return power
