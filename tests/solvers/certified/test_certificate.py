import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import brute_force, mixed_problem, problems, published, random_problem, rates_of

from geebench import Problem, scenarios, solve
from geebench.solvers.certified import sinr_tree
from geebench.solvers.certified import solver as certified
from geebench.solvers.certified.boxes import bound, shrink, trim
from geebench.solvers.certified.columns import ascend_box, carrier_of, new_scratch
from geebench.solvers.certified.incumbent import Incumbent
from geebench.solvers.certified.relaxation import Model, Multipliers, Relaxation


@pytest.fixture
def blindfolded(monkeypatch):
    """With no search to find the optimum first, a wrongly pruned box would show as a bound that is too low."""
    monkeypatch.setattr(Incumbent, "search", lambda self, *_: self.offer(np.zeros_like(self.best)))
    monkeypatch.setattr(Incumbent, "refine", lambda self, power: None)
    monkeypatch.setattr(certified, "COLUMN_TRIALS", 0)


def assert_sound(problem, solution, gap):
    known = [other.value for name in ("search", "slsqp") if (other := solve(problem, name)).satisfied.all()]
    known += filter(None, [brute_force(problem, 10_000)] if problem.alpha.size <= 4 else [])
    if solution.status == "infeasible":
        assert not known
    else:
        assert solution.upper_bound >= max(known, default=0)
        closed = solution.satisfied.all() and solution.upper_bound <= solution.value * (1 + gap)
        assert (solution.status == "optimal") == closed


@pytest.mark.parametrize("rates", [False, True])
@pytest.mark.parametrize("mixed", [False, True])
@given(data=st.data())
def test_the_bound_is_never_below_brute_force_or_another_solver(rates, mixed, data):
    problem = data.draw(problems(4, 2, rates, mixed))
    assert_sound(problem, solve(problem, "global", gap=1e-4, time_limit=0.3), 1e-4)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("make", [random_problem, mixed_problem])
@pytest.mark.parametrize("rates", [False, True])
def test_the_tree_alone_loses_no_optimum(seed, make, rates, request):
    problem = make(seed, 3 + seed % 3, 1 + seed % 2, rates)
    best = solve(problem, effort=3)
    request.getfixturevalue("blindfolded")
    solution = solve(problem, "global", gap=1e-3, time_limit=0.2)
    assert not best.satisfied.all() or solution.upper_bound >= best.value


def share_of_the_lagrangian(problem, rng):
    """One subcarrier's terms at random multipliers, and its value at (points, 1, K) powers."""
    model = Model(problem)
    region, bonus = model.whole_region(), 5 * rng.random(problem.users) * (problem.r_min > 0)
    multipliers = Multipliers(rng.random(len(model.shares)), bonus)
    terms = Relaxation(model, region, region[None, :, 0]).terms(rng.random(), multipliers)

    def value(points):
        rates = model.rates(points)
        return (rates @ terms.weight + np.minimum(rates, model.r_min) @ bonus - points @ terms.price[0])[:, 0]

    return terms, value


@settings(max_examples=100)
@given(problem=problems(3, 1, rates=True, mixed=True), seed=st.integers(0, 1000))
def test_shrinking_keeps_the_maximum(problem, seed):
    rng, K = np.random.default_rng(seed), problem.users
    terms, value = share_of_the_lagrangian(problem, rng)
    carrier, work, box = carrier_of(terms, 0), new_scratch(K), terms.root[0].copy()
    points = box[1] * rng.beta(0.3, 0.6, (5000, 1, K))
    best = ascend_box(carrier, points[value(points).argmax(), 0].copy(), work, 0, 1e-6)
    boxes, ceiling = [box], -np.inf
    for _ in range(6):
        boxes = [half for box in boxes if shrink(carrier, box, work) for half in halves(box, rng.integers(K))]
    for box in boxes:
        ceiling = max(ceiling, bound(carrier, box, work))
    assert ceiling >= max(best, value(points).max()) - 1e-9


def halves(box, k):
    below, above = box.copy(), box.copy()
    below[1, k] = above[0, k] = box[:, k].mean()
    return below, above


@settings(max_examples=200)
@given(problem=problems(5, 1) | problems(4, 1, rates=True, mixed=True), seed=st.integers(0, 1000))
def test_a_box_is_bounded_and_trimmed_without_losing_a_better_point(problem, seed):
    rng, K = np.random.default_rng(seed), problem.users
    terms, value = share_of_the_lagrangian(problem, rng)
    box = np.sort(terms.root[0, 1] * rng.random((2, K)) ** 3, axis=0)
    points = box[0] + (box[1] - box[0]) * rng.beta(0.3, 0.3, (2000, 1, K))
    values = value(points)
    carrier, work = carrier_of(terms, 0), new_scratch(K)
    ceiling, cutoff = bound(carrier, box, work), np.quantile(values, 0.9)
    assert ceiling >= values.max()
    trim(carrier, box, work, ceiling - cutoff)
    better = points[values > cutoff + 1e-12, 0]
    assert ((box[0] * (1 - 1e-12) <= better) & (better <= box[1] * (1 + 1e-12))).all()


