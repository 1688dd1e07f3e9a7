"""False bounds, failed runs, refused runs, and plug-ins with processes of their own."""

import shutil

import pytest
from harness import PLUGINS, geebench, run, study_file
from oracles import ROOT

from geebench import InputError
from geebench.benchmark.report.build import write_report
from geebench.benchmark.report.summary import summary_table
from geebench.benchmark.rows import Run
from geebench.benchmark.running import runner
from geebench.benchmark.running.batch import Finished
from geebench.benchmark.running.folder import opened
from geebench.benchmark.studies.study_file import read_study


def test_a_refuted_bound_is_named_and_none_of_that_solvers_is_used(tmp_path):
    results = run(tmp_path, f'drops = 2\nsolvers = ["search", "{PLUGINS}:Boastful"]\nsweep.users = [2, 3]')[1]
    write_report(results, tmp_path)
    page = (tmp_path / "README.md").read_text()
    assert "The bounds of boastful are refuted" in page
    assert "On 2 of 4 problems, search found" in page
    assert "drop 1 of users = 3" in page
    assert (results.runs["proved_bound"].isna().all(), "proved to" in page or "Gap proved" in page) == (True, False)


@pytest.mark.long
def test_a_plug_ins_bound_that_stands_is_its_claim(tmp_path):
    write_report(run(tmp_path, f'drops = 2\nsolvers = ["search", "{PLUGINS}:Boastful"]')[1], tmp_path)
    page = (tmp_path / "README.md").read_text()
    assert ("Gap claimed" in page, "proved to" in page or "Gap proved" in page) == (True, False)


@pytest.mark.long
def test_failed_runs_have_no_time_and_can_be_tried_again(tmp_path, monkeypatch):
    text = f'drops = 2\nsolvers = [{{name = "{PLUGINS}:Licensed", label = "a"}}]'
    results = run(tmp_path, text)[1]
    assert summary_table(results, results.runs).rows[0][1:6] == ["2", "2", "0", "0%", "no data"]
    monkeypatch.setenv("TEST_LICENCE", "granted")
    command = ["run", study_file(tmp_path, text), "--out", tmp_path / "out"]
    assert "--rerun-failed" in geebench(*command).stdout
    assert "runs failed" not in geebench(*command, "--rerun-failed").stdout


def test_a_refused_run_leaves_a_version_1_store_as_it_was(tmp_path):
    shutil.copy(ROOT / "tests" / "data" / "v1" / "results.sqlite", tmp_path)
    before = (tmp_path / "results.sqlite").read_bytes()
    with pytest.raises(InputError, match="no longer match"):
        run(tmp_path, 'seed = 99\nsolvers = ["pricing"]', out=".")
    assert (tmp_path / "results.sqlite").read_bytes() == before


@pytest.mark.long
def test_a_plug_in_may_use_a_pool_of_processes(tmp_path):
    text = f'drops = 1\nrepeats = 1\ntime_limit = 20\nsolvers = ["{PLUGINS}:Pooled"]\n'
    text += 'sweep.method = ["spawn", "forkserver"]'
    assert run(tmp_path, text)[1].runs["status"].tolist() == ["converged"] * 2


def test_a_billion_runs_resume_from_their_gaps(tmp_path):
    study = read_study(study_file(tmp_path, 'drops = 1_000_000_000\nsolvers = ["pricing"]'))
    with opened(tmp_path / "out", create=True) as store:
        key = runner.prepare(store, study).backlog[0].key
        store.add(key, {}, [Finished(Run(drop, "converged", 1.0)) for drop in (1, 2, 500)], set())
        assert store.lacking(key, 10**9, False) == [range(1), range(3, 500), range(501, 10**9)]
        assert runner.prepare(store, study).missing == 10**9 - 3
