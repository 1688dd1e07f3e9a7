"""The figures of docs/performance.md, for `pytest --benchmark-only -m long tests/speed/test_figures.py`.

Quality is asserted. Speed is a ratio of two solvers that take turns on the same drops; it is printed, never asserted.
"""

import time
from functools import partial

import numpy as np
import pytest
from harness import geebench
from oracles import (
    R_MIN,
    assert_bounds_hold,
    at_the_edge,
    bare_wmmse,
    brute_force,
    planted,
    random_problem,
    rates_of,
    shuffled,
    value_of,
)

from geebench import library, load, scenarios, solve, solve_many
from geebench.objectives import OBJECTIVES

pytestmark = pytest.mark.long

FIRST_SEED = 1000  # of drops on which nothing was tuned
NETWORKS = {
    "uplink": scenarios.uplink,
    "uplink -50 dBW": partial(scenarios.uplink, p_max=1e-5),
    "gaussian 10": scenarios.gaussian,
    "gaussian 30, noise 0.01": partial(scenarios.gaussian, users=30, noise=0.01),
    "d2d 20": partial(scenarios.d2d, users=20),
    "d2d 50": scenarios.d2d,
    "cell_free": scenarios.cell_free,
    "downlink": scenarios.downlink,
}


def drops(scenario, count, **settings):
    return [scenario(seed=FIRST_SEED + drop, **settings) for drop in range(count)]


def take_turns(problems, solvers, repeats=3):
    """Each solver's values, which are 0 where a rate is missed, and its mean time. A solver maps a problem to a
    function that returns powers."""
    values, times = np.zeros((2, len(solvers), len(problems)))
    for solver in solvers:
        solver(problems[0])()
    for d, problem in enumerate(problems):
        for s, solver in enumerate(solvers):
            run, taken = solver(problem), []
            while len(taken) < repeats and sum(taken) < 0.1:
                began = time.perf_counter()
                power = run()
                taken.append(time.perf_counter() - began)
            met = (rates_of(problem, power) >= problem.r_min * (1 - 1e-6)).all()
            values[s, d], times[s, d] = value_of(problem, power) if met else 0.0, np.median(taken)
    return values, times.mean(axis=1)


def ours(name, **options):
    return lambda problem: lambda: solve(problem, name, **options).power


@pytest.mark.parametrize("xi_ratio", [0, 0.01, 0.1])
@pytest.mark.parametrize("dbw", [-60, -40, -20, 10])
def test_algorithm_3_against_sfp(benchmark, record, dbw, xi_ratio):
    problems = drops(scenarios.uplink, 12, p_max=f"{dbw} dBW", xi_ratio=xi_ratio)
    values, times = benchmark.pedantic(take_turns, (problems, [ours("sfp"), ours("alg3"), ours("alg3", scores="zero")]))
    warm, zero = values.mean(axis=1)[1:] / values[0].mean()
    record(warm=warm, zero=zero, speed=times[0] / times[1])
    assert (warm >= 0.995, zero >= 0.99) == (True, True)


@pytest.mark.parametrize("name", ["alg3", "alg4", "alg5"])
def test_the_exponent_of_a_sweep(benchmark, record, name):
    def time_of_a_sweep(K):
        solutions = [
            solve(problem, name, max_iterations=1000) for problem in drops(scenarios.uplink, 5, users=K, r_min=0.3 / K)
        ]
        assert all(solution.value > 0 and solution.iterations > 1 for solution in solutions)
        return np.median([solution.runtime / solution.iterations for solution in solutions])

    sizes = [32, 64, 128, 256, 512]
    time_of_a_sweep(32)
    times = benchmark.pedantic(lambda: [time_of_a_sweep(K) for K in sizes])
    record(exponent=np.polyfit(np.log(sizes), np.log(times), 1)[0])


