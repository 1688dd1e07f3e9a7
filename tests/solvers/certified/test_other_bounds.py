"""The bounds for the further objectives, for a downlink's cells and for clusters."""

import itertools

import numpy as np
import pytest
from oracles import FURTHER, brute_force, mixed_problem, problem_for, rates_of, value_of, within_limits

from geebench import Problem, scenarios, solve
from geebench.compiled.jit import Deadline
from geebench.objectives import OBJECTIVES
from geebench.problem import arrays_of
from geebench.solvers.certified import clusters
from geebench.solvers.certified.cells import Cells, members_of
from geebench.solvers.certified.convex import alone_bound, one_carrier_bound
from geebench.solvers.certified.monotone import Boxes
from geebench.solvers.certified.relaxation import Model, Multipliers, Relaxation

LN2 = np.log(2)
SIZES = [(2, 2), (3, 1), (4, 1)]


@pytest.mark.parametrize("objective", FURTHER)
@pytest.mark.parametrize("seed", range(12))
def test_no_bound_on_a_further_objective_is_below_brute_force(seed, objective):
    problem = problem_for(objective, seed, *SIZES[seed % 3], rates=seed % 2)
    best, unit = brute_force(problem, 10_000), arrays_of(problem).unit
    if best is None:
        return
    assert alone_bound(problem) * unit >= best
    assert solve(problem, "global", gap=1e-4, time_limit=0.15).upper_bound >= best
    boxes = Boxes(Model(problem), OBJECTIVES[objective], problem.r_min * LN2)  # with no answer to hide behind
    assert boxes.prove(lambda: 0.9 * best / unit, lambda *_: None, Deadline(0.05))[0] * unit >= best


@pytest.mark.parametrize("objective", FURTHER)
@pytest.mark.parametrize("seed", range(12))
def test_a_box_of_a_further_objective_is_bounded_above_its_points(seed, objective):
    problem, rng = problem_for(objective, seed, 4, 1 + seed % 2), np.random.default_rng(seed)
    boxes = Boxes(Model(problem), OBJECTIVES[objective], problem.r_min * LN2)
    boxes.separable = False  # which may narrow a box to where the optimum must be
    batch = np.sort(boxes.root[1] * rng.random((50, 2, *boxes.root.shape[1:])) ** 2 / 3, axis=1)
    points = (batch[:, 0] + (batch[:, 1] - batch[:, 0]) * rng.beta(0.3, 0.3, (200, *batch[:, 0].shape))).swapaxes(
        -1, -2
    )
    allowed = (rates_of(problem, points) >= problem.r_min).all(-1) & (within_limits(problem, points) == points).all(
        (-1, -2)
    )
    with np.errstate(all="ignore"):
        bounds = boxes.bound(batch)[0] * arrays_of(problem).unit
    assert (bounds >= np.where(allowed, value_of(problem, points), -np.inf).max(axis=0)).all()


@pytest.mark.parametrize("objective", ["max-min", "proportional-fair"])
@pytest.mark.parametrize("seed", range(10))
def test_on_one_subcarrier_a_poor_answer_gets_no_false_proof(seed, objective):
    problem = problem_for(objective, seed, 4, 1)
    poor = within_limits(problem, problem.p_max[:, None] * np.random.default_rng(seed).random(problem.shape))
    unit = arrays_of(problem).unit
    if value := value_of(problem, poor) / unit:
        bound = one_carrier_bound(problem, poor, value, 1.01 * value, Deadline(0.1))
        assert bound * unit >= max(brute_force(problem, 10_000), solve(problem).value)


@pytest.mark.parametrize("objective", ["max-min", "proportional-fair", "least-power"])
def test_on_one_subcarrier_the_convex_objectives_are_proved_for_many_users(objective):
    problem = scenarios.cell_free(users=40, objective=objective, r_min=0.01)
    assert solve(problem, "global", gap=1e-3).status == "optimal"


def test_the_sum_of_efficiencies_is_proved_for_seven_users():
    problem = scenarios.gaussian(users=7, objective="sum-efficiency")
    solution = solve(problem, "global")
    assert (solution.status, solution.upper_bound >= solve(problem, effort=10).value) == ("optimal", True)


def two_cells(seed, subcarriers=1, **terms):
    rng = np.random.default_rng(seed)
    gain, serving = 10 ** rng.uniform(-1, 3, (4, 2, subcarriers)), np.array([0, 0, 1, 1])
    settings = {"noise": 1, "p_group": rng.uniform(0.2, 3, 2), "p_circuit": 0.3, "weights": rng.uniform(0.3, 3, 4)}
    settings["xi"] = gain[np.arange(4), serving] * rng.choice([0, 0.05, 0.5])
    return Problem.from_transmitters(gain=gain, serving=serving, **settings | terms)


