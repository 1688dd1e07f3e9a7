"""Data sets as people who train models keep them: in memory, in bulk, and with powers as shares."""

import json
import re
import warnings

import numpy as np
import pytest
from harness import geebench

from geebench import InputError, Problem, load, save, score, solve, solve_many
from geebench.errors import InputWarning
from geebench.problem import block_of

PLAIN = {"noise": 1.0, "p_max": 1.0, "objective": "sum-rate"}
RNG = np.random.default_rng(0)
GAINS = RNG.exponential(size=(6, 3, 3))


class Tensor:
    """Like PyTorch's: NumPy may take it only once its gradient is left behind."""

    def __init__(self, values, tracked=True):
        self.values, self.tracked = values, tracked

    def detach(self):
        return Tensor(self.values, False)

    def cpu(self):
        return self

    def __array__(self, *_, **__):
        if self.tracked:
            raise RuntimeError("call detach first")
        return self.values


def same(ours, theirs):
    return [block_of(problem).tobytes() for problem in ours] == [block_of(problem).tobytes() for problem in theirs]


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, Tensor, lambda stack: list(map(Tensor, stack))])
def test_a_dict_is_read_as_its_file_is(form, tmp_path):
    np.savez(tmp_path / "set.npz", H=GAINS, Pmax_dBm=20)
    how = {"noise": "1 mW", "objective": "sum-rate", "transpose": True}
    assert same(load({"H": form(GAINS), "Pmax_dBm": 20}, **how), load(tmp_path / "set.npz", **how))


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [({"gain": [[1, 2], [3]]}, "rectangular"), ({1: GAINS}, "key 1"), ({}, "no gain matrix"), (GAINS, "a dict such")],
)
def test_a_bad_dict_is_refused_with_its_cause(mapping, cause):
    with pytest.raises(InputError, match=cause):
        load(mapping, **PLAIN)


@pytest.mark.parametrize("form", ["pairs", "uplink", "downlink"])
@pytest.mark.parametrize("objective", ["gee", "sum-rate"])
def test_a_stack_gives_the_problems_that_the_constructor_does(form, objective):
    R, K, J, N = 9, 4, 3, 2
    each = {name: RNG.uniform(0.5, 2, (R, K)) for name in ("p_max", "p_circuit", "weights", "r_min")}
    each |= {name: RNG.uniform(0.5, 2, (R, K, N)) for name in ("noise", "xi", "mu", "p_cap")}
    each["bandwidth"], each["weights"][4, 1] = RNG.uniform(1, 2, R), 0.0
    common = {"objective": objective} | ({"p_group": [1.0, 0.7, 3.0]} if form == "downlink" else {})
    if form == "pairs":
        each |= {"alpha": RNG.random((R, K, N)), "beta": RNG.random((R, K, K, N)) * ~np.eye(K, dtype=bool)[..., None]}
    else:
        each |= {"gain": RNG.random((R, K, J, N)), "serving": RNG.integers(0, J, (R, K))}
    make = {"pairs": Problem, "uplink": Problem.from_receivers, "downlink": Problem.from_transmitters}[form]
    with warnings.catch_warnings(action="ignore"):
        loaded = load(each, downlink=form == "downlink", index_base=0, **common)
    assert same(loaded, [make(**{name: values[r] for name, values in each.items()}, **common) for r in range(R)])


@pytest.mark.parametrize(("name", "value"), [("noise", 0.0), ("weights", 0.0), ("p_circuit", 0.0)])
def test_one_bad_drop_of_a_stack_is_named(name, value):
    settings = {"noise": np.ones((6, 3)), "weights": np.ones((6, 3)), "p_circuit": np.ones((6, 3))}
    settings[name][4] = value
    with pytest.raises(InputError, match=f"realisation 4: {name}"):
        load({"gain": GAINS} | settings, p_max=1)


@pytest.mark.parametrize("objective", ["gee", "sum-rate", "max-min"])
def test_a_stack_of_powers_scores_as_each_does_alone(objective):
    problems, powers = load({"gain": GAINS}, p_circuit=0.1, **PLAIN | {"objective": objective}), RNG.random((6, 3))
    problems[1], powers[2, 0] = problems[1].replace(r_min=9), 7.0
    together, alone = score(problems, Tensor(powers)), list(map(score, problems, powers))
    assert [s.status for s in together[:3]] == ["converged", "rates_unmet", "failed"]
    np.testing.assert_allclose([[s.value, s.gee] for s in together], [[s.value, s.gee] for s in alone], rtol=1e-12)


