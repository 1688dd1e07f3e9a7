"""Timings of every solver, for `pytest --benchmark-only -m long`. Plain `pytest` skips them."""

import numpy as np
import pytest
from harness import geebench, study_file
from oracles import SOLVERS, published, value_of

from geebench import scenarios, solve, solve_many
from geebench.baselines import feasibility_test, floors_fit, water_filling_test

pytestmark = pytest.mark.long

SIZES = [(4, 4), (12, 4), (32, 4), (128, 4), (12, 1), (12, 16), (12, 128), (12, 1024)]
MOST_LINKS = {"sfp": 192, "slsqp": 192, "ipopt": 192, "global": 192, "alg4-cvxpy": 48}
WITH_RATES = [
    "alg4",
    "alg4-cvxpy",
    "alg5",
    "sfp",
    "slsqp",
    "ipopt",
    "pricing-qos",
    "search",
]  # the first three extend alg3
CASES = [
    (name, K, N, r_min)
    for r_min, names in ((0, [n for n in SOLVERS if n not in WITH_RATES[:3]]), (0.026, WITH_RATES))
    for K, N in SIZES
    for name in names
    if MOST_LINKS.get(name, np.inf) >= K * N
]
TIME_LIMIT = 3.0  # seconds; extra_info has the status of a run that hits it


def assert_is_sound(problem, solution, name):
    """An independent scorer agrees with the value, and a finished run without rates is no worse than full power."""
    assert solution.status != "failed", solution.message
    assert solution.value == pytest.approx(value_of(problem, solution.power))
    if not problem.r_min.any() and name != "wmmse" and solution.status != "time_limit":
        assert solution.value >= 0.999 * solve(problem, "full-power").value


@pytest.mark.parametrize(("name", "K", "N", "r_min"), CASES)
def test_solver(benchmark, name, K, N, r_min):
    problem = scenarios.uplink(users=K, subcarriers=N, r_min=r_min)
    options = {} if name == "full-power" else {"time_limit": TIME_LIMIT}
    warm_up = scenarios.uplink(users=4, subcarriers=2, receivers=2, r_min=0.5 * bool(r_min), p_max=1e-5)
    solve(warm_up, name, **options)
    benchmark.group, benchmark.name = f"R_min = {r_min:.3f}, K = {K:3}, N = {N:4}", name
    solution = benchmark(solve, problem, name, **options)
    benchmark.extra_info.update(gee=solution.gee, iterations=solution.iterations, status=str(solution.status))
    assert_is_sound(problem, solution, name)


@pytest.mark.parametrize("name", ["pricing", "search", "slsqp", "wmmse"])
@pytest.mark.parametrize("objective", ["gee", "sum-rate"])
@pytest.mark.parametrize("network", ["gaussian", "d2d", "cell_free", "downlink"])
def test_field(benchmark, network, objective, name):
    problem = getattr(scenarios, network)(objective=objective)
    solve(problem, name)
    benchmark.group, benchmark.name = f"{network}, {objective}", name
    solution = benchmark(solve, problem, name)
    benchmark.extra_info.update(value=solution.value, iterations=solution.iterations, status=str(solution.status))
    assert_is_sound(problem, solution, name)


@pytest.mark.parametrize("test", [feasibility_test, water_filling_test, floors_fit])
@pytest.mark.parametrize(("K", "N"), [(12, 4), (128, 4), (12, 16), (12, 128)])
def test_feasibility(benchmark, test, K, N):
    problem = scenarios.uplink(users=K, subcarriers=N, r_min=0.001)
    power, user = solve(problem, "full-power").power, int(problem.alpha.min(axis=1).argmax())
    test(problem, power, user)
    benchmark.group, benchmark.name = f"tests (25) and (34), K = {K:3}, N = {N:4}", test.__name__
    assert benchmark(test, problem, power, user)


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(("name", "count"), [("pricing", 10_000), ("search", 300), ("alg3", 300)])
def test_solve_many(benchmark, name, count, jobs):
    problems = [scenarios.uplink(seed=seed) for seed in range(count)]
    benchmark.group, benchmark.name = f"solve_many, {count:,} problems, {name}", f"jobs = {jobs}"
    solutions = benchmark.pedantic(solve_many, (problems, name), {"jobs": jobs}, rounds=7, warmup_rounds=1)
    benchmark.extra_info.update(
        gee=np.mean([s.gee for s in solutions]), iterations=np.mean([s.iterations for s in solutions])
    )
    assert len(solutions) == count


@pytest.mark.parametrize(("cases", "K"), [("gee", 10), ("sum-rate", 10), ("sum-rate", 20)])
def test_published(benchmark, cases, K):
    problems, _, nodes = zip(*(case for case in published(cases) if case[0].users == K), strict=True)
    benchmark.group, benchmark.name = "global on 50 published channels, gap = 0.001", f"{cases}, K = {K}"
    solutions = benchmark.pedantic(lambda: [solve(problem, "global", gap=0.001) for problem in problems])
    benchmark.extra_info.update(
        gee=np.mean([s.gee for s in solutions]),
        iterations=np.mean([s.iterations for s in solutions]),
        published_nodes=np.mean(nodes),
    )
    assert {solution.status for solution in solutions} == {"optimal"}


@pytest.mark.parametrize("drops", [10_000, 100_000])
@pytest.mark.parametrize("way", ["bare loop", "geebench run"])
def test_runner(benchmark, way, drops, tmp_path):
    study = study_file(tmp_path, f'drops = {drops}\nrepeats = 1\nsolvers = ["pricing"]')
    ways = {
        "bare loop": lambda: all(solve(scenarios.uplink(seed=[0, drop]), "pricing").gee for drop in range(drops)),
        "geebench run": lambda: geebench("run", study, "--out", tmp_path / "out").returncode == 0,
    }
    benchmark.group, benchmark.name = f"{drops:,} runs of pricing", way
    assert benchmark.pedantic(ways[way])
