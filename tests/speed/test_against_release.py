"""Today's solvers against those of a release.

For `pytest --benchmark-only -m long -k release`. The release runs in a second process, and the two take turns.
"""

import os
import pickle
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from oracles import FURTHER, R_MIN, ROOT

from geebench import scenarios
from geebench.problem import spread_out

pytestmark = pytest.mark.long

RELEASE = "efc5f8e"
FIRST_SEED, DROPS = 5000, 4  # nothing was tuned on these
WORKER = """
import pickle, sys, time, geebench
while sys.stdin.buffer.peek(1):
    problem, name = pickle.load(sys.stdin.buffer)
    times = []
    while len(times) < 3 and sum(times) < 0.05:
        began = time.process_time()
        solution = geebench.solve(problem, name)
        times.append(time.process_time() - began)
    print(solution.value * solution.satisfied.all(), min(times), flush=True)
"""


def cases():
    for (scenario, r_min), objective in product(R_MIN.items(), ["gee", "sum-rate", *FURTHER]):
        for rates in (r_min,) if objective == "least-power" else (0, r_min):
            yield scenario, objective, rates


def worker(path=None):
    environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-P", "-c", WORKER], env=environment, **pipes)


def ask(process, problem, name):
    """Its value, which is 0 if a rate is missed, and its processor time."""
    process.stdin.write(pickle.dumps((problem, name)))
    process.stdin.flush()
    return [float(word) for word in process.stdout.readline().split()]


def ratios(old, new, name, problems):
    """Today's value and time over the release's, on each problem that the release solved."""
    pairs = np.array([[ask(process, problem, name) for process in (old, new)] for problem in problems])
    pairs = pairs[pairs[:, 0, 0] > 0]
    return pairs[:, 1] / pairs[:, 0]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    source, installed = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip(f"this copy has no commit {RELEASE}")
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", installed, source], check=True)
    return installed


def figures(value, time):
    return {"value": value.mean(), "least_value": value.min(), "time": np.exp(np.log(time).mean())}


@pytest.mark.parametrize("name", ["pricing", "alg3", "sfp"])
def test_dense_problems_against_the_release(benchmark, record, release, name):
    kinds = {"pricing": list(R_MIN), "alg3": [kind for kind in R_MIN if kind != "downlink"], "sfp": ["uplink"]}[name]
    problems = [getattr(scenarios, kind)(seed=FIRST_SEED + drop) for drop in range(10) for kind in kinds]
    with worker(release) as old, worker() as new:
        ratios(old, new, name, problems[: len(kinds)])  # compiles both
        value, time = benchmark.pedantic(ratios, (old, new, name, problems)).T
    record(**figures(value, time))
    assert value.min() >= 0.999


def test_a_sparse_city_against_the_release_on_its_dense_form(benchmark, record, release):
    def compare(problem):
        return np.divide(ask(new, problem, "pricing"), ask(old, spread_out(problem), "pricing"))

    with worker(release) as old, worker() as new:
        compare(scenarios.city(1536))  # compiles both
        problems = [scenarios.city(3072, seed=FIRST_SEED + drop) for drop in range(DROPS)]
        value, time = np.transpose(benchmark.pedantic(lambda: list(map(compare, problems))))
    record(**figures(value, time))
    assert value.mean() >= 0.99


@pytest.mark.parametrize("name", ["pricing-qos", "search"])
def test_every_objective_against_the_release(benchmark, record, release, name):
    def compare(seeds):
        problems = [
            getattr(scenarios, scenario)(seed=seed, objective=objective, r_min=r_min)
            for scenario, objective, r_min in cases()
            for seed in seeds
        ]
        return ratios(old, new, name, problems).T

    with worker(release) as old, worker() as new:
        compare([0])  # compiles both
        value, time = benchmark.pedantic(compare, (range(FIRST_SEED, FIRST_SEED + DROPS),))
    record(**figures(value, time))
    assert value.mean() >= 0.998
