import numpy as np
import pandas as pd
import pytest
from harness import geebench

from geebench import InputError, Solver, library, scenarios
from geebench.benchmark.analysis.table import scored, table_of
from geebench.benchmark.report.library import rankings
from geebench.benchmark.rows import Run
from geebench.benchmark.running.attempt import attempt
from geebench.benchmark.studies.study_file import read_study
from geebench.library.tracks import TRACKS

CHOOSY = """
import geebench

class Choosy(geebench.Solver):
    def allocate(self, problem):
        if problem.subcarriers > 1 or problem.objective != "sum-rate" or problem.r_min.any():
            raise geebench.InputError("only the sum rate on one subcarrier")
        return problem.p_max[:, None]
"""


def test_each_instance_is_on_one_track():
    assert sorted(name for track in TRACKS for name in library.names(track)) == sorted(library.names())


def test_the_sum_rate_track_is_the_fields_commonest_problem():
    problems = list(map(library.load, library.names("sum-rate")))
    assert len(problems) >= 40
    assert (min(p.users for p in problems), max(p.users for p in problems)) == (10, 500)
    assert {(p.subcarriers, p.objective, p.r_min.any(), p.p_group) for p in problems} == {(1, "sum-rate", False, None)}


@pytest.mark.parametrize("track", ["gee", "gee-rates"])
def test_the_papers_tracks_hold_only_the_papers_problem(track):
    for p in map(library.load, library.names(track)):
        assert (p.objective, p.r_min.any(), p.p_group, p.p_cap) == ("gee", track == "gee-rates", None, None)
        assert (p.weights == 1).all()


def test_the_standard_channels_cover_both_directions_with_and_without_rates():
    problems = {name: library.load(name) for name in library.names("3gpp")}
    assert len({(name[:3], p.downlink, p.r_min.any()) for name, p in problems.items()}) == 8
    assert {p.gain.shape[:2] for p in problems.values()} == {(210, 21)}


@pytest.mark.parametrize("quick", [False, True])
def test_a_track_narrows_the_study_to_its_instances_and_its_baselines(quick):
    for track, baseline in {"sum-rate": "wmmse", "gee": "alg3", "gee-rates": "alg5", "3gpp": "open-loop"}.items():
        (part,) = read_study("library", quick, track=track).parts
        assert baseline in [entry.spec for entry in part.entries]
        assert set(part.sweep["instance"]) <= set(library.names(track))
        assert quick or part.sweep["instance"] == library.names(track)


@pytest.mark.parametrize(("study", "track", "cause"), [("library", "sumrate", "sum-rate"), ("field", "gee", "library")])
def test_a_track_that_cannot_be_had_is_refused(study, track, cause):
    with pytest.raises(InputError, match=cause):
        read_study(study, track=track)


def test_an_input_error_is_a_refusal_and_keeps_a_solver_off_that_track():
    class Choosy(Solver):
        def allocate(self, problem):
            raise InputError("not mine")

    assert attempt(Choosy, {}, scenarios.uplink()).run.status == "refused"
    tables = [
        table_of([Run(0, "converged", 1.0, value=1.0, satisfied=1.0)], "Choosy", instance="d2d-k16-n1-sum-rate-a"),
        table_of([Run(0, "refused", 0.0)], "Choosy", instance="d2d-k16-n1-gee-a", case=1),
    ]
    runs = scored(pd.concat(tables).assign(record=1.0, time_limit=1.0))
    first, together = (title for title, _ in rankings(runs))
    assert (
        first == f"1 of {len(library.names('sum-rate'))} instances of the track sum-rate; this is no rank on the track"
    )
    assert together.startswith("Together, 2 of")


@pytest.mark.long
def test_a_solver_that_refuses_has_not_failed_and_is_shown_on_the_tracks_that_it_takes_whole(tmp_path):
    (tmp_path / "choosy.py").write_text(CHOOSY)
    solvers = ["--solver", "choosy.py:Choosy", "--solver", "full-power", "--solver", "wmmse"]
    finished = geebench("run", "library", "--quick", *solvers, cwd=tmp_path)
    notices, *by_track = finished.stdout.partition("Together")[0].split("of the track ")
    tables = {text.partition(";")[0]: text for text in by_track}
    assert "Choosy was not run on" in notices
    assert (finished.returncode, "runs failed" in finished.stdout) == (0, False)
    assert [track for track, table in tables.items() if "Choosy" in table] == ["sum-rate"]
    assert "wmmse" in tables["sum-rate"]


@pytest.mark.long
def test_a_track_goes_out_and_its_powers_come_back(tmp_path):
    assert geebench("export", "library", tmp_path / "problems.npz", "--track", "sum-rate").returncode == 0
    assert sorted(file.stem for file in (tmp_path / "problems").iterdir()) == sorted(library.names("sum-rate"))
    np.savez(tmp_path / "powers.npz", **{name: library.record(name).power for name in library.names("sum-rate")})
    scored = geebench("score", "library", tmp_path / "powers.npz", "--track", "sum-rate", "--against", "full-power")
    assert next(line for line in scored.stdout.splitlines() if "yours" in line).count("100%") == 4
