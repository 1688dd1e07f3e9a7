"""Today's solvers against those of the last release, for `pytest --benchmark-only -m long -k release`."""

from itertools import product

import numpy as np
import pytest
from oracles import FURTHER, R_MIN
from release import against

from geebench import library, scenarios

pytestmark = pytest.mark.long

FIRST_SEED = 15_000  # nothing was tuned on the seeds from here on


def figures(value, time):
    return {"value": value.mean(), "least_value": value.min(), "time": np.exp(np.log(time).mean())}


def usual_sizes(seeds):
    for (scenario, r_min), objective in product((R_MIN | {"city": 0.266}).items(), ["gee", "sum-rate", *FURTHER]):
        for rates, seed in product((r_min,) if objective == "least-power" else (0, r_min), seeds):
            yield getattr(scenarios, scenario), {"seed": seed, "objective": objective, "r_min": rates}


@pytest.mark.parametrize(("name", "least"), [("pricing", 0.997), ("alg3", 0.999), ("sfp", 0.999)])
def test_dense_problems_against_the_release(benchmark, record, release, name, least):
    kinds = {"pricing": list(R_MIN), "alg3": [kind for kind in R_MIN if kind != "downlink"], "sfp": ["uplink"]}[name]
    cases = [(getattr(scenarios, kind), {"seed": FIRST_SEED + drop}) for drop in range(10) for kind in kinds]
    value, time = benchmark.pedantic(against, (release, name, cases, cases[: len(kinds)]))
    record(**figures(value, time))
    assert (value.mean() if name == "pricing" else value.min()) >= least


@pytest.mark.parametrize("name", ["pricing-qos", "search"])
@pytest.mark.parametrize("problems", ["scenarios", "library"])
def test_known_answers_of_the_release(benchmark, record, release, problems, name):
    cases = [(library.load, {"name": instance}) for instance in library.names()]
    if problems == "scenarios":
        cases = list(usual_sizes(range(FIRST_SEED, FIRST_SEED + (3 if name == "search" else 10))))
    value, time = benchmark.pedantic(against, (release, name, cases, []))
    record(**figures(value, time))
    assert value.mean() >= 0.997


@pytest.mark.parametrize("users", [600, 3000])
@pytest.mark.parametrize("r_min", [0.266, 1])
def test_known_answers_in_a_city_against_the_release(benchmark, record, release, users, r_min):
    city = (scenarios.city, {"users": users, "r_min": r_min, "seed": FIRST_SEED})
    warm_up = (scenarios.city, {"users": 480, "r_min": 0.1})
    value, time = benchmark.pedantic(against, (release, "search", [city], [warm_up]))
    record(**figures(value, time))
    assert value.min() >= 1.025
