"""What one driver promises: `search` is never behind `pricing-qos`, and restarts mend small problems' low answers."""

import numpy as np
import pytest
from oracles import FURTHER, R_MIN, brute_force, problem_for, wide_problem

from geebench import Problem, library, scenarios, solve
from geebench.solvers.shared import linear


def standing(solution):
    return solution.satisfied.sum(), solution.value


@pytest.mark.parametrize("objective", ["gee", "sum-rate", *FURTHER])
@pytest.mark.parametrize("scenario", R_MIN)
def test_search_is_never_behind_pricing_qos(scenario, objective):
    problem = getattr(scenarios, scenario)(users=8, subcarriers=2, r_min=2 * R_MIN[scenario], objective=objective)
    served, value = standing(solve(problem, effort=0.2))
    assert (served, value * (1 + 1e-9)) >= standing(solve(problem, "pricing-qos"))


@pytest.mark.parametrize("seed", range(8))
def test_the_order_of_the_users_does_not_decide_the_value(seed):
    rng = np.random.default_rng(seed)
    gain, serving, weights = 10 ** rng.uniform(-2, 2, (5, 3, 1)), rng.integers(0, 3, 5), rng.uniform(0.1, 4, 5)
    common = {"noise": 0.05, "p_max": 3.0, "p_circuit": 0.2, "objective": "sum-efficiency"}
    values = [
        solve(Problem.from_transmitters(gain=gain[o], serving=serving[o], weights=weights[o], **common)).value
        for o in (rng.permutation(5) for _ in range(5))
    ]
    assert min(values) >= 0.999 * max(values)


def test_a_faint_link_with_a_weight_is_not_held_to_its_rate_by_users_with_none():
    gain, cap = np.reshape([5e-4, 50, 1e-2], (3, 1, 1)), [0.03, 0.4, 0.06]
    problem = Problem.from_receivers(gain=gain, serving=[0] * 3, noise=8e4, p_max=2, p_circuit=30, p_cap=cap,
                                     weights=[0, 0, 1], r_min=[1e-10, 1.5e-5, 7e-10])  # fmt: skip
    solution = solve(problem)
    assert solution.power[2, 0] == pytest.approx(cap[2])
    np.testing.assert_allclose(solution.rates[:2], problem.r_min[:2], rtol=1e-3)


def test_tiny_rates_are_met_beside_a_user_at_ninety_decibels():
    gain = np.array([[15e3, 19e3], [1e-3, 3e-2], [9e-4, 3e-4]])[:, None]
    problem = Problem.from_receivers(gain=gain, serving=[0] * 3, noise=5e-7, p_max=1, r_min=[58, 2e-10, 2e-9],
                                     objective="least-power")  # fmt: skip
    solution = solve(problem)
    assert solution.satisfied.all()
    assert solution.value >= 0.999 * solve(problem, effort=20, seed=1).value


def test_pricing_qos_is_seldom_far_from_brute_force_on_tiny_problems():
    problems = [problem_for("gee", seed, 2 + seed % 2, 2 - seed % 2, True) for seed in range(40)]
    shares = [solve(p, "pricing-qos").value / best for p in problems if (best := brute_force(p, 3000))]
    assert len(shares) >= 10
    assert np.mean(shares) >= 0.99


@pytest.mark.parametrize("scenario", ["d2d", "city"])
def test_on_one_subcarrier_no_higher_common_rate_fits_a_large_network(scenario):
    sizes = {"d2d": {"users": 200, "side": 3000}, "city": {"users": 600, "subcarriers": 1}}[scenario]
    problem = getattr(scenarios, scenario)(**sizes, objective="max-min")
    common = np.full(problem.users, solve(problem).rates.min() * np.log(2))
    assert linear.least_powers(problem, common * (1 - 1e-6)) is not None
    assert linear.least_powers(problem, common * (1 + 1e-4)) is None


def test_a_user_that_needs_its_best_subcarriers_gets_them_back_in_a_macro_cell():
    problem = library.load("uma-k210-n24-gee-rates-uplink-a").replace(r_min=0.08)  # the weakest has 0.098 alone
    assert solve(problem, "pricing-qos").satisfied.all()


@pytest.mark.parametrize("kind", ["pairs", "uplink", "downlink"])
@pytest.mark.parametrize("objective", ["gee", "sum-rate"])
def test_pricing_is_never_below_the_best_single_user(kind, objective):
    for seed in range(30):
        problem = wide_problem(seed, kind).replace(objective=objective, r_min=0)
        caps = np.broadcast_to(1e300 if problem.p_cap is None else problem.p_cap, problem.shape)
        alone = [problem.replace(p_cap=caps * (np.arange(problem.users) == k)[:, None]) for k in range(problem.users)]
        assert solve(problem, "pricing").value >= (1 - 1e-6) * max(solve(one, "pricing").value for one in alone)
