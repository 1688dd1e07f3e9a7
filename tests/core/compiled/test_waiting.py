"""What the user sees while kernels compile."""

import os
import subprocess
import sys

import pytest
from harness import geebench, study_file

from geebench.benchmark.commands import progress
from geebench.compiled import waiting

# Two small kernels of ours, each compiled on its own.
COMPILING = """
from geebench.solvers.shared import links
links.marginal_rate.compile("float64(float64, float64, float64, float64)")
links.sinr.compile("float64(float64, float64, float64, float64)")
"""
TERMINAL = {"FORCE_COLOR": "1", "TERM": "xterm"}
ERASE = "\r\x1b[2K"


def shown_while_compiling(cache, **environment):
    environment = os.environ | environment | {"NUMBA_CACHE_DIR": str(cache)}
    finished = subprocess.run([sys.executable, "-c", COMPILING], env=environment, capture_output=True, check=True)
    return finished.stderr.decode()


def test_a_log_gets_one_line_for_several_kernels(tmp_path):
    assert shown_while_compiling(tmp_path) == "geebench: compiling kernels, 0 s so far; later runs reuse them\n"


def test_a_terminal_gets_one_line_that_is_erased_at_the_end(tmp_path):
    shown = shown_while_compiling(tmp_path, **TERMINAL)
    assert shown.count(f"{ERASE}geebench: compiling kernels") >= 2
    assert "\n" not in shown
    assert shown.endswith(ERASE)


def test_a_log_gets_a_new_line_each_minute(monkeypatch, capsys):
    line = waiting.Line()
    for second in range(150):
        monkeypatch.setattr(waiting.time, "monotonic", lambda second=second: second)
        line(second)
    assert capsys.readouterr().err.count("\n") == 3


def test_a_progress_bar_shows_the_compiling_on_its_own_line(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    for name, value in (TERMINAL | {"COLUMNS": "160"}).items():
        monkeypatch.setenv(name, value)
    with progress.showing_progress("runs", 4):
        waiting.announce(7.0)
    shown = capsys.readouterr().err
    assert "0 of 4 runs; compiling kernels, 7 s so far" in shown
    assert "geebench:" not in shown


@pytest.mark.long
def test_the_workers_of_a_study_share_one_line(tmp_path):
    study = study_file(tmp_path, 'drops = 4\nsolvers = ["full-power"]')
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    finished = geebench("run", study, "--jobs", "2", "--out", tmp_path / "out", env=environment)
    assert finished.returncode == 0
    assert finished.stderr.count("compiling kernels") == 1
