"""`sfp-gradient` against Algorithm 4 under minimum rates, for `pytest --benchmark-only -m long -k rates_baseline`."""

import time

import numpy as np
import pytest

from geebench import scenarios, solve

pytestmark = pytest.mark.long

SEEDS = range(9000, 9003)  # Nothing was tuned on these.
TOLERANCE = 1e-4  # The complexity studies use this one.


def timed(problem, name, **options):
    """The solution, with its processor time as the runtime."""
    began = time.process_time()
    solution = solve(problem, name, tolerance=TOLERANCE, **options)
    solution.runtime = time.process_time() - began
    return solution


@pytest.mark.parametrize("r_min", [0.1, 0.266])
def test_a_city_of_3000_users_gets_every_rate_at_the_gee_of_algorithm_4(benchmark, record, r_min):
    cities = [scenarios.city(3000, r_min=r_min, seed=seed) for seed in SEEDS]
    papers = [timed(city, "alg4", rho=0.1) for city in cities]
    ours = benchmark.pedantic(lambda: [timed(city, "sfp-gradient") for city in cities])
    shares = [solution.gee / paper.gee for solution, paper in zip(ours, papers, strict=True)]
    record(
        worst_share=min(shares),
        seconds=np.median([solution.runtime for solution in ours]),
        alg4_seconds=np.median([paper.runtime for paper in papers]),
    )
    assert all(solution.satisfied.all() for solution in ours)
    assert min(shares) >= 0.99
