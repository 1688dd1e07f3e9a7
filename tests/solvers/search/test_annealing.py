import numpy as np
import pytest

from geebench import scenarios, solve
from geebench.problem import arrays_of
from geebench.solvers.search.annealing import TABLE, is_new
from geebench.solvers.search.budget import doubling
from geebench.solvers.search.moves import exchange


def two_cells():
    """Three users in each. Two of the first cell are held, on subcarrier 0."""
    problem = scenarios.downlink(users=6, cells=2, subcarriers=2, shadowing=1.0)
    net = arrays_of(problem)
    first, second = (np.flatnonzero(net.source == cell) for cell in range(2))
    power, surplus = np.zeros((2, 6)), np.full(6, 10.0)
    power[0, first[:2]], power[1, first[2]], power[:, second[0]], surplus[first[:2]] = 0.1, 1.0, (1.0, 2.0), 1.0
    return net, power, surplus, first, second


@pytest.mark.parametrize(
    ("kind", "on"),
    [(0.0, [[0, 0, 1], [1, 1, 0]]), (0.9, [[0, 0, 0], [1, 1, 0]])],
    ids=["the whole cell swaps", "the held users displace the other"],
)
def test_an_exchange_moves_one_cell_and_leaves_the_other(kind, on):
    net, power, surplus, first, second = two_cells()
    before = power.copy()
    exchange(net, power, surplus, np.array([(first[0] + 0.5) / 6, 0, kind, 0, 0, 0.9, 0.5, 0]))
    assert (power[:, first] > 0).tolist() == on
    assert np.array_equal(power[:, second], before[:, second])


def test_a_start_is_tried_once():
    tried, power, barred = np.zeros(TABLE, np.int64), np.array([[2.0, 0], [0, 3]]), np.zeros((2, 2), bool)
    starts = [(power, barred), (power * 1.01, barred), (power[::-1].copy(), barred), (power, power == 0)]
    assert [is_new(tried, *start) for start in starts] == [True, False, True, True]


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
