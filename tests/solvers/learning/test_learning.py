"""Algorithms 2 to 5."""

import runpy

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import example, given
from oracles import ROOT, gradient_of, planted, problems, published, random_problem, rates_of
from turns import Turns

from geebench import Problem, scenarios, solve
from geebench.solvers.learning import Alg3, Alg4, Alg5, faint_users, learning_rule, plain
from geebench.solvers.learning.barrier import add_barrier_slope
from geebench.solvers.learning.utility import new_utility
from geebench.solvers.shared.starts import backed_off_power

LN2 = np.log(2)
EXAMPLE = ROOT / "examples" / "algorithm3.py"


@pytest.mark.parametrize("p_max", [1e-6, 1e-2, 10])
@pytest.mark.parametrize("steps", [1, 2, 3, 5, 8])
def test_the_kernel_takes_the_learning_steps_of_the_example(p_max, steps, monkeypatch):
    from geebench.compiled.interpreting import interpreted

    problem = scenarios.uplink(seed=steps, p_max=p_max, weights=np.linspace(1, 0.5, 12))
    power = backed_off_power(problem)
    monkeypatch.setattr(learning_rule, "MOST_STEPS", steps)
    monkeypatch.setattr(plain, "_keep_the_better", lambda *_: None)
    with interpreted(60):  # the kernel's own code, in which the number of steps can be set
        turns = Turns(problem, Alg3(scores="zero", tolerance=1e-300), power)
        turns.take()
    expected = runpy.run_path(str(EXAMPLE))["algorithm_2"](problem, power, 0, turns.progress["ratio"], steps)
    np.testing.assert_allclose(turns.game.power[:, 0], expected, rtol=1e-6)
    odds = np.exp(turns.learner.score[0])
    np.testing.assert_allclose(turns.game.power[:, 0], p_max * odds / (1 + odds.sum()))


def test_the_example_ends_near_the_kernel():
    problem = scenarios.uplink(users=4, subcarriers=2, p_max=1e-4)
    kernel = solve(problem, "alg3", scores="zero", start="uniform")
    assert solve(problem, f"{EXAMPLE}:Algorithm3").gee == pytest.approx(kernel.gee, rel=5e-3)


@pytest.mark.parametrize(("name", "r_min", "sweeps"), [("alg3", 0, 30), ("alg5", 0.01, 3), ("alg4", 0.01, 10_000)])
def test_counting_faint_users_together_changes_no_answer(name, r_min, sweeps, monkeypatch):
    problem = scenarios.uplink(users=40, subcarriers=2, receivers=2, r_min=r_min)
    together = solve(problem, name, max_iterations=sweeps, step="curvature")
    monkeypatch.setattr(faint_users, "CROWDED", 1000)
    assert together.gee == pytest.approx(solve(problem, name, max_iterations=sweeps, step="curvature").gee, rel=5e-3)


def response_program(problem, power, ratio, floors):
    """(15), or (32) with floors, for user 0 in units of its present power. Returns it with its variable."""
    own = power[0]
    x = cp.Variable(problem.subcarriers)
    unwanted = problem.noise + problem.xi * power + np.einsum("kln,ln->kn", problem.beta, power)
    total, heard = unwanted + problem.alpha * power, unwanted[0] - problem.xi[0] * own
    a, c = problem.alpha[0] * own / heard, problem.xi[0] * own / heard
    sinr = cp.multiply(a, x) if not c.any() else cp.multiply(a / c, 1 - cp.inv_pos(1 + cp.multiply(c, x)))
    utility = cp.sum(cp.log(cp.multiply(1 / (1 + a / (1 + c)), 1 + sinr))) - ratio * (problem.mu[0] * own) @ x
    for i in range(1, problem.users):
        caused = problem.beta[i, 0] * own
        utility += cp.sum(cp.log(1 + cp.multiply(caused / total[i], x - 1))) - (caused / unwanted[i]) @ x
    return cp.Problem(cp.Maximize(utility), [x >= floors / own, (own / problem.p_max[0]) @ x <= 1]), x


