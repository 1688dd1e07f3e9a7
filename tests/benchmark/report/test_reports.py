import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from harness import UNRULY, geebench, run, study_file
from markdown_it import MarkdownIt
from playwright.sync_api import sync_playwright

from geebench.benchmark.analysis.table import read_table, scored
from geebench.benchmark.report.build import write_report
from geebench.benchmark.report.claims import POWER, claims
from geebench.benchmark.report.styles import styles_of
from geebench.benchmark.running import runner
from geebench.benchmark.running.folder import opened
from geebench.benchmark.studies.study_file import read_study

NAME = "=_<img src=x onerror=alert(1)> | **b** [a](b) $x^$"
MESSAGE = "RuntimeError: =1+1 <script>alert(1)</script> | [a](b) $x^$"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    solvers = f'["search", "global", "full-power", {{name = "{UNRULY}", vice = "raise", label = "{NAME}"}}]'
    text = f'title = "{NAME}"\ndrops = 3\nsolvers = {solvers}\nsweep.users = [2, 3]\nscenario.subcarriers = 2'
    finished = geebench("run", study_file(folder, text), "--out", folder / "out", "--jobs", 2)
    assert finished.returncode == 0, finished.stderr
    return folder / "out"


def test_the_csv_has_a_row_for_each_run_and_no_formula(out):
    table = pd.read_csv(out / "results.csv")
    assert len(table) == 24
    assert set(table["solver"]) == {"search", "global", "full-power", f"'{NAME}"}
    assert table["message"].dropna().tolist() == [MESSAGE] * 3
    best = table.groupby(["users", "drop"])["gee"].transform("max")
    np.testing.assert_allclose(table["efficiency"], table["gee"].fillna(0) / best)


def test_the_markdown_keeps_names_as_text_and_links_its_figures(out):
    tokens = MarkdownIt("commonmark").enable("table").parse((out / "README.md").read_text())
    inline = [child for token in tokens for child in token.children or ()]
    texts = [child.content for child in inline if child.type == "text"]
    assert {NAME, MESSAGE} <= set(texts)
    assert not [token for token in tokens + inline if token.type.startswith(("html", "strong"))]
    assert any("in parallel" in text for text in texts)
    images = [out / child.attrs["src"] for child in inline if child.type == "image"]
    assert len(images) >= 3
    for image in images:
        assert image.read_bytes().startswith(b"\x89PNG")
        assert image.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_the_page_loads_in_a_browser_with_no_network_and_no_errors(out, tmp_path):
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium on PATH")
    alone, trouble, requests = tmp_path / "report.html", [], []
    shutil.copy(out / "report.html", alone)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        page = browser.new_page(offline=True)
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda what: trouble.append(what))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(alone.as_uri())
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert page.inner_text("h1") == NAME
        assert MESSAGE in page.inner_text("main")
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert len(widths) >= 3
    assert min(widths) > 0


def test_a_report_opens_with_its_findings_and_one_figure(out):
    opening = (out / "README.md").read_text().partition("## Findings\n\n")[2].split("\n\n")
    sentences = [block.startswith("![") for block in opening].index(True)
    assert 3 <= sentences <= 6
    assert all(re.search(r"\d", block) and "|" not in block.replace("\\|", "") for block in opening[:sentences])


def test_a_solver_keeps_its_colour_in_every_variant():
    styles = styles_of(["alg3 (paper)", "alg3 (zero scores)", "alg3", "mine"])
    assert len({style["color"] for style in styles.values()}) == 2
    assert len({style["linestyle"] for label, style in styles.items() if label != "mine"}) == 3


def test_the_field_report_ranks_each_case_and_says_where_we_lose(tmp_path):
    text = 'report = "field"\ndrops = 5\nsolvers = ["pricing", "slsqp", "alg3", "full-power"]\n'
    results = run(tmp_path, text + 'scenario = {name = "downlink", users = 8}\nsweep.objective = ["gee", "sum-rate"]')[
        1
    ]
    worse = results.runs["value"] * np.where(results.runs["solver"] == "pricing", 0.5, 1)
    write_report(replace(results, runs=scored(results.runs.assign(value=worse))), tmp_path)
    page = (tmp_path / "README.md").read_text()
    assert "| main, sum rate | pricing | slsqp | a value higher by" in page
    assert "problems that they refuse: alg3 on 10." in page


@pytest.mark.long
def test_report_draws_the_same_report_again(out, tmp_path):
    shutil.copy(out / "results.sqlite", tmp_path)
    assert geebench("report", tmp_path).returncode == 0
    for name in ("README.md", "results.csv"):
        assert (tmp_path / name).read_text() == (out / name).read_text()


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    with opened(tmp_path_factory.mktemp("paper"), create=True) as store:
        study = read_study("paper", quick=True)
        study = replace(study, parts=[replace(part, drops=min(part.drops, 5)) for part in study.parts])
        runner.execute(store, runner.prepare(store, study).backlog, 2, None, lambda *_: None)
        return read_table(store)


@pytest.mark.long
def test_the_paper_report_has_every_figure_and_measures_every_claim(paper, tmp_path):
    write_report(paper, tmp_path)
    assert all((tmp_path / "figures" / f"figure-{number}.pdf").exists() for number in range(1, 6))
    assert "no data" not in (tmp_path / "README.md").read_text()
    assert not (paper.runs["status"] == "failed").any()


@pytest.mark.long
def test_a_verdict_follows_the_data(paper):
    def first_verdict(runs):
        return next(claims(replace(paper, runs=runs)))[3]

    assert first_verdict(paper.runs) == "holds"
    assert first_verdict(paper.runs.assign(gee=1 / (1 + paper.runs["p_max"]))) == "does not hold"
    assert first_verdict(paper.runs[paper.runs["part"] != POWER]) == "inconclusive"


@pytest.mark.long
def test_the_time_of_our_code_cannot_refute_a_claim_about_operations(paper):
    def verdict(exponent):
        row = paper.part("subcarriers").iloc[:1]
        sizes = [(N, drop) for N in (4, 64, 256, 1024) for drop in range(5)]
        runs = pd.concat([row.assign(subcarriers=N, drop=drop, runtime=N**exponent) for N, drop in sizes])
        rows = claims(replace(paper, runs=runs.reset_index(drop=True)))
        return next(row[3] for row in rows if row[0] == "Section V: a solve is linear in N")

    assert verdict(1.0) == "holds"
    assert verdict(2.0) == "not reproduced: it rests on the time of our code"
