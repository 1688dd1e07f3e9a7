import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from oracles import bare_wmmse, gee_of, gradient_of, problems, value_of

from geebench import Problem, scenarios, solve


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
@pytest.mark.parametrize(
    "network", ["uplink(users=10_000, subcarriers=64)", "downlink(users=10_000, cells=19, subcarriers=16)"]
)
def test_ten_thousand_users_solve_in_under_a_gigabyte(network):
    solve(scenarios.uplink(), "pricing")
    code = (
        f"import geebench as g; print(g.solve(g.scenarios.{network}, 'pricing').status);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    status, kilobytes = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert (status, int(kilobytes) < 10**6) == ("converged", True)


def test_pricing_switches_one_of_two_clashing_links_off():
    problem = Problem(alpha=[[0.1], [0.2]], beta=[[[0], [1]], [[2], [0]]], noise=0.01, p_max=1, p_circuit=0.5, mu=0)
    assert solve(problem, "pricing").gee == pytest.approx(np.log2(1 + 0.2 / 0.01))


def test_pricing_is_no_trap_under_strong_interference():
    drops = [scenarios.gaussian(users=30, noise=0.01, seed=seed) for seed in range(20)]
    assert np.mean([solve(problem, "pricing").value / solve(problem).value for problem in drops]) >= 0.97


def test_a_large_dense_network_rises_steadily_past_wmmse():
    problem = scenarios.d2d(users=300, side=2450, objective="sum-rate")
    solution = solve(problem, "pricing")
    assert solution.status == "converged"
    assert (np.diff(solution.history) >= -1e-9 * solution.value).all()
    assert solution.history[-1] == pytest.approx(solution.value, rel=1e-8)
    assert solution.value >= value_of(problem, bare_wmmse(problem)())


def test_pricing_shares_the_subcarriers_out_when_budgets_bind():
    drops = [scenarios.uplink(users=24, subcarriers=8, p_max=1e-5, seed=seed) for seed in range(10)]
    assert np.mean([solve(problem, "pricing").value / solve(problem, "wmmse").value for problem in drops]) >= 1
