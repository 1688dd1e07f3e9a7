"""Speed on large networks, for `pytest --benchmark-only -m long tests/speed/test_million.py` on an idle machine.

It prints the table "Large networks" of docs/performance.md. Answers are asserted, and speeds only printed.
"""

import pickle
import time

import numpy as np
import pytest
from oracles import R_MIN, bare_wmmse, shuffled, value_of
from release import against, ask, worker

from geebench import scenarios

pytestmark = pytest.mark.long

SEED = 7000  # nothing was tuned on the seeds from here on
R_MIN_OF = {"pricing": 0.0, "pricing-qos": 0.2}
TURNS = 5  # of the solves that take less than a few seconds. The median counts.


def stored(folder, problem):
    """As a case that a worker only has to read. Drawing a city takes more memory than solving it."""
    file = folder / f"{problem.users}.pickle"
    file.write_bytes(pickle.dumps(problem))
    return np.load, {"file": file, "allow_pickle": True}


def city(folder, users, r_min):
    return stored(folder, shuffled(scenarios.city(users, seed=SEED, r_min=r_min)))


def median_seconds(answers):
    return np.median([answer.seconds for answer in answers])


@pytest.mark.parametrize("name", R_MIN_OF)
def test_a_million_users(benchmark, record, release, tmp_path, name):
    sizes = [3072, 12_288, 49_152, 196_608, 1_000_000]
    cases = [city(tmp_path, users, R_MIN_OF[name]) for users in sizes]

    def take_turns():
        with worker(release) as old, worker() as new:
            ask(old, cases[0], name)
            ask(new, cases[2], name, threads=2)
            then = [ask(old, case, name) for case in cases]
            now = [ask(new, case, name, threads=1) for case in cases]
            return then, now, ask(new, cases[-1], name, threads=2)

    then, now, on_two = benchmark.pedantic(take_turns)
    for _, arguments in cases:
        arguments["file"].unlink()
    shares = [ours.value / theirs.value for ours, theirs in zip(now, then, strict=True)]
    record(speed=then[-1].seconds / now[-1].seconds, speed_on_two=then[-1].seconds / on_two.seconds, value=shares[-1])
    record(seconds=now[-1].seconds, seconds_on_two=on_two.seconds, seconds_of_release=then[-1].seconds)
    record(gigabytes=on_two.gigabytes, gigabytes_of_release=then[-1].gigabytes, unmet_in_release=then[-1].unmet)
    record(exponent=np.polyfit(np.log(sizes), np.log([answer.seconds for answer in now]), 1)[0])
    assert min(shares) >= 0.999
    assert not any(answer.unmet for answer in now)
    assert on_two.value == now[-1].value


def test_pricing_against_sfp_gradient(benchmark, record, tmp_path):
    case = city(tmp_path, 49_152, 0.0)

    def take_turns():
        with worker() as new:
            return [
                (ask(new, case, "sfp-gradient", tolerance=1e-4), ask(new, case, "pricing", tolerance=1e-4, threads=1))
                for _ in range(TURNS)
            ]

    theirs, ours = zip(*benchmark.pedantic(take_turns), strict=True)
    record(speed=median_seconds(theirs) / median_seconds(ours), value=ours[0].value / theirs[0].value)
    assert ours[0].value >= theirs[0].value


@pytest.mark.parametrize("name", ["pricing", "pricing-qos", "search"])
def test_the_usual_sizes(benchmark, record, release, name):
    """The GEE of each scenario, with minimum rates too for the solvers that take them."""
    cases = [
        (getattr(scenarios, scenario), {"seed": SEED + drop, "r_min": r_min * has_rates})
        for drop in range(3 if name == "search" else 20)
        for scenario, r_min in (R_MIN | {"city": 0.266}).items()
        for has_rates in range(1 if name == "pricing" else 2)
    ]
    value, seconds = benchmark.pedantic(against, (release, name, cases, cases[:14]))
    record(speed=np.exp(-np.log(seconds).mean()), value=value.mean())
    assert value.mean() >= 0.997


def test_dense_pairs_against_wmmse(benchmark, record, tmp_path):
    problem = scenarios.d2d(users=3000, side=1000 * 60**0.5, objective="sum-rate", seed=SEED)
    case, wmmse = stored(tmp_path, problem), bare_wmmse(problem)

    def timed_wmmse():
        began = time.process_time()
        wmmse()
        return time.process_time() - began

    def take_turns():
        with worker() as new:
            return [(timed_wmmse(), ask(new, case, "pricing", threads=1)) for _ in range(TURNS)]

    theirs, ours = zip(*benchmark.pedantic(take_turns), strict=True)
    share = ours[0].value / value_of(problem, wmmse())
    record(speed=np.median(theirs) / median_seconds(ours), value=share)
    assert share >= 1
