"""The suite's own question, for `pytest --benchmark-only`: time and GEE against K and N. It ends in a summary."""

import time
from functools import cache

import numpy as np
import pytest

from geebench import solve
from geebench.baselines import conic
from geebench.baselines.feasibility import RateProgram, _link
from geebench.benchmark.statistics import LEAST_DROPS, mean
from geebench.benchmark.studies.study import draw
from geebench.solvers.shared.links import highest_rate

LOAD = 0.8  # R_min K / N
SIZES = {"users": [4, 8, 16, 64, 256], "subcarriers": [1, 4, 16, 64, 256]}
BEST = {"start": "strongest", "tolerance": 1e-4}
# Without minimum rates, Algorithms 4 and 5 are Algorithm 3.
SOLVERS = {
    0: {"sfp": {}, "alg3": {}, "alg3 (best start)": BEST | {"scores": "zero"}, "pricing": {}},
    LOAD: {"sfp": {}, "alg4": {}, "alg4 (best start)": BEST | {"rho": 0.01}, "alg5": {}, "pricing-qos": {}},
}
SFP_UP_TO = 16
CASES = [
    pytest.param(load, axis, size, label, id=f"{label}, {axis} {size}" + ", rates" * bool(load))
    for load, solvers in SOLVERS.items()
    for axis, sizes in SIZES.items()
    for size in sizes
    for label in solvers
    if label != "sfp" or size <= SFP_UP_TO
]


def drops(load, axis, size):
    return [draw("uplink", {axis: size, "load": load}, 0, drop) for drop in range(LEAST_DROPS)]


@cache
def answer_of_sfp(load, axis, size, drop):
    return solve(drops(load, axis, size)[drop], "sfp")


def each_drop(benchmark, work):
    """One round of the benchmark for each drop. Returns what `work(drop)` gave, and its seconds."""
    results, seconds, numbers = [], [], iter(range(LEAST_DROPS))

    def timed(drop):
        began = time.perf_counter()
        results.append(work(drop))
        seconds.append(time.perf_counter() - began)

    benchmark.pedantic(timed, setup=lambda: ((next(numbers),), {}), rounds=LEAST_DROPS)
    return results, seconds


def name_it(benchmark, load, axis, size, label):
    """Before it runs, since its statistics take the group and the name then."""
    benchmark.group, benchmark.name = f"{axis} = {size:3}" + ", with rates" * bool(load), label


def record(request, benchmark, load, axis, size, label, seconds, **more):
    benchmark.extra_info.update(solver=label, axis=axis, size=size, load=load, seconds=seconds, **more)
    request.node.user_properties.append(("scaling", dict(benchmark.extra_info)))


@pytest.mark.parametrize(("load", "axis", "size", "label"), CASES)
def test_solver(request, benchmark, load, axis, size, label):
    problems, name, options = drops(load, axis, size), label.split()[0], SOLVERS[load][label]
    name_it(benchmark, load, axis, size, label)
    solve(problems[0], name, **options, max_iterations=2)
    if name == "sfp":
        answer_of_sfp.cache_clear()
        solutions, seconds = each_drop(benchmark, lambda drop: answer_of_sfp(load, axis, size, drop))
    else:
        solutions, seconds = each_drop(benchmark, lambda drop: solve(problems[drop], name, **options))
    earned, efficiency = np.array([s.value * s.satisfied.all() for s in solutions]), None
    if size <= SFP_UP_TO:
        theirs = [answer_of_sfp(load, axis, size, drop) for drop in range(len(solutions))]
        efficiency = mean(earned / [s.value if s.satisfied.all() else np.nan for s in theirs]).value
    more = {"iterations": [s.iterations for s in solutions], "status": [str(s.status) for s in solutions]}
    record(request, benchmark, load, axis, size, label, seconds, gee=earned.mean(), efficiency=efficiency, **more)
    assert "failed" not in more["status"]


@pytest.mark.parametrize("label", ["(25) in CVXPY", "(25) in closed form"])
@pytest.mark.parametrize("size", SIZES["subcarriers"])
def test_the_test_25(request, benchmark, size, label):
    """As Algorithm 4 calls it: the program is compiled once. Its efficiency is the rate over the closed form's."""
    name_it(benchmark, LOAD, "subcarriers", size, label)
    problems = drops(LOAD, "subcarriers", size)
    links = [_link(problem, solve(problem, "full-power").power, 0) for problem in problems]
    program, budget = RateProgram(size, conic.backend_named("CLARABEL")), problems[0].p_max[0]
    program.solve(links[0], budget)
    exact = np.array([highest_rate(link, budget) for link in links])
    if "CVXPY" in label:
        powers, seconds = each_drop(benchmark, lambda drop: program.solve(links[drop], budget))
    else:
        powers, seconds = (
            [link.power for link in links],
            each_drop(benchmark, lambda d: highest_rate(links[d], budget))[1],
        )
    rates = [np.log1p(k.alpha * p / (k.interference + k.xi * p)).sum() for k, p in zip(links, powers, strict=False)]
    more = {"iterations": [1] * len(seconds), "status": ["converged"] * len(seconds)}
    efficiency = mean(rates / exact[: len(rates)]).value
    record(request, benchmark, LOAD, "subcarriers", size, label, seconds, efficiency=efficiency, **more)
    assert efficiency == pytest.approx(1, abs=1e-4)
