"""The linear algebra of users that hold their SINRs, against the model written out in full."""

import numpy as np
import pytest
from oracles import planted, rates_of, wide_problem

from geebench import scenarios
from geebench.problem import arrays_of
from geebench.solvers.rates import linear
from geebench.solvers.rates.fixed_sinr import iterate, state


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


@pytest.mark.parametrize("form", ["pairs", "uplink", "downlink"])
@pytest.mark.parametrize("seed", range(4))
def test_holders_follow_an_update_as_a_dense_solve_says(form, seed):
    problem = wide_problem(seed, form, 6, 2)
    power, holders = np.random.default_rng(seed).random((6, 2)) * (problem.alpha > 0), np.arange(6) >= 3
    net = arrays_of(problem)
    run = iterate.new_iterate(net, np.where(holders, 1e3, 0.0), np.zeros(1, np.bool_))
    iterate.load_powers(net, run, power.T.copy())
    iterate.hold_present_sinrs(net, run, 1.0)
    iterate.measure(net, run)
    changed = power.copy()
    changed[0, 1] = 3.0
    state.set_link(net, run.state, 1, 0, 3.0, 0.0)
    updated = run.state.vectors[1, state.HEARD].copy()
    iterate.measure(net, run)
    np.testing.assert_allclose(run.state.power.T, with_holders(problem, power, holders)(changed), rtol=1e-6, atol=1e-15)
    np.testing.assert_allclose(updated, run.state.vectors[1, state.HEARD], rtol=1e-6)


@pytest.mark.parametrize("scenario", [scenarios.uplink, scenarios.downlink])
def test_the_least_powers_of_a_crowded_cell_give_exactly_their_rates(scenario):
    problem = planted(scenario(users=50, subcarriers=1), 0, 0.9)
    power = linear.least_powers(problem, problem.r_min * np.log(2))
    np.testing.assert_allclose(rates_of(problem, power), problem.r_min, rtol=1e-7)
    assert linear.least_powers(problem, np.full(50, 0.5)) is None
