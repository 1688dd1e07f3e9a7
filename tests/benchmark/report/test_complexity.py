import re
import shutil

import pytest
from harness import run
from oracles import ROOT

from geebench.benchmark.commands.run import redraw, run_study
from geebench.benchmark.report.build import write_report
from geebench.benchmark.studies.study_file import read_study

OUR_WORDS = "D'Oro|paper|Algorithm|Remark|strongest|backed off"


def test_a_users_own_study_gets_no_words_about_the_paper(tmp_path):
    text = 'report = "complexity"\nreference = "pricing"\ndrops = 2\nsolvers = ["alg3", "pricing"]\n'
    write_report(run(tmp_path, text + "sweep.users = [4, 8, 16]")[1], tmp_path)
    page = (tmp_path / "README.md").read_text()
    assert re.search(r"\| alg3 \| needs K = [\d, ]+ and [\d,]+ \|  \|  \|  \| no verdict: too few sizes", page)
    assert re.findall(OUR_WORDS, page) == []


@pytest.mark.long
def test_the_built_in_study_answers_and_prints_no_exponent_from_too_few_sizes(tmp_path):
    study = read_study("complexity", quick=True)
    run_study(study, tmp_path, 1, None, rerun_changed=False, rerun_failed=False, strict=False)
    page = (tmp_path / "README.md").read_text()
    answer, _, rest = page.partition("![complexity]")
    for words in ("Without minimum rates, Algorithm 3 reaches", "With minimum rates, Algorithm 4 reaches"):
        assert words in answer
    assert "^" not in answer
    assert "|" not in answer
    with_rates = rest.partition("## With minimum rates")[2].partition("The time and the GEE")[0]
    assert re.search(r"\| sfp-gradient \| .* \| needs K = [\d,]+ \| needs N = [\d,]+ \|", with_rates)
    assert "never settle" in rest
    assert " 0 failed" in page


@pytest.mark.long
def test_results_of_the_released_study_still_report(tmp_path):
    shutil.copy(ROOT / "tests" / "data" / "v3" / "complexity.sqlite", tmp_path / "results.sqlite")
    redraw(tmp_path)
    page = (tmp_path / "README.md").read_text()
    assert all(f"| {label}" in page for label in ("alg3", "alg4", "alg5", "sfp"))
    assert (tmp_path / "figures" / "complexity.png").exists()
