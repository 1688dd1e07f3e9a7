import subprocess
import sys

import numpy as np
import pytest
from oracles import planted

from geebench import scenarios, solve


@pytest.mark.parametrize("scenario", [scenarios.cell_free, scenarios.d2d])
def test_ipopt_agrees_with_search_where_there_is_one_maximum(scenario):
    problem = planted(scenario(users=6), 0, 0.9)
    solution = solve(problem, "ipopt")
    assert (solution.status, solution.value) == ("converged", pytest.approx(solve(problem).value, rel=1e-4))
    assert solution.history[-1] == pytest.approx(solution.value, rel=1e-6)


def test_under_rates_ipopt_meets_them_all_and_keeps_up_with_slsqp():
    problems = [scenarios.uplink(seed=seed, r_min=0.266) for seed in range(10)]
    ours, theirs = ([solve(problem, name) for problem in problems] for name in ("ipopt", "slsqp"))
    assert all(solution.satisfied.all() for solution in ours)
    assert np.mean([a.value / b.value for a, b in zip(ours, theirs, strict=True)]) >= 1


def test_ipopt_stops_at_its_time_limit():
    assert solve(scenarios.uplink(r_min=0.266), "ipopt", time_limit=1e-4).status == "time_limit"


def test_without_casadi_the_name_gives_the_install_command():
    program = "import sys, geebench; sys.modules['casadi'] = None; geebench.solve(geebench.scenarios.uplink(), 'ipopt')"
    assert (
        'pip install "geebench[ipopt]"'
        in subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    )
