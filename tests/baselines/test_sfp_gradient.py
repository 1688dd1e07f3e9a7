"""`sfp-gradient` is held to the same method on a conic solver."""

from functools import partial

import pytest

from geebench import scenarios, solve

DROPS = {
    "the paper's": partial(scenarios.uplink, users=6),
    "binding budgets": partial(scenarios.uplink, users=6, p_max=1e-5),
    "a mask": partial(scenarios.uplink, users=6, p_max=1e-5, p_cap=4e-6),
    "shared budgets": partial(scenarios.downlink, users=6, cells=3, objective="sum-rate"),
    "sparse": partial(scenarios.city, 36, neighbours=4),
}


@pytest.mark.parametrize("name", DROPS)
def test_its_mean_value_is_that_of_sfp(name):
    """On a single drop, either method may end at a better local optimum than the other."""
    problems = [DROPS[name](seed=seed) for seed in range(10, 14)]
    gradient = [solve(problem, "sfp-gradient", tolerance=1e-4) for problem in problems]
    conic = [solve(problem, "sfp", tolerance=1e-4) for problem in problems]
    assert all(solution.status == "converged" for solution in gradient)
    assert sum(solution.value for solution in gradient) >= 0.99 * sum(solution.value for solution in conic)