@pytest.mark.parametrize("changes", [{}, {"p_max": "-50 dBW"}, {"mu": 0}, {"xi_ratio": 0}, {"xi_ratio": 0.1}])
def test_one_percent_is_proved_at_paper_size(changes):
    problem = scenarios.uplink(seed=7, **changes)
    solution = solve(problem, "global", time_limit=None)
    assert solution.status == "optimal"
    assert_sound(problem, solution, 0.01)


def test_the_published_gee_set_closes_in_a_thousandth_of_the_nodes():
    ours, theirs = [], []
    for problem, objective, nodes in published("gee"):
        solution = solve(problem, "global", gap=0.001)
        assert (solution.status, solution.upper_bound >= objective) == ("optimal", True)
        assert solution.gee <= objective + 0.01
        if problem.users == 10:
            ours, theirs = [*ours, solution.iterations], [*theirs, nodes]
    assert 1000 * np.mean(ours) <= np.mean(theirs)


@pytest.mark.long
def test_the_bound_is_above_the_published_sum_rates():
    for problem, objective, _ in published("sum-rate")[::7]:
        solution = solve(problem, "global", gap=0.001)
        assert (solution.status, solution.upper_bound >= objective) == ("optimal", True)


@pytest.mark.parametrize("changes", [{"users": 30}, {"r_min": 0.266}])
@pytest.mark.parametrize("seconds", [1e-6, 0.3])
def test_stopped_early_it_still_has_a_valid_bound(changes, seconds):
    problem = scenarios.uplink(**changes)
    solution = solve(problem, "global", time_limit=seconds, gap=1e-6)
    assert solution.status == "time_limit"
    assert solve(problem, effort=2).gee <= solution.upper_bound < np.inf


def test_a_small_store_still_closes_the_gap(monkeypatch):
    problem = scenarios.uplink(seed=3)
    roomy = solve(problem, "global")
    monkeypatch.setattr(certified, "STORE_BYTES", 2**18)
    cramped = solve(problem, "global")
    assert cramped.status == "optimal"
    assert cramped.upper_bound == pytest.approx(roomy.upper_bound, rel=1e-4)


def test_rates_that_only_interference_forbids_are_proved_infeasible():
    gain = np.ones((2, 1, 1))  # two users on one receiver cannot both have an SINR above 1
    problem = Problem.from_receivers(gain=gain, serving=[0, 0], noise=1e-3, p_max=1, p_circuit=1, r_min=1.2)
    assert solve(problem, "global").status == "infeasible"
    assert solve(problem.replace(r_min=0.9), "global").status == "optimal"
    crowd = problem.replace(gain=np.ones((3, 1, 2)), serving=[0] * 3, noise=1e-3, xi=0, mu=1, weights=1, p_max=1,
                            p_circuit=1, r_min=8)  # fmt: skip
    assert (solve(crowd).status, solve(crowd, "global").status) == ("rates_unmet", "infeasible")


def test_one_percent_is_proved_under_minimum_rates_on_several_subcarriers():
    problem = scenarios.uplink(users=8, subcarriers=3, r_min=0.266)
    solution = solve(problem, "global", time_limit=None)
    assert solution.status == "optimal"
    assert_sound(problem, solution, 0.01)


@given(problem=problems(4, 1, mixed=True), ratio=st.sampled_from([0.0, 0.3]), boost=st.sampled_from([1.0, 1e4]))
def test_the_tree_over_sinrs_closes_above_the_maximum_and_never_below(problem, ratio, boost):
    problem = problem.replace(noise=problem.noise / boost)
    model, K = Model(problem), problem.users
    relaxation = Relaxation(model, model.whole_region(), np.zeros((1, 1, K)))
    terms = relaxation.terms(ratio, Multipliers(np.zeros(len(model.shares)), np.zeros(K)))
    grid = np.array(list(itertools.product(np.r_[0, np.geomspace(1e-6, 1, 12)], repeat=K))) * model.highest
    known = (rates_of(problem, grid[:, :, None]) @ model.weights * np.log(2) - grid @ terms.price[0]).max()

    def outcome(cutoff, alarm):
        return sinr_tree.grow_by_sinr(terms, sinr_tree.new_sinr_tree(cutoff, alarm, np.zeros(K)), 20_000)

    assert outcome(known * (1 - 1e-6) - 1e-9, np.inf) != sinr_tree.CLOSED
    assert outcome(1.5 * known + 0.1, np.inf) == sinr_tree.CLOSED


def test_sixteen_device_to_device_links_are_certified():
    problem = scenarios.d2d(users=16, seed=5, objective="sum-rate")
    solution = solve(problem, "global")
    assert (solution.status, solution.upper_bound >= solve(problem, effort=20).value) == ("optimal", True)


def test_the_tree_over_sinrs_finds_a_point_that_disproves_its_cutoff():
    problem = scenarios.d2d(users=8, side=300, objective="sum-rate")
    model, best = Model(problem), solve(problem).rates.sum() * np.log(2)
    terms = Relaxation(model, model.whole_region(), np.zeros((1, 1, 8))).terms(0, Multipliers(np.zeros(8), np.zeros(8)))
    tree = sinr_tree.new_sinr_tree(0.9999 * best, 0.999 * best, np.zeros(8))
    assert sinr_tree.grow_by_sinr(terms, tree, 10**6) == sinr_tree.ALARMED
    assert rates_of(problem, tree.witness[:, None]).sum() * np.log(2) > 0.999 * best
