"""The time of Algorithm 4's feasibility test (25). The study `complexity` times the solvers; see conftest.py."""

import time

import numpy as np
import pytest

from geebench import solve
from geebench.baselines import conic
from geebench.baselines.feasibility import RateProgram, _link
from geebench.benchmark.statistics import LEAST_DROPS
from geebench.benchmark.studies.scenarios import draw
from geebench.solvers.shared.links import highest_rate

CALLS = 200  # of the closed form of (25) in one timing, since one takes microseconds


def each_drop(benchmark, work, drops):
    """One round of the benchmark for each drop. Returns what `work(drop)` gave, and its seconds."""
    results, seconds, numbers = [], [], iter(range(drops))

    def timed(drop):
        began = time.perf_counter()
        results.append(work(drop))
        seconds.append(time.perf_counter() - began)

    benchmark.pedantic(timed, setup=lambda: ((next(numbers),), {}), rounds=drops)
    return results, seconds


@pytest.mark.parametrize("label", ["in CVXPY", "in closed form"])
@pytest.mark.parametrize("size", [16, 64, 256, 1024])
def test_the_test_25(record, benchmark, size, label):
    """As Algorithm 4 calls it: the program is compiled once."""
    benchmark.group, benchmark.name = f"the feasibility test, subcarriers = {size:5}", label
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
    record(seconds=np.median(seconds))
    assert rates == pytest.approx(exact[: len(rates)], rel=1e-4)
