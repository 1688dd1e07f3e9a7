"""One study file guards a user's solver through `check`, `run` and pytest."""

import json
import os
import subprocess
import sys

import pytest
from harness import geebench

from geebench import benchmark

# The solver sleeps instead of working, so that its time follows a known law on any machine.
SOLVER = """
import time
from dataclasses import dataclass
import numpy as np, geebench

def links(seed, users=2, gain=3.0, r_min=0.0):
    alpha = gain * np.random.default_rng(seed).uniform(1, 2, (users, 1))
    return geebench.Problem(alpha=alpha, beta=np.zeros((users, users, 1)), noise=1, p_max=0.01, p_circuit=1,
                            r_min=r_min)

@dataclass
class Mine(geebench.Solver):
    share: float = 0.9
    noise: float = 0.0
    exponent: float = 0.0

    def allocate(self, problem):
        if self.exponent:
            time.sleep(0.05 * (problem.users / 256) ** self.exponent)
        chance = (np.random.random() + np.random.default_rng().random()) * self.noise
        return (self.share - chance) * problem.p_max[:, None] / problem.subcarriers * np.ones(problem.shape)
"""
QUALITY = 'drops = 6\nscenario = "mine.py:links"\nsolvers = ["mine.py:Mine"]\n'
GROWTH = """
drops = 5
repeats = 1
scenario = "mine.py:links"
sweep.users = [16, 64, 256]
solvers = [{name = "mine.py:Mine", label = "mine", linear_in = ["users"], exponent = %s}]
"""


@pytest.fixture
def here(tmp_path):
    """Runs geebench in a folder that holds the solver and study.toml."""
    (tmp_path / "mine.py").write_text(SOLVER)
    (tmp_path / "study.toml").write_text(QUALITY)
    return lambda *arguments: geebench(*arguments, cwd=tmp_path)


def pytest_in(folder, *arguments):
    command = [sys.executable, "-m", "pytest", "-q", *arguments]
    alone = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    return subprocess.run(command, env=alone, cwd=folder, capture_output=True, text=True, check=False)


def test_check_names_the_drops_on_which_a_solver_has_lost_two_percent(here, tmp_path):
    assert here("check", "study.toml", "--update").returncode == 0
    assert "No regression: 1 solver on 6 problems" in here("check", "study.toml").stdout
    worse = here("check", "study.toml", "--option", "share=0.88")
    assert (worse.returncode, worse.stdout.count("REGRESSION")) == (1, 6)
    assert "drop 5" in worse.stdout
    assert "(-2.1" in worse.stdout
    (tmp_path / "mine.py").write_text(SOLVER.replace("gain=3.0", "gain=2.0"))
    other_problems = here("check", "study.toml")
    assert (other_problems.returncode, "scenario has changed 6 problems" in other_problems.stderr) == (2, True)


@pytest.mark.long
def test_a_solver_with_an_unseeded_generator_passes_while_it_is_unchanged(here):
    assert here("check", "study.toml", "--update", "--option", "noise=0.1").returncode == 0
    assert here("check", "study.toml").returncode == 0


@pytest.mark.long
def test_a_random_solver_that_has_got_worse_is_still_caught(here):
    here("check", "study.toml", "--update", "--option", "noise=0.01")
    assert here("check", "study.toml", "--option", "share=0.85").returncode == 1


# At 0.9 of their budgets, about half of the twelve users reach this rate.
UNMET = QUALITY.replace('"mine.py:links"', '{name = "mine.py:links", users = 12, r_min = 0.057}')


@pytest.mark.long
def test_pytest_catches_zeros_where_the_baseline_had_missed_a_rate(here, tmp_path):
    (tmp_path / "study.toml").write_text(UNMET)
    here("check", "study.toml", "--update")
    stored = json.loads((tmp_path / "study.baseline.json").read_text())["solvers"]["Mine"]["results"]
    assert {record["status"] for record in stored.values()} == {"rates_unmet"}
    (tmp_path / "mine.py").write_text(SOLVER.replace("float = 0.9", "float = 0.0"))
    finished = pytest_in(tmp_path, "--benchmark-only", "--geebench", "study.toml")
    assert finished.returncode == 1
    assert "drop 5: users satisfied was" in finished.stdout