@pytest.mark.parametrize("xi_ratio", [0, 0.01, 0.1])
@pytest.mark.parametrize("p_max", [1e-6, 1e-4, 1e-2, 10])
@pytest.mark.parametrize("r_min", [0, 0.026])
@pytest.mark.parametrize("options", [{}, {"scores": "zero"}, {"step": "curvature"}], ids=str)
def test_a_response_matches_a_convex_solver(xi_ratio, p_max, r_min, options):
    binding = []
    for seed in range(4):
        problem = scenarios.uplink(seed=seed, xi_ratio=xi_ratio, p_max=p_max, r_min=r_min)
        power = backed_off_power(problem)
        turns = Turns(problem, Alg5(tolerance=1e-8, **options), power)
        gamma, heard = 2 ** (r_min / 4) - 1, turns.game.interference[:, 0].copy()
        floors = gamma * heard / (problem.alpha[0] - gamma * problem.xi[0])
        if floors.sum() > p_max:
            continue
        program, x = response_program(problem, power, turns.progress["ratio"], floors)
        best = program.solve(solver="CLARABEL")
        turns.take()
        x.value = turns.game.power[:, 0] / power[0]
        assert program.objective.value == pytest.approx(best, abs=1e-6 * rates_of(problem, power).sum() * LN2)
        assert (turns.game.power[:, 0] >= floors * (1 - 1e-12)).all()
        binding.append(turns.game.power[:, 0].sum() > p_max * (1 - 1e-6))
    assert binding
    assert any(binding) == (p_max <= 1e-4)


def potentials(problem, solver):
    """The potential before each thorough response at the first lambda, for up to eight sweeps."""
    turns = Turns(problem, solver, backed_off_power(problem))
    ratio, values = turns.progress["ratio"], []
    while len(values) < 8 * problem.users and turns.progress["rounds"] == 1:
        power = turns.game.power.T
        values.append(rates_of(problem, power).sum() * LN2 - ratio * (problem.mu * power).sum())
        turns.take()
    return values


@pytest.mark.parametrize("step", ["scalar", "curvature"])
@given(problem=problems())
@example(problem=scenarios.uplink(seed=[0, 67], xi_ratio=0.1))  # unchecked steps overshoot to and fro here
def test_a_response_never_lowers_the_potential(step, problem):
    values = potentials(problem, Alg3(step=step, tolerance=1e-14))
    assert (np.diff(values) >= -1e-10 * np.abs(values).max()).all()


@pytest.mark.parametrize("size", [(1, 2), (2, 2), (4, 3)])
def test_no_step_overshoots_near_rest_with_a_spent_budget_or_a_faint_link(size):
    for seed in range(150):
        values = potentials(random_problem(seed, *size, False), Alg3())
        assert (np.diff(values) >= -1e-8 * np.abs(values).max()).all(), seed


def test_the_barrier_slope_is_the_derivative_of_the_barrier():
    problem = scenarios.uplink(users=4, subcarriers=3, seed=2)
    power = backed_off_power(problem)
    problem = problem.replace(r_min=rates_of(problem, power) / 2)
    turns = Turns(problem, Alg4(rho=3), power)
    expected = gradient_of(lambda p: 3 * np.log(rates_of(problem, p) - problem.r_min).sum(), power)
    for k in range(4):
        utility = new_utility(4, 3)
        link = utility.link
        link.alpha[:], link.xi[:], link.power[:], link.price[:] = problem.alpha[k], problem.xi[k], power[k], 0
        link.interference[:] = turns.game.interference[:, k]
        add_barrier_slope(turns.response, turns.net, turns.game, utility, k)
        np.testing.assert_allclose(-link.price, expected[k], rtol=1e-8)


