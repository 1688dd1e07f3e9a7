"""The model written out again, with no code from geebench, and problems to try it on."""

import csv
import itertools
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import geebench

ROOT = Path(__file__).parents[1]
PUBLISHED = ROOT.parent / "shared" / "published"
SOLVERS = ["alg3", "alg4", "alg4-cvxpy", "alg5", "sfp", "slsqp", "full-power", "pricing", "search", "global"]


def rates_of(problem, power):
    """Equation (1), for powers of shape (..., K, N)."""
    unwanted = problem.noise + problem.xi * power + np.einsum("kln,...ln->...kn", problem.beta, power)
    return np.log1p(problem.alpha * power / unwanted).sum(axis=-1) / np.log(2)


def gee_of(problem, power):
    consumed = problem.p_circuit.sum() + (problem.mu * power).sum(axis=(-2, -1))
    return problem.bandwidth * rates_of(problem, power).sum(axis=-1) / consumed


def gradient_of(function, point, step=1e-30):
    """By the complex step, a finite difference with no cancellation."""
    units = np.eye(point.size).reshape(-1, *point.shape)
    return np.array([function(point + 1j * step * unit).imag / step for unit in units]).reshape(point.shape)


def brute_force(problem, points=60_000):
    """The best feasible GEE on a grid of powers, or None."""
    K, N = problem.alpha.shape
    count = max(int(points ** (1 / (K * N))), 4)
    levels = np.unique(np.r_[0, np.geomspace(1e-4, 1, count // 2), np.linspace(0, 1, count // 2)])
    power = np.array(list(itertools.product(levels, repeat=K * N))).reshape(-1, K, N)
    power = power / np.maximum(power.sum(axis=2, keepdims=True), 1) * problem.p_max[:, None]
    feasible = (rates_of(problem, power) >= problem.r_min).all(axis=1)
    return gee_of(problem, power[feasible]).max() if feasible.any() else None


def random_problem(seed, users, subcarriers, rates=False):
    """Unlike the scenario: every user has its own limits, and links may be dead."""
    rng = np.random.default_rng(seed)
    K, N = users, subcarriers

    def spread(low, high, *shape):
        return 10 ** rng.uniform(low, high, shape)

    alpha = spread(-1, 2, K, N) * (rng.random((K, N)) > 0.1)
    beta = spread(-2, 1, K, K, N) * spread(-1, 1) * (1 - np.eye(K))[:, :, None] * (rng.random((K, K, N)) > 0.1)
    problem = geebench.Problem(
        alpha=alpha,
        beta=beta,
        noise=spread(-1, 0, K, N),
        p_max=spread(-1, 1, K) * spread(-2, 1),
        p_circuit=spread(-1, 0, K),
        xi=alpha * spread(-3, 0, K, N) * rng.integers(2),
        mu=spread(0, 1, K, N) * (rng.random() > 0.25),
        bandwidth=float(spread(0, 4)),
    )
    if not rates:
        return problem
    reached = rates_of(problem, rng.dirichlet(np.ones(N), K) * (problem.p_max * rng.random(K))[:, None])
    return problem.replace(r_min=reached * rng.uniform(0.3, 1.3) * (rng.random(K) > 0.2))


def problems(users=4, subcarriers=3, rates=False):
    sizes = st.integers(1, users), st.integers(1, subcarriers)
    return st.builds(random_problem, st.integers(0, 2**32), *sizes, st.just(rates))


@cache
def published(name):
    """(problem, objective, nodes) of Matthiesen, Hellings, Jorswieck and Utschick (IEEE TSP 2020)."""
    if not PUBLISHED.is_dir():
        pytest.skip("the published optima are not beside this clone")
    gains, cases = np.load(PUBLISHED / "channels.npz")["gain"].astype(float), []
    with (PUBLISHED / "optima.csv").open() as file:
        for row in (row for row in csv.DictReader(file) if row["set"] == name):
            K = int(row["users"])
            gain = gains[int(row["channel"]), :K, :K]
            problem = geebench.Problem(
                alpha=np.diag(gain)[:, None],
                beta=(gain * (1 - np.eye(K)))[:, :, None],
                noise=1.0 if name == "gee" else 0.01,
                p_max=1.0,
                p_circuit=1 / K,
                mu=15.0 if name == "gee" else 0.0,
            )
            cases.append((problem, float(row["objective"]), float(row["nodes"])))
    return cases
