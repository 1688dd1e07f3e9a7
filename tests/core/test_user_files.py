"""Solvers in a user's own files."""

import sys
import types

import pytest

from geebench import Problem, solve
from geebench.plugins import registry

PROBLEM = Problem(alpha=[[1.0]], beta=[[[0.0]]], noise=1, p_max=1, p_circuit=1)
SOLVER = """
import geebench
{at_the_top}
class Mine(geebench.Solver):
    def allocate(self, problem):
        {in_the_call}
        return [[share]]
"""
IMPORTS = [
    ("from utils import SHARE as share", ""),
    ("", "from utils import SHARE as share"),
    ("", "import importlib; share = importlib.import_module('utils').SHARE"),
    ("from parts.levels import SHARE as share", ""),
    ("import multiprocessing, utils", "share = multiprocessing.get_context('spawn').Pool(1).apply(mine)"),
]


def write_solver(folder, share, at_the_top=IMPORTS[0][0], in_the_call=""):
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    for name in ("utils.py", "parts/levels.py"):
        (folder / name).write_text(f"SHARE = {share}")
    text = SOLVER.format(at_the_top=at_the_top, in_the_call=in_the_call)
    (folder / "solver.py").write_text(text + "def mine(): return utils.SHARE")
    return f"{folder / 'solver.py'}:Mine"


@pytest.mark.parametrize("imports", IMPORTS)
def test_two_solvers_each_get_the_modules_of_their_own_folder(tmp_path, imports):
    old = write_solver(tmp_path / "old", 0.25, *imports)
    new = write_solver(tmp_path / "new", 0.75, *imports)
    assert [solve(PROBLEM, spec).power.item() for spec in (old, new, old, new)] == [0.25, 0.75, 0.25, 0.75]


def test_the_callers_own_module_of_that_name_is_left_in_place(tmp_path, monkeypatch):
    callers = types.ModuleType("utils")
    monkeypatch.setitem(sys.modules, "utils", callers)
    assert solve(PROBLEM, write_solver(tmp_path, 0.5)).power.item() == 0.5
    assert sys.modules["utils"] is callers


def test_a_solvers_folder_shadows_no_library(tmp_path):
    spec = write_solver(tmp_path, 0.5, "import colorsys; share = colorsys.ONE_THIRD")
    (tmp_path / "colorsys.py").write_text("ONE_THIRD = 0")
    assert solve(PROBLEM, spec).power.item() == 1 / 3


def test_an_edit_takes_effect_once_the_files_are_forgotten(tmp_path):
    assert solve(PROBLEM, write_solver(tmp_path, 0.25)).power.item() == 0.25
    spec = write_solver(tmp_path, 0.75)
    registry.forget_user_files()
    assert solve(PROBLEM, spec).power.item() == 0.75
