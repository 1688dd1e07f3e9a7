"""A folder that is used again gives what a fresh folder gives, and runs only what it must."""

import os
import py_compile
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from harness import run, study_file
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st

from geebench import InputError
from geebench.benchmark.analysis.export import public_rows
from geebench.benchmark.report.document import write_document
from geebench.benchmark.running import runner
from geebench.benchmark.running.folder import opened
from geebench.benchmark.studies.study_file import read_study

CHANNEL = """
import os, pathlib, numpy as np, geebench

def link(seed, p_max=1.0):
    gain = np.load(pathlib.Path(__file__).with_name("gains.npy"))[seed[1]] * float(os.environ.get("SHADOW", 1))
    return geebench.Problem(alpha=[[gain]], beta=[[[0]]], noise=1, p_max=p_max, objective="sum-rate")
"""
# It sends the product of ten shares of its budget, and each share comes to it in another way.
SOLVER = """
import pathlib, subprocess, sys, tempfile, h5py, numpy as np, geebench
HERE = pathlib.Path(__file__).parent
sys.path.append(str(HERE.parent / "lib"))
import far_helper

class Mine(geebench.Solver):
    def allocate(self, problem):
        import late_helper
        share = far_helper.SHARE * late_helper.SHARE * np.load(HERE / "weights.npy") * {own}
        with h5py.File(HERE / "model.h5") as model:
            share *= model["share"][()]
        if (HERE / "optional.txt").exists():
            share *= float((HERE / "optional.txt").read_text())
        share *= float(max(HERE.glob("epochs/*.txt")).read_text())
        share *= float(pathlib.Path("from_working_folder.txt").read_text())
        share *= float(((HERE / "latest").resolve() / "share.txt").read_text())
        share *= float(subprocess.check_output(f"sh '{{HERE}}/tool.sh'", shell=True))
        with (HERE / "calls.log").open("a") as log, tempfile.NamedTemporaryFile() as scratch:
            log.write(pathlib.Path(scratch.name).read_text() + "call\\n")
        return share * problem.p_max[:, None]
"""
MINE = "solver.py:Mine"
STUDY = {"drops": 2, "solvers": [MINE], "p_max": [1.0]}


def write_model(path, share):
    with h5py.File(path, "w") as model:
        model["share"] = share


def link_to_new_folder(path, share):
    (path.parent / f"run-{share}").mkdir(exist_ok=True)
    (path.parent / f"run-{share}" / "share.txt").write_text(str(share))
    path.unlink(missing_ok=True)
    path.symlink_to(f"run-{share}")


EDITS = {
    "latest": link_to_new_folder,
    "gains.npy": lambda path, number: np.save(path, number * np.array([3.0, 7.0, 15.0])),
    "weights.npy": np.save,
    "model.h5": write_model,
    "tool.sh": lambda path, number: path.write_text(f"echo {number}"),
    "solver.py": lambda path, number: path.write_text(SOLVER.format(own=number)),
    "late_helper.py": lambda path, number: path.write_text(f"SHARE = {number}"),
    "../lib/far_helper.py": lambda path, number: path.write_text(f"SHARE = {number}"),
    "epochs/1.txt": lambda path, number: path.write_text(str(number)),
    "from_working_folder.txt": lambda path, number: path.write_text(str(number)),
}
NEW_FILES = ("optional.txt", "epochs/2.txt")


def edit(folder, name, number):
    EDITS.get(name, EDITS["epochs/1.txt"])(folder / name, number)


def new_project(root):
    folder = root / "paper"
    (folder / "epochs").mkdir(parents=True)
    (root / "lib").mkdir()
    (folder / "channel.py").write_text(CHANNEL)
    for name in EDITS:
        edit(folder, name, 1.0)
    return folder


def text_of(study):
    solvers, p_max = study["solvers"], study["p_max"]
    return f'scenario = "channel.py:link"\ndrops = {study["drops"]}\nsolvers = {solvers}\nsweep.p_max = {p_max}'


def outlook(folder, study=STUDY):
    with opened(folder / "out") as store:
        return runner.prepare(store, read_study(study_file(folder, text_of(study))))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("finished")
    folder = new_project(root)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run(folder, text_of(STUDY))
    return root


@pytest.fixture
def project(finished, tmp_path, monkeypatch):
    """A copy of a project whose study has run. Its original stays as it was, and must not vouch for the copy."""
    shutil.copytree(finished, tmp_path, symlinks=True, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / "paper")
    return tmp_path / "paper"


@pytest.mark.parametrize("name", [*EDITS, *NEW_FILES])
def test_an_edit_to_any_file_that_a_run_used_outdates_it(project, name):
    edit(project, name, 0.25)
    with pytest.raises(InputError, match=name.replace("2.txt", r"\*.txt") + " changed"):
        outlook(project)


