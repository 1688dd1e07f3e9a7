"""`sfp-gradient` is held to the same method on a conic solver, and under minimum rates to known answers."""

from functools import partial

import known_answers
import numpy as np
import pytest
from hypothesis import given
from known_answers import kind_of
from oracles import problems, rates_of, within_limits

from geebench import Problem, scenarios, solve
from geebench.baselines.rate_bound import BoundWithRates

DROPS = {
    "the paper's": partial(scenarios.uplink, users=6),
    "binding budgets": partial(scenarios.uplink, users=6, p_max=1e-5),
    "a mask": partial(scenarios.uplink, users=6, p_max=1e-5, p_cap=4e-6),
    "shared budgets": partial(scenarios.downlink, users=6, cells=3, objective="sum-rate"),
    "sparse": partial(scenarios.city, 36, neighbours=4),
}


@pytest.mark.parametrize("name", DROPS)
def test_its_mean_value_is_that_of_sfp(name):
    """On a single drop, either method may end at a better local optimum than the other."""
    drops = [DROPS[name](seed=seed) for seed in range(10, 14)]
    gradient = [solve(problem, "sfp-gradient", tolerance=1e-4) for problem in drops]
    conic = [solve(problem, "sfp", tolerance=1e-4) for problem in drops]
    assert all(solution.status == "converged" for solution in gradient)
    assert sum(solution.value for solution in gradient) >= 0.99 * sum(solution.value for solution in conic)


WITH_RATES = {
    "the paper's": partial(scenarios.uplink, r_min=0.266),
    "one subcarrier": partial(scenarios.uplink, subcarriers=1, r_min=0.067),
    "many subcarriers": partial(scenarios.uplink, subcarriers=32, r_min=2.0),
    "the sum rate": partial(scenarios.uplink, r_min=0.266, objective="sum-rate"),
    "a mask": partial(scenarios.uplink, users=6, p_max=1e-5, p_cap=4e-6, r_min=0.2),
    "some without rates": partial(scenarios.uplink, users=6, r_min=[0.5, 0, 0.5, 0, 0.5, 0]),
    "some without weights": partial(scenarios.uplink, users=6, r_min=0.3, weights=[0, 1, 3, 0, 1, 3]),
    "a downlink": partial(scenarios.downlink, users=9, cells=3, r_min=0.5),
    "d2d": partial(scenarios.d2d, users=20, r_min=0.1),
    "sparse": partial(scenarios.city, 120, r_min=0.266),
}


@pytest.mark.parametrize("name", WITH_RATES)
@pytest.mark.parametrize("seed", [10, 11])
def test_it_meets_the_rates(name, seed):
    solution = solve(WITH_RATES[name](seed=seed), "sfp-gradient", tolerance=1e-4)
    assert solution.status == "converged"
    assert solution.satisfied.all()
    assert len(solution.history) == solution.iterations
    assert solution.history[-1] == pytest.approx(solution.value, rel=1e-9)


@pytest.mark.parametrize("name", ["the paper's", "one subcarrier", "some without rates", "a downlink", "d2d"])
def test_under_rates_it_ends_where_slsqp_finds_little_more(name):
    problem = WITH_RATES[name](seed=12)
    solution = solve(problem, "sfp-gradient")
    assert solution.value >= 0.995 * solve(problem, "slsqp", start=solution).value


def test_in_a_city_it_reaches_the_gee_of_algorithm_4():
    problem = scenarios.city(300, r_min=0.1, seed=10)
    expected = solve(problem, "alg4", tolerance=1e-4, rho=0.1).gee
    assert solve(problem, "sfp-gradient", tolerance=1e-4).gee >= 0.99 * expected


@pytest.mark.parametrize("start", [None, "uniform", np.zeros((1, 3))], ids=["default", "uniform", "silence"])
def test_one_user_water_fills_up_to_its_rate(start):
    """The water level 4 gives the rate log2(4) + log2(2) = 3, which is more than the GEE alone would choose."""
    problem = Problem(alpha=[[1, 0.5, 0.1]], beta=np.zeros((1, 1, 3)), noise=1, p_max=9, p_circuit=0.1, r_min=3)
    np.testing.assert_allclose(solve(problem, "sfp-gradient", start=start).power, [[3, 2, 0]], atol=1e-2)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_units_of_power_and_weight_do_not_matter(factor):
    problem = scenarios.uplink(r_min=0.266, seed=10)
    watts = {name: getattr(problem, name) * factor for name in ("noise", "p_max", "p_circuit")}
    scaled = problem.replace(weights=problem.weights / factor, **watts)
    expected = solve(problem, "sfp-gradient").rates
    np.testing.assert_allclose(solve(scaled, "sfp-gradient").rates, expected, rtol=1e-3)


