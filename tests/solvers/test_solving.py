"""What holds for every solver, and for `solve` itself."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from oracles import SOLVERS, gee_of, problems, published, random_problem, rates_of
from scipy.optimize import minimize_scalar

import geebench
from geebench import Allocation, InputError, Problem, scenarios, solve, solve_many

OPTIMISERS = [name for name in SOLVERS if name not in ("full-power", "open-loop")]
COMPILED = ["alg3", "alg4", "alg5", "pricing", "search"]


def returning(answer, handles=True):
    return type("Fixed", (geebench.Solver,), {"allocate": lambda self, problem: answer, "handles_rates": handles})


@pytest.mark.parametrize("name", [*COMPILED, "slsqp", "wmmse", "full-power"])
@given(problem=problems(rates=True))
def test_a_solution_is_scored_by_the_model_and_true_to_its_status(name, problem):
    solution = solve(problem, name)
    assert (solution.power >= 0).all()
    assert (solution.power.sum(axis=1) <= problem.p_max * (1 + 1e-9)).all()
    assert solution.gee == pytest.approx(gee_of(problem, solution.power), rel=1e-9)
    met = rates_of(problem, solution.power) >= problem.r_min * (1 - 1e-6)
    assert solution.satisfied.tolist() == met.tolist()
    assert met.all() or solution.status != "converged" or name in ("alg3", "pricing", "wmmse", "full-power")


@pytest.mark.parametrize("name", OPTIMISERS)
def test_one_link_reaches_the_scalar_optimum(name):
    problem = Problem(alpha=[[30.0]], beta=[[[0.0]]], xi=0.5, noise=1, p_max=5, p_circuit=0.4, mu=2)
    best = minimize_scalar(lambda p: -np.log2(1 + 30 * p / (1 + 0.5 * p)) / (0.4 + 2 * p), bounds=(0, 5))
    assert solve(problem, name).gee == pytest.approx(-best.fun, rel=1e-5)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_one_user_with_mu_zero_water_fills(name):
    problem = Problem(alpha=[[1, 0.5, 0.1]], beta=np.zeros((1, 1, 3)), noise=1, p_max=3, p_circuit=1, mu=0)
    np.testing.assert_allclose(solve(problem, name).power, [[2, 1, 0]], atol=5e-3)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_dead_link_and_an_empty_budget_stay_silent(name):
    base = scenarios.uplink(users=4, subcarriers=2, seed=1)
    alpha = base.alpha.copy()
    alpha[0, 1] = alpha[1] = 0
    solution = solve(base.replace(alpha=alpha, p_max=[0.01, 0.01, 0, 0.01]), name)
    assert solution.status in ("converged", "optimal")
    assert solution.gee > 0
    assert solution.power[0, 1] == solution.power[1].sum() == solution.power[2].sum() == 0


@pytest.mark.parametrize("name", SOLVERS)
def test_a_network_with_no_budget_has_no_gee(name):
    solution = solve(scenarios.uplink(users=3, subcarriers=2, p_max=0), name)
    assert (solution.gee, solution.status in ("converged", "optimal")) == (0, True)


@pytest.mark.parametrize("name", [name for name in SOLVERS if name != "open-loop"])  # P0 has a range in dBm
@pytest.mark.parametrize("r_min", [0, 0.5])
def test_the_units_of_the_gains_do_not_matter(name, r_min):
    problem = scenarios.uplink(users=3, subcarriers=2, seed=5, r_min=r_min)
    expected = solve(problem, name)
    for factor in (1e-12, 1e12):
        scaled = problem.replace(gain=problem.gain * factor, xi=problem.xi * factor, noise=problem.noise * factor)
        solution = solve(scaled, name)
        assert (solution.status, solution.gee) == (expected.status, pytest.approx(expected.gee, rel=1e-4))


@pytest.mark.parametrize("name", [*COMPILED, "slsqp", "sfp"])
def test_a_warm_start_is_kept_or_bettered(name):
    problem = scenarios.uplink(seed=2)
    best = solve(problem, "search")
    assert solve(problem, name, start=best).gee >= best.gee * (1 - 1e-7)


@pytest.mark.parametrize("name", ["alg3", "pricing", "slsqp", "sfp", "wmmse"])
def test_a_solver_that_is_stopped_early_says_so(name):
    assert solve(scenarios.uplink(), name, max_iterations=2).status == "iteration_limit"


@pytest.mark.parametrize("name", ["alg3", "search", "slsqp", "sfp", "wmmse", "global"])
def test_a_solver_out_of_time_says_so(name):
    assert solve(scenarios.uplink(users=40), name, time_limit=1e-9).status == "time_limit"


@pytest.mark.parametrize("name", ["alg3", "pricing", "search", "slsqp", "full-power"])
@pytest.mark.parametrize("cases", ["gee", "sum-rate"])
def test_no_solver_exceeds_a_published_optimum(name, cases):
    for problem, objective, _ in published(cases)[:: 5 if name == "slsqp" else 1]:
        assert solve(problem, name).gee <= objective * (1 + 1e-6) + 0.01


@pytest.mark.parametrize(
    ("power", "cause"),
    [
        ([[np.nan], [0]], "nan"),
        ([[-1.0], [0]], "-1"),
        ([[9.0], [0]], "over the budget"),
        ([0, 0], "shape"),
        (None, "None"),
    ],
)
def test_invalid_powers_fail_with_their_cause(power, cause):
    solution = solve(scenarios.uplink(users=2, subcarriers=1), returning(power))
    assert (solution.status, np.isnan(solution.gee), cause in solution.message) == ("failed", True, True)


def test_what_is_only_rounding_is_clipped():
    problem = scenarios.uplink(users=2, subcarriers=1)
    solution = solve(problem, returning([[np.float32(0.01) * (1 + 2e-7)], [-1e-13]]))
    assert (solution.status, solution.power[1, 0]) == ("converged", 0)
    assert solution.power[0, 0] == pytest.approx(0.01, rel=1e-12)


@pytest.mark.parametrize("name", ["alg3", "sfp", "slsqp"])
def test_a_size_beyond_a_solver_is_refused_with_one_that_takes_it(name):
    with pytest.raises(InputError, match="use pricing"):
        solve(scenarios.uplink(users=20_000), name)


@pytest.mark.parametrize("name", ["sfp", "slsqp"])
def test_a_time_limit_that_cannot_be_kept_is_refused(name):
    with pytest.raises(InputError, match=r"cannot keep to 0\.5 s"):
        solve(scenarios.d2d(users=600, subcarriers=4), name, time_limit=0.5)


def test_a_solver_cannot_claim_what_its_powers_do_not_show():
    problem, power = scenarios.uplink(users=2, subcarriers=1), [[1e-3], [0]]
    assert solve(problem.replace(r_min=1), returning(power)).status == "rates_unmet"
    assert solve(problem, returning(Allocation(power, "optimal"))).status == "converged"
    assert solve(problem, returning(Allocation(power, "optimal", upper_bound=1.0))).status == "failed"


@pytest.mark.parametrize(
    ("name", "options", "hint"),
    [("serach", {}, "'search'"), ("search", {"efort": 2}, "'effort'"), ("sfp", {"backend": "ECSO"}, "'ECOS'"),
     ("global", {"gap": -1}, "gap is -1"), ("pricing", {"start": np.ones((12, 4))}, "over the budget")],
)  # fmt: skip
def test_a_wrong_name_or_option_is_explained(name, options, hint):
    with pytest.raises(InputError, match=hint):
        solve(scenarios.uplink(), name, **options)


@pytest.mark.parametrize("name", ["pricing", "search", "alg3", "full-power"])
def test_solve_many_gives_what_solve_gives(name):
    many = [scenarios.uplink(seed=seed) for seed in range(60)] + [random_problem(seed, 3, 2) for seed in range(9)]
    for problem, solution in zip(many, solve_many(many, name, jobs=2), strict=True):
        alone = solve(problem, name)
        assert (solution.gee, solution.status, solution.iterations) == (alone.gee, alone.status, alone.iterations)
        assert np.array_equal(solution.power, alone.power)
        assert np.array_equal(solution.history, alone.history)


def test_a_long_list_goes_to_processes_with_the_same_results(monkeypatch):
    many = [scenarios.uplink(seed=seed) for seed in range(8)]
    alone = [solve(problem, effort=0.5).gee for problem in many]
    monkeypatch.setattr("geebench.solving.MOST_IN_THREADS", 4)
    monkeypatch.setattr("geebench.solvers.search.solver.Driver", None)  # so that only another process can solve
    assert [solution.gee for solution in solve_many(many, jobs=2, effort=0.5)] == alone


def test_importing_geebench_loads_no_heavy_library():
    code = "import sys, geebench; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "geebench" in loaded
    assert not {"cvxpy", "matplotlib", "numba", "pandas"} & set(loaded)
