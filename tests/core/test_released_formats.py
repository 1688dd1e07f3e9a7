"""What a release stored must open in every later one. The files in data/v1 never change."""

import shutil

import numpy as np
import pytest
from oracles import ROOT, gee_of

from geebench import load
from geebench.benchmark.commands.check import check_quality
from geebench.benchmark.store import opened
from geebench.benchmark.study_file import read_study
from geebench.benchmark.table import read_results

V1 = ROOT / "tests" / "data" / "v1"


@pytest.mark.parametrize("suffix", ["npz", "npy", "mat", "h5", "json", "csv"])
def test_a_version_1_problem_opens(suffix):
    problem = load(V1 / f"problem.{suffix}")
    assert (problem.alpha.tolist(), problem.beta[1, 0].tolist()) == ([[4, 1], [2, 3]], [0.3, 0.4])
    assert (problem.p_max.tolist(), problem.p_circuit[0], problem.r_min[0]) == ([1, 2], 0.5, 0.25)
    assert (problem.noise[0, 0], problem.xi[0, 0], problem.mu[0, 0], problem.bandwidth) == (0.1, 0.01, 1.5, 1000)


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5", "json"])
def test_a_version_1_solution_opens(suffix):
    solution = load(V1 / f"solution.{suffix}")
    assert solution.gee == pytest.approx(gee_of(load(V1 / "problem.npz"), solution.power))
    assert (solution.status, solution.gee < solution.upper_bound) == ("optimal", True)


def test_a_version_1_study_and_its_results_open(tmp_path):
    assert read_study(str(V1 / "study.toml")).parts[0].sweep == {"p_max": pytest.approx([0.001, 0.01])}
    shutil.copy(V1 / "results.sqlite", tmp_path)
    with opened(tmp_path) as store:
        results = read_results(store)
    assert (len(results.runs), results.solvers) == (8, ["pricing", "search"])
    np.testing.assert_allclose(results.runs["efficiency"], 1, atol=0.1)


def test_a_version_1_baseline_opens_on_the_same_problems():
    assert check_quality([], V1 / "baseline.json", update=False) == 0
