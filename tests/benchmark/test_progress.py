import re

import numpy as np
import pytest

from geebench import Problem, scenarios
from geebench.benchmark.commands import progress
from geebench.benchmark.commands.attempts import solutions_of
from geebench.plugins.registry import find
from geebench.solvers.shared import watch


@pytest.fixture
def at_once(monkeypatch):
    for name in ("QUIET_SECONDS", "LOG_SECONDS"):
        monkeypatch.setattr(progress, name, 0.0)


@pytest.mark.parametrize("name", ["pricing", "alg3"])
def test_a_long_solve_shows_its_sweeps(at_once, monkeypatch, capsys, name):
    monkeypatch.setattr(watch, "WATCH_SECONDS", 1e-4)
    (solution,) = solutions_of([scenarios.city(3000)], find(name), {"max_iterations": 20})
    sweeps, value = re.findall(r"(\d+) sweeps, value (\S+)", capsys.readouterr().err)[-1]
    assert int(sweeps) <= solution.iterations
    assert float(value) == pytest.approx(solution.value, rel=0.1)


def four_problems():
    return [Problem(alpha=np.ones((1, 50)), beta=np.zeros((1, 1, 50)), noise=1, p_max=1, p_circuit=1)] * 4


def test_a_data_set_counts_its_problems(at_once, capsys):
    solutions_of(four_problems(), find("full-power"), {})
    assert re.findall(r"(\d) of 4 problems", capsys.readouterr().err) == ["1", "2", "3", "4"]


def test_a_terminal_gets_a_bar_and_no_lines(at_once, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    solutions_of(four_problems(), find("full-power"), {})
    shown = capsys.readouterr().err
    assert "4 of 4 problems" in shown
    assert "geebench:" not in shown


def test_a_short_solve_shows_nothing(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e6)
    solutions_of(four_problems(), find("full-power"), {})
    assert "problems" not in capsys.readouterr().err


def test_a_long_search_shows_its_windows(at_once, monkeypatch, capsys):
    monkeypatch.setattr(watch, "WATCH_SECONDS", 1e-3)
    (solution,) = solutions_of([scenarios.city(300, r_min=0.2)], find("search"), {"effort": 0.05})
    window, windows, value = re.findall(r"window (\d+) of (\d+), \d+ trials, value (\S+)", capsys.readouterr().err)[-1]
    assert 1 <= int(window) <= int(windows)
    assert float(value) == pytest.approx(solution.value, rel=0.1)
