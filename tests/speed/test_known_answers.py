"""Our solvers on large networks whose answer is known, for `pytest --benchmark-only -m long -k known_answers`.

Each benchmark prints one row of the table in docs/performance.md, and asserts what that row must reach.
"""

import time

import numpy as np
import pytest
from known_answers import OBJECTIVES, fixed_power_rule, isolated, kind_of, network, overloaded, planted, tiled
from oracles import written_out

from geebench import score, solve

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:.*look like shares")]

FIRST_SEED = 14_000  # nothing was tuned on the seeds from here on


def seeds(count):
    return range(FIRST_SEED, FIRST_SEED + count)


def timed(problem):
    """`search`'s solution, with its processor time as the runtime."""
    began = time.process_time()
    solution = solve(problem)
    solution.runtime = time.process_time() - began
    return solution


def test_tiled_networks(benchmark, record):
    cases = [tiled(seed, kind_of(seed)) for seed in seeds(24)]
    solutions = benchmark.pedantic(lambda: [timed(problem) for problem, _ in cases])
    shares = np.array([solution.value / score(*case).value for solution, case in zip(solutions, cases, strict=True)])
    record(mean=shares.mean(), worst=shares.min(), longest_seconds=max(solution.runtime for solution in solutions))
    assert all(solution.satisfied.all() for solution in solutions)
    assert shares.mean() >= 0.98
    assert shares.min() >= 0.93


@pytest.mark.parametrize(
    ("share", "fixed", "least_met"), [(0.5, {}, 1), (0.9, {}, 0.95), (0.99, {"subcarriers": 1}, 1)], ids=str
)
def test_planted_rates(benchmark, record, share, fixed, least_met):
    """Each network is solved for all six objectives, and each answer is then scored under each of them."""
    met, over_planted, over_others, seconds = [], [], [], []

    def solve_all():
        for seed in seeds(4):
            problem, power = planted(seed + round(share * 100), kind_of(seed + round(share * 100), **fixed), share)
            problems = [problem.replace(objective=objective) for objective in OBJECTIVES]
            solutions = [timed(posed) for posed in problems]
            feasible = [solution for solution in solutions if solution.satisfied.all()]
            for posed, solution in zip(problems, solutions, strict=True):
                met.append(solution.satisfied.all())
                seconds.append(solution.runtime)
                over_planted.append(solution.value / score(posed, power).value)
                over_others.append(solution.value / max(score(posed, other).value for other in feasible))

    benchmark.pedantic(solve_all)
    record(met=np.mean(met), over_planted=min(over_planted), over_others=min(over_others), longest_seconds=max(seconds))
    assert np.mean(met) >= least_met
    assert min(over_planted) >= 0.97
    assert min(over_others) >= 0.97


@pytest.mark.parametrize("name", ["search", "pricing-qos"])
def test_isolated_cells(benchmark, record, name):
    cases = [isolated(seed, cells, snr) for seed in seeds(3) for cells in (10, 60, 150, 400) for snr in (0, -10, -20)]
    solutions = benchmark.pedantic(lambda: [solve(problem, name) for problem, _ in cases])
    shares = [solution.value / optimum for solution, (_, optimum) in zip(solutions, cases, strict=True)]
    record(mean=np.mean(shares), worst=min(shares))
    assert all(solution.satisfied.all() for solution in solutions)
    assert min(shares) >= 0.98


def test_faint_downlinks(benchmark, record):
    problems = [network(seed, kind_of(seed, downlink=True, snr=-20 - seed % 3 * 10), 60) for seed in seeds(12)]
    values = benchmark.pedantic(lambda: [solve(problem, "pricing").value for problem in problems])
    shares = np.divide(values, [solve(written_out(problem)).value for problem in problems])
    record(mean=shares.mean(), worst=shares.min())
    assert shares.min() >= 0.98


def test_overloaded_downlinks(benchmark, record):
    networks = [overloaded(seed) for seed in seeds(4)]
    ours = benchmark.pedantic(lambda: [[solve(slot, "pricing-qos") for slot in slots] for slots in networks])
    rule = [[fixed_power_rule(slot) for slot in slots] for slots in networks]
    value, fixed_value = np.array([[[slot.value for slot in slots] for slots in runs] for runs in (ours, rule)])
    unserved, fixed_unserved = np.array(
        [[[sum(~s.satisfied) for s in slots] for slots in runs] for runs in (ours, rule)]
    )
    steadiness = (value.min(axis=1) / value.max(axis=1)).min()
    record(worst_slot=steadiness, unserved=(unserved / fixed_unserved).max(), gee=(value / fixed_value).min())
    assert steadiness >= 0.85
    assert (unserved <= fixed_unserved / 2).all()
    assert (value >= 0.9 * fixed_value).all()
