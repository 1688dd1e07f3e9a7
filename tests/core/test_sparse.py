"""Problems in which each user reaches a few cells."""

import pickle

import numpy as np
import pytest
from oracles import mixed_problem, rates_of, value_of, wide_problem, within_limits, written_out

from geebench import InputError, Problem, load, save, scenarios, score
from geebench.files.meaning import numbering

GIVEN = {"gain": np.arange(1.0, 7).reshape(3, 2, 1), "serving": [0, 1, 2], "neighbours": [[0, 1], [2, 1], [2, 0]]}
GIVEN |= {"noise": 1, "p_max": 1, "p_circuit": 1}


def test_a_gain_lies_between_a_user_and_the_cell_that_it_lists():
    up, down = Problem.from_receivers(**GIVEN), Problem.from_transmitters(**GIVEN)
    assert (up.alpha[:, 0].tolist(), up.neighbours.tolist()) == ([1, 4, 5], GIVEN["neighbours"])
    assert down.beta[:, :, 0].tolist() == up.beta[:, :, 0].T.tolist() == [[0, 2, 0], [0, 0, 3], [6, 0, 0]]
    assert (scenarios.uplink().neighbours, scenarios.d2d().neighbours) == (None, None)


@pytest.mark.parametrize(
    ("change", "hint"),
    [({"neighbours": [[0, 0], [2, 1], [2, 0]]}, r"neighbours\[0\] lists cell 0 twice"),
     ({"neighbours": [[0, -1], [2, 1], [2, 0]]}, r"neighbours\[0, 1\] is -1"),
     ({"neighbours": [[0, 0.5], [2, 1], [2, 0]]}, "is 0.5"),
     ({"neighbours": [[0, 1], [2, 0], [2, 0]]}, r"serving\[1\] is 1, which"),
     ({"neighbours": [[0], [1], [2]]}, r"expected \(K, D\)"),
     ({"p_group": [1, 1]}, "unknown cell 2")],
)  # fmt: skip
def test_a_wrong_list_of_cells_is_explained(change, hint):
    with pytest.raises(InputError, match=hint):
        Problem.from_transmitters(**GIVEN | change)


@pytest.mark.parametrize("form", ["pairs", "uplink", "downlink"])
@pytest.mark.parametrize("seed", range(5))
def test_nearest_keeps_the_strongest_cells_and_is_scored_by_the_model(form, seed):
    problem = wide_problem(seed, form)
    np.testing.assert_array_equal(problem.nearest(100).beta, problem.beta)
    near, power = problem.nearest(2), within_limits(problem, np.random.default_rng(seed).random(problem.shape))
    assert ((near.beta == problem.beta) | (near.beta == 0)).all()
    np.testing.assert_allclose(score(near, power).rates, rates_of(written_out(near), power), rtol=1e-12)
    if form != "pairs" and problem.gain.shape[1] == 3:
        others = problem.gain.sum(axis=2) * (np.arange(3) != problem.serving[:, None])
        np.testing.assert_allclose(near.gain[:, 1].sum(axis=1), others.max(axis=1))


def test_a_city_has_the_same_links_however_many_are_kept():
    full, near = scenarios.city(200, 2, neighbours=None, seed=3), scenarios.city(200, 2, 5, seed=3)
    assert (full.gain.shape, near.gain.shape, np.bincount(near.serving)[:-1].tolist()) == (
        (200, 67, 2),
        (200, 5, 2),
        [3] * 66,
    )
    np.testing.assert_array_equal(near.gain, full.gain[np.arange(200)[:, None], near.neighbours])
    ours, papers = (np.log(p.alpha).mean() for p in (scenarios.city(9000), scenarios.uplink(users=9000)))
    assert ours == pytest.approx(papers, abs=0.1)


@pytest.mark.parametrize("suffix", ["npz", "npy", "mat", "h5", "json", "csv"])
@pytest.mark.parametrize("count", [1, 3])
def test_a_sparse_problem_is_stored_as_it_is(suffix, count, tmp_path):
    for draw in (lambda seed: scenarios.city(20, 1, seed=seed), lambda seed: scenarios.downlink(seed=seed)):
        problems = [draw(seed).nearest(count) for seed in range(2)]
        for item in (problems[0], problems):
            save(tmp_path / f"p.{suffix}", item)
            assert pickle.dumps(load(tmp_path / f"p.{suffix}")) == pickle.dumps(item)


def test_a_long_table_too_large_to_write_out_stays_sparse(tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text("rx,tx,gain\n1,1,4\n2,2,5\n3,3,6\n1,3,0.5\n")
    settings = {"sparse": True, "noise": 1, "p_max": 1, "p_circuit": 1}
    dense = load(tmp_path / "t.csv", **settings)
    monkeypatch.setattr(numbering, "MOST_NUMBERS", 8)
    sparse = load(tmp_path / "t.csv", **settings)
    assert (dense.neighbours, sparse.neighbours.shape, sparse.beta.tolist()) == (None, (3, 2), dense.beta.tolist())


def test_score_checks_powers_as_it_does_a_solvers():
    problems = [mixed_problem(seed, 3, 1) for seed in range(4)]
    powers = np.array([within_limits(problem, np.ones((3, 1)))[:, 0] for problem in problems])
    powers[2] *= 100
    scored = score(problems, powers)
    assert [solution.status == "failed" for solution in scored] == [False, False, True, False]
    assert scored[0].value == score(problems[0], scored[0]).value
    assert scored[0].value == pytest.approx(value_of(problems[0], powers[0, :, None]))
    with pytest.raises(InputError, match="each of 4 problems"):
        score(problems, powers.T)


@pytest.mark.parametrize("form", [Problem.from_receivers, Problem.from_transmitters])
@pytest.mark.parametrize("neighbours", [None, [[0, 1]] * 3])
def test_a_loud_own_signal_hides_neither_the_noise_nor_a_faint_user(form, neighbours):
    gain = np.array([[1e20, 0.0], [1e20, 0.0], [0.0, 1.0]])[:, :, None]
    problem = form(gain=gain, serving=[0, 0, 1], neighbours=neighbours, noise=1, p_max=1, objective="sum-rate")
    assert score(problem, [1.0, 1e-20, 1.0]).rates[0] == pytest.approx(np.log2(1e20 / 2), rel=1e-12)