def test_shares_of_the_budget_are_taken_when_said_and_doubted_when_not():
    problems, shares = load({"gain": GAINS}, **PLAIN | {"p_max": 10}), np.tile([1.0, 0.4, 0.0], (6, 1))
    with warnings.catch_warnings(action="error"):
        assert score(problems, shares, shares=True)[3].value == score(problems, 10 * shares)[3].value
    with pytest.warns(InputWarning, match="shares=True"):
        score(problems, shares)


@pytest.mark.parametrize("stack", [None, "first", "last"])
def test_signal_and_interference_are_alpha_and_beta_with_xi(stack):
    signal, matrix = RNG.random((6, 3)), GAINS
    arrays = (
        {"signal": signal[0], "interference": matrix[0]}
        if stack is None
        else {"signal": signal, "interference": matrix}
    )
    arrays = {name: np.moveaxis(array, 0, -1) if stack == "last" else array for name, array in arrays.items()}
    problem = np.ravel(load(arrays, stack=stack, **PLAIN))[0]
    power = np.array([0.2, 0.5, 1.0])
    np.testing.assert_allclose(score(problem, power).rates, np.log2(1 + signal[0] * power / (1 + matrix[0] @ power)))


def test_an_unused_array_that_fits_gets_a_warning_and_one_that_does_not_gets_none():
    with pytest.warns(InputWarning, match="priority has the shape"):
        load({"gain": GAINS, "priority": np.ones((6, 3))}, **PLAIN)
    with warnings.catch_warnings(action="error"):
        load({"gain": GAINS, "history": np.ones(50)}, **PLAIN)


@pytest.mark.parametrize("shape", [(9, 16), (5, 21), (12, 4), (4, 12), (2, 3, 3, 5, 2), (7, 5, 9)])
def test_every_hint_gives_the_sizes_that_it_says(shape):
    array = RNG.random(shape)
    with pytest.raises(InputError, match=r"geebench\.load") as refusal:
        load({"gain": array}, **PLAIN)
    hints = re.findall(r'--axes "([^"]+)" \((\d+) drops? of (\d+) users on (\d+) sub', str(refusal.value))
    assert len(hints) >= 2
    for pattern, *sizes in hints:
        problems = np.ravel(load({"gain": array}, axes=pattern, **PLAIN))
        assert [len(problems), *problems[0].shape] == list(map(int, sizes))
    assert ('"(tx rx) drop"' in str(refusal.value)) == (shape in [(9, 16), (4, 12)])


def test_rows_of_gains_and_settings_get_the_line_that_cuts_them():
    with pytest.raises(InputError, match=re.escape("rows[:, :9].reshape(-1, 3, 3)")):
        load({"gain": RNG.random((5, 21))}, **PLAIN)


@pytest.mark.parametrize(
    ("variables", "keywords"),
    [({}, {"noise": "-170 dBm/Hz"}), ({"noise_dBm_Hz": -170}, {}), ({"noise": "1e-20 W/Hz"}, {})],
)
def test_a_noise_density_is_taken_over_the_bandwidth(variables, keywords):
    mapping, how = {"gain": 1e-12 * GAINS} | variables, {"p_max": 1, "objective": "sum-rate"} | keywords
    np.testing.assert_allclose(load(mapping, bandwidth="5 MHz", **how)[5].noise, 5e-14)
    with pytest.raises(InputError, match="--bandwidth"):
        load(mapping, **how)


def test_an_objectives_name_is_checked_before_what_it_needs():
    with pytest.raises(InputError, match=r"unknown objective.*max-min"):
        load({"gain": GAINS}, noise=1, p_max=1, objective="max-product")


def test_a_large_stack_gets_a_summary_and_loses_nothing_in_its_files(tmp_path):
    gains, flags = RNG.exponential(size=(1200, 4, 4)), ["--noise", 1, "--p-max", 2, "--objective", "sum-rate"]
    np.save(tmp_path / "set.npy", gains)
    solved = geebench("solve", tmp_path / "set.npy", *flags, "--solver", "pricing", "--out", tmp_path / "labels.npz")
    problems = load({"gain": gains}, **PLAIN | {"p_max": 2})
    labels, values = load(tmp_path / "labels.npz"), [s.value for s in solve_many(problems, "pricing")]
    assert (len(solved.stdout.splitlines()) <= 24, f"{np.mean(values):.6g}" in solved.stdout) == (True, True)
    assert [label.value for label in labels] == values
    assert np.array_equal(labels[-1].history, solve(problems[-1], "pricing").history)
    np.save(tmp_path / "shares.npy", [label.power / 2 for label in labels])
    scored = geebench("score", tmp_path / "set.npy", tmp_path / "shares.npy", *flags, "--shares", "--json",
                      "--against", "pricing")  # fmt: skip
    assert [entry["value"] for entry in json.loads(scored.stdout)] == pytest.approx(values)
    save(tmp_path / "again.npz", problems)
    assert same(load(tmp_path / "again.npz"), problems)
