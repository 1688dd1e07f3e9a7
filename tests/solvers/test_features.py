"""Weights, the sum rate, masks, shared budgets and downlinks, in every solver that takes them."""

import numpy as np
import pytest
from hypothesis import given, settings
from oracles import brute_force, mixed_problem, problems, rates_of, value_of, within_limits
from scipy.optimize import brentq

from geebench import InputError, Problem, scenarios, solve

TAKE_ALL = ["pricing", "search", "global", "sfp", "slsqp", "wmmse"]


@pytest.mark.parametrize("name", ["pricing", "search", "slsqp", "wmmse", "full-power"])
@given(problem=problems(rates=True, mixed=True))
def test_every_limit_is_kept_and_the_value_is_the_models(name, problem):
    solution = solve(problem, name)
    assert solution.status != "failed" or name == "slsqp"
    np.testing.assert_allclose(within_limits(problem, solution.power), solution.power, rtol=2e-9)
    assert solution.value == pytest.approx(value_of(problem, solution.power), rel=1e-9)
    assert solution.gee == pytest.approx(value_of(problem.replace(objective="gee"), solution.power), rel=1e-9)


@pytest.mark.parametrize("rates", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_search_does_as_well_as_brute_force_on_any_mixture(seed, rates):
    problem = mixed_problem(seed, *[(2, 2), (3, 1), (4, 1)][seed % 3], rates)
    best, solution = brute_force(problem, 10_000), solve(problem)
    assert best is None or (solution.satisfied.all() and solution.value >= 0.999 * best)


@pytest.mark.parametrize("name", ["pricing", "sfp", "wmmse"])
@settings(max_examples=15)
@given(problem=problems(mixed=True))
def test_a_local_solver_ends_where_slsqp_finds_nothing_better(name, problem):
    solution = solve(problem, name)
    assert solution.value >= 0.995 * solve(problem, "slsqp", start=solution).value


def test_search_and_global_reach_the_optimum_of_the_mapel_paper():
    # The four links of Qian, Zhang and Huang (2009); a row is a transmitter.
    gain = np.array([[0.4310, 0.0002, 0.2605, 0.0039], [0.0002, 0.3018, 0.0008, 0.0054],
                     [0.0129, 0.0005, 0.4266, 0.1007], [0.0011, 0.0031, 0.0099, 0.0634]]).T  # fmt: skip
    problem = Problem(alpha=np.diag(gain)[:, None], beta=(gain * (1 - np.eye(4)))[:, :, None], noise=1e-4,
                      p_max=[0.7, 0.8, 0.9, 1], weights=np.array([1, 1, 2, 2]) / 6, objective="sum-rate")  # fmt: skip
    proof = solve(problem, "global", gap=1e-4)
    assert (solve(problem).value, proof.value) == pytest.approx((4.65599, 4.65599), rel=1e-5)
    assert (proof.status, proof.upper_bound >= 4.65599) == ("optimal", True)


@pytest.mark.parametrize("name", TAKE_ALL)
def test_one_cell_gives_each_subcarrier_to_its_best_user_and_water_fills(name):
    gain = np.random.default_rng(3).exponential(size=(3, 1, 4))
    problem = Problem.from_transmitters(gain=gain, serving=[0, 0, 0], noise=1, p_group=5, objective="sum-rate")
    best = gain.max(axis=0)[0]
    level = brentq(lambda level: np.maximum(level - 1 / best, 0).sum() - 5, 0, 100)
    assert solve(problem, name).value == pytest.approx(np.log2(np.maximum(level * best, 1)).sum(), rel=1e-4)


@pytest.mark.parametrize("name", TAKE_ALL)
def test_a_mask_passes_the_rest_of_the_budget_on(name):
    problem = Problem(
        alpha=[[1, 0.5, 0.1]], beta=np.zeros((1, 1, 3)), noise=1, p_max=3, p_cap=1.6, objective="sum-rate"
    )
    np.testing.assert_allclose(solve(problem, name).power, [[1.6, 1.4, 0]], atol=5e-3)


@pytest.mark.parametrize("name", ["alg3", "alg4", "alg5"])
@pytest.mark.parametrize("objective", ["gee", "sum-rate"])
def test_the_papers_algorithms_follow_the_weights(name, objective):
    problem = scenarios.uplink(users=6, weights=[1, 5, 0.2, 1, 0, 2], objective=objective, p_max=1e-4)
    solution = solve(problem, name)
    assert solution.value >= 0.999 * solve(problem, "pricing", start=solution).value
    assert rates_of(problem, solution.power)[4] < 1e-4


@pytest.mark.parametrize("problem", [scenarios.downlink(), scenarios.uplink(p_cap=1e-3)], ids=["downlink", "mask"])
def test_the_papers_game_refuses_what_it_cannot_state(problem):
    with pytest.raises(InputError, match="use search, pricing"):
        solve(problem, "alg3")
