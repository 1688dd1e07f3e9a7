"""What a solver is handed, and what it refuses, follows from the features that it declares."""

import numpy as np
import pytest

from geebench import Allocation, InputError, Solver, scenarios, score, solve, solve_many


def silent(seen, answer=lambda power: power, **declared):
    def allocate(self, problem):
        seen.append(problem)
        return answer(np.zeros(problem.shape))

    return type("Silent", (Solver,), {"allocate": allocate, **declared})


def test_a_solver_that_declares_nothing_is_handed_every_problem():
    problem = scenarios.downlink(sinr_cap=10, p_levels=[1], exclusive=True)
    seen = []
    assert solve(problem, silent(seen)).status == "converged"
    assert seen == [problem]


def test_a_solver_without_the_cap_gets_the_rest_and_cannot_claim_the_optimum():
    seen = []
    kind = silent(seen, lambda power: Allocation(power, "optimal", upper_bound=1.0), takes_features=["p_levels"])
    assert solve(scenarios.uplink(sinr_cap=10, p_levels=[1e-3]), kind).status == "converged"
    assert seen[0].sinr_cap is None
    assert seen[0].p_levels.tolist() == [1e-3]


def test_a_misspelt_feature_is_an_error():
    with pytest.raises(InputError, match="did you mean 'p_levels'"):
        solve(scenarios.uplink(), silent([], takes_features=("levels",)))


@pytest.mark.parametrize("name", ["pricing", "wmmse", "slsqp", "alg3", "full-power"])
@pytest.mark.parametrize("limit", [{"p_levels": [1e-3]}, {"exclusive": True}], ids=str)
def test_a_refusal_names_the_setting_and_the_solvers_that_take_it(name, limit):
    with pytest.raises(InputError, match=f"{name} cannot .*{next(iter(limit))}.*; use search or pricing-qos$"):
        solve(scenarios.uplink(**limit), name)


@pytest.mark.parametrize("name", ["pricing", "wmmse"])
def test_a_solver_that_ignores_the_cap_is_scored_under_it(name):
    capped = scenarios.downlink(objective="sum-rate", sinr_cap=10)
    free = solve(capped.replace(sinr_cap=None), name)
    for solution in solve_many([capped] * 16, name, jobs=1):
        assert solution.value == pytest.approx(score(capped, free.power).value)
        assert solution.value < free.value


def test_open_loop_keeps_exclusive():
    assert solve(scenarios.city(exclusive=True), "open-loop").status == "converged"


def test_any_solver_keeps_exclusive_where_no_cell_has_two_users():
    assert solve(scenarios.downlink(users=7, exclusive=True), "wmmse").status == "converged"


@pytest.mark.parametrize("name", ["search", "pricing-qos", "global"])
def test_a_rate_that_the_cap_rules_out_is_infeasible(name):
    assert solve(scenarios.uplink(users=3, sinr_cap=1, r_min=[4.01, 0, 0]), name).status == "infeasible"


@pytest.mark.parametrize("limit", [{"sinr_cap": 10}, {"p_levels": [1e-4, 1e-3]}, {"exclusive": True}], ids=str)
def test_global_bounds_the_problem_without_a_radios_limits_and_says_so(limit):
    plain = scenarios.uplink(users=3, subcarriers=2, receivers=2)
    solution = solve(plain.replace(**limit), "global", time_limit=5)
    assert f"without {next(iter(limit))}" in solution.message
    assert 0 < solution.value <= solution.upper_bound
    assert solution.upper_bound >= solve(plain).value
    assert (solution.status == "optimal") == (solution.upper_bound <= 1.01 * solution.value)
