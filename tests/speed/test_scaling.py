"""The suite's own question, for `pytest --benchmark-only`: the runs of the study `complexity`. It ends in a summary."""

import time

import numpy as np
import pytest

from geebench import solve
from geebench.baselines import conic
from geebench.baselines.feasibility import RateProgram, _link
from geebench.benchmark.statistics import LEAST_DROPS
from geebench.benchmark.studies.plan import series_of
from geebench.benchmark.studies.study import draw
from geebench.benchmark.studies.study_file import read_study
from geebench.solvers.shared.links import highest_rate

CALLS = 200  # of the closed form of (25) in one timing, since one takes microseconds


def pytest_generate_tests(metafunc):
    if "series" in metafunc.fixturenames:
        timing = metafunc.config.getoption("benchmark_only")  # reading the study loads every solver in it
        every = list(series_of(read_study("complexity"))) if timing else []
        metafunc.parametrize("series", every, ids=lambda series: f"{series.entry.label}, {group_of(series)}")


def group_of(series):
    return ", ".join([series.part.name, *(f"{axis} = {size:5}" for axis, size in series.point.items())])


def each_drop(benchmark, work, drops):
    """One round of the benchmark for each drop. Returns what `work(drop)` gave, and its seconds."""
    results, seconds, numbers = [], [], iter(range(drops))

    def timed(drop):
        began = time.perf_counter()
        results.append(work(drop))
        seconds.append(time.perf_counter() - began)

    benchmark.pedantic(timed, setup=lambda: ((next(numbers),), {}), rounds=drops)
    return results, seconds


def record(request, benchmark, **figures):
    benchmark.extra_info.update(figures)
    request.node.user_properties.append(("scaling", figures))


def test_solver(request, benchmark, series):
    part, name, options = series.part, series.entry.spec, series.options
    problems = [draw(part.scenario, part.settings_at(series.point), part.seed, drop) for drop in range(series.drops)]
    benchmark.group, benchmark.name = group_of(series), series.entry.label
    solve(problems[0], name, **options, max_iterations=2)
    solutions, seconds = each_drop(benchmark, lambda drop: solve(problems[drop], name, **options), series.drops)
    ((axis, size),) = series.point.items() or [("users", problems[0].users)]
    runs = {"runtime": seconds, "earned": [s.value * bool(s.satisfied.all()) for s in solutions]}
    runs |= {"iterations": [s.iterations for s in solutions], "status": [str(s.status) for s in solutions]}
    runs |= {"message": [s.message for s in solutions]}
    record(request, benchmark, part=part.name, solver=series.entry.label, axis=axis, size=size, **runs)
    assert "failed" not in runs["status"]
    assert all(solution.value > 0 for solution in solutions)


@pytest.mark.parametrize("label", ["in CVXPY", "in closed form"])
@pytest.mark.parametrize("size", [16, 64, 256, 1024])
def test_the_test_25(request, benchmark, size, label):
    """As Algorithm 4 calls it: the program is compiled once."""
    benchmark.group, benchmark.name = f"the test (25), subcarriers = {size:5}", label
    problems = [draw("uplink", {"subcarriers": size, "load": 0.8}, 0, drop) for drop in range(LEAST_DROPS)]
    links = [_link(problem, solve(problem, "full-power").power, 0) for problem in problems]
    budget = problems[0].p_max[0]
    exact = [highest_rate(link, budget) for link in links]
    if "CVXPY" in label:
        program = RateProgram(size, conic.backend_named("CLARABEL"))
        program.solve(links[0], budget)
        powers, seconds = each_drop(benchmark, lambda drop: program.solve(links[drop], budget), LEAST_DROPS)
    else:
        _, seconds = each_drop(benchmark, lambda d: [highest_rate(links[d], budget) for _ in range(CALLS)], LEAST_DROPS)
        powers, seconds = [link.power for link in links], [total / CALLS for total in seconds]
    rates = [np.log1p(k.alpha * p / (k.interference + k.xi * p)).sum() for k, p in zip(links, powers, strict=False)]
    runs = {"runtime": seconds, "earned": rates, "iterations": [None] * len(rates)}
    runs |= {"status": ["converged"] * len(rates), "message": [""] * len(rates)}
    record(request, benchmark, part="the test (25)", solver=label, axis="subcarriers", size=size, **runs)
    assert rates == pytest.approx(exact[: len(rates)], rel=1e-4)
