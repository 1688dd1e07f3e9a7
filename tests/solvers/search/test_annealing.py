import numpy as np
import pytest

from geebench import scenarios, solve
from geebench.compiled.jit import Deadline
from geebench.solvers.pricing.sweep import measure
from geebench.solvers.search.annealing import TABLE, is_new
from geebench.solvers.search.driver import doubling
from geebench.solvers.search.run import Run
from geebench.solvers.search.windows import cut


def test_a_start_is_tried_once():
    tried, power, toll = np.zeros(TABLE, np.int64), np.array([[2.0, 0], [0, 3]]), np.zeros((2, 2))
    starts = [(power, toll), (power * 1.01, toll), (power[::-1].copy(), toll), (power, np.where(power, 0, np.inf))]
    assert [is_new(tried, *start) for start in starts] == [True, False, True, True]


def test_a_window_gives_its_users_their_rates_and_the_network_its_ratio():
    problem = scenarios.city(300, r_min=0.2)
    solution = solve(problem, "pricing-qos")
    run = Run(problem, Deadline(None))
    run.return_to(solution.power)
    state = run.state
    ratio = measure(state).merit
    window = cut(state, 3, 0, 4, state.users.rate.sum(), state.static_power + state.users.consumed.sum())
    assert window.links.outside_price.any()
    assert measure(window).merit == pytest.approx(ratio, rel=1e-12)
    np.testing.assert_allclose(window.users.rate, state.users.rate[window.gains.user], rtol=1e-9)


def test_the_walk_is_longer_where_the_rates_cost_more():
    trials = [solve(scenarios.uplink(r_min=r_min)).iterations for r_min in (0.001, 0.026, 1.0)]
    assert trials[0] < trials[1] < trials[2]


@pytest.mark.long
def test_on_a_downlink_with_rates_two_seeds_end_close_together():
    drops = [scenarios.downlink(seed=seed, r_min=0.5) for seed in range(4)]
    values = np.array([[solve(problem, seed=seed).gee for problem in drops] for seed in range(2)])
    assert np.mean(values.min(axis=0) / values.max(axis=0)) >= 0.99


def test_a_high_effort_is_spent_in_full_and_on_short_walks_first():
    assert [list(doubling(effort)) for effort in (0.5, 2.5, 10)] == [[0.5], [2.5], [1, 2, 7]]


def test_an_endless_effort_stops_at_the_time_limit_with_the_rates_met():
    solution = solve(scenarios.uplink(r_min=0.266), effort=1e30, time_limit=0.2)
    assert (solution.status, solution.satisfied.all()) == ("time_limit", True)
