"""The examples in the README and the manual run as written."""

import re
import shlex
import shutil

import numpy as np
import pytest
from harness import geebench
from oracles import ROOT

from geebench import scenarios, solve
from geebench.benchmark.studies.study_file import read_study

README = ROOT / "README.md"
REPORT = ROOT / "reports" / "complexity" / "README.md"
HEADLINE_TABLE = re.compile(r"^\| solver \| time \| GEE .*?\n\n", re.MULTILINE | re.DOTALL)
PAGES = [README, ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, file, code in BLOCK.findall(page.read_text()):
        commands = [shlex.split(line, comments=True) for line in code.splitlines()] if language == "sh" else []
        if language == "toml":
            file, commands = "my.toml", [["geebench", "run", "my.toml"]]
        if file:
            (tmp_path / file).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        for command in (command for command in commands if command[:1] == ["geebench"]):
            finished = geebench(*command[1:])
            assert (finished.returncode, "runs failed" in finished.stdout) == (0, False), finished.stderr


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    for file, section in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if section:
            assert section in anchors_of(target), target


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_an_example_study_is_valid(path):
    assert read_study(str(path)).parts[0].entries


@pytest.mark.parametrize("p_max", [1e-5, 1e-2])
def test_the_quadratic_transform_rises_to_a_point_that_pricing_cannot_better(p_max):
    problem = scenarios.uplink(users=6, p_max=p_max)
    solution = solve(problem, f"{ROOT / 'examples' / 'quadratic_transform.py'}:QuadraticTransform", tolerance=1e-8)
    assert solution.status == "converged"
    assert (np.diff(solution.history) > -1e-9 * solution.gee).all()
    assert solution.gee >= 0.999 * solve(problem, "pricing", start=solution).gee


def test_the_readmes_two_tables_are_the_committed_reports():
    tables = [HEADLINE_TABLE.findall(page.read_text()) for page in (README, REPORT)]
    assert len(tables[0]) == 2
    assert tables[0] == tables[1]


def test_the_readme_repeats_the_committed_reports_answer():
    answer = REPORT.read_text().partition("## Findings")[2].partition("![")[0].strip().split("\n\n")
    readme = " ".join(README.read_text().split())
    assert len(answer) == 3
    assert [sentence for sentence in answer if sentence not in readme] == []