@pytest.mark.long
def test_an_unchanged_random_solver_that_misses_rates_passes_twenty_times_and_fails_with_zeros(here, tmp_path):
    (tmp_path / "study.toml").write_text(UNMET)
    here("check", "study.toml", "--update", "--option", "noise=0.2")
    assert [here("check", "study.toml").returncode for _ in range(20)] == [0] * 20
    assert here("check", "study.toml", "--option", "noise=0", "--option", "share=0").returncode == 1


@pytest.mark.long
def test_under_xdist_two_studies_of_one_name_each_run_once(tmp_path):
    logging = SOLVER.replace("        chance =", "        print(file=open(__file__ + '.log', 'a'))\n        chance =")
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.py").write_text(logging)
        (tmp_path / name / "study.toml").write_text(
            QUALITY.replace("6", "1") + "repeats = 1\nsweep.users = [2, 3, 4, 5]"
        )
    pytest_in(tmp_path, "--geebench", "a/study.toml")
    calls_of_one_study = (tmp_path / "a" / "mine.py.log").read_text()
    finished = pytest_in(tmp_path, "-n", "2", "-rA", "--geebench", "a/study.toml", "--geebench", "b/study.toml")
    assert finished.returncode == 0, finished.stdout
    assert "PASSED a/study.toml::Mine[users=2]" in finished.stdout
    assert "PASSED b/study.toml::Mine[users=2]" in finished.stdout
    assert (tmp_path / "b" / "mine.py.log").read_text() == calls_of_one_study


@pytest.mark.long
def test_a_baseline_is_found_from_a_folder_below_it(here, tmp_path):
    assert here("check", "--solver", "mine.py:Mine", "--update").returncode == 0
    (tmp_path / "mine.py").write_text(SOLVER.replace("return (self.share", "return 1 / 0 * (self.share"))
    (tmp_path / "below").mkdir()
    finished = geebench("check", cwd=tmp_path / "below")
    assert (finished.returncode, f"Baseline: {tmp_path / 'geebench-baseline.json'}" in finished.stdout) == (1, True)


@pytest.mark.long
def test_a_quadratic_solver_fails_run_and_pytest(here, tmp_path):
    (tmp_path / "study.toml").write_text(GROWTH % 2)
    finished = here("run", "study.toml")
    assert (finished.returncode, "mine is not linear in users" in finished.stdout) == (1, True)
    assert "mine is not linear in users" in (tmp_path / "out" / "study" / "README.md").read_text()
    assert benchmark.load(tmp_path / "out" / "study").exponent("mine", "users").verdict == "not linear"

    finished = pytest_in(tmp_path, "--benchmark-only", "--geebench", "study.toml", "--benchmark-json", "times.json")
    assert (finished.returncode, "1 failed, 3 passed" in finished.stdout) == (1, True)
    entries = json.loads((tmp_path / "times.json").read_text())["benchmarks"]
    assert [(entry["name"], entry["stats"]["rounds"]) for entry in entries][-1] == ("mine[users=256]", 5)
    assert entries[-1]["stats"]["median"] > 0.04


@pytest.mark.long
def test_an_unsure_verdict_warns_with_a_cure_and_fails_only_if_strict(here, tmp_path):
    (tmp_path / "study.toml").write_text((GROWTH % 0).replace("16, 64, 256", "2, 4"))
    finished = here("run", "study.toml")
    assert (finished.returncode, "To settle it, add the sizes" in finished.stderr) == (0, True)
    assert here("run", "study.toml", "--strict").returncode == 1


def test_the_plug_in_imports_nothing_heavy_unless_it_is_asked_for(tmp_path):
    test = "import sys\ndef test(request):\n    assert request.config.getoption('geebench') == []\n"
    (tmp_path / "test_light.py").write_text(test + "    assert not {'numba', 'cvxpy', 'pandas'} & set(sys.modules)")
    assert pytest_in(tmp_path).returncode == 0
