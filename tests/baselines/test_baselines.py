import contextlib
import os
import signal
import threading
import time

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from oracles import bare_wmmse, gee_of, gradient_of, random_problem, rates_of, value_of

from geebench import InputError, scenarios, solve
from geebench.baselines import conic, feasibility_test, floors_fit, water_filling_test
from geebench.baselines.feasibility import RateProgram
from geebench.baselines.slsqp import LogModel
from geebench.baselines.surrogate import Surrogate
from geebench.solvers.shared.links import highest_rate, new_link
from geebench.solvers.shared.starts import backed_off_power


@pytest.mark.parametrize("backend", conic.installed())
@pytest.mark.parametrize("r_min", [0, 0.266])
def test_sfp_ascends_to_a_point_that_slsqp_cannot_better(backend, r_min):
    problem = scenarios.uplink(users=6, subcarriers=2, seed=1, r_min=r_min)
    solution = solve(problem, "sfp", backend=backend)
    assert solution.status == "converged"
    assert (np.diff(solution.history) >= 0).all()
    assert solution.gee >= 0.999 * solve(problem, "slsqp", start=solution).gee


def test_the_surrogate_touches_the_rates_from_below():
    problem, rng = random_problem(3, 4, 3), np.random.default_rng(0)
    power, surrogate = backed_off_power(problem), Surrogate(problem, np.zeros(4, dtype=bool))
    surrogate.touch(power)
    np.testing.assert_allclose(surrogate.bounds_at(power), rates_of(problem, power) * np.log(2))
    for other in power * rng.exponential(size=(20, 4, 3)):
        assert (surrogate.bounds_at(other) <= rates_of(problem, other) * np.log(2) + 1e-12).all()


@pytest.mark.parametrize(("broken", "status"), [({"CLARABEL"}, "converged"), (set(conic.BACKENDS), "failed")])
def test_a_back_end_failure_is_recovered_or_reported(monkeypatch, broken, status):
    run = conic.run
    monkeypatch.setattr(conic, "run", lambda p, name, **more: (cp.SOLVER_ERROR, 0) if name in broken else run(p, name))
    solution = solve(scenarios.uplink(users=3, subcarriers=2), "sfp")
    assert solution.status == status
    assert "back end" in solution.message


def test_slsqp_has_exact_gradients():
    problem = scenarios.uplink(users=4, subcarriers=3, r_min=0.3)
    model, x = LogModel(problem), np.log(backed_off_power(problem))
    gee = gradient_of(lambda x: gee_of(problem, np.exp(x)) * np.log(2) / problem.bandwidth, x)
    np.testing.assert_allclose(model.gradient(x.ravel()), gee.ravel(), rtol=1e-7)
    for k in range(4):
        rate = gradient_of(lambda x, k=k: rates_of(problem, np.exp(x))[k] * np.log(2), x)
        np.testing.assert_allclose(model.margins_jacobian(x.ravel())[4 + k], rate.ravel(), rtol=1e-7)


