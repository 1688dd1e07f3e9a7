import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from oracles import gee_of, gradient_of, problems

from geebench import scenarios, solve


def kkt_residual(problem, power):
    """The most that a first-order step could gain: a user moves its present power, or adds as much again."""
    slope = gradient_of(lambda p: gee_of(problem, p), power) / max(gee_of(problem, power), 1e-300)
    spent = power.sum(axis=1)
    reach = np.minimum(problem.p_max, spent + power.max())
    return (np.maximum(slope.max(axis=1), 0) * reach - (slope * power).sum(axis=1)).max()


@given(problem=problems(6, 4))
def test_pricing_rises_to_a_kkt_point(problem):
    solution = solve(problem, "pricing")
    assert solution.status == "converged"
    assert (np.diff(solution.history) >= -1e-12 * solution.gee).all()
    assert kkt_residual(problem, solution.power) < 1e-4


@pytest.mark.parametrize("p_max", [1e-5, 1e-2, 10])
def test_pricing_ends_at_a_kkt_point_at_paper_size(p_max):
    for seed in range(10):
        problem = scenarios.uplink(seed=seed, p_max=p_max)
        assert kkt_residual(problem, solve(problem, "pricing").power) < 1e-4
        assert kkt_residual(problem, solve(problem, "pricing", start="uniform", max_iterations=1).power) > 1e-4


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_ten_thousand_users_solve_in_under_a_gigabyte():
    solve(scenarios.uplink(), "pricing")
    code = (
        "import geebench as g; print(g.solve(g.scenarios.uplink(users=10_000, subcarriers=64), 'pricing').status);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    status, kilobytes = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert (status, int(kilobytes) < 10**6) == ("converged", True)
