"""Solvers and outside powers, ranked against the records."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.io
from harness import geebench, study_file

from geebench import __version__, library, load, solve
from geebench.benchmark.analysis.ranking import standings
from geebench.benchmark.analysis.rule import judged
from geebench.benchmark.commands.run import run_study
from geebench.benchmark.studies.study_file import read_study
from geebench.library import instances

NAME = "uplink-k4-n2-gee-a"


def test_no_solver_gains_by_refusing_failing_missing_rates_or_running_late():
    endings = {
        "good": ("converged", True, 1.0, 0.01),
        "near": ("converged", True, 0.95, 0.01),
        "refuses": ("refused", False, np.nan, np.nan),
        "fails": ("failed", False, np.nan, 1e-6),
        "misses": ("rates_unmet", False, 2.0, 1e-6),
        "late": ("time_limit", True, 1.0, 2.0),
    }
    columns = ["solver", "status", "valid", "value", "runtime"]
    runs = pd.DataFrame([(name, *end) for name in endings for end in (endings[name], endings["good"])], columns=columns)
    runs = runs.assign(satisfied=runs["valid"], drop=runs.index % 2, part="", case=0, built_in="", time_limit=1.0)
    table = standings(judged(runs.assign(record=1.0)))
    assert table["0.01"].to_dict() == dict.fromkeys(endings, 0.5) | {"good": 1.0}
    assert table["0.1"].to_dict() == dict.fromkeys(endings, 0.5) | {"good": 1.0, "near": 1.0}
    assert table["penalised time"].tolist() == pytest.approx([0.01] + 5 * [np.sqrt(0.02 * 1.01) - 0.01])
    assert table.loc["late", "time"] == pytest.approx(np.sqrt(2.0 * 0.01))
    counts = table.loc[["refuses", "fails", "misses", "late"], ["refused", "failed", "missed", "late"]]
    np.testing.assert_array_equal(counts, np.eye(4))


def test_a_study_of_the_library_ranks_and_counts_refusals_apart(tmp_path):
    text = 'report = "library"\nscenario = "library"\nreference = ""\nsolvers = ["search", "pricing"]\n'
    text += f'sweep.instance = ["{NAME}", "uplink-k4-n2-max-min-a", "uplink-k4-n2-gee-rates-infeasible-a"]'
    finished = geebench("run", study_file(tmp_path, text), "--out", tmp_path / "out")
    rows = {line.split()[0]: line.split()[1:] for line in finished.stdout.splitlines()}
    assert (rows["search"][:3], rows["pricing"][0], rows["pricing"][7]) == (["100%"] * 3, "50%", "1")
    assert "no rank on the track" in finished.stdout
    assert f"geebench {__version__}, and a time limit of 60 s" in finished.stdout
    assert "No record was beaten" in finished.stdout
    assert NAME in (tmp_path / "out" / "records.md").read_text()


@pytest.mark.long
def test_a_beaten_record_is_announced_and_its_powers_are_saved(tmp_path, monkeypatch, capsys):
    true = library.record(NAME)
    shutil.copytree(instances.FOLDER, tmp_path / "library")
    file = tmp_path / "library" / "records" / f"{NAME}.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"power": (true.power / 1e3).tolist()}))
    (tmp_path / "mine.py").write_text(
        "import pathlib, geebench, geebench.library.instances as i\n"
        f"i.FOLDER = pathlib.Path({str(tmp_path / 'library')!r})  # in the worker too\n"
        "class Mine(geebench.Solver):\n"
        "    def allocate(self, problem): return geebench.solve(problem).power\n"
    )
    monkeypatch.setattr(instances, "FOLDER", tmp_path / "library")
    text = f'report = "library"\nscenario = "library"\nreference = ""\nsweep.instance = ["{NAME}"]\n'
    study = read_study(study_file(tmp_path, text + 'solvers = ["mine.py:Mine"]'))
    run_study(study, tmp_path / "out", 1, None, rerun_changed=False, rerun_failed=False, strict=False)
    assert f"1 record was beaten: {NAME} by " in capsys.readouterr().out
    saved = geebench("score", f"library:{NAME}", tmp_path / "out" / "beaten" / f"{NAME}.json", "--json")
    assert json.loads(saved.stdout)[0]["value"] == pytest.approx(true.value, rel=1e-4)


@pytest.mark.long
def test_an_instance_goes_out_to_matlab_and_its_powers_come_back(tmp_path):
    assert geebench("export", f"library:{NAME}", tmp_path / "problem.mat").returncode == 0
    power = solve(load(tmp_path / "problem.mat")).power
    scipy.io.savemat(tmp_path / "powers.mat", {NAME.replace("-", "_"): power})
    finished = geebench("score", "library", tmp_path / "powers.mat", "--against", "full-power", "--json")
    (entry,) = json.loads(finished.stdout)
    assert (entry["instance"], entry["value"]) == (NAME, pytest.approx(library.record(NAME).value, rel=1e-4))
    table = geebench("score", "library", tmp_path / "powers.mat", "--against", "full-power").stdout
    feasible = sum("-infeasible-" not in name for name in library.names())
    assert next(line for line in table.splitlines() if "yours" in line).split()[4] == str(feasible - 1)


def test_solve_says_where_its_answer_stands():
    finished = geebench("solve", f"library:{NAME}", "--solver", "full-power")
    assert (finished.returncode, "of the record" in finished.stdout) == (0, True)