def test_a_barrier_response_never_crosses_the_barrier_or_lowers_its_potential():
    problem = scenarios.uplink(seed=1, r_min=0.266)
    turns = Turns(problem, Alg4(), solve(problem, "alg4", max_iterations=1).power)
    values = []
    for _ in range(100):
        turns.take()
        assert (rates_of(problem, turns.game.power.T) > 0.266).all()
        rates = rates_of(problem, turns.power)
        consumed = (problem.mu * turns.power).sum()
        values.append(rates.sum() * LN2 - turns.progress["ratio"] * consumed + np.log(rates - 0.266).sum())
    assert (np.diff(values) > -1e-9).all()
    assert values[-1] > values[0]


def test_all_three_loops_are_counted_and_the_history_rises_to_the_gee():
    solution = solve(scenarios.uplink(), "alg3")
    assert solution.counts["I_D"] * solution.counts["I_B"] == pytest.approx(solution.iterations)
    assert solution.counts["I_L"] >= 1
    assert len(solution.history) == solution.iterations
    assert (np.diff(solution.history) >= 0).all()
    assert solution.history[-1] == pytest.approx(solution.gee)


def test_steps_of_one_over_t_in_watts_saturate_the_map():
    problem = scenarios.uplink()
    harmonic = solve(problem, "alg3", step="1/t", start="uniform", max_iterations=50)
    assert 0 <= harmonic.gee < 0.9 * solve(problem, "alg3", start="uniform").gee


@pytest.mark.long
@pytest.mark.parametrize("p_max", [1e-6, 1e-4, 10])
def test_algorithm_3_keeps_up_with_sfp(p_max):
    drops = [scenarios.uplink(seed=seed, p_max=p_max) for seed in range(10)]
    theirs = sum(solve(problem, "sfp").gee for problem in drops)
    assert sum(solve(problem, "alg3").gee for problem in drops) >= 0.995 * theirs
    assert sum(solve(problem, "alg3", scores="zero").gee for problem in drops) >= 0.99 * theirs


@pytest.mark.parametrize("name", ["alg4", "sfp"])
@pytest.mark.parametrize("scenario", [scenarios.d2d, scenarios.cell_free])
def test_on_one_subcarrier_the_feasible_start_is_exact(name, scenario):
    for seed in range(5):
        assert solve(planted(scenario(users=12, seed=seed), seed, 0.999), name, max_iterations=3).satisfied.all()


def test_algorithm_3_comes_near_the_published_optima():
    assert np.mean([solve(problem, "alg3").gee / objective for problem, objective, _ in published("gee")]) >= 0.98


def test_algorithm_4_meets_the_rates_where_slsqp_does():
    drops = [scenarios.uplink(seed=seed, r_min=0.266) for seed in range(20)]
    met = [solve(problem, "alg4").satisfied.all() for problem in drops if solve(problem, "slsqp").satisfied.all()]
    assert np.mean(met) >= 0.95


def test_both_forms_of_the_test_25_lead_algorithm_4_to_one_point():
    problem = scenarios.uplink(users=3, subcarriers=2, receivers=1, r_min=0.5)
    closed, conic = (solve(problem, name, start="uniform") for name in ("alg4", "alg4-cvxpy"))
    assert conic.gee == pytest.approx(closed.gee, rel=1e-3)


def test_algorithm_5_holds_a_weak_user_at_its_floors():
    beta = 0.01 * (1 - np.eye(2))[:, :, None] * np.ones(2)
    problem = Problem(alpha=[[50, 80], [0.5, 0.2]], beta=beta, noise=1, p_max=20, p_circuit=0.1, r_min=[0, 2])
    solution = solve(problem, "alg5")
    sinr = problem.alpha[1] * solution.power[1] / (1 + 0.01 * solution.power[0])
    assert solution.status == "converged"
    np.testing.assert_allclose(sinr, 1, rtol=1e-3)


@pytest.mark.parametrize("name", ["alg4", "alg5", "sfp", "slsqp"])
def test_a_rate_above_the_ceiling_of_self_interference_is_reported_unmet(name):
    solution = solve(scenarios.uplink(users=3, subcarriers=2, xi_ratio=0.1, r_min=7.0), name)
    assert solution.status in ("rates_unmet", "iteration_limit")
    assert not solution.satisfied.any()
