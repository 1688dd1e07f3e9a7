"""Proofs and statuses where the numbers span twenty decades, or the time is short."""

import numpy as np
import pytest
from oracles import FURTHER, extreme_problem, rates_of, value_of

from geebench import Problem, scenarios, solve
from geebench.solvers.certified import solver as certified

OBJECTIVES = ["gee", "sum-rate", *FURTHER]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", [*range(10), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(10, 25))])
def test_no_proof_is_false_over_twenty_decades(objective, seed):
    problem, points = extreme_problem(seed, objective)
    best = value_of(problem, points[(rates_of(problem, points) >= problem.r_min).all(axis=1)]).max()
    solution = solve(problem, "global", time_limit=0.1)
    assert solution.status not in ("failed", "infeasible"), solution.message
    assert solution.upper_bound >= best * (1 - 1e-9)


def test_a_tiny_mask_hides_no_subcarrier():
    alone = {"alpha": [[10, 1]], "beta": np.zeros((1, 1, 2)), "noise": 1, "p_max": 1, "p_circuit": 10}
    problem = Problem(**alone, p_cap=[[1e-20, 2]], objective="sum-efficiency")
    assert solve(problem, "global").value == pytest.approx(1 / 11, rel=1e-6)
    assert solve(problem.replace(r_min=0.9), "global").status == "optimal"


def test_a_bound_below_a_known_value_fails(monkeypatch):
    problem = scenarios.uplink(users=3)
    true = certified.isolated_bound
    monkeypatch.setattr(certified, "isolated_bound", lambda net: true(net) / 100)
    solution = solve(problem, "global")
    assert (solution.status, solution.upper_bound, "proof is wrong" in solution.message) == ("failed", None, True)


@pytest.mark.parametrize("name", ["search", "pricing-qos", "global"])
def test_least_power_with_no_circuit_power_can_be_infeasible(name):
    problem = Problem(alpha=[[1]], beta=[[[0]]], noise=1, p_max=1, p_circuit=0, r_min=2, objective="least-power")
    assert solve(problem, name).status == "infeasible"


@pytest.mark.parametrize("name", ["search", "pricing-qos", "global"])
@pytest.mark.parametrize("objective", OBJECTIVES[:-1])
@pytest.mark.parametrize("scenario", [scenarios.d2d, scenarios.uplink, scenarios.downlink])
def test_an_answer_that_is_cut_short_is_no_worse_than_full_power(scenario, objective, name):
    problem = scenario(users=200, objective=objective)
    assert solve(problem, name, time_limit=1e-9).value >= solve(problem, "full-power").value > 0