@pytest.mark.parametrize("cases", [120, pytest.param(1000, marks=pytest.mark.long)])
def test_the_two_forms_of_the_feasibility_test_agree(cases):
    rng, programs = np.random.default_rng(0), {N: RateProgram(N, "CLARABEL") for N in (1, 2, 4, 8)}
    for case in range(cases):
        link = new_link(N := int(rng.choice(list(programs))))
        link.alpha[:], link.interference[:] = 10 ** rng.uniform(-14, -7, N), 10 ** rng.uniform(-16, -11, N)
        link.xi[:] = link.alpha * [0, 1e-15, 1e-9, 1e-4, 0.01, 1][case % 6]
        budget = 10 ** rng.uniform(-6, 1)
        power = programs[N].solve(link, budget)
        rate = np.log1p(link.alpha * power / (link.interference + link.xi * power)).sum()
        assert rate == pytest.approx(highest_rate(link, budget), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("test", [feasibility_test, water_filling_test])
def test_the_test_25_reports_the_margin_of_powers_that_reach_it(test):
    problem = scenarios.uplink(seed=4, r_min=5.0)
    power = backed_off_power(problem) * 4
    outcomes = [test(problem, power, user) for user in range(12)]
    for user, outcome in enumerate(outcomes):
        rate = rates_of(problem, np.where(np.arange(12)[:, None] == user, outcome.power, power))[user]
        assert (outcome.margin, bool(outcome)) == (pytest.approx(rate - 5), rate >= 5)
    assert set(map(bool, outcomes)) == {True, False}


def test_condition_34_is_sufficient_for_the_test_25_but_not_necessary():
    seen = set()
    for seed in range(10):
        problem = scenarios.uplink(seed=seed, r_min=1.0)
        power = solve(problem, "full-power").power
        seen |= {(floors_fit(problem, power, k), bool(water_filling_test(problem, power, k))) for k in range(12)}
    assert seen == {(True, True), (False, True), (False, False)}


def test_a_back_end_that_is_not_installed_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(conic, "installed", lambda: ["CLARABEL", "SCS"])
    with pytest.raises(InputError, match="pip install ecos"):
        solve(scenarios.uplink(), "sfp", backend="ECOS")


@pytest.fixture
def usual_ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("backend", conic.installed())
def test_ctrl_c_stops_sfp_on_every_back_end(backend, monkeypatch, usual_ctrl_c):
    run, alarm = conic.run, threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))
    monkeypatch.setattr(conic, "run", lambda *given, **more: (alarm.ident or alarm.start(), run(*given, **more))[1])
    with pytest.raises(KeyboardInterrupt):
        solve(scenarios.uplink(users=30), "sfp", backend=backend, tolerance=1e-12)


@pytest.mark.parametrize("backend", conic.installed())
def test_ctrl_c_stops_sfp_even_where_a_back_end_swallows_every_exception(backend, monkeypatch, usual_ctrl_c):
    solve_via_data = SolvingChain.solve_via_data

    def swallowing(*given):
        with contextlib.suppress(BaseException):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.01)
        return solve_via_data(*given)

    monkeypatch.setattr(SolvingChain, "solve_via_data", swallowing)
    with pytest.raises(KeyboardInterrupt):
        solve(scenarios.uplink(users=4), "sfp", backend=backend)


@pytest.mark.parametrize("problem", [scenarios.gaussian(users=20), scenarios.d2d(objective="sum-rate")], ids=repr)
def test_wmmse_has_the_iterates_of_the_bare_loop_and_ends_no_lower(problem):
    short = solve(problem, "wmmse", max_iterations=7)
    np.testing.assert_allclose(short.power, bare_wmmse(problem, 7)(), rtol=1e-5, atol=1e-30)
    assert solve(problem, "wmmse").value >= 0.9999 * value_of(problem, bare_wmmse(problem)())


def test_wmmse_comes_near_pricing_on_d2d_with_its_defaults():
    drops = [scenarios.d2d(seed=seed) for seed in range(5)]
    assert np.mean([solve(problem, "wmmse").gee / solve(problem, "pricing").gee for problem in drops]) >= 0.99


@pytest.mark.parametrize("backend", conic.installed())
def test_in_a_worker_every_back_end_runs_in_the_thread_that_is_timed(backend, monkeypatch):
    """A worker ignores Ctrl-C."""
    threads = set()
    solve_via_data = SolvingChain.solve_via_data
    monkeypatch.setattr(
        SolvingChain, "solve_via_data", lambda *given: threads.add(threading.get_ident()) or solve_via_data(*given)
    )
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        solve(scenarios.uplink(users=2, subcarriers=1), "sfp", backend=backend, max_iterations=1)
    finally:
        signal.signal(signal.SIGINT, before)
    assert threads == {threading.get_ident()}