def test_a_start_that_meets_the_rates_is_kept_or_bettered():
    problem = scenarios.uplink(r_min=0.266, seed=10)
    best = solve(problem, "search")
    solution = solve(problem, "sfp-gradient", start=best)
    assert solution.status == "converged"
    assert solution.gee >= best.gee * (1 - 1e-9)


def test_under_rates_it_says_when_it_is_stopped_early():
    problem = scenarios.uplink(r_min=0.266)
    stopped = solve(problem, "sfp-gradient", max_iterations=2)
    assert stopped.status == "iteration_limit"
    assert stopped.iterations == 2
    assert solve(problem, "sfp-gradient", time_limit=1e-9).status == "time_limit"


def test_a_rate_out_of_reach_costs_the_others_neither_their_rates_nor_much_gee():
    problem = scenarios.uplink(seed=10, r_min=[1000] + [0.1] * 11)
    solution = solve(problem, "sfp-gradient")
    assert solution.status == "rates_unmet"
    assert solution.satisfied.tolist() == [False] + [True] * 11
    assert solution.gee >= 0.9 * solve(problem.replace(r_min=[0] + [0.1] * 11), "sfp-gradient").gee


@pytest.mark.parametrize("sinr", [1.001, 1.1, 10])
def test_of_two_users_who_exclude_each_other_one_is_served(sinr):
    """Each hears the other as strongly as itself, so they cannot both have an SINR above 1."""
    beta = np.array([[0.0, 1.0], [2.0, 0.0]])[:, :, None]
    problem = Problem(alpha=[[2.0], [1.0]], beta=beta, noise=1, p_max=100, p_circuit=1, r_min=np.log2(1 + sinr))
    solution = solve(problem, "sfp-gradient", max_iterations=2000)
    assert solution.status == "rates_unmet"
    assert solution.satisfied.sum() == 1


@given(problem=problems(rates=True, mixed=True))
def test_on_any_mixture_it_ends_within_the_limits_and_true_to_its_status(problem):
    solution = solve(problem, "sfp-gradient", max_iterations=5000)
    is_met = rates_of(problem, solution.power) >= problem.r_min * (1 - 1e-6)
    assert solution.status == ("converged" if is_met.all() else "rates_unmet")
    np.testing.assert_allclose(within_limits(problem, solution.power), solution.power, rtol=2e-9)


def test_a_run_that_ends_for_want_of_a_better_point_says_that_it_cycled(monkeypatch):
    problem = scenarios.uplink(r_min=0.266)
    assert solve(problem, "sfp-gradient").counts["cycled"] == 0
    monkeypatch.setattr(BoundWithRates, "tighten", lambda _: True)  # so that no iteration is the last
    solution = solve(problem, "sfp-gradient")
    assert solution.counts["cycled"] == 1
    assert "cycle" in solution.message
    assert solution.satisfied.all()


def test_where_the_value_is_always_0_it_meets_the_rates_and_ends():
    base = scenarios.uplink(users=4, subcarriers=2, seed=10)
    alpha = base.alpha.copy()
    alpha[0] = 0
    problem = base.replace(alpha=alpha, weights=[1, 0, 0, 0], r_min=[0, 0.5, 0.5, 0.5])
    assert solve(problem, "sfp-gradient", max_iterations=2000).status == "converged"


@pytest.mark.parametrize("seed", range(3))
def test_a_finer_tolerance_never_costs_a_rate_or_value(seed):
    kind = kind_of(seed, dense=False, downlink=False, subcarriers=2, snr=25, objective="gee")
    problem, _ = known_answers.planted(seed, kind, 0.5, cells=300)
    coarse, fine = (solve(problem, "sfp-gradient", tolerance=tolerance) for tolerance in (1e-4, 1e-6))
    assert (fine.satisfied.sum(), fine.value) >= (coarse.satisfied.sum(), coarse.value)
