"""The paper's claims are tested on what its figures show."""

import pandas as pd

from geebench.benchmark.analysis.rule import counted
from geebench.benchmark.report.claims import as_the_paper_counts


def test_an_answer_that_misses_a_rate_keeps_its_gee_and_a_failed_one_does_not():
    runs = pd.DataFrame({"gee": [1.0, 2.0, 3.0], "failed": [False, False, True], "is_counted": [True, False, False]})
    assert counted(as_the_paper_counts(runs), "gee").tolist() == [1, 2, 0]
