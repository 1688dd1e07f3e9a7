"""`search` and `pricing-qos` under a cap on the SINR, levels of power and exclusive subcarriers."""

import numpy as np
import pytest
from known_answers import OBJECTIVES, kind_of, network
from radios import best_by_slsqp, best_on_levels, small_problem

from geebench import scenarios, score, solve

ONE_DB_STEPS = 10 ** (-np.arange(70) / 10)
CITY_SETTINGS = {"sinr_cap": 30.0, "p_levels": 0.01 * ONE_DB_STEPS, "exclusive": True}


def mean_share(settings, seeds, optimum):
    problems = [small_problem(seed, settings) for seed in seeds]
    shares = []
    for problem in problems:
        solution = solve(problem)
        assert solution.status == "converged"
        shares.append(min(solution.value / optimum(problem), 1.0))
    return np.mean(shares)


@pytest.mark.parametrize("settings", [["p_levels"], ["p_levels", "exclusive", "sinr_cap"]], ids=str)
def test_search_does_as_well_as_brute_force_on_levels(settings):
    assert mean_share(settings, range(100, 136), best_on_levels) >= 0.997


@pytest.mark.long
@pytest.mark.parametrize("settings", [["sinr_cap"], ["exclusive"], ["sinr_cap", "exclusive"]], ids=str)
def test_search_does_as_well_as_slsqp_from_many_starts(settings):
    assert mean_share(settings, range(100, 124), best_by_slsqp) >= 0.997


@pytest.mark.parametrize("seed", range(3))
def test_solving_under_the_cap_beats_self_interference_as_a_stand_in(seed):
    plain = scenarios.downlink(seed=seed, objective="sum-rate")
    capped = plain.replace(sinr_cap=1000)
    workaround = solve(plain.replace(xi=plain.alpha / 1000))
    assert solve(capped).value > score(capped, workaround.power).value


@pytest.mark.parametrize("names", [["sinr_cap"], ["p_levels"], ["exclusive"], list(CITY_SETTINGS)], ids=str)
def test_a_city_meets_every_rate(names):
    city = scenarios.city(900, r_min=0.2, seed=3)
    solution = solve(city.replace(**{name: CITY_SETTINGS[name] for name in names}), "pricing-qos")
    assert solution.status == "converged"
    if names == ["p_levels"]:
        assert solution.value >= 0.97 * solve(city, "pricing-qos").value


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("downlink", [False, True])
def test_rates_that_are_planted_under_all_three_are_met(objective, downlink):
    seed = OBJECTIVES.index(objective)
    kind = kind_of(seed, downlink=downlink, subcarriers=4, hot_spots=False, loud_cells=False, masks=False)
    plain = network(seed, kind, 40)
    levels = plain.p_max[0] * ONE_DB_STEPS[:40]
    problem = plain.replace(sinr_cap=100, p_levels=levels, exclusive=True)
    power = np.zeros(problem.shape)
    power[np.arange(problem.users), np.arange(problem.users) % kind.users_per_cell] = levels[8]
    problem = problem.replace(r_min=0.5 * score(problem, power).rates, objective=objective)
    solution = solve(problem, "pricing-qos")
    assert solution.status == "converged"
    assert solution.value >= score(problem, power).value


def test_a_cell_with_more_users_than_subcarriers_serves_as_many_as_it_has():
    problem = scenarios.uplink(users=40, subcarriers=3, r_min=0.05, exclusive=True)
    assert solve(problem, "pricing-qos").satisfied.sum() == 4 * 3
