"""The sweep over cells. It is held to the exact methods, which get the same problem with its zeros written out."""

import numpy as np
import pytest
from oracles import value_of

from geebench import InputError, Problem, scenarios, solve
from geebench.problem import spread_out

USERS = 480  # 160 cells: just too many for the exact methods, unless the problem is written out


def as_downlink(city):
    shared = {name: getattr(city, name) for name in ("gain", "serving", "neighbours", "noise", "p_circuit", "r_min")}
    return Problem.from_transmitters(**shared, p_group=1e-4, bandwidth=city.bandwidth)


FORMS = {
    "uplink": lambda city: city,
    "downlink with binding budgets": as_downlink,
    "groups": lambda city: city.replace(group=np.arange(USERS) // 7, p_group=1e-4),
    "mask and weights": lambda city: city.replace(p_cap=1e-4, weights=np.linspace(0.5, 2, USERS)),
}


@pytest.mark.parametrize("r_min", [0.0, 0.2])
@pytest.mark.parametrize("form", FORMS)
def test_it_meets_every_rate_and_comes_near_the_exact_method(form, r_min):
    problem = FORMS[form](scenarios.city(USERS, r_min=r_min, seed=5))
    solution = solve(problem, "pricing-qos")
    assert solution.status == "converged"
    assert solution.value == pytest.approx(value_of(spread_out(problem), solution.power))
    assert solution.value >= 0.97 * solve(spread_out(problem), "pricing-qos").value


@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "proportional-fair", "sum-efficiency", "least-power"])
def test_search_beats_the_open_loop_on_every_objective(objective):
    problem = scenarios.city(USERS, r_min=0.05, objective=objective, seed=6)
    solution = solve(problem, "search")
    open_loop = solve(problem, "open-loop")
    assert solution.satisfied.all()
    assert solution.value >= max(open_loop.value * open_loop.satisfied.all(), solve(problem, "pricing-qos").value)


def test_users_that_cannot_be_served_are_dropped_and_the_rest_are_served():
    r_min = np.full(USERS, 0.2)
    r_min[:3] = 20.0  # one cell; each of its users could have this only if the other two were silent
    solution = solve(scenarios.city(USERS, seed=7).replace(r_min=r_min), "pricing-qos")
    assert solution.status in ("rates_unmet", "infeasible")
    assert solution.satisfied[3:].all()


@pytest.mark.parametrize("name", ["pricing", "search"])
def test_the_highest_cell_number_changes_nothing(name):
    limits = {"gain": [[[1.0], [0.1]], [[0.1], [0.9]]], "noise": 0.1, "p_max": 1, "p_circuit": 1, "r_min": 1}
    near, far = (Problem.from_receivers(serving=[0, j], neighbours=[[0, j]] * 2, **limits) for j in (1, 40_000))
    assert solve(far, name).value == solve(near, name).value


def test_a_limit_too_short_for_one_sweep_still_gives_no_less_than_full_power():
    problem = scenarios.city(USERS, objective="max-min")
    assert solve(problem, time_limit=1e-6).value >= solve(problem, "full-power").value > 0


def test_a_dense_city_that_cannot_fit_the_memory_is_refused_at_once():
    with pytest.raises(InputError, match="neighbours=16"):
        scenarios.city(200_000, neighbours=None)


def test_sfp_reports_a_user_without_a_link_as_a_missed_rate():
    links = {"gain": [[[0.0, 0.0]], [[2.0, 1.0]]], "serving": [0, 0], "noise": 1, "p_max": 1, "p_circuit": 1}
    assert solve(Problem.from_receivers(**links, r_min=[0.1, 0], weights=[1, 0]), "sfp").status == "rates_unmet"