@pytest.mark.parametrize(("network", "K"), [("gaussian", 10), ("gaussian", 30), ("d2d", 50), ("d2d", 300)])
def test_wmmse_against_the_bare_loop(benchmark, record, network, K):
    problems = drops(getattr(scenarios, network), 10, users=K, objective="sum-rate")
    brief = {"max_iterations": 100, "tolerance": 1e-300}
    values, times = benchmark.pedantic(take_turns, (problems, [bare_wmmse, ours("wmmse", **brief), ours("wmmse")]))
    iterations = np.mean([solve(problem, "wmmse", **brief).iterations for problem in problems])
    record(value=np.mean(values[2] / values[0]), time_per_iteration=times[1] / iterations / (times[0] / 100))
    assert np.mean(values[2] / values[0]) >= 0.995


@pytest.mark.parametrize("objective", ["gee", "sum-rate"])
@pytest.mark.parametrize("network", NETWORKS)
def test_pricing_and_search_against_the_baselines(benchmark, record, network, objective):
    solvers = [ours("pricing"), ours("search"), ours("slsqp"), ours("wmmse"), ours("search", effort=10, seed=1)]
    values, times = benchmark.pedantic(take_turns, (drops(NETWORKS[network], 30, objective=objective), solvers))
    pricing, search, slsqp, wmmse, _ = (values / values.max(axis=0)).mean(axis=1)
    record(pricing=pricing, search=search, slsqp=slsqp, wmmse=wmmse)
    record(pricing_speed=times[2] / times[0], search_speed=times[2] / times[1])
    assert (search >= 0.999, pricing >= max(0.97, wmmse - 1e-6)) == (True, True)


@pytest.mark.parametrize("share", [0.8, 0.999])
@pytest.mark.parametrize("subcarriers", [1, 4])
@pytest.mark.parametrize("network", ["uplink", "gaussian 10", "d2d 20", "cell_free", "downlink"])
def test_planted_rates(benchmark, record, network, subcarriers, share):
    problems = [planted(p, d, share) for d, p in enumerate(drops(NETWORKS[network], 20, subcarriers=subcarriers))]
    solvers = [ours("search"), ours("slsqp"), ours("pricing-qos"), ours("search", effort=10, seed=1)]
    values, times = benchmark.pedantic(take_turns, (problems, solvers, 1))
    search, slsqp, qos, _ = (values / values.max(axis=0)).mean(axis=1)
    record(qos=qos, qos_speed=times[1] / times[2])
    record(met=np.mean(values[0] > 0), search=search, slsqp=slsqp, search_speed=times[1] / times[0])
    assert np.mean(values[0] > 0) >= 0.99


def test_search_on_tiny_problems_with_rates(benchmark, record):
    problems = [random_problem(FIRST_SEED + seed, 2 + seed % 3, 1 + seed // 3 % 3, rates=True) for seed in range(3000)]
    solvers = [ours("search"), ours("slsqp"), ours("search", effort=10, seed=1)]
    values, _ = benchmark.pedantic(take_turns, (problems, solvers, 1))
    best = np.maximum(values.max(axis=0), [(p.alpha.size <= 6 and brute_force(p, 5000)) or 0 for p in problems])
    poor = np.mean(values[0, best > 0] < 0.95 * best[best > 0])
    record(feasible=(best > 0).sum(), below_95_percent=poor)
    assert poor <= 0.003


@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(partial(scenarios.uplink, r_min=0.266), id="R_min 0.266"),
        pytest.param(partial(scenarios.uplink, r_min=1.0), id="R_min 1"),
        pytest.param(partial(scenarios.d2d, users=16), id="d2d 16, GEE"),
        pytest.param(partial(scenarios.d2d, users=16, objective="sum-rate"), id="d2d 16, sum rate"),
    ],
)
def test_the_certificate_in_ten_seconds(benchmark, record, scenario):
    solve(scenarios.uplink(users=4, r_min=0.5), "global", time_limit=1)
    solutions = benchmark.pedantic(lambda: [solve(problem, "global", time_limit=10) for problem in drops(scenario, 20)])
    assert_bounds_hold(drops(scenario, 20), solutions)
    gaps = np.array([s.upper_bound / s.value - 1 for s in solutions if s.satisfied.all()])
    record(feasible=len(gaps), proved=np.mean(gaps <= 0.01), median_gap=np.median(gaps), worst_gap=gaps.max())


