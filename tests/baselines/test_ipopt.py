import json
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from harness import geebench
from oracles import planted

from geebench import scenarios, solve
from geebench.baselines.ipopt import Clock
from geebench.benchmark.commands.check import OURS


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


def test_threads_get_the_answers_of_one():
    problems = [scenarios.uplink(seed=seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda problem: solve(problem, "ipopt").value, problems))
    assert values == [solve(problem, "ipopt").value for problem in problems]


def test_ctrl_c_interrupts_and_any_other_exception_fails(monkeypatch):
    problem = scenarios.uplink(users=3)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    monkeypatch.setattr(Clock, "eval", lambda *_: [signal.raise_signal(signal.SIGINT) or 1])
    with pytest.raises(KeyboardInterrupt):
        solve(problem, "ipopt")
    monkeypatch.setattr(Clock, "eval", lambda *_: 1 / 0)
    assert solve(problem, "ipopt").status == "failed"


@pytest.mark.long  # .ci/wheel checks the same on a real install
def test_without_casadi_only_naming_ipopt_is_an_error(tmp_path):
    (tmp_path / "casadi.py").write_text("raise ImportError")
    how = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}}
    named = geebench("check", "--solver", "ipopt", **how)
    assert (named.returncode, 'pip install "casadi' in named.stderr) == (2, True)
    baseline = json.loads(OURS.read_text())
    baseline["solvers"] = {name: baseline["solvers"][name] for name in ("ipopt", "full-power")}
    (tmp_path / "geebench-baseline.json").write_text(json.dumps(baseline))
    checked = geebench("check", **how)
    assert (checked.returncode, "ipopt is left out" in checked.stdout) == (0, True)
    ran = geebench("run", "library", "--solver", "full-power", **how)
    assert ran.returncode == 0, ran.stderr
