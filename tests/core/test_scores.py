"""`geebench.score` on lists of unlike problems, on half precision, and on tensors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import value_of

import geebench
from geebench import InputError, Problem, Status
from geebench.problem import block_of

FORMS = ["pairs", "uplink", "downlink", "sparse uplink", "sparse downlink"]
OBJECTIVES = ["gee", "sum-rate"]


def small_problem(seed, form, users, cells, groups, objective="gee"):
    """A problem on one subcarrier. Sizes this small often give blocks of equal length to different forms."""
    rng = np.random.default_rng(seed)
    terms = {"noise": 0.1, "p_max": rng.uniform(1.5, 3, users), "p_circuit": 1.0, "objective": objective}
    terms["r_min"] = rng.choice([0.0, 2.0])
    if rng.random() < 0.3:
        terms["p_cap"] = 2.0
    if groups and "downlink" in form:
        terms["p_group"] = 9.0
    elif groups:
        terms |= {"group": np.arange(users) * (groups - 1) % groups, "p_group": np.full(groups, 9.0)}
    if form == "pairs":
        beta = rng.random((users, users, 1)) * (1 - np.eye(users))[:, :, None]
        return Problem(alpha=rng.random((users, 1)), beta=beta, **terms)
    if "sparse" in form:
        terms["neighbours"] = np.tile(np.arange(cells), (users, 1))
    make = Problem.from_transmitters if "downlink" in form else Problem.from_receivers
    return make(gain=rng.random((users, cells, 1)), serving=rng.integers(cells, size=users), **terms)


def lists_with_blocks_of_one_length(seed, users):
    by_length = {}
    for number, (form, cells, groups) in enumerate(np.ndindex(len(FORMS), 4, 5)):
        for objective in OBJECTIVES:
            problem = small_problem([seed, number], FORMS[form], users, cells + 1, groups, objective)
            by_length.setdefault(len(block_of(problem)), []).append(problem)
    return [problems for problems in by_length.values() if len(problems) > 1]


def assert_same(together, alone):
    assert [solution.status for solution in together] == [solution.status for solution in alone]
    for measure in ("value", "gee"):
        expected = [getattr(solution, measure) for solution in alone]
        assert [getattr(solution, measure) for solution in together] == pytest.approx(expected, nan_ok=True)


@settings(max_examples=150)
@given(st.integers(0, 9), st.integers(1, 3), st.booleans(), st.data())
def test_unlike_problems_are_scored_and_solved_as_each_is_alone(seed, users, shares, data):
    candidates = data.draw(st.sampled_from(lists_with_blocks_of_one_length(seed, users)))
    problems = data.draw(st.lists(st.sampled_from(candidates), min_size=2, max_size=3))
    powers = np.random.default_rng(seed).uniform(0, 0.7, (len(problems), users, 1))
    alone = [geebench.score(problem, power, shares=shares) for problem, power in zip(problems, powers, strict=True)]
    assert_same(geebench.score(problems, powers, shares=shares), alone)
    alone = [geebench.solve(problem, "pricing") for problem in problems]
    assert_same(geebench.solve_many(problems * 8, "pricing", jobs=1), alone * 8)


@pytest.mark.parametrize(
    "forms", [[("uplink", 2, 3, 0), ("uplink", 2, 2, 3)], [("uplink", 1, 3, 0), ("sparse uplink", 1, 1, 0)]]
)
def test_blocks_of_one_length_are_each_read_with_their_own_layout(forms):
    problems = [small_problem(1, *form) for form in forms]
    assert len(block_of(problems[0])) == len(block_of(problems[1]))
    shares = np.full((2, *problems[0].shape), 0.5)
    expected = [value_of(problem, 0.5 * problem.p_max[:, None]) for problem in problems]
    assert [solution.gee for solution in geebench.score(problems, shares, shares=True)] == pytest.approx(expected)


def test_a_solution_is_never_taken_for_shares():
    problem = small_problem(0, "pairs", 2, 2, 0)
    with pytest.raises(InputError, match="in watts, and not shares"):
        geebench.score([problem, problem], [np.zeros((2, 1)), geebench.solve(problem, "pricing")], shares=True)


def softmax_in_half_precision(drops):
    weights = np.exp(np.random.default_rng(0).normal(size=(drops, 12, 4)).astype(np.float16))
    return weights / weights.sum(axis=-1, keepdims=True)


@pytest.mark.parametrize("form", [np.asarray, list])
def test_shares_in_half_precision_are_valid_to_within_that_precision(form):
    problems = [geebench.scenarios.uplink(seed=seed) for seed in range(20)]
    shares = softmax_in_half_precision(20)
    solutions = geebench.score(problems, form(shares), shares=True)
    for problem, share, solution in zip(problems, shares, solutions, strict=True):
        assert solution.gee == pytest.approx(value_of(problem, share * problem.p_max[:, None]), rel=2e-3)
        assert (solution.power.sum(axis=1) <= problem.p_max * (1 + 1e-9)).all()
    for too_much in (shares.astype(np.float64), shares * np.float16(1.01)):
        assert geebench.score(problems, form(too_much), shares=True)[0].status is Status.FAILED


class Tensor:
    """Like PyTorch's, it gives NumPy its values only when none of its `obstacles` is left."""

    def __init__(self, values, *obstacles):
        self.values = values
        self.obstacles = set(obstacles)
        self.dtype = "torch.bfloat16" if "bfloat16" in obstacles else "torch.float32"
        self.layout = "torch.sparse_coo" if "sparse" in obstacles else "torch.strided"

    def without(self, obstacle):
        return Tensor(self.values, *(self.obstacles - {obstacle}))

    def detach(self):
        return self.without("gradient")

    def cpu(self):
        return self.without("cuda")

    def to_dense(self):
        return self.without("sparse")

    def resolve_conj(self):
        return self.without("conj")

    def float(self):
        return self.without("bfloat16")

    def __array__(self, *_, **__):
        if self.obstacles:
            raise TypeError(f"the tensor is {self.obstacles}")
        return self.values


@pytest.mark.parametrize("obstacle", ["gradient", "cuda", "sparse", "conj", "bfloat16"])
def test_a_tensor_is_read_in_any_state(obstacle):
    problem = small_problem(0, "pairs", 2, 2, 0)
    power = np.array([[0.5], [0.25]], dtype=np.float32)
    expected = pytest.approx(value_of(problem, power.astype(float)))
    assert geebench.score(problem, Tensor(power, obstacle)).gee == expected
    assert geebench.score([problem], Tensor(power[None], obstacle))[0].gee == expected
    assert geebench.score(problem, [Tensor(row, obstacle) for row in power]).gee == expected


def test_a_tensor_that_cannot_be_read_is_refused_in_a_sentence():
    with pytest.raises(InputError, match=r"the tensor cannot be read .*quantised.* pass a dense tensor"):
        geebench.score(small_problem(0, "pairs", 2, 2, 0), Tensor(np.ones((2, 1)), "quantised"))


def test_a_boolean_mask_switches_users_on_and_off():
    problem = small_problem(1, "pairs", 2, 2, 0)
    mask = np.array([[True], [False]])
    assert geebench.score(problem, mask, shares=True).power.tolist() == [[problem.p_max[0]], [0]]
    assert geebench.score([problem], mask.T, shares=True)[0].power.tolist() == [[problem.p_max[0]], [0]]
