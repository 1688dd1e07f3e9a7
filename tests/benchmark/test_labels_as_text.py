"""Users' labels stay text in the files that we write, and those files read back."""

import csv

import numpy as np
import pytest

from geebench import load, scenarios, solve
from geebench.files.powers import read_powers
from geebench.files.saving import SOLUTION_SUFFIXES, write

PROBLEM = scenarios.uplink(users=3, subcarriers=2)
LABELS = ["=1+1", "@x", "a|b", "a;b", "a\tb", 'say "a, b"', "#1", "1,5", "two\nlines", "gr\u00fcn", "receiver", "nan"]


@pytest.mark.parametrize("suffix", SOLUTION_SUFFIXES)
@pytest.mark.parametrize("drops", [1, 2])
def test_a_solution_with_any_labels_reads_back(tmp_path, suffix, drops):
    solution = solve(PROBLEM, "full-power")
    path = tmp_path / f"p{suffix}"
    for label in LABELS:
        labels = [{"user": [label, f"{label}{label}", "plain"], "cell": [label] * 3}] * drops
        write(path, [solution] * drops if drops > 1 else solution, labels)
        np.testing.assert_array_equal(read_powers(path, [PROBLEM] * drops, None, None)[-1], solution.power, label)
        assert np.ravel(load(path))[-1].value == solution.value


def test_a_label_is_never_a_formula(tmp_path):
    write(tmp_path / "p.csv", solve(PROBLEM, "full-power"), [{"user": ["=1+1", " -a", 7], "cell": ["@x", "+1", "b"]}])
    with (tmp_path / "p.csv").open(newline="") as file:
        labels = [(row["user"], row["cell"]) for row in csv.DictReader(file)]
    assert labels == [("'=1+1", "'@x"), ("' -a", "'+1"), ("7", "b")]
