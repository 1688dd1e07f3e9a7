"""`geebench score` gives each power to the user whose label it has."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from geebench import InputError, scenarios, score
from geebench.benchmark.cli import app
from geebench.files.powers import read_powers
from geebench.files.saving import SOLUTION_SUFFIXES, write

PROBLEM = scenarios.gaussian(users=3)
NAMES = ["ann", "bob", "cy"]
POWER = [0.8, 0.2, 0.5]


def read(folder, text, users, drops=1):
    (folder / "p.csv").write_text(text)
    return read_powers(folder / "p.csv", [PROBLEM] * drops, None, None, users)[-1].ravel().tolist()


@pytest.mark.parametrize(
    ("network", "flags"),
    [
        ("user,cell,gain\nann,a,4\nann,b,1\nbob,a,1\nbob,b,5\ncy,a,3\ncy,b,1\n", "--serving strongest"),
        ("user,north,south\nann,4.5,1\nbob,1,5.5\ncy,3.5,1\n", "--serving strongest"),
        (",ann,bob,cy\nann,4,0.2,0.1\nbob,0.3,5,0.2\ncy,0.1,0.4,3\n", ""),
        ("rx,tx,gain\nann,ann,4\nbob,bob,5\ncy,cy,3\nann,cy,0.1\n", "--sparse"),
    ],
)
def test_score_matches_the_users_of_any_table(tmp_path, monkeypatch, network, flags):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "n.csv").write_text(network)
    (tmp_path / "p.csv").write_text("user,power\ncy,0.5\nann,0.8\nbob,0.2\n")
    command = f"score n.csv p.csv --noise 0.1 --p-max 1 --p-circuit 1 --against full-power --json {flags}"
    (entry,) = json.loads(CliRunner().invoke(app, command.split(), catch_exceptions=False).stdout)
    assert np.ravel(entry["power"]).tolist() == POWER


@pytest.mark.parametrize(
    ("text", "users"),
    [
        ("cy,0.5\nann,0.8\nbob,0.2\n", NAMES),
        ("cy,ann,bob\n0.5,0.8,0.2\n", NAMES),
        (",cell,who,power\n0,a,cy,0.5\n1,b,ann,0.8\n2,c,bob,0.2\n", NAMES),
        ("user,power\n2,0.5\n0,0.8\n1,0.2\n", NAMES),
        ("power\n0.8\n0.2\n0.5\n", NAMES),
        ("P1,P2,P3\n0.8,0.2,0.5\n", NAMES),
        ("IMSI,power\n3,0.5\n1,0.8\n2,0.2\n", ["1", "2", "3"]),
        ("user,power\n1.10,0.5\n1.1,0.8\n1.2,0.2\n", ["1.1", "1.2", "1.10"]),
        ("user,power\n2,0.5\n5,0.2\n7,0.8\n", ["UE7", "UE5", "UE2"]),
    ],
)
def test_labels_may_stand_anywhere(tmp_path, text, users):
    assert read(tmp_path, text, users) == POWER


def test_each_drop_has_its_own_order(tmp_path):
    text = "drop,user,power\n0,ann,1\n0,bob,1\n0,cy,1\n1,cy,0.5\n1,ann,0.8\n1,bob,0.2\n"
    assert read(tmp_path, text, NAMES, drops=2) == POWER


@pytest.mark.parametrize(
    ("text", "users", "message"),
    [
        ("user,power\nann,0.8\nbob,0.2\ndee,0.5\n", NAMES, "no user 'dee'"),
        ("user,power\nann,0.8\nbob,0.2\n", NAMES, "no power for the user 'cy'"),
        ("user,power\nann,0.8\nbob,0.2\ncy,0.5\ncy,0.1\n", NAMES, "one for each"),
        ("x,0.8\ny,0.2\nz,0.5\n", NAMES, "no user 'x'"),
        ("x,y,z\n0.8,0.2,0.5\n", NAMES, "no user 'x'"),
        ("UE1,0.8\nUE2,0.2\nUE3,0.5\n", ["UE1", "UE2", "UE4"], "no user 'UE3'"),
        ("user,power\n1,0.8\n2,0.2\n3,0.5\n", ["1", "2", "4"], "no user '3'"),
    ],
)
def test_labels_that_do_not_match_are_refused(tmp_path, text, users, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, users)


@pytest.mark.parametrize("suffix", SOLUTION_SUFFIXES)
@pytest.mark.parametrize("drops", [1, 2])
def test_a_solution_is_matched_by_its_labels(tmp_path, suffix, drops):
    solution = score(PROBLEM, np.array([[0.5], [0.8], [0.2]]))
    labels = [{"user": ["=c", "1.10", "1.1"], "cell": ["a"] * 3}] * drops
    write(path := tmp_path / f"p{suffix}", [solution] * drops if drops > 1 else solution, labels)
    assert read_powers(path, [PROBLEM] * drops, None, None, ["1.10", "1.1", "=c"])[-1].ravel().tolist() == POWER


@pytest.mark.parametrize("suffix", SOLUTION_SUFFIXES)
def test_a_solution_with_no_labels_keeps_its_order(tmp_path, suffix):
    write(path := tmp_path / f"p{suffix}", score(PROBLEM, np.array(POWER)[:, None]))
    assert read_powers(path, [PROBLEM], None, None, ["2", "0", "1"])[0].ravel().tolist() == POWER
