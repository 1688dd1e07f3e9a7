"""Max-min, proportional fairness, the sum of efficiencies and least power, in every solver that takes them."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import FURTHER, brute_force, gradient_of, problem_for, rates_of, value_of, within_limits

from geebench import InputError, Problem, scenarios, solve
from geebench.objectives import OBJECTIVES, Users

TAKE_ALL = ["pricing-qos", "search", "global", "sfp", "slsqp", "ipopt"]


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_slopes_are_the_values_derivatives(name):
    weights, r_min, r, P = np.random.default_rng(0).uniform(0.5, 2, (4, 5))
    objective, users = OBJECTIVES[name], Users(weights, r_min)
    by_rate, by_power = objective.slopes(users, r, P)
    np.testing.assert_allclose(by_rate, gradient_of(lambda r: objective.value(users, r, P), r), atol=1e-12)
    np.testing.assert_allclose(by_power, gradient_of(lambda P: objective.value(users, r, P), P), atol=1e-12)


@pytest.mark.parametrize("name", ["pricing-qos", "search", "full-power"])
@given(seed=st.integers(0, 2**32), objective=st.sampled_from(FURTHER), rates=st.booleans())
def test_every_limit_is_kept_and_the_value_is_the_models(name, seed, objective, rates):
    problem = problem_for(objective, seed, 2 + seed % 3, 1 + seed % 2, rates)
    solution = solve(problem, name)
    np.testing.assert_allclose(within_limits(problem, solution.power), solution.power, rtol=2e-9)
    assert solution.value == pytest.approx(value_of(problem, solution.power), rel=1e-9)


@pytest.mark.parametrize("objective", FURTHER)
@pytest.mark.parametrize("seed", range(18))
def test_search_does_as_well_as_brute_force(seed, objective):
    problem = problem_for(objective, seed, *[(2, 2), (3, 1), (4, 1)][seed % 3], rates=seed % 2)
    best, solution = brute_force(problem, 10_000), solve(problem)
    assert best is None or (solution.satisfied.all() and solution.value >= 0.999 * best)


@pytest.mark.parametrize("objective", ["max-min", "proportional-fair"])
@pytest.mark.parametrize("seed", range(4))
def test_pairs_on_identical_subcarriers_do_not_stay_where_each_uses_all_alike(seed, objective):
    problem = scenarios.d2d(users=12, side=300, subcarriers=3, objective=objective, seed=seed)
    assert solve(problem, "pricing-qos").value >= 0.9 * solve(problem).value


@pytest.mark.parametrize(("objective", "most"), [("max-min", 1e-3), ("proportional-fair", 1e-4)])
def test_search_leaves_scipy_little_to_gain(objective, most):
    gains = []
    for seed in range(6):
        problem = scenarios.gaussian(users=6, subcarriers=3, weights=[1, 2, 0, 1, 3, 1], objective=objective, seed=seed)
        solution = solve(problem, effort=0.1)
        gains.append(solve(problem, "slsqp", start=solution).value / solution.value - 1)
    assert max(gains) <= most


def geometric_program(problem):
    """On one subcarrier: the largest common rate, or the least power, by CVXPY alone."""
    K, p, common = problem.users, cp.Variable(problem.users, pos=True), cp.Variable(pos=True)
    gains, target = problem.beta[:, :, 0] + np.diag(problem.xi[:, 0]), 2**problem.r_min - 1
    heard = [problem.noise[k, 0] + cp.sum([gains[k, i] * p[i] for i in range(K) if gains[k, i]]) for k in range(K)]
    asked = [common] * K if problem.objective == "max-min" else target
    limits = [asked[k] * heard[k] / (problem.alpha[k, 0] * p[k]) <= 1 for k in range(K)] + [p <= problem.p_max]
    aim = cp.Maximize(common) if problem.objective == "max-min" else cp.Minimize(problem.mu[:, 0] @ p)
    cp.Problem(aim, limits).solve(gp=True, solver="CLARABEL")
    return value_of(problem, p.value[:, None])


@pytest.mark.parametrize("name", TAKE_ALL)
@pytest.mark.parametrize("terms", [{"objective": "max-min"}, {"objective": "least-power", "r_min": 0.2}], ids=str)
def test_on_one_subcarrier_the_geometric_programs_optimum_is_reached(name, terms):
    problem = scenarios.gaussian(users=4, seed=2, noise=0.1, p_circuit=0.01, **terms)
    solution, exact = solve(problem, name), name in ("pricing-qos", "search", "global")
    assert solution.satisfied.all()
    assert solution.value == pytest.approx(geometric_program(problem), rel=1e-5 if exact else 1e-3)


@pytest.mark.parametrize("name", ["sfp", "slsqp", "ipopt"])
@pytest.mark.parametrize("objective", FURTHER)
def test_a_baseline_takes_weights_rates_a_mask_and_a_downlink(name, objective):
    gain = np.array([[[9, 2], [0.3, 0.1]], [[1, 6], [0.2, 0.4]], [[0.1, 0.3], [5, 4]]])
    problem = Problem.from_transmitters(gain=gain, serving=[0, 0, 1], noise=0.5, p_group=[2, 1], p_cap=0.9, r_min=0.4,
                                        p_circuit=0.3, weights=[1, 2, 0.5], objective=objective)  # fmt: skip
    solution = solve(problem, name)
    assert solution.satisfied.all()
    assert solution.value >= 0.995 * solve(problem, "slsqp", start=solution).value


@pytest.mark.parametrize("name", ["pricing-qos", "search"])
def test_in_crowded_cells_every_user_gets_the_common_rate(name):
    problem = scenarios.downlink(users=1400, subcarriers=1, objective="max-min", seed=5)
    power = solve(problem, name).power
    rates, spent = rates_of(problem, power), np.bincount(problem.serving, power[:, 0]) / problem.p_group
    assert (rates.min() > 0, rates.max() / rates.min(), spent.max()) == (True, pytest.approx(1), pytest.approx(1))


@pytest.mark.parametrize("name", ["pricing-qos", "search", "global", "slsqp"])
@pytest.mark.parametrize("objective", ["max-min", "proportional-fair"])
def test_a_user_with_no_link_is_named(name, objective):
    problem = Problem(alpha=[[1.0], [0.0], [2.0]], beta=np.zeros((3, 3, 1)), noise=1, p_max=1, objective=objective)
    solution = solve(problem, name)
    assert (solution.value, "no usable link (from 0): 1" in solution.message) == (0, True)
    assert solve(problem.replace(weights=[1, 0, 1]), name).value > 0


def test_least_power_needs_minimum_rates():
    with pytest.raises(InputError, match="needs minimum rates"):
        scenarios.uplink(objective="least-power")


@pytest.mark.parametrize("name", ["pricing", "alg3", "alg4", "alg5", "wmmse"])
def test_a_solver_refuses_an_objective_with_the_name_of_one_that_takes_it(name):
    with pytest.raises(InputError, match=r"max-min.*search"):
        solve(scenarios.uplink(objective="max-min"), name)


@pytest.mark.parametrize("objective", ["max-min", "proportional-fair"])
def test_sfp_copes_with_a_silent_user(objective):
    problem = scenarios.gaussian(users=4, objective=objective)
    start = np.array([[0.0], [1.0], [1.0], [1.0]])
    assert solve(problem, "sfp", start=start).value == pytest.approx(solve(problem).value, rel=1e-3)
    assert solve(problem.replace(r_min=[50, 0.01, 0.01, 0.01]), "sfp").status == "rates_unmet"


@pytest.mark.parametrize("name", ["pricing-qos", "search"])
@pytest.mark.parametrize("noise", [1e-2, 1, 1e4])
def test_users_that_share_a_budget_leave_its_even_split(name, noise):
    problem = Problem(alpha=np.ones((3, 1)), beta=np.zeros((3, 3, 1)), noise=noise, group=0, p_group=1,
                      weights=[1, 1, 8], objective="proportional-fair")  # fmt: skip
    assert solve(problem, name).value == pytest.approx(solve(problem, "slsqp").value, rel=1e-3)
