"""What a release stored must open in every later one. The files in data/v1 to v6 never change."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from oracles import ROOT, gee_of, value_of

from geebench import benchmark, load, save
from geebench.benchmark.analysis.table import read_table
from geebench.benchmark.commands.check import check_study
from geebench.benchmark.running import runner
from geebench.benchmark.running.folder import opened
from geebench.benchmark.studies.study_file import read_study
from geebench.problem import has_radio_limits

V1 = ROOT / "tests" / "data" / "v1"
V2 = ROOT / "tests" / "data" / "v2"
V3 = ROOT / "tests" / "data" / "v3"
V4 = ROOT / "tests" / "data" / "v4"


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
        results = read_table(store)
    assert (len(results.runs), results.solvers) == (8, ["pricing", "search"])
    np.testing.assert_allclose(results.runs["efficiency"], 1, atol=0.1)


def test_a_version_1_baseline_opens_on_the_same_problems():
    assert check_study(None, [], V1 / "baseline.json", update=False, options={}) == 0


def test_runs_that_do_not_say_what_they_used_are_run_again_and_stay_in_the_store(tmp_path):
    for name in ("study.toml", "mine.py", "results.sqlite"):
        shutil.copy(V1 / "plug-in" / name, tmp_path)
    with opened(tmp_path) as store:
        assert read_table(store).runs.eval("value == gee").all()
        outlook = runner.prepare(store, read_study(str(tmp_path / "study.toml")))
        assert outlook.missing == 4
        assert "4 runs of an earlier release" in outlook.notices[0]
        assert sum(series["runs"] for series in store.all_series()) == 4


@pytest.mark.parametrize("suffix", ["npz", "npy", "mat", "h5", "json", "csv"])
def test_a_version_2_problem_and_its_solution_open(suffix):
    problem = load(V2 / f"problem.{suffix}")
    assert (problem.downlink, problem.objective, problem.gain[2].tolist()) == (True, "sum-rate", [[1, 2], [5, 6]])
    assert (problem.weights.tolist(), problem.p_group.tolist(), problem.p_cap[0, 0]) == ([1, 2, 3], [2, 3], 1.25)
    solution = load(V2 / f"solution.{suffix.replace('npy', 'npz')}")
    assert solution.value == pytest.approx(value_of(problem, solution.power))
    assert solution.gee != solution.value < solution.upper_bound


def test_a_version_2_study_its_results_and_a_baseline_open(tmp_path):
    assert read_study(str(V2 / "study.toml")).parts[0].repeats == 2
    shutil.copy(V2 / "results.sqlite", tmp_path)
    with opened(tmp_path) as store:
        results = read_table(store)
    assert (len(results.runs), len(results.refusals)) == (4, 1)
    assert check_study(None, [], V2 / "baseline.json", update=False, options={}) == 0


@pytest.mark.parametrize("suffix", ["npz", "npy", "mat", "h5", "json", "csv"])
def test_a_version_3_problem_and_its_solution_open(suffix):
    problem = load(V3 / f"problem.{suffix}")
    assert (problem.objective, problem.gain[2].tolist(), problem.weights[2]) == ("max-min", [[1, 2], [5, 6]], 3)
    solution = load(V3 / f"solution.{suffix.replace('npy', 'npz')}")
    assert solution.value == pytest.approx(value_of(problem, solution.power))


def test_a_version_3_study_and_its_results_open(tmp_path):
    assert read_study(str(V3 / "study.toml")).parts[0].sweep == {"objective": ["max-min", "least-power"]}
    shutil.copy(V3 / "results.sqlite", tmp_path)
    with opened(tmp_path) as store:
        results = read_table(store)
    assert (len(results.runs), results.runs["value"].min() > 0) == (5, True)


@pytest.mark.parametrize("folder", [V1, V2, V3, V4], ids=lambda folder: folder.name)
@pytest.mark.parametrize("name", ["problem.json", "problem.csv"])
def test_an_earlier_problem_is_saved_unchanged_in_the_newest_version(folder, name, tmp_path):
    problem = load(folder / name)
    save(tmp_path / name, problem)
    if name.endswith("json"):
        version = json.loads((tmp_path / name).read_text())["format_version"]
    else:
        (version,) = pd.read_csv(tmp_path / name)["format_version"].unique()
    assert version == 5
    again = load(tmp_path / name)
    np.testing.assert_array_equal(again.beta, problem.beta)
    np.testing.assert_array_equal(again.neighbours, problem.neighbours)


@pytest.mark.parametrize("suffix", ["npz", "npy", "mat", "h5", "json", "csv"])
def test_a_version_4_problem_opens_sparse(suffix):
    problem = load(V4 / f"problem.{suffix}")
    assert (problem.neighbours.tolist(), problem.serving.tolist()) == ([[0, 1], [0, 2], [1, 2]], [0, 2, 1])
    assert (problem.alpha.tolist(), problem.p_group.tolist()) == ([[4, 1], [2, 3], [5, 6]], [2, 3, 1])


def test_a_version_4_study_opens():
    city, track = read_study(str(V4 / "study.toml")).parts
    assert (city.settings["neighbours"], "gaussian-k10-n1-sum-rate-a" in track.sweep["instance"]) == (4, True)


def test_a_version_5_study_opens_with_its_results_and_its_baseline():
    """The results and the baseline are in version 3 of their formats."""
    folder = V1.with_name("v5")
    assert read_study(str(folder / "study.toml")).entries[0].linear_in == ("users",)
    rates = benchmark.load(folder).measure("rate", lambda problem, solution: solution.rates)
    assert rates.summary("rate")["mean"].tolist() == [2, 2]
    assert check_study(str(folder / "study.toml"), [], None, update=False, options={}) == 0


def test_results_and_a_baseline_in_version_4_open():
    folder = V1.with_name("v6")
    assert benchmark.load(folder).summary("power")["mean"].tolist() == [1, 2]
    assert check_study(str(folder / "study.toml"), [], None, update=False, options={}) == 0


@pytest.mark.parametrize("suffix", ["npz", "npy", "mat", "h5", "json", "csv"])
def test_a_version_5_problem_opens_with_a_radios_limits(suffix):
    problem = load(V1.with_name("v6") / f"problem.{suffix}")
    assert problem.neighbours.tolist() == [[0, 1], [0, 2], [0, 2]]
    assert problem.sinr_cap.tolist() == [10, 100, 1000]
    assert problem.p_levels.tolist() == [0.25, 0.5, 1]
    assert problem.exclusive


def test_a_version_6_study_opens():
    (part,) = read_study(str(V1.with_name("v6") / "radios.toml")).parts
    assert part.settings["p_levels"] == pytest.approx([1e-4, 1e-3, 1e-2])
    assert part.sweep == {"sinr_cap": pytest.approx([10, 100]), "exclusive": [False, True]}


@pytest.mark.parametrize("folder", [V1, V2, V3, V4], ids=lambda folder: folder.name)
def test_an_earlier_problem_has_none_of_a_radios_limits(folder):
    assert not has_radio_limits(load(folder / "problem.npz"))
