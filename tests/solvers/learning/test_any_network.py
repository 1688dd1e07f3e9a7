"""Algorithms 3 to 5 on networks unlike the paper's, and from other starts."""

import numpy as np
import pytest
from oracles import in_milliwatts, planted, rates_of, value_of, wide_problem

from geebench import Problem, scenarios, solve
from geebench.solvers.shared.starts import strongest_power


@pytest.mark.parametrize("options", [{}, {"scores": "zero"}], ids=str)
def test_better_responses_never_cycle(options):
    assert {str(solve(wide_problem(seed), "alg3", **options).status) for seed in range(500, 1000)} == {"converged"}


@pytest.mark.parametrize("rho", [1, 0.01])
def test_algorithm_4_keeps_a_start_that_meets_every_rate_exactly(rho):
    for problem in [scenarios.uplink(seed=seed, r_min=0.266) for seed in range(6)]:
        assert solve(problem, "alg4", start=solve(problem, effort=0.05), rho=rho).satisfied.all()


@pytest.mark.parametrize("name", ["alg4", "alg5"])
def test_a_start_with_no_room_around_it_is_kept(name):
    problem = Problem(alpha=[[4], [2]], beta=1 - np.eye(2)[:, :, None], noise=1, p_max=1, p_circuit=0.1)
    problem = problem.replace(r_min=rates_of(problem, np.ones((2, 1))))
    assert solve(problem, name, start=np.ones((2, 1))).satisfied.all()


@pytest.mark.parametrize("name", ["alg3", "alg4", "alg5", "slsqp", "search", "pricing"])
def test_no_answer_depends_on_the_unit_of_power(name):
    for seed in range(40):
        problem = planted(wide_problem(seed), seed, 0.7)
        assert 1e3 * solve(in_milliwatts(problem), name).value == pytest.approx(solve(problem, name).value, rel=1e-5)


def test_algorithm_5_meets_every_rate_on_most_drops_with_an_iterate_of_its_own():
    solutions = [solve(scenarios.uplink(seed=seed, r_min=0.266), "alg5") for seed in range(30)]
    assert np.mean([s.satisfied.all() and not s.counts["only_start"] for s in solutions]) >= 0.5


@pytest.mark.parametrize("scenario", [scenarios.uplink, scenarios.downlink])
def test_the_strongest_start_has_each_cells_best_user_on(scenario):
    problem = scenario(users=40)
    power = strongest_power(problem)
    for cell in set(problem.serving):
        own, alpha = power[problem.serving == cell], problem.alpha[problem.serving == cell]
        assert (own.argmax(axis=0) == alpha.argmax(axis=0)).all()
        assert (own.min() > 0, (own > 1e-6 * own.max()).sum()) == (True, problem.subcarriers)


@pytest.mark.parametrize("K", [32, 512])
def test_from_the_strongest_start_algorithm_3_needs_few_sweeps_to_come_near_search(K):
    problems = [scenarios.uplink(users=K, seed=seed) for seed in range(8)]
    solutions = [solve(problem, "alg3", start="strongest", scores="zero", tolerance=1e-4) for problem in problems]
    assert np.mean([s.iterations for s in solutions]) < 100
    assert np.mean([s.value / solve(p).value for s, p in zip(solutions, problems, strict=True)]) >= 0.98
    assert solutions[0].counts["start_value"] == pytest.approx(value_of(problems[0], strongest_power(problems[0])))