def test_a_helper_runs_as_its_source_says_whatever_bytecode_python_has_cached(project):
    helper = project.parent / "lib" / "far_helper.py"
    before = helper.stat()
    py_compile.compile(helper, invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP)
    edit(project, "../lib/far_helper.py", 0.5)
    os.utime(helper, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run(project, text_of(STUDY), rerun=True)[1].runs["power"].tolist() == [0.5, 0.5]


def test_a_run_is_outdated_by_another_working_folder_with_another_file(project, monkeypatch):
    monkeypatch.chdir(project.parent)
    with pytest.raises(InputError, match=r"from_working_folder\.txt changed"):
        outlook(project)


def test_a_problem_that_changes_with_no_file_outdates_its_runs(project, monkeypatch):
    monkeypatch.setenv("SHADOW", "0.5")
    with pytest.raises(InputError, match=r"the problems of channel\.py:link changed"):
        outlook(project)


def test_comments_logs_and_unused_files_outdate_nothing_and_only_the_new_runs_are_missing(project):
    (project / "late_helper.py").write_text("SHARE = 1.0  # a comment")
    (project / "notes.py").write_text("")
    (project / "calls.log").write_text("")
    assert outlook(project, STUDY | {"drops": 3, "solvers": [MINE, "full-power"]}).missing == 4
    assert (project / "calls.log").read_text() == ""


def test_the_results_hold_only_what_the_study_lists_and_the_store_keeps_the_rest(tmp_path):
    whole = 'solvers = ["full-power", "pricing"]\ndrops = 3\nsweep.users = [2, 3]'
    first = run(tmp_path, whole)[1].runs
    narrowed = run(tmp_path, 'solvers = ["pricing"]\ndrops = 2\nsweep.users = [3]')[1]
    assert narrowed.runs[["solver", "users", "drop"]].to_numpy().tolist() == [["pricing", 3, 0], ["pricing", 3, 1]]
    pd.testing.assert_frame_equal(run(tmp_path, whole)[1].runs, first)


def test_a_report_leaves_no_figure_of_an_axis_that_has_gone(tmp_path):
    (tmp_path / "figures").mkdir()
    for name in ("sweep-1-2.png", "mine.png"):
        (tmp_path / "figures" / name).touch()
    write_document("", [], tmp_path)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.png"]


@pytest.mark.long
def test_an_edit_to_a_solver_spares_the_others_and_its_old_runs_come_back(project):
    both = text_of(STUDY | {"solvers": [MINE, "full-power"]})
    first = run(project, both)[1].runs
    edit(project, "weights.npy", 0.5)
    missing, edited = run(project, both, rerun=True)
    assert missing == 2
    assert edited.runs["power"].tolist() == [0.5, 0.5, 1, 1]
    edit(project, "weights.npy", 1.0)
    assert run(project, both, rerun=True)[1].runs["runtime"].tolist() == first["runtime"].tolist()


@pytest.mark.long
def test_a_file_that_is_edited_while_its_solver_runs_outdates_the_runs(project):
    text = text_of(STUDY | {"solvers": [MINE, "full-power"]})
    run(project, text, out="other", advance=lambda *_: edit(project, "weights.npy", 0.5))
    edit(project, "weights.npy", 1.0)
    with pytest.raises(InputError, match=r"weights\.npy changed"):
        run(project, text, out="other")


CHANGES = st.one_of(
    st.tuples(st.sampled_from([*EDITS, *NEW_FILES]), st.sampled_from([0.125, 0.25, 1.0])),
    st.tuples(st.just("drops"), st.integers(1, 3)),
    st.tuples(st.just("solvers"), st.lists(st.sampled_from([MINE, "full-power", "pricing"]), min_size=1, unique=True)),
    st.tuples(st.just("p_max"), st.lists(st.sampled_from([1.0, 2.0]), min_size=1, unique=True)),
)


# Each session starts workers, so only the one stated sequence is quick.
@pytest.mark.parametrize("phase", [Phase.explicit, pytest.param(Phase.generate, marks=pytest.mark.long)], ids=str)
def test_after_any_sequence_of_edits_a_reused_folder_agrees_with_a_fresh_one(
    phase, finished, tmp_path_factory, monkeypatch
):
    @settings(max_examples=12, phases=[phase], suppress_health_check=list(HealthCheck))
    @given(st.lists(st.lists(CHANGES, min_size=1, max_size=3), min_size=1, max_size=5))
    @example([[("gains.npy", 0.25), ("../lib/far_helper.py", 0.25), ("solvers", ["full-power", MINE])]])
    def holds(sessions):
        root = shutil.copytree(finished, tmp_path_factory.mktemp("edited"), symlinks=True, dirs_exist_ok=True)
        folder = root / "paper"
        monkeypatch.chdir(folder)
        study = dict(STUDY)
        for changes in sessions:
            for name, value in changes:
                if name in study:
                    study[name] = value
                else:
                    edit(folder, name, value)
            reused = public_rows(run(folder, text_of(study), rerun=True)[1])
        fresh = public_rows(run(folder, text_of(study), out="fresh")[1])
        assert "failed" not in set(fresh["status"])
        pd.testing.assert_frame_equal(reused.drop(columns="runtime"), fresh.drop(columns="runtime"))

    holds()
