"""The model written out again, with no code from geebench, and problems to try it on."""

import csv
import itertools
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import geebench
from geebench import solve

ROOT = Path(__file__).parents[1]
PUBLISHED = ROOT.parent / "shared" / "published"
SOLVERS = ["alg3", "alg4", "alg4-cvxpy", "alg5", "alg5-limit", "sfp", "slsqp", "ipopt", "wmmse", "full-power"]
SOLVERS += ["sfp-gradient", "open-loop", "pricing", "pricing-qos", "search", "global"]
R_MIN = {"uplink": 0.266, "massive_mimo": 0.5, "gaussian": 0.02, "d2d": 0.1, "cell_free": 0.3, "downlink": 0.5}
FURTHER = ["max-min", "proportional-fair", "sum-efficiency", "least-power"]  # the objectives that are no ratio


def rates_of(problem, power):
    """Equation (1), for powers of shape (..., K, N)."""
    unwanted = problem.noise + problem.xi * power + np.einsum("kln,...ln->...kn", problem.beta, power)
    return np.log1p(problem.alpha * power / unwanted).sum(axis=-1) / np.log(2)


def gee_of(problem, power):
    consumed = problem.p_circuit.sum() + (problem.mu * power).sum(axis=(-2, -1))
    return problem.bandwidth * rates_of(problem, power).sum(axis=-1) / consumed


def value_of(problem, power):
    """The objective."""
    r, w, P = rates_of(problem, power), problem.weights, problem.p_circuit + (problem.mu * power).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (
            problem.bandwidth
            * {
                "gee": lambda: r @ w / P.sum(axis=-1),
                "sum-rate": lambda: r @ w,
                "max-min": lambda: (w * r)[..., w > 0].min(axis=-1),
                "proportional-fair": lambda: np.prod(r ** (w / w.sum()), axis=-1),
                "sum-efficiency": lambda: r / P @ w,
                "least-power": lambda: problem.r_min.sum() / P.sum(axis=-1),
            }[problem.objective]()
        )


def within_limits(problem, power):
    """Powers of shape (..., K, N), cut to the mask and scaled into every budget."""
    power = power if problem.p_cap is None else np.minimum(power, problem.p_cap)
    power = power / np.maximum(power.sum(axis=-1) / np.maximum(problem.p_max, 1e-300), 1)[..., None]
    if problem.group is None:
        return power
    spent = power.sum(axis=-1) @ (problem.group[:, None] == problem.group)
    return power / np.maximum(spent / np.maximum(problem.p_group[problem.group], 1e-300), 1)[..., None]


def planted(problem, seed, share):
    """The problem with minimum rates that hidden powers are known to meet."""
    hidden = np.random.default_rng(seed).random(problem.shape) * problem.p_max[:, None] / problem.subcarriers
    return problem.replace(r_min=share * rates_of(problem, within_limits(problem, hidden)))


def bare_wmmse(problem, iterations=100):
    """Shi, Razaviyayn, Luo and He's loop for the sum rate on one carrier. Returns a function that runs it."""
    gain = problem.beta[:, :, 0] + np.diag(problem.alpha[:, 0])
    h, noise, full = np.sqrt(problem.alpha[:, 0]), problem.noise[:, 0], np.sqrt(problem.p_max)

    def run():
        v = full
        for _ in range(iterations):
            u = h * v / (gain @ v**2 + noise)
            w = 1 / (1 - u * h * v)
            v = np.minimum(w * u * h / ((w * u**2) @ gain), full)
        return v[:, None] ** 2

    return run


def gradient_of(function, point, step=1e-30):
    """By the complex step, a finite difference with no cancellation."""
    units = np.eye(point.size).reshape(-1, *point.shape)
    return np.array([function(point + 1j * step * unit).imag / step for unit in units]).reshape(point.shape)