@pytest.mark.parametrize("ratio", [0.0, 1.0])
@pytest.mark.parametrize("seed", range(12))
def test_boxes_of_cells_bound_every_way_of_sharing_a_cells_power(seed, ratio):
    problem, rng = two_cells(seed), np.random.default_rng(seed)
    model = Model(problem)
    relaxation = Relaxation(model, model.whole_region(), np.zeros((1, 1, 4)))
    terms = relaxation.terms(ratio, Multipliers(np.zeros(len(model.shares)), np.zeros(4)))
    cells = Cells(terms, 0, members_of(problem))
    batch = np.sort(cells.root[1] * rng.random((40, 2, 2)) ** 3, axis=1)
    total = batch[:, 0] + (batch[:, 1] - batch[:, 0]) * rng.beta(0.3, 0.3, (500, 40, 2))
    part = rng.beta(0.2, 0.2, total.shape)
    power = np.stack((total * part, total * (1 - part)), axis=-1).reshape(500, 40, 4)
    values = rates_of(problem, power[..., None]) @ model.weights * LN2 - power @ terms.price[0]
    with np.errstate(all="ignore"):
        assert (cells.bound(batch)[0] >= values.max(axis=0)).all()


@pytest.mark.parametrize("change", ["r_min", "p_cap", "p_max", "xi"])
def test_where_a_cell_may_need_two_users_the_bound_on_cells_stands_aside(change):
    gain = np.array([[[100.0]], [[100.0]]])
    terms = {"r_min": 0.5, "p_cap": 0.004, "p_max": 0.004, "xi": 1000.0}
    problem = Problem.from_transmitters(gain=gain, serving=[0, 0], noise=1, p_group=1, objective="sum-rate")
    assert members_of(problem) is not None
    problem = problem.replace(**{change: terms[change]})
    solution = solve(problem, "global", gap=1e-4, time_limit=1)
    assert (members_of(problem), (solution.power > 0).all()) == (None, True)
    assert solution.upper_bound >= brute_force(problem)


@pytest.mark.parametrize("objective", ["gee", "sum-rate"])
@pytest.mark.parametrize("seed", range(8))
def test_a_downlink_is_proved_above_brute_force(seed, objective):
    problem = two_cells(seed, objective=objective)
    solution = solve(problem, "global", gap=1e-4)
    assert (solution.status, solution.upper_bound >= brute_force(problem, 20_000)) == ("optimal", True)


def test_the_fields_downlink_is_proved_to_two_percent():
    problem = scenarios.downlink(seed=11)
    solution = solve(problem, "global", gap=0.02, time_limit=None)
    assert (solution.status, solution.upper_bound >= solve(problem, effort=5).value) == ("optimal", True)


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("seed", range(12))
def test_the_bound_from_clusters_is_above_brute_force_on_any_mixture(seed, size, monkeypatch):
    problem = mixed_problem(seed, *[(4, 1), (4, 2)][seed % 2], rates=seed % 3 == 0)
    monkeypatch.setattr(clusters, "cluster_size", lambda *_: size)
    monkeypatch.setattr(clusters, "MOVES_PER_USER", 3)
    poor, unit = within_limits(problem, np.full(problem.shape, 1e3)), arrays_of(problem).unit
    bound = clusters.cluster_bound(Model(problem), poor.T, value_of(problem, poor) / unit, np.inf, 1e-3, Deadline(20))[
        0
    ]
    best = solve(problem)
    known = [best.value * best.satisfied.all(), brute_force(problem, 10_000) or 0 if problem.subcarriers == 1 else 0]
    assert max(known) <= bound * unit < np.inf


def test_clusters_that_do_not_hear_each_other_give_the_optimum(monkeypatch):
    monkeypatch.setattr(clusters, "cluster_size", lambda *_: 3)
    near, rng = np.kron(np.eye(2), np.ones((3, 3))) - np.eye(6), np.random.default_rng(0)
    problem = Problem(alpha=rng.uniform(5, 50, (6, 1)), beta=(near * rng.uniform(1, 9, (6, 6)))[:, :, None], noise=1,
                      p_max=1, objective="sum-rate")  # fmt: skip
    best = max(value_of(problem, np.array(on)[:, None]) for on in itertools.product([0.0, 1.0], repeat=6)) * LN2
    bound = clusters.cluster_bound(Model(problem), np.ones((1, 6)), 1.0, np.inf, 1e-3, Deadline(20))[0]
    assert best <= bound <= 1.002 * best
