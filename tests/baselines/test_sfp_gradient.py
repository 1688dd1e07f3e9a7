"""`sfp-gradient` is held to the same method on a conic solver."""

import pytest

from geebench import scenarios, solve

PROBLEMS = {
    "the paper's": scenarios.uplink(users=6, seed=11),
    "binding budgets": scenarios.uplink(users=6, p_max=1e-5, seed=12),
    "a mask": scenarios.uplink(users=6, p_max=1e-5, p_cap=4e-6, seed=13),
    "shared budgets": scenarios.downlink(users=6, cells=3, objective="sum-rate", seed=14),
    "sparse": scenarios.city(36, neighbours=4, seed=15),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_reaches_the_value_of_sfp(name):
    gradient, conic = (solve(PROBLEMS[name], solver, tolerance=1e-4) for solver in ("sfp-gradient", "sfp"))
    assert gradient.status == "converged"
    assert gradient.value >= 0.99 * conic.value
