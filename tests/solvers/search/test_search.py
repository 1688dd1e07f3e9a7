import numpy as np
import pytest
from hypothesis import given
from oracles import brute_force, planted, problems, published

from geebench import Problem, scenarios, solve


def test_search_is_the_default_and_repeats_itself():
    problem = scenarios.uplink(seed=1, r_min=0.266)
    assert np.array_equal(solve(problem).power, solve(problem, "search", seed=0).power)
    assert solve(problem, effort=3).iterations > 2 * solve(problem).iterations


def test_search_is_within_a_thousandth_of_the_proved_optimum():
    drops = [scenarios.uplink(seed=seed) for seed in range(10)]
    shares = [solve(problem).gee / solve(problem, "global", gap=5e-4).upper_bound for problem in drops]
    assert np.mean(shares) >= 0.999
    assert min(shares) >= 0.98


@pytest.mark.parametrize("cases", ["gee", "sum-rate"])
def test_search_reaches_the_published_optima(cases):
    assert np.mean([solve(problem).gee >= 0.999 * objective for problem, objective, _ in published(cases)]) >= 0.99


@given(problem=problems(2, 2, rates=True))
def test_search_does_as_well_as_brute_force(problem):
    best, solution = brute_force(problem, 10_000), solve(problem)
    assert best is None or (solution.satisfied.all() and solution.gee >= 0.999 * best)


@pytest.mark.parametrize("r_min", [0.266, 1.0])
def test_search_meets_the_rates_wherever_slsqp_does_and_at_a_higher_gee(r_min):
    pairs = [
        [solve(scenarios.uplink(seed=seed, r_min=r_min), name) for name in ("search", "slsqp")] for seed in range(15)
    ]
    pairs = [(ours, theirs) for ours, theirs in pairs if theirs.satisfied.all()]
    assert all(ours.status == "converged" for ours, _ in pairs)
    assert np.mean([ours.gee / theirs.gee for ours, theirs in pairs]) >= 1


@pytest.mark.parametrize(("drop", "r_min"), [(44, 0.026), (104, 0.266), (983, 0.266)])
def test_search_meets_rates_that_leave_little_room_under_binding_budgets(drop, r_min):
    problem = scenarios.uplink(seed=[0, drop], r_min=r_min, p_max="-60 dBW")
    ours, theirs = solve(problem), solve(problem, "alg4")
    assert (ours.status, theirs.status) == ("converged", "converged")
    assert ours.gee >= 0.95 * theirs.gee


def test_search_serves_as_many_as_it_can_and_names_the_rest():
    # On one receiver and subcarrier, m users can each have an SINR of at most 1 / (m - 1): 0.4 admits three.
    gain = np.array([5.0, 4, 3, 2, 1]).reshape(5, 1, 1)
    limits = {"noise": 0.01, "p_max": 1, "p_circuit": 1, "r_min": np.log2(1.4)}
    solution = solve(Problem.from_receivers(gain=gain, serving=[0] * 5, **limits))
    assert (solution.status, solution.satisfied.sum()) == ("infeasible", 3)
    assert solution.message.endswith(", ".join(map(str, np.flatnonzero(~solution.satisfied))))


def test_search_proves_a_rate_out_of_reach_and_still_serves_the_others():
    solution = solve(scenarios.uplink(users=4).replace(r_min=[1, 99, 1, 1]))
    assert (solution.status, solution.satisfied.tolist()) == ("infeasible", [True, False, True, True])


def test_search_meets_rates_that_can_only_just_be_met():
    gain = np.array([[4.8e-07, 3.7e-09, 5.2e-08], [2.9e-09, 7.1e-08, 4.7e-09], [2.4e-07, 1.2e-08, 2.2e-08]])
    problem = Problem(alpha=np.diag(gain)[:, None], beta=(gain * (1 - np.eye(3)))[:, :, None], noise=6.3e-14, p_max=10,
                      p_circuit=0.1, mu=2, r_min=[6.432, 0.475, 0.014])  # fmt: skip
    for name in ("search", "global"):
        solution = solve(problem, name)
        assert (solution.satisfied.all(), solution.gee) == (True, pytest.approx(22.470, rel=1e-4))


@pytest.mark.parametrize("name", scenarios.__all__)
@pytest.mark.parametrize("subcarriers", [1, 3])
@pytest.mark.parametrize("share", [0.8, 0.999])
def test_search_meets_planted_rates(name, subcarriers, share):
    for seed in range(6):
        problem = getattr(scenarios, name)(users=10, subcarriers=subcarriers, seed=seed)
        assert solve(planted(problem, seed, share)).status == "converged"
