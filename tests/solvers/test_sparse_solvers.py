"""Every solver on sparse problems, against the same problems with their zeros written out."""

import numpy as np
import pytest
from oracles import SOLVERS, shuffled, value_of, wide_problem, written_out

from geebench import InputError, scenarios, solve

NETWORKS = {
    "city": lambda seed: shuffled(scenarios.city(150, 2, 6, seed=seed), seed),
    "crowded": lambda seed: scenarios.uplink(users=40, seed=seed).nearest(2),
    "pairs": lambda seed: scenarios.d2d(users=40, seed=seed).nearest(8),
    "downlink": lambda seed: scenarios.downlink(users=140, cells=19, seed=seed, objective="sum-rate").nearest(5),
    "own budgets": lambda seed: scenarios.downlink(seed=seed, p_group=None, p_max=0.1).nearest(3),
    "wide": lambda seed: wide_problem(seed, "uplink", 8).nearest(2),
}


@pytest.mark.parametrize(
    ("network", "name"),
    [(network, name) for network in NETWORKS for name in ("pricing", "search", "alg3")
     if (network, name) != ("downlink", "alg3")],
)  # fmt: skip
def test_sparse_gains_give_the_value_of_the_dense(network, name):
    ratios = []
    for problem in map(NETWORKS[network], range(6)):
        sparse, dense = solve(problem, name), written_out(problem)
        assert (sparse.status, sparse.value) == ("converged", pytest.approx(value_of(dense, sparse.power)))
        ratios.append(sparse.value / solve(dense, name).value)
    assert np.mean(ratios) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("name", "options"), [("alg4", {"rho": 0.1}), ("alg5", {})])
@pytest.mark.parametrize("downlink", [False, True])
def test_so_they_do_under_minimum_rates(name, options, downlink):
    ratios = []
    for seed in range(4):
        cells = (
            scenarios.downlink(users=14, seed=seed, p_group=None, p_max=1)
            if downlink
            else scenarios.city(24, seed=seed)
        )
        problem = cells.nearest(4).replace(r_min=0.1)
        sparse, dense = (solve(form, name, **options) for form in (problem, written_out(problem)))
        assert sparse.satisfied.sum() == dense.satisfied.sum()
        ratios.append(sparse.value / dense.value)
    assert np.mean(ratios) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", SOLVERS)
def test_every_solver_takes_a_small_sparse_problem(name):
    problem = scenarios.city(7, 2, 2, r_min=0.05)
    assert solve(problem, name).value == pytest.approx(solve(written_out(problem), name).value, rel=0.01)


@pytest.mark.parametrize("name", ["wmmse", "slsqp", "global"])
def test_a_large_one_is_refused_with_a_solver_that_takes_it(name):
    with pytest.raises(InputError, match="use search or pricing-qos"):
        solve(scenarios.city(6000, r_min=0.1), name)


def test_a_start_belongs_to_the_users_in_the_callers_order():
    problem = shuffled(scenarios.city(1200))
    best = solve(problem, "pricing")
    assert solve(problem, "pricing", start=best, max_iterations=1).value >= best.value * (1 - 1e-9)


@pytest.mark.parametrize("name", ["alg4", "alg5"])
def test_a_few_users_that_cannot_be_served_are_dropped(name):
    r_min = np.full(600, 0.1)
    r_min[[30, 31, 32, 300]] = 20, 20, 20, 100  # three of one cell, of which one at most can have that
    solution = solve(scenarios.city(600, r_min=r_min), name, max_iterations=3)
    assert (solution.satisfied.sum() >= 594, solution.satisfied[300]) == (True, False)
    assert "users below r_min" in solution.message


def test_pricing_comes_to_rest_where_own_signals_dwarf_all_else():
    solution = solve(scenarios.city(768, neighbours=1, seed=3), "pricing", max_iterations=100)
    assert solution.status == "converged"
