"""The linear algebra of users that hold their SINRs, against the model written out in full."""

import numpy as np
import pytest
from known_answers import kind_of, network
from oracles import planted, rates_of, wide_problem

from geebench import scenarios
from geebench.compiled.jit import Deadline
from geebench.solvers.pricing.beginning import hold_present_sinrs
from geebench.solvers.pricing.coupling import within
from geebench.solvers.pricing.state import TOTALS
from geebench.solvers.pricing.sweep import measure, sweep
from geebench.solvers.pricing.visit import NO_ONE, POSTING
from geebench.solvers.search.run import Run
from geebench.solvers.shared import linear


def with_holders(problem, power, holders):
    """(K, N) powers at which the holders have the SINRs that `power` gives them, as a function of the others'."""
    unwanted = problem.noise + problem.xi * power + np.einsum("kln,ln->kn", problem.beta, power)
    share = np.where(holders[:, None], power / unwanted, 0.0)

    def settled(others):
        result = np.empty_like(others)
        for n in range(problem.subcarriers):
            coupling = share[:, n, None] * (problem.beta[:, :, n] + np.diag(problem.xi[:, n]))
            given = np.where(holders, share[:, n] * problem.noise[:, n], others[:, n])
            result[:, n] = np.linalg.solve(np.eye(problem.users) - coupling, given)
        return result

    return settled


def holding(problem, power, holders):
    run = Run(problem, Deadline(None))
    run.begin_at(power)
    measure(run.state)
    run.state.users.target[:] = np.where(holders, 1e3, 0.0)[run.state.gains.user]
    hold_present_sinrs(run.state)
    return run.state


@pytest.mark.parametrize("form", ["pairs", "uplink", "downlink"])
@pytest.mark.parametrize("seed", range(4))
def test_holders_follow_an_update_as_a_dense_solve_says(form, seed):
    problem = wide_problem(seed, form, 6, 2)
    power, holders = np.random.default_rng(seed).random((6, 2)) * (problem.alpha > 0), np.arange(6) >= 3
    state = holding(problem, power, holders)
    order = state.gains.user
    changed = power.copy()
    changed[0, 1] = 3.0
    sweep(state, POSTING, 0)
    within.set_link(state, int(np.argsort(order)[0]), 1, 3.0, 0.0)
    updated = state.visit.vectors[1, TOTALS].copy()
    sweep(state, NO_ONE, 0)
    expected = with_holders(problem, power, holders)(changed)
    np.testing.assert_allclose(state.links.power, expected[order], rtol=1e-6, atol=1e-15)
    np.testing.assert_allclose(updated, state.visit.vectors[1, TOTALS], rtol=1e-6)


@pytest.mark.parametrize("subcarriers", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("downlink", [False, True])
def test_holders_in_many_blocks_settle_where_a_dense_solve_says(downlink, subcarriers):
    kind = kind_of(0, downlink=downlink, subcarriers=subcarriers, hot_spots=False, masks=False)
    problem = network(0, kind, 30 if subcarriers > 2 else 120)
    rng = np.random.default_rng(0)
    power, holders = rng.random(problem.shape) * problem.p_max[:, None] / 20, rng.random(problem.users) < 0.3
    state = holding(problem, power, holders)
    order = state.gains.user
    assert len(state.gains.first_user) > 3
    np.testing.assert_allclose(state.users.rate / np.log(2), rates_of(problem, power)[order], rtol=1e-9)
    changed = np.where(holders[:, None], power, power / 2)
    state.links.power[:] = changed[order]
    measure(state)
    for _ in range(200):
        sweep(state, NO_ONE, 0)
    np.testing.assert_allclose(state.links.power, with_holders(problem, power, holders)(changed)[order], rtol=1e-6)


@pytest.mark.parametrize("scenario", [scenarios.uplink, scenarios.downlink])
def test_the_least_powers_of_a_crowded_cell_give_exactly_their_rates(scenario):
    problem = planted(scenario(users=50, subcarriers=1), 0, 0.9)
    power = linear.least_powers(problem, problem.r_min * np.log(2))
    np.testing.assert_allclose(rates_of(problem, power), problem.r_min, rtol=1e-7)
    assert linear.least_powers(problem, np.full(50, 0.5)) is None