@pytest.mark.parametrize("scenario", R_MIN)
def test_ten_times_the_usual_size(benchmark, record, scenario):
    def seconds(problem):
        began = time.process_time()
        solution = solve(problem)
        elapsed = time.process_time() - began
        assert solution.status in ("converged", "rates_unmet", "infeasible"), solution.message
        simple = solve(problem, "full-power")
        assert solution.satisfied.sum() >= simple.satisfied.sum()
        assert solution.value >= simple.value * simple.satisfied.all()
        return elapsed

    draw = partial(getattr(scenarios, scenario), seed=FIRST_SEED)
    K, N = draw().shape
    sizes = [{"users": 10 * K, "r_min": R_MIN[scenario] / 10}, {"subcarriers": 10 * N, "r_min": R_MIN[scenario]}]
    problems = [draw(objective=objective, **size) for size in sizes for objective in OBJECTIVES]
    problems += [problem.replace(r_min=0) for problem in problems if problem.objective != "least-power"]
    solve(draw(r_min=R_MIN[scenario], subcarriers=2, users=7, objective="max-min"))
    record(longest_seconds=max(benchmark.pedantic(lambda: list(map(seconds, problems)))))


@pytest.mark.parametrize("order", [lambda problem: problem, shuffled], ids=["by cell", "at random"])
@pytest.mark.parametrize("name", ["pricing", "alg3", "alg4"])
def test_a_growing_city(benchmark, record, name, order):
    """The sizes take turns, so that a slow minute of the machine falls on all of them."""
    rates = name == "alg4"
    sizes = [192, 768, 3072, 12288] if rates else [768, 3072, 12288, 49152]
    options = {"rho": 0.01, "tolerance": 1e-4} if rates else {}
    seeds = range(FIRST_SEED, FIRST_SEED + (5 if name == "pricing" else 1))
    problems = [order(scenarios.city(K, seed=seed, r_min=0.1 * rates)) for seed in seeds for K in sizes]
    solve(problems[1], name, **options, max_iterations=2)
    solutions = benchmark.pedantic(lambda: [solve(problem, name, **options) for problem in problems])
    # sfp shares no code with our sweeps. It takes too long beyond the smallest size.
    share = solutions[0].value / solve(problems[0], "sfp", tolerance=1e-4).value
    exponent = np.polyfit(np.log(sizes * len(seeds)), np.log([s.runtime for s in solutions]), 1)[0]
    satisfied = min(s.satisfied.mean() for s in solutions)
    record(exponent=exponent, share=share, satisfied=satisfied, largest_seconds=solutions[-1].runtime)
    assert satisfied >= 0.995
    assert share >= 0.99


def test_a_data_set_from_file_to_file(benchmark, record, tmp_path):
    gains = np.random.default_rng(FIRST_SEED).exponential(size=(100_000, 10, 10))
    np.save(tmp_path / "set.npy", gains)
    problems = load({"gain": gains}, noise=1, p_max=1, objective="sum-rate")
    solve_many(problems[:9], "pricing", jobs=1)
    began = time.perf_counter()
    values = [solve(problem, "pricing").value for problem in problems]
    solves, flags = time.perf_counter() - began, ["--noise", 1, "--p-max", 1, "--objective", "sum-rate"]
    benchmark.pedantic(
        geebench, ("solve", tmp_path / "set.npy", *flags, "--solver", "pricing", "--out", tmp_path / "x.npz")
    )
    record(solves=solves, over_the_solves=benchmark.stats["mean"] / solves)
    assert np.load(tmp_path / "x.npz")["value"].tolist() == values


