import re

import numpy as np
import pytest

from geebench import Problem, scenarios
from geebench.benchmark.commands import terminal
from geebench.benchmark.commands.attempts import solutions_of
from geebench.plugins.registry import find
from geebench.solvers.shared import watch


@pytest.fixture
def at_once(monkeypatch):
    for name in ("QUIET_SECONDS", "LOG_SECONDS"):
        monkeypatch.setattr(terminal, name, 0.0)


@pytest.mark.parametrize("name", ["pricing", "alg3"])
def test_a_long_solve_shows_its_sweeps(at_once, monkeypatch, capsys, name):
    monkeypatch.setattr(watch, "WATCH_SECONDS", 1e-4)
    (solution,) = solutions_of([scenarios.city(3000)], find(name), {"max_iterations": 20})
    sweeps, value = re.findall(r"(\d+) sweeps, value (\S+)", capsys.readouterr().err)[-1]
    assert int(sweeps) <= solution.iterations
    assert float(value) == pytest.approx(solution.value, rel=0.1)


def test_a_data_set_shows_a_bar(at_once, capsys):
    problems = [Problem(alpha=np.ones((1, 50)), beta=np.zeros((1, 1, 50)), noise=1, p_max=1, p_circuit=1)] * 4
    solutions_of(problems, find("full-power"), {})
    lines = capsys.readouterr().err.splitlines()
    assert [line.count("#") for line in lines if "problems" in line] == [
        terminal.BAR * done // 4 for done in (1, 2, 3, 4)
    ]
    assert lines[-1].endswith("] 4 of 4 problems")
