"""The instances and their records."""

import hashlib
import json
import shutil
from collections import Counter

import numpy as np
import pytest
from oracles import ROOT, rates_of, value_of, within_limits

from geebench import InputError, library, scenarios, solve
from geebench.benchmark.commands.records import run_solvers, submit_powers
from geebench.library import instances, records
from geebench.objectives import OBJECTIVES

NAME = "uplink-k4-n2-gee-rates-a"


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """A library that a test may change."""
    shutil.copytree(instances.FOLDER, tmp_path / "library")
    monkeypatch.setattr(instances, "FOLDER", tmp_path / "library")
    return tmp_path / "library"


def test_no_released_instance_has_changed():
    released = dict(line.split()[::-1] for line in (ROOT / "tests/data/v3/instances.sha256").read_text().splitlines())
    assert len(released) >= 150
    assert {name: hashlib.sha256(instances.file_of(name).read_bytes()).hexdigest() for name in released} == released


def test_every_scenario_meets_every_objective():
    pairs = {(entry["scenario"], library.load(name).objective) for name, entry in instances.index().items()}
    assert pairs >= {(name, objective) for name in scenarios.__all__ if name != "city" for objective in OBJECTIVES}


@pytest.mark.parametrize("name", library.names())
def test_a_name_tells_the_truth_and_a_record_is_what_its_powers_give(name):
    problem, record = library.load(name), library.record(name)
    assert f"-k{problem.users}-n{problem.subcarriers}-{problem.objective}-" in name
    assert problem.r_min.any() == ("-rates-" in name or problem.objective == "least-power")
    assert (record.status == "infeasible") == ("-infeasible-" in name)
    if record.status == "infeasible":
        assert solve(problem, "global", time_limit=None).status == "infeasible"
        return
    assert record.found_by and 0 < record.value <= (record.upper_bound or np.inf)
    np.testing.assert_allclose(within_limits(problem, record.power), record.power, rtol=2e-9)
    if problem.users**2 * problem.subcarriers <= 10**7:  # the oracle is dense
        assert (rates_of(problem, record.power) >= problem.r_min * (1 - 1e-6)).all()
        assert record.value == pytest.approx(value_of(problem, record.power), rel=1e-9)


def test_half_of_the_records_are_proved_to_one_percent():
    proved = Counter(library.record(name).gap <= 0.01 for name in library.names())
    assert proved[True] >= proved[False]


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match=NAME):
        library.load(NAME[:-1] + "z")


def test_a_changed_instance_is_refused(copy):
    shutil.copy(copy / "instances" / "uplink-k4-n2-gee-a.npz", copy / "instances" / f"{NAME}.npz")
    with pytest.raises(InputError, match="not the instance that was released"):
        library.load(NAME)


def rewrite(copy, **changes):
    file = copy / "records" / f"{NAME}.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


@pytest.mark.parametrize("changes", [{"power": np.zeros((4, 2)).tolist()}, {"upper_bound": 1.0}], ids=str)
def test_a_record_that_misses_a_rate_or_passes_its_bound_is_refused(copy, changes):
    rewrite(copy, **changes)
    with pytest.raises(InputError, match="no valid record"):
        library.record(NAME)


def weaken(copy):
    """Returns the true record."""
    true = library.record(NAME)
    rewrite(copy, power=solve(library.load(NAME).replace(objective="least-power")).power.tolist(), upper_bound=None)
    assert library.record(NAME).value < 0.9 * true.value
    return true


def test_an_update_improves_a_weak_record_and_proves_it(copy):
    true = weaken(copy)
    run_solvers([NAME], ["search", "global"], 0.5, 1)
    record = library.record(NAME)
    assert (record.value, record.found_by) == (pytest.approx(true.value, rel=1e-4), "geebench search")
    assert record.upper_bound >= true.value


def test_outside_powers_replace_a_record_only_if_they_are_feasible_better_and_signed(copy, tmp_path, capsys):
    true, file = weaken(copy), tmp_path / f"{NAME}.csv"
    weak = library.record(NAME)
    for power in (1e-6 * weak.power, 1e6 * true.power, weak.power):
        np.savetxt(file, power, delimiter=",")
        submit_powers([], file, "A. Author", True)
        assert library.record(NAME).value == weak.value
    assert capsys.readouterr().out.count("not accepted") == 2
    np.savetxt(file, true.power, delimiter=",")
    with pytest.raises(InputError, match="--found-by"):
        submit_powers([], file, None, True)
    submit_powers([], file, None, False)
    assert library.record(NAME).value == weak.value
    submit_powers([], file, "A. Author", True)
    assert (library.record(NAME).value, library.record(NAME).found_by) == (true.value, "A. Author")


def test_powers_that_refute_a_proof_are_reported_and_change_nothing(copy):
    true = weaken(copy)
    rewrite(copy, upper_bound=0.95 * true.value)
    with pytest.raises(InputError, match="refute a proof"):
        records.improved(library.record(NAME), solve(library.load(NAME)), "")


def test_only_a_bound_that_is_proved_enters_a_record(copy):
    weaken(copy)
    old, solution = library.record(NAME), solve(library.load(NAME), "global")
    assert records.improved(old, solution, "").upper_bound is None
    assert records.improved(old, solution, "", proves=True).upper_bound == solution.upper_bound