def brute_force(problem, points=60_000):
    """The best feasible value on a grid of powers, or None."""
    K, N = problem.alpha.shape
    count = max(int(points ** (1 / (K * N))), 4)
    levels = np.unique(np.r_[0, np.geomspace(1e-4, 1, count // 2), np.linspace(0, 1, count // 2)])
    power = np.array(list(itertools.product(levels, repeat=K * N))).reshape(-1, K, N)
    power = within_limits(problem, power * problem.p_max[:, None])
    feasible = (rates_of(problem, power) >= problem.r_min).all(axis=1)
    return value_of(problem, power[feasible]).max() if feasible.any() else None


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


def mixed_problem(seed, users, subcarriers, rates=False):
    """A random problem with a random mixture of weights, the sum rate, a mask, shared budgets and a downlink."""
    rng, problem, K = np.random.default_rng([seed, 1]), random_problem(seed, users, subcarriers), users
    weights = np.r_[1.0, rng.uniform(0, 3, K - 1) * (rng.random(K - 1) > 0.2)]
    terms = {"weights": weights, "objective": "sum-rate", "p_cap": problem.p_max[:, None] * rng.random(problem.shape)}
    terms = {name: value for name, value in terms.items() if rng.random() < 0.5}
    group, p_group = rng.integers(2, size=K), problem.p_max.mean() * rng.uniform(0.2, 1.5, 2)
    p_max, form = problem.p_max if rng.random() < 0.5 else None, rng.integers(3)
    if form == 0:
        problem = problem.replace(**terms)
    elif form == 1:
        problem = problem.replace(group=group, p_group=p_group, p_max=p_max, **terms)
    else:
        shared = {name: getattr(problem, name) for name in ("noise", "p_circuit", "xi", "mu")}
        gain = 10 ** rng.uniform(-1.5, 2, (K, 2, subcarriers))
        problem = geebench.Problem.from_transmitters(
            gain=gain, serving=group, p_group=p_group, p_max=p_max, **shared, **terms
        )
    return planted(problem, seed, rng.uniform(0.3, 1.3) * (rng.random(K) > 0.2)) if rates else problem


def problem_for(objective, seed, users, subcarriers, rates=False):
    """A mixed problem with this objective."""
    problem = mixed_problem(seed, users, subcarriers, rates)
    if objective == "least-power" and not problem.r_min.any():
        problem = problem.replace(r_min=np.maximum(planted(problem, seed, 0.7).r_min, 1e-3 * np.eye(users)[0]))
    return problem.replace(objective=objective)


def problems(users=4, subcarriers=3, rates=False, mixed=False):
    sizes = st.integers(1, users), st.integers(1, subcarriers)
    return st.builds(mixed_problem if mixed else random_problem, st.integers(0, 2**32), *sizes, st.just(rates))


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


def wide_problem(seed, form=None, users=None, subcarriers=None):
    """A small network whose gains, budgets and costs span decades, with dead links: "pairs", "uplink" or "downlink"."""
    rng = np.random.default_rng([seed, 7])
    K, N = users or int(rng.integers(2, 9)), subcarriers or int(rng.integers(1, 5))

    def spread(low, high, *shape):
        return 10 ** rng.uniform(low, high, shape)

    form, span = form or ["pairs", "uplink"][rng.integers(2)], rng.choice([1, 2, 3])
    noise = spread(-2, 0, N) if rng.random() < 0.5 else spread(-2, 0, K, N)
    p_max = spread(-2, 1, K) * spread(-1, 1)
    settings = {"noise": noise, "p_max": p_max, "p_circuit": spread(-2, 0, K), "mu": spread(0, 1, K, N)}
    if form == "pairs":
        alpha = spread(1 - span, 1 + span, K, N) * (rng.random((K, N)) > 0.1)
        beta = (
            spread(-span, span, K, K, N) * spread(-2, 0) * (1 - np.eye(K))[:, :, None] * (rng.random((K, K, N)) > 0.1)
        )
        return geebench.Problem(alpha=alpha, beta=beta, xi=alpha * spread(-3, 0, K, N) * rng.integers(2), **settings)
    J = int(rng.integers(1, 4))
    gain, serving = spread(1 - span, 1 + span, K, J, N) * (rng.random((K, J, N)) > 0.1), rng.integers(J, size=K)
    xi = gain[np.arange(K), serving] * spread(-3, 0, K, N) * rng.integers(2)
    make = geebench.Problem.from_receivers if form == "uplink" else geebench.Problem.from_transmitters
    return make(gain=gain, serving=serving, xi=xi, **settings)


def in_milliwatts(problem):
    """The same network, with its powers in mW and its gains to match."""
    gains = {name: getattr(problem, name) / 1e3 for name in (("alpha", "beta") if problem.gain is None else ("gain",))}
    return problem.replace(**gains, xi=problem.xi / 1e3, p_max=problem.p_max * 1e3, p_circuit=problem.p_circuit * 1e3)


def at_the_edge(seed):
    """A small network that asks for 0.9 or 0.99 of the rates at a maximum of a weighted sum rate."""
    problem = wide_problem(seed // 2, ["pairs", "uplink", "downlink"][seed // 2 % 3])
    weights = np.random.default_rng(seed).exponential(size=problem.users) ** 2
    rates = geebench.solve(problem.replace(objective="sum-rate", weights=weights)).rates
    return problem.replace(r_min=rates * [0.9, 0.99][seed % 2])


def extreme_problem(seed, objective):
    """Gains, masks, weights and rates each span twenty decades. Returns it, and (points, K, N) powers within its
    limits, the first of which meets its rates."""
    rng = np.random.default_rng([seed, 20])
    K, N = int(rng.integers(1, 4)), int(rng.integers(1, 4))

    def spread(*shape):
        return 10 ** rng.uniform(-10, 10, shape)

    settings = {"noise": 1.0, "p_max": 10 ** rng.uniform(-1, 1, K), "p_circuit": 10 ** rng.uniform(-1, 1, K)}
    settings |= {"weights": spread(K) if rng.random() < 0.5 else 1.0}
    settings |= {"p_cap": np.where(rng.random((K, N)) < 0.5, spread(K, N) * 1e-10, 20.0)}
    if (form := rng.integers(3)) == 0:
        problem = geebench.Problem(alpha=spread(K, N), beta=spread(K, K, N) * (1 - np.eye(K))[:, :, None], **settings)
    else:
        make = geebench.Problem.from_receivers if form == 1 else geebench.Problem.from_transmitters
        problem = make(gain=spread(K, 2, N), serving=rng.integers(2, size=K), **settings)
    shares = 10 ** -rng.exponential(rng.choice([0.1, 1, 5], (2000, 1, 1)), (2000, K, N))
    shares[1:] *= rng.random((1999, K, N)) < 0.7
    points = within_limits(problem, shares * np.minimum(problem.p_cap, problem.p_max[:, None]))
    wanted = rates_of(problem, points[0]) * np.where(rng.random(K) < 0.5, 0.9, spread(K) * 1e-10)
    has_rates = objective == "least-power" or rng.random() < 0.5
    return problem.replace(objective=objective, r_min=wanted * has_rates), points


def shuffled(problem, seed=0):
    """A sparse uplink with its users and its cells numbered at random."""
    rng = np.random.default_rng(seed)
    users, cells = rng.permutation(problem.users), rng.permutation(problem.neighbours.max() + 1)
    moved = {"neighbours": cells[problem.neighbours[users]], "serving": cells[problem.serving[users]]}
    return problem.replace(gain=problem.gain[users], xi=problem.xi[users], **moved)


def written_out(problem):
    """A sparse problem with its zeros."""
    cells = len(problem.p_group) if problem.downlink and problem.p_group is not None else problem.neighbours.max() + 1
    gain = np.zeros((problem.users, cells, problem.subcarriers))
    for k, listed in enumerate(problem.neighbours):
        gain[k, listed] = problem.gain[k]
    return problem.replace(gain=gain, neighbours=None)


def assert_bounds_hold(problems, solutions):
    """The scorer fails a run whose bound is below its own answer, and a longer search must not pass it either."""
    for problem, solution in zip(problems, solutions, strict=True):
        assert solution.status != "failed", solution.message
        found = solve(problem, "search", effort=3, seed=1)
        if found.satisfied.all():
            assert solution.status != "infeasible"
            assert solution.upper_bound >= found.value * (1 - 1e-7)
