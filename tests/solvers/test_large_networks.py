"""Our solvers on networks of many blocks. tests/speed/test_known_answers.py has more cases of the known answers."""

import numpy as np
import pytest
from known_answers import OBJECTIVES, fixed_power_rule, isolated, kind_of, network, overloaded, planted, tiled
from oracles import value_of, written_out

from geebench import InputError, Problem, scenarios, score, solve
from geebench.problem import spread_out

pytestmark = pytest.mark.filterwarnings("ignore:.*look like shares")  # as random powers may

USERS = 480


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
def test_it_meets_every_rate_in_sparse_and_in_dense_form(form, r_min):
    problem = FORMS[form](scenarios.city(USERS, r_min=r_min, seed=5))
    solution = solve(problem, "pricing-qos")
    assert solution.status == "converged"
    assert solution.value == pytest.approx(value_of(spread_out(problem), solution.power))
    assert solution.value >= 0.97 * solve(spread_out(problem), "pricing-qos").value


@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "proportional-fair", "sum-efficiency", "least-power"])
def test_search_beats_the_open_loop_on_every_objective(objective):
    problem = scenarios.city(USERS, r_min=0.05, objective=objective, seed=6)
    solution = solve(problem, "search", effort=0.02)
    open_loop = solve(problem, "open-loop")
    assert solution.satisfied.all()
    assert solution.value >= max(open_loop.value * open_loop.satisfied.all(), solve(problem, "pricing-qos").value)


@pytest.mark.parametrize("seed", [1, 6, 12, 27])
def test_search_gives_each_tile_the_small_networks_answer(seed):
    problem, power = tiled(seed, kind_of(seed, subcarriers=2, dense=False), cells=50)
    solution = solve(problem)
    assert solution.satisfied.all()
    assert solution.value >= 0.98 * score(problem, power).value


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("share", "subcarriers"), [(0.9, 4), (0.99, 1)])
@pytest.mark.parametrize("downlink", [False, True])
def test_planted_rates_are_met_at_no_less_than_the_planted_value(objective, share, subcarriers, downlink):
    seed = OBJECTIVES.index(objective)
    problem, power = planted(seed, kind_of(seed, subcarriers=subcarriers, downlink=downlink), share, cells=100)
    solution = solve(problem, "pricing-qos")
    assert solution.satisfied.all()
    assert solution.value >= 0.97 * score(problem, power).value


@pytest.mark.parametrize("name", ["search", "pricing-qos"])
@pytest.mark.parametrize(("cells", "snr"), [(10, 0), (150, -10), (400, -20)])
def test_isolated_cells_reach_their_optimum(name, cells, snr):
    problem, optimum = isolated(cells, cells, snr)
    solution = solve(problem, name)
    assert solution.satisfied.all()
    assert solution.value == pytest.approx(optimum, rel=0.02)


def test_pricing_spends_the_budgets_of_a_faint_downlink_well():
    problem = network(0, kind_of(0, downlink=True, snr=-30, subcarriers=4), 40)
    assert solve(problem, "pricing").value >= 0.98 * solve(written_out(problem)).value


@pytest.mark.parametrize(("seed", "cells"), [(0, 64), (7011, 200)])  # The second fails to close on its first blocks.
def test_an_overloaded_network_does_not_collapse(seed, cells):
    problem = overloaded(seed, cells=cells)[0]
    solution, rule = solve(problem, "pricing-qos"), fixed_power_rule(problem)
    assert 0 < (~solution.satisfied).sum() <= (~rule.satisfied).sum() / 2
    assert solution.value >= 0.9 * rule.value


def test_one_seed_gives_one_answer_on_many_windows():
    problem = scenarios.city(150, r_min=0.5)
    first, again, other = (solve(problem, effort=0.05, seed=seed).power for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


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


def test_a_limit_too_short_for_one_sweep_still_gives_every_user_a_rate():
    solution = solve(scenarios.city(USERS, objective="max-min"), time_limit=1e-6)
    assert solution.status == "time_limit"
    assert solution.value > 0


def test_a_dense_city_that_cannot_fit_the_memory_is_refused_at_once():
    with pytest.raises(InputError, match="neighbours=16"):
        scenarios.city(200_000, neighbours=None)


def test_sfp_reports_a_user_without_a_link_as_a_missed_rate():
    links = {"gain": [[[0.0, 0.0]], [[2.0, 1.0]]], "serving": [0, 0], "noise": 1, "p_max": 1, "p_circuit": 1}
    assert solve(Problem.from_receivers(**links, r_min=[0.1, 0], weights=[1, 0]), "sfp").status == "rates_unmet"


def test_max_min_under_masks_and_tight_rates_passes_proportional_fairness():
    kind = kind_of(112, dense=False, masks=True, objective="max-min")
    problem, _ = planted(112, kind, 0.9, cells=100)
    fair = solve(problem.replace(objective="proportional-fair"), "pricing-qos")
    assert solve(problem, "pricing-qos").value > score(problem, fair).value
