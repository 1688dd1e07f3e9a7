import json
import os
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from harness import GEEBENCH, PLUGINS, UNRULY, geebench
from oracles import ROOT, SOLVERS

import geebench as package
from geebench import Problem, load, save, scenarios, solve
from geebench.benchmark import cli
from geebench.benchmark.commands.check import OURS
from geebench.benchmark.guards import regression
from geebench.benchmark.guards.baseline import read_baseline

FLAGS = ["--noise", "-10 dBW", "--p-max", "1, 2 W", "--p-circuit", "500 mW"]
PROBLEM = Problem(alpha=[[4], [2]], beta=[[[0], [0.2]], [[0.3], [0]]], noise=0.1, p_max=[1, 2], p_circuit=0.5)


@pytest.fixture
def call(tmp_path, monkeypatch, capfd):
    """Runs the command line in this process, in a folder that holds gains.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli.signal, "signal", lambda *_: None)
    (tmp_path / "gains.csv").write_text("4,0.2\n0.3,2\n")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["geebench", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            cli.main()
        return ending.value.code or 0, *capfd.readouterr()

    return run


def test_solve_prints_a_table_and_writes_its_files(call, tmp_path):
    code, out, _ = call("solve", "gains.csv", *FLAGS, "--out", "s.mat", "--plot", "s.png")
    expected = solve(PROBLEM)
    assert code == 0
    for text in (f"GEE: {expected.gee:.6g} bit/J", f"{expected.rates[1]:.4f}", "status: converged", "yes"):
        assert text in out
    np.testing.assert_allclose(load("s.mat").power, expected.power)
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_solve_says_what_it_understood(call):
    np.savez("n.npz", H=[[50, 0.1], [5, 0.1], [8, 20]], sigma2=0.1, Pmax=1, extra=3)
    flags = ["--downlink", "--serving", "0,0,1", "--take", "noise=sigma2", "--p-circuit", "200 mW", "--r-min", 0.5]
    _, out, err = call("solve", "n.npz", *flags, "--json")
    np.testing.assert_allclose(np.ravel(json.loads(out)["power"]), [0.00614, 0.01243, 0.1938], rtol=2e-3)
    for line in ("a downlink: K = 3 users, J = 2 transmitters, N = 1 subcarriers, 1 drop",
                 "p_circuit = 0.2 W, from --p-circuit",
                 "noise = 0.1 W, from the variable 'sigma2'", "bandwidth = 1 Hz, from the default"):  # fmt: skip
        assert line in err


def test_the_flags_state_a_weighted_sum_rate_with_a_shared_budget(call):
    flags = ["--objective", "sum-rate", "--weights", "1/3, 2/3", "--group", "0,0", "--p-group", 1, "--p-cap", "700 mW"]
    expected = PROBLEM.replace(objective="sum-rate", weights=[1 / 3, 2 / 3], group=0, p_group=1, p_cap=0.7, p_max=None)
    assert (
        f"weighted sum rate: {solve(expected).value:.6g} bit/s" in call("solve", "gains.csv", "--noise", 0.1, *flags)[1]
    )


def test_exported_drops_come_back_as_powers_to_be_scored(call, tmp_path):
    assert (
        call("export", "gaussian", "p.mat", "--drops", 6, "--seed", 2, "--set", "users=4", "--set", "p_max=100 mW")[0]
        == 0
    )
    problems = [scenarios.gaussian(users=4, p_max=0.1, seed=[2, drop]) for drop in range(6)]
    power = np.full((6, 4), 0.1, dtype=np.float32)
    power[3, 1] = 0.2
    for array in (power, power[:, :, None], power.T[:, None]):
        np.save("w.npy", array)
        code, out, _ = call("score", "p.mat", "w.npy", "--json", "--against", "pricing", "--against", "global")
        entries = json.loads(out)
        assert (code, [entry["status"] == "failed" for entry in entries]) == (0, [drop == 3 for drop in range(6)])
        assert entries[5]["value"] == pytest.approx(solve(problems[5], "full-power").value)
        assert (
            entries[5]["upper_bound"]
            >= entries[5]["against"]["pricing"]
            == pytest.approx(solve(problems[5], "pricing").value, rel=1e-12)
        )
    for _ in range(2):
        assert "below the optimum" in call("score", "p.mat", "w.npy", "--against", "global", "--out", "r")[1]
    assert "over the budget" in (tmp_path / "r" / "report.html").read_text()


@pytest.mark.parametrize(("shape", "hint"), [((3, 4), "there are 4 problems"), ((4, 4), "--stack")])
def test_powers_of_a_wrong_or_doubtful_shape_are_refused(call, shape, hint):
    call("export", "gaussian", "p.npz", "--drops", 4, "--set", "users=4")
    np.save("w.npy", np.random.default_rng(0).random(shape))
    code, _, err = call("score", "p.npz", "w.npy")
    assert (code, hint in err) == (2, True)
    assert call("score", "p.npz", "w.npy", "--stack", "last")[0] == (0 if shape == (4, 4) else 2)


def test_powers_that_miss_a_rate_earn_nothing_and_infeasible_drops_are_counted_apart(call):
    easy = PROBLEM.replace(objective="sum-rate", r_min=1)
    save("p.npz", [easy, easy, easy.replace(r_min=30)])
    best = solve(easy)
    np.save("w.npy", [best.power, [[1], [0]], [[1], [2]]])
    out = call("score", "p.npz", "w.npy")[1]
    for text in ("1 miss a rate that can be met", "0.5000 of the best known", "0.0000 at worst", "1 of those are infe"):
        assert text in out
    out = call("solve", "p.npz")[1]
    assert (f"mean sum rate: {best.value:.6g} " in out, "1 infeasible" in out) == (True, True)


def test_json_is_all_that_is_on_standard_output(call):
    save("three.npz", scenarios.uplink(users=3))
    code, out, err = call("solve", "three.npz", "--json", "--solver", UNRULY, "--option", "vice=print")
    assert (code, "more chatter" in err) == (0, True)
    assert {"gee", "power", "rates", "status"} <= json.loads(out).keys()


def test_a_stack_gives_a_solution_for_each_realisation(call):
    problems = [scenarios.uplink(users=2, seed=seed) for seed in range(3)]
    save("stack.h5", problems)
    out = call("solve", "stack.h5", "--json", "--solver", "global", "--option", "gap=0.001", "--plot", "p.pdf")[1]
    assert [entry["gee"] for entry in json.loads(out)] == [solve(p, "global", gap=0.001).gee for p in problems]
    assert "A stack of 3 realisations" in call("solve", "stack.h5")[1]


def test_a_solver_that_fails_exits_1_with_valid_json(call):
    save("three.npz", scenarios.uplink(users=3))
    code, out, err = call("solve", "three.npz", "--json", "--solver", UNRULY, "--option", "vice=raise")
    assert (code, json.loads(out)["status"], json.loads(out)["gee"]) == (1, "failed", None)
    assert "RuntimeError" in err


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["solve", "gains.csv"], "--noise"),
        (["solve", "absent.csv"], "no such file"),
        (["solve", "gains.csv", *FLAGS, "--mu", "0,5"], "decimal comma"),
        (["solve", "gains.csv", *FLAGS, "--solver", "serch"], "'search'"),
        (["solve", "gains.csv", *FLAGS, "--solver", f"{PLUGINS}:Unruy"], "'Unruly'"),
        (["solve", "gains.csv", *FLAGS, "--out", "gains.csv"], "is the input"),
        (["solve", "gains.csv", *FLAGS, "--out", "s.xlsx"], "must end in"),
        (["solve", "gains.csv", "--pmax", "1"], "--p-max"),
        (["export", "d2b", "p.mat"], "'d2d'"),
        (["export", "d2d", "p.mat", "--set", "user=3"], "'users'"),
        (["run", "complexty"], "'complexity'"),
        (["run", "paper", "--jobs", "0"], "--jobs"),
        (["report", "."], "results.sqlite"),
        (["check", "--baseline", "gains.csv"], "not valid JSON"),
        (["check", "--solver", UNRULY], "--update"),
    ],
)
def test_a_users_mistake_is_one_line_and_exit_2(call, arguments, hint):
    code, out, err = call(*arguments)
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert hint in err


def test_list_shows_solvers_options_and_studies(call):
    out = call("list")[1]
    assert all(word in out for word in (*SOLVERS, "effort=1.0", "optimality"))


def test_help_loads_neither_cvxpy_nor_numba():
    finished = geebench("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert (finished.returncode, "typer" in finished.stderr) == (0, True)
    assert "numba" not in finished.stderr
    assert "cvxpy" not in finished.stderr


def test_every_solver_keeps_to_the_stored_baseline(call):
    assert set(read_baseline(OURS)["solvers"]) == set(SOLVERS)
    code, out, _ = call("check")
    assert code == 0, out


def test_check_catches_a_solver_made_one_percent_worse(call):
    code, out, _ = call("check", "--solver", f"{PLUGINS}:Worse")
    stored = json.loads(OURS.read_text())["solvers"]["pricing"]["results"]
    assert (code, out.count("REGRESSION")) == (1, sum(solver["status"] != "refused" for solver in stored.values()))
    assert "(-1.0" in out


@pytest.mark.parametrize(
    ("change", "worse"),
    [({"satisfied": 3}, True), ({"iterations": 200}, True), ({"status": "time_limit"}, True),
     ({"upper_bound": 9.0}, True), ({"gee": 11.0}, False), ({"iterations": 50}, False)],
)  # fmt: skip
def test_what_moved_is_reported_and_only_a_loss_regresses(change, worse):
    old = {"gee": 10.0, "status": "optimal", "satisfied": 4, "iterations": 100, "upper_bound": 10.1}
    assert [found.worse for found in regression.changes(old, old | change)] == [worse]


@pytest.mark.parametrize("status", ["rates_unmet", "infeasible"])
@pytest.mark.parametrize(
    ("change", "worse"),
    [({"iterations": 141}, False), ({"satisfied": 5, "gee": 9.5}, False), ({"satisfied": 7, "gee": 2.0}, False),
     ({"satisfied": 4}, True), ({"gee": 8.5}, True), ({"satisfied": 0, "gee": 0.0}, True),
     ({"status": "failed", "gee": None}, True)],
)  # fmt: skip
def test_a_run_that_had_given_up_on_some_rates_is_guarded_with_a_margin(status, change, worse):
    old = {"gee": 10.0, "status": status, "satisfied": 6, "iterations": 20, "upper_bound": None}
    assert any(found.worse for found in regression.changes(old, old | change)) == worse


@pytest.mark.parametrize(
    ("change", "worse"), [({"gee": 5.0}, False), ({"gee": 0.0}, True), ({"gee": 5.0, "status": "converged"}, True)]
)
def test_only_a_run_that_is_cut_off_again_may_blame_the_machine(change, worse):
    old = {"gee": 10.0, "status": "time_limit", "satisfied": 6, "iterations": 20, "upper_bound": None}
    assert any(found.worse for found in regression.changes(old, old | change)) == worse


def test_the_mean_of_a_stack_follows_the_rule_even_for_a_solver_that_ignores_the_rates(call):
    save("p.npz", [PROBLEM, PROBLEM.replace(r_min=30)])
    out = call("solve", "p.npz", "--solver", "full-power")[1]
    assert f"mean GEE: {solve(PROBLEM, 'full-power').gee / 2:.6g} " in out


@pytest.mark.parametrize(("gee", "worse"), [(10.005, []), (10.001, [True]), (9.995, [True])])
def test_further_iterations_are_a_regression_unless_they_still_climbed(gee, worse):
    old = {"gee": 10.0, "status": "converged", "satisfied": 4, "iterations": 300, "upper_bound": None}
    assert [found.worse for found in regression.changes(old, old | {"iterations": 500, "gee": gee})] == worse


def test_a_user_keeps_a_baseline_of_their_own(call, tmp_path):
    shutil.copy(PLUGINS, "mine.py")
    ours = OURS.read_bytes()
    assert call("check", "--solver", "mine.py:Worse", "--update")[0] == 0
    assert (
        json.loads((tmp_path / "geebench-baseline.json").read_text())["solvers"]["pricing"]["solver"] == "mine.py:Worse"
    )
    said = "Baseline: geebench-baseline.json\nSolvers: pricing\nNo regression: 1 solver on 17 problems.\n"
    assert (call("check")[:2], OURS.read_bytes()) == ((0, said), ours)


@pytest.mark.long
def test_a_solver_from_an_entry_point_runs_in_workers(tmp_path):
    (tmp_path / "rival-1.0.dist-info").mkdir()
    (tmp_path / "rival-1.0.dist-info" / "METADATA").write_text("Metadata-Version: 2.1\nName: rival\nVersion: 1.0\n")
    (tmp_path / "rival-1.0.dist-info" / "entry_points.txt").write_text("[geebench.solvers]\nrival = rival:Unruly\n")
    shutil.copy(PLUGINS, tmp_path / "rival.py")
    (tmp_path / "s.toml").write_text('drops = 2\nsolvers = ["rival"]')
    finished = geebench("run", "s.toml", "--jobs", 2, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert finished.returncode == 0, finished.stderr
    assert (tmp_path / "out" / "s" / "results.csv").read_text().count("rival,converged") == 2


def test_the_version_is_the_projects(call):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert (call("--version")[:2], package.__version__) == ((0, f"geebench {version}\n"), version)


@pytest.mark.parametrize("arguments", [["list"], ["--version"], ["--help"]])
def test_a_closed_pipe_has_an_exit_code_of_its_own(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    finished = subprocess.run([*GEEBENCH, *arguments], stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (finished.returncode, finished.stderr) == (141, b"")


def test_solve_says_how_many_users_get_any_power(call):
    problem = scenarios.city(users=30)
    save("city.npz", problem)
    rates = solve(problem, "pricing").rates
    out = call("solve", "city.npz", "--solver", "pricing")[1]
    assert 0 < np.count_nonzero(rates) < 30
    assert f"{np.count_nonzero(rates)} of 30 users are served. The 5th percentile of all users' rates is 0 " in out
    assert f"the median is {np.median(rates):.4g}." in out


def test_a_minimum_rate_may_be_a_bit_rate(call):
    flags = ["solve", "gains.csv", *FLAGS, "--json"]
    as_bit_rate = json.loads(call(*flags, "--r-min", "20, 25 kbit/s", "--bandwidth", "10 kHz")[1])
    per_hertz = json.loads(call(*flags, "--r-min", "2, 2.5", "--bandwidth", "10 kHz")[1])
    assert as_bit_rate["power"] == per_hertz["power"]
    code, _, err = call(*flags, "--r-min", "20 kbit/s")
    assert (code, "give --bandwidth" in err) == (2, True)


def test_solve_says_why_each_user_misses_its_rate(call, tmp_path):
    (tmp_path / "cell.csv").write_text("user,cell,gain,r_min\nnear,a,1e-9,2\nrival,a,9e-10,2\nfar,a,1e-16,1\n")
    _, out, _ = call("solve", "cell.csv", "--serving", "strongest", "--noise", 1e-13, "--p-max", 1, "--p-circuit", 1)
    listed = out.split("miss their minimum rates")[1].splitlines()
    assert sum(line.split()[0] == "far" and "out of reach even alone" in line for line in listed if line) == 1
    assert sum(line.split()[0] in ("near", "rival") and "make room" in line for line in listed if line) == 1
