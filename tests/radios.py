"""Small problems with a radio's limits, and their optima by methods that share no code with our solvers."""

import itertools

import numpy as np
from oracles import FURTHER, within_limits
from scipy.optimize import minimize

from geebench import Problem

OBJECTIVES = ["gee", "sum-rate", *FURTHER]


def capped_rates(problem, power):
    """For powers of shape (..., K, N)."""
    unwanted = problem.noise + problem.xi * power + np.einsum("kln,...ln->...kn", problem.beta, power)
    cap = np.inf if problem.sinr_cap is None else problem.sinr_cap[:, None]
    return np.log2(1 + np.minimum(problem.alpha * power / unwanted, cap)).sum(axis=-1)


def capped_value(problem, power):
    r, w, P = capped_rates(problem, power), problem.weights, problem.p_circuit + (problem.mu * power).sum(axis=-1)
    return {
        "gee": lambda: r @ w / P.sum(axis=-1),
        "sum-rate": lambda: r @ w,
        "max-min": lambda: (w * r).min(axis=-1),
        "proportional-fair": lambda: np.prod(r ** (w / w.sum()), axis=-1),
        "sum-efficiency": lambda: r / P @ w,
        "least-power": lambda: problem.r_min.sum() / P.sum(axis=-1),
    }[problem.objective]()


def small_problem(seed, settings):
    """Four users of two cells on two subcarriers, or fewer, with those named of sinr_cap, p_levels and exclusive."""
    rng = np.random.default_rng([seed, 43])
    K, N = (4, 2) if "p_levels" not in settings or seed % 5 == 0 else (3, 2)
    serving = np.arange(K) % 2
    gain = 10 ** rng.uniform(-1.5, 1, (K, 2, N)) * np.where(serving[:, None] == [0, 1], 30, 1)[:, :, None]
    given = {"gain": gain, "serving": serving, "noise": 10 ** rng.uniform(-1.5, 0.5), "p_circuit": 0.3, "mu": 2}
    given["weights"] = rng.uniform(0.5, 2, K)
    downlink = rng.random() < 0.5
    problem = Problem.from_transmitters(**given, p_group=1.5) if downlink else Problem.from_receivers(**given, p_max=1)
    count = 3 if K == 4 else int(rng.integers(2, 7))
    radio = {"sinr_cap": 10 ** rng.uniform(0.3, 1.5), "p_levels": 0.75 * rng.uniform(0.2, 0.7) ** np.arange(count)}
    problem = problem.replace(**{name: (radio | {"exclusive": True})[name] for name in settings})

    working = np.zeros((K, N))
    working[np.arange(K), np.arange(K) // 2] = rng.choice(radio["p_levels"], K)
    objective = OBJECTIVES[seed % len(OBJECTIVES)]
    has_rates = objective == "least-power" or rng.random() < 0.5
    return problem.replace(
        objective=objective, r_min=capped_rates(problem, working) * rng.uniform(0.2, 0.9) * has_rates
    )


def _is_exclusive(problem, on):
    senders = np.einsum("jk,...kn->...jn", problem.serving == np.arange(2)[:, None], on.astype(int))
    return (senders <= 1).all(axis=(-2, -1))


def best_on_levels(problem):
    """By trying every allocation."""
    power = np.array(list(itertools.product([0, *problem.p_levels], repeat=problem.alpha.size)))
    power = power.reshape(-1, *problem.shape)
    is_valid = (within_limits(problem, power) >= power * (1 - 1e-9)).all(axis=(1, 2))
    if problem.exclusive:
        is_valid &= _is_exclusive(problem, power > 0)
    power = power[is_valid]
    return capped_value(problem, power[(capped_rates(problem, power) >= problem.r_min).all(axis=1)]).max()


def best_by_slsqp(problem, starts=24):
    """From many starts, each with some links on, and with the cap as a constraint."""
    rng = np.random.default_rng(0)
    plain = problem.replace(sinr_cap=None)
    best = 0.0
    for start in range(starts):
        on = rng.random(problem.shape) < (0.6 if start % 3 else 1)
        if problem.exclusive:
            on = np.zeros(problem.shape, bool)
            for cell, n in itertools.product(range(2), range(problem.subcarriers)):
                on[cell + 2 * (start >> (2 * cell + n) & 1), n] = True
        power = _climbed(problem, plain, on, rng.uniform(-5, -1, on.sum())) if on.any() else on * 0.0
        if (capped_rates(problem, power) >= problem.r_min * (1 - 1e-6)).all():
            best = max(best, capped_value(problem, power))
    return best


def _climbed(problem, plain, on, start):
    def powers(x):
        power = np.zeros(problem.shape)
        power[on] = np.exp(x)
        return power

    def margins(x):
        power = powers(x)
        spent = np.bincount(problem.serving, power.sum(axis=1)) if problem.downlink else power.sum(axis=1)
        room = [1 - spent / problem.p_max[0], capped_rates(plain, power) - problem.r_min]
        if problem.sinr_cap is not None:
            room.append(np.log(problem.sinr_cap[0] / plain.sinr(power)[on]))
        return np.concatenate(room)

    def loss(x):
        return -np.log(capped_value(plain, powers(x)) + 1e-12)

    limits = {"bounds": [(-25, 1)] * len(start), "constraints": {"type": "ineq", "fun": margins}}
    return within_limits(problem, powers(minimize(loss, start, method="SLSQP", **limits).x))
