"""What a sweep measures on its way, and when the ascent stops."""

import numpy as np
import pytest
from known_answers import kind_of, network
from oracles import rates_of

from geebench import scenarios, solve
from geebench.compiled.jit import Deadline
from geebench.solvers.search.run import Run


@pytest.mark.parametrize("subcarriers", [1, 2, 4, 5])
@pytest.mark.parametrize("downlink", [False, True])
def test_the_value_that_is_measured_on_the_way_is_the_scorers(downlink, subcarriers):
    """The last of these sweeps has momentum, and the ascent ends there without measuring afresh."""
    problem = network(1, kind_of(1, downlink=downlink, subcarriers=subcarriers, objective="gee", snr=10), 120)
    run = Run(problem, Deadline(None))
    run.begin_at(solve(problem, "full-power").power / 3)
    assert run.blocks > 3
    assert run.ascend(0.0, 6, 2).sweeps >= 6
    rates = rates_of(problem, run.powers())[run.state.gains.user]
    np.testing.assert_allclose(run.state.users.rate / np.log(2), rates, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("settings", [{}, {"objective": "sum-rate"}, {"subcarriers": 1}])
def test_the_default_leaves_less_than_a_thousandth_on_a_large_network(settings):
    problem = scenarios.city(48_000, seed=5, **settings)
    quick, patient = solve(problem, "pricing"), solve(problem, "pricing", tolerance=1e-7)
    assert quick.value >= 0.999 * patient.value
    assert 2 * quick.iterations < patient.iterations


def test_a_given_tolerance_is_the_gain_of_the_last_sweep():
    history = solve(scenarios.city(6000, seed=5), "pricing", tolerance=5e-5).history
    assert history[-1] <= history[-2] * (1 + 5e-5)


@pytest.mark.parametrize("seed", range(3))
def test_no_handover_leaves_a_user_beyond_its_budget(seed):
    """If one did, no later sweep would count as feasible, and the answer would be that of an early one."""
    problem = scenarios.city(6000, 3, seed=seed, objective="sum-rate", p_max=1e-8)
    first = solve(problem, "pricing")
    assert solve(problem, "pricing", start=first).value <= first.value * 1.0005