def test_rates_at_the_edge(benchmark, record):
    problems = [at_the_edge(FIRST_SEED * 10 + seed) for seed in range(4000)]
    values = benchmark.pedantic(
        lambda: [[solve(p, n).satisfied.all() for n in ("search", "pricing-qos")] for p in problems]
    )
    search, qos = len(values) - np.sum(values, axis=0)
    record(search_misses=search, qos_misses=qos)
    assert max(search, qos) <= 2


@pytest.mark.parametrize("scenario", [scenarios.uplink, scenarios.downlink])
@pytest.mark.parametrize(("axis", "sizes"), [("users", [64, 256, 1024, 4096]), ("subcarriers", [8, 32, 128, 512])])
def test_the_exponent_of_pricing_qos(benchmark, record, scenario, axis, sizes):
    def seconds(size):
        K, N = (size, 16) if axis == "users" else (28, size)
        problems = drops(scenario, 5, users=K, subcarriers=N, r_min=0.8 * N / K)
        solutions = [solve(problem, "pricing-qos") for problem in problems]
        assert all(solution.satisfied.all() for solution in solutions)
        return np.median([solution.runtime for solution in solutions])

    times = benchmark.pedantic(lambda: [seconds(size) for size in sizes])
    record(exponent=np.polyfit(np.log(sizes), np.log(times), 1)[0], largest_seconds=times[-1])


@pytest.mark.parametrize("objective", ["gee", "sum-rate"])
@pytest.mark.parametrize(("network", "gap"), [("downlink", 0.02), ("d2d 50", 0.15)])
def test_the_certificate_in_thirty_seconds(benchmark, record, network, gap, objective):
    solve(scenarios.d2d(users=24), "global", time_limit=2)
    problems = drops(NETWORKS[network], 5, objective=objective)
    solutions = benchmark.pedantic(lambda: [solve(problem, "global", time_limit=30) for problem in problems])
    assert_bounds_hold(problems, solutions)
    gaps = np.array([s.upper_bound / s.value - 1 for s in solutions])
    record(proved=np.mean(gaps <= 0.01), median_gap=np.median(gaps), worst_gap=gaps.max())
    assert 0 <= np.median(gaps) <= gap


@pytest.mark.parametrize("objective", ["max-min", "proportional-fair", "sum-efficiency", "least-power"])
@pytest.mark.parametrize("scenario", [scenarios.uplink, scenarios.downlink])
def test_the_exponents_of_the_further_objectives(benchmark, record, scenario, objective):
    def seconds(K, N):
        problems = drops(scenario, 3, users=K, subcarriers=N, r_min=0.4 * N / K, objective=objective)
        solutions = [solve(problem, "pricing-qos") for problem in problems]
        assert all(solution.satisfied.all() and solution.value > 0 for solution in solutions)
        return np.median([solution.runtime for solution in solutions])

    def exponents():
        users, subcarriers = [64, 256, 1024, 4096], [8, 32, 128, 512]
        by_users, by_subcarriers = [seconds(K, 16) for K in users], [seconds(28, N) for N in subcarriers]
        return [np.polyfit(*np.log(pair), 1)[0] for pair in ((users, by_users), (subcarriers, by_subcarriers))]

    seconds(16, 4)
    in_users, in_subcarriers = benchmark.pedantic(exponents)
    record(in_users=in_users, in_subcarriers=in_subcarriers)


def test_a_long_search_seldom_beats_a_record(benchmark, record):
    def gain(name):
        solution = solve(library.load(name), effort=10, seed=FIRST_SEED, time_limit=20)
        return solution.value / library.record(name).value - 1 if solution.satisfied.all() else -1.0

    gains = np.array(benchmark.pedantic(lambda: [gain(name) for name in library.names()]))
    record(beaten=(gains > 1e-3).sum(), most=gains.max())
    assert np.mean(gains > 1e-3) <= 0.02
