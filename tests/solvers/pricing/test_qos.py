import tracemalloc

import numpy as np
import pytest
from oracles import at_the_edge, planted, rates_of, wide_problem

from geebench import Problem, scenarios, solve

NETWORKS = {
    "uplink": (lambda seed: scenarios.uplink(seed=seed, r_min=0.266), 0.95),
    "downlink": (lambda seed: scenarios.downlink(seed=seed, r_min=0.5), 0.92),
    "pairs": (lambda seed: planted(scenarios.gaussian(seed=seed, subcarriers=4), seed, 0.8), 0.98),
}


@pytest.mark.parametrize("network", NETWORKS)
def test_it_meets_the_rates_and_comes_near_search(network):
    draw, least = NETWORKS[network]
    problems = [draw(seed) for seed in range(100, 108)]
    solutions = [solve(problem, "pricing-qos") for problem in problems]
    assert all((rates_of(p, s.power) >= p.r_min * (1 - 1e-6)).all() for p, s in zip(problems, solutions, strict=True))
    assert np.mean([s.value / solve(p).value for p, s in zip(problems, solutions, strict=True)]) >= least


def test_without_rates_it_is_pricing():
    problem = scenarios.downlink()
    np.testing.assert_array_equal(solve(problem, "pricing-qos").power, solve(problem, "pricing").power)


@pytest.mark.parametrize("name", ["pricing-qos", "search"])
@pytest.mark.parametrize("scenario", [scenarios.uplink, scenarios.downlink])
@pytest.mark.parametrize(("load", "subcarriers"), [(0.3, 4), (50, 1), pytest.param(50, 4, marks=pytest.mark.long)])
def test_thousands_of_users_need_no_square_array(name, scenario, load, subcarriers):
    K = 3000
    problem = scenario(users=K, subcarriers=subcarriers, r_min=load * subcarriers / K)
    solve(scenario(users=40, subcarriers=subcarriers, r_min=load / 10), name)
    tracemalloc.start()
    solution = solve(problem, name, **({"effort": 0.1} if name == "search" else {}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * K * K
    assert solution.satisfied.all() == (load < 1) == ("below r_min" not in solution.message)
    assert solution.satisfied.mean() > 0.01


def test_rates_at_the_edge_are_met():
    problems = [at_the_edge(seed) for seed in range(400)]
    assert all(solve(problem).satisfied.all() for problem in problems)
    assert np.mean([solve(problem, "pricing-qos").satisfied.all() for problem in problems]) >= 0.99


@pytest.mark.parametrize("as_pairs", [False, True])
def test_pricing_holds_on_small_uplinks_in_either_form(as_pairs):
    problems = [wide_problem(seed, "uplink") for seed in range(300)]
    if as_pairs:  # gains that differ in their last digits, so that no two users are seen to share a receiver
        kept, rng = ("alpha", "xi", "noise", "p_max", "p_circuit", "mu"), np.random.default_rng(0)
        problems = [
            Problem(beta=p.beta * (1 + 1e-12 * rng.random(p.beta.shape)), **{name: getattr(p, name) for name in kept})
            for p in problems
        ]
    shares = [solve(problem, "pricing").value / best for problem in problems if (best := solve(problem).value)]
    assert (np.mean(shares) >= 0.99, min(shares) >= 0.6) == (True, True)


def test_an_ascent_that_cannot_close_is_made_again_with_the_users_pinned():
    """One user overdraws the mask of a subcarrier on which its rate cannot be met, and never leaves it."""
    users = np.arange(12)
    problem = scenarios.uplink(seed=1, p_max=1e-5, p_cap=4e-6, weights=users % 3, r_min=0.5 * (users % 2))
    solution = solve(problem, "pricing-qos")
    assert solution.satisfied.all()
    assert solution.value > 0.7 * solve(problem).value
