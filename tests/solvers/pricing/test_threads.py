"""Several threads in one solve."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from known_answers import kind_of, planted
from oracles import shuffled

from geebench import InputError, scenarios, solve, solve_many
from geebench.compiled.jit import Deadline
from geebench.solvers.pricing import helpers
from geebench.solvers.pricing.coupling.parts import phases_of
from geebench.solvers.search.run import Run


@pytest.fixture(autouse=True)
def five_cores(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 5)


def widest_phase(problem):
    return np.diff(Run(problem, Deadline(None)).state.team.phases.first).max()


def assert_the_same(problem, name, **options):
    one, *others = (solve(problem, name, threads=threads, **options) for threads in (1, 2, 5))
    assert one.satisfied.all()
    for other in others:
        np.testing.assert_array_equal(other.power, one.power)
        assert other.iterations == one.iterations


@pytest.mark.parametrize(("name", "r_min"), [("pricing", 0), ("pricing-qos", 0.2)])
def test_sweeps_give_one_answer_on_any_number_of_threads(name, r_min):
    problem = shuffled(scenarios.city(9000, r_min=r_min))
    assert widest_phase(problem) > 1
    assert_the_same(problem, name)


def test_windows_give_one_answer_on_any_number_of_threads():
    problem, _ = planted(1, kind_of(1, dense=False, downlink=True, subcarriers=2, snr=10), 0.5, cells=300)
    assert solve(problem, effort=0.02).iterations > 0
    assert_the_same(problem, "search", effort=0.02)


@pytest.mark.parametrize("subcarriers", [1, 4])
def test_the_blocks_of_a_phase_share_no_cell_and_no_budget(subcarriers):
    problem = scenarios.city(3000, subcarriers)
    problem = problem.replace(group=np.arange(3000) // 100, p_group=np.full(30, 0.5))
    state = Run(problem, Deadline(None)).state
    phases = phases_of(state.gains, state.users.group, state.limits.watts[3000:], 1)
    members = [state.gains.user[first:end] for first, end in pairwise(state.gains.first_user)]
    assert sorted(phases.part) == list(range(len(members)))
    assert np.diff(phases.first).max() > 1
    for first, end in pairwise(phases.first):
        for one, other in combinations([members[block] for block in phases.part[first:end]], 2):
            assert not set(problem.neighbours[one].flat) & set(problem.neighbours[other].flat)
            assert not set(one // 100) & set(other // 100)


def test_solve_many_gives_each_solve_one_thread(monkeypatch):
    started = []
    monkeypatch.setattr(helpers, "_help", lambda *_: started.append(True))
    problem = scenarios.city(9000)
    solve_many([problem] * 8, "pricing", jobs=1, time_limit=60)
    assert not started
    solve(problem, "pricing")
    assert started


@pytest.mark.parametrize("name", ["pricing", "pricing-qos", "search"])
@pytest.mark.parametrize("threads", [0, -1, 1.5, "two"])
def test_a_bad_number_of_threads_is_refused(name, threads):
    with pytest.raises(InputError, match="threads"):
        solve(scenarios.uplink(), name, threads=threads)
