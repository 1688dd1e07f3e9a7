"""A radio's limits and `--start` on the command line, and those limits in a study."""

import json
import shutil

import numpy as np
import pytest
from harness import geebench
from oracles import ROOT

from geebench import benchmark, load, save, scenarios, score
from geebench.benchmark.report.labels import setting

ECHO = """
import geebench

class Echo(geebench.Solver):
    def __init__(self, start=None):
        self.start = start

    def allocate(self, problem):
        return self.start
"""


def test_one_command_takes_a_table_to_an_ofdma_allocation_in_steps_under_a_cap():
    budgets = ["--noise", "-133 dBm", "--p-max", "10 dBm", "--p-circuit", "10 mW"]
    limits = ["--exclusive", "--p-levels", "-40:1:10 dBm", "--sinr-cap", "10 dB"]
    finished = geebench("solve", ROOT / "examples" / "city.csv", *budgets, *limits, "--json")
    assert finished.returncode == 0, finished.stderr
    answer = json.loads(finished.stdout)
    power = np.array(answer["power"])
    dbm = 10 * np.log10(power[power > 0]) + 30
    np.testing.assert_allclose(dbm, np.round(dbm), atol=1e-9)
    users, subcarriers = np.nonzero(power)
    assert len({(answer["cell"][k], n) for k, n in zip(users, subcarriers, strict=True)}) == len(users) > 0
    assert (answer["rates"] <= (power > 0).sum(axis=1) * np.log2(11) + 1e-9).all()


def test_flags_override_the_file_and_a_solver_says_that_it_ignores_the_cap(tmp_path):
    save(tmp_path / "p.npz", scenarios.uplink(exclusive=True))
    finished = geebench("solve", tmp_path / "p.npz", "--no-exclusive", "--sinr-cap", "20 dB", "--solver", "full-power")
    assert "sinr_cap = 100 (linear), from --sinr-cap" in finished.stderr
    assert "full-power ignores sinr_cap" in finished.stdout


def test_each_problem_of_a_stack_begins_from_its_own_stored_solution(tmp_path):
    problems = [scenarios.uplink(seed=seed) for seed in range(2)]
    powers = np.random.default_rng(0).random((2, 12, 4)) * 1e-3
    save(tmp_path / "p.npz", problems)
    save(tmp_path / "s.csv", score(problems, powers))
    (tmp_path / "echo.py").write_text(ECHO)
    finished = geebench(
        "solve", "p.npz", "--solver", "echo.py:Echo", "--start", "s.csv", "--out", "t.npz", cwd=tmp_path
    )
    assert finished.returncode == 0, finished.stderr
    np.testing.assert_array_equal([solution.power for solution in load(tmp_path / "t.npz")], powers)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--solver", "full-power"], "no option start"), (["--option", "start=uniform"], "both"), ([], "start has shape")],
)
def test_a_start_that_cannot_be_used_is_a_mistake(flags, cause, tmp_path):
    save(tmp_path / "p.npz", scenarios.uplink())
    save(tmp_path / "s.npz", score(scenarios.uplink(users=2), np.zeros((2, 4))))
    finished = geebench("solve", "p.npz", "--start", "s.npz", *flags, cwd=tmp_path)
    assert finished.returncode == 2
    assert cause in finished.stderr


def test_a_report_gives_a_list_of_powers_in_the_unit_that_it_names():
    assert setting("p_levels", [0.001, 0.01]) == "power level = [-30, -20] dBW"


@pytest.mark.long
def test_a_study_sweeps_the_cap_and_exclusive(tmp_path):
    shutil.copy(ROOT / "tests" / "data" / "v6" / "radios.toml", tmp_path)
    finished = geebench("run", "radios.toml", "--out", "out", cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    assert "Means against sinr_cap" in (tmp_path / "out" / "README.md").read_text()
    assert benchmark.load(tmp_path / "out").runs["status"].tolist() == ["converged"] * 4
