import pickle

import numpy as np
import pytest
from oracles import gee_of, random_problem, rates_of

import geebench
from geebench import InputError, Problem, robust, scenarios
from geebench.units import in_si


def arguments(**changes):
    beta = np.full((3, 3, 2), 0.1) * (1 - np.eye(3))[:, :, None]
    return {"alpha": np.ones((3, 2)), "beta": beta, "noise": 1.0, "p_max": 2.0, "p_circuit": 0.5} | changes


def test_arguments_read_back_at_full_shape():
    problem = Problem(**arguments(noise=[1, 2], xi=[0.1, 0.2, 0.3]))
    assert problem.noise.tolist() == [[1, 2]] * 3
    assert problem.xi.tolist() == [[0.1] * 2, [0.2] * 2, [0.3] * 2]
    assert problem.p_max.tolist() == [2] * 3
    assert np.array_equal(problem.beta, arguments()["beta"])


def test_a_problem_cannot_be_changed():
    given = arguments()
    problem = Problem(**given)
    given["alpha"][:] = 7
    problem.p_max.shape = (1, 3)
    with pytest.raises(AttributeError):
        problem.p_max = 1
    for name in ("alpha", "noise", "xi", "mu", "p_max", "p_circuit", "r_min"):
        with pytest.raises(ValueError, match="WRITEABLE"):
            getattr(problem, name).flags.writeable = True
    assert (problem.alpha == 1).all()
    assert problem.p_max.shape == (3,)
    assert not pickle.loads(pickle.dumps(problem)).alpha.flags.writeable


@pytest.mark.parametrize("name", ["alpha", "beta", "noise", "p_max", "p_circuit", "xi", "mu", "r_min", "bandwidth"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0, 1j, "much", "shape"])
def test_a_bad_argument_is_named(name, bad):
    good = arguments().get(name, 1.0)
    value = np.ones((5, 7, 1, 1)) if bad == "shape" else np.full(np.shape(good), bad)
    with pytest.raises(InputError, match=name):
        Problem(**arguments(**{name: value}))


@pytest.mark.parametrize(
    ("changes", "hint"),
    [({"weights": [1, -1, 1]}, r"weights\[1\] is -1"), ({"weights": 0}, "weights is 0 for every user"),
     ({"group": [0, 0, 1]}, "no budget"), ({"group": [0, 0, 2], "p_group": [1, 1]}, "group 2 has no budget"),
     ({"p_max": None}, "no budget at all"), ({"objective": "sumrate"}, "'sum-rate'"),
     ({"p_circuit": None}, "p_circuit"), ({"p_cap": np.ones((2, 3))}, "p_cap has shape")],
)  # fmt: skip
def test_a_bad_setting_beyond_the_paper_is_named(changes, hint):
    with pytest.raises(InputError, match=hint):
        Problem(**arguments(**changes))


def test_copies_keep_the_settings_beyond_the_paper():
    problem = scenarios.downlink(users=4, cells=2, weights=[1, 2, 3, 4], p_cap=1.0, objective="sum-rate")
    cautious = robust.worst_case(problem, beta_error=0.1)
    for copy in (
        problem.replace(r_min=1),
        pickle.loads(pickle.dumps(problem)),
        cautious,
        robust.mean([problem, cautious]),
    ):
        for name in ("weights", "objective", "p_cap", "group", "p_group"):
            assert np.array_equal(getattr(copy, name), getattr(problem, name))


def test_beta_is_built_once():
    problem = scenarios.uplink()
    assert np.shares_memory(problem.beta, problem.beta)


def test_a_direct_gain_in_beta_is_refused():
    with pytest.raises(InputError, match="diagonal"):
        Problem(**arguments(beta=np.ones((3, 3, 2))))


def test_both_forms_hold_the_same_network():
    gain, serving = np.random.default_rng(0).random((5, 2, 3)), [0, 1, 1, 0, 1]
    shared = Problem.from_receivers(gain=gain, serving=serving, noise=0.1, p_max=1, p_circuit=1)
    for k, other in np.ndindex(5, 5):
        assert shared.beta[k, other].tolist() == (gain[other, serving[k]] * (k != other)).tolist()
        assert shared.alpha[k].tolist() == gain[k, serving[k]].tolist()
    dense = Problem(alpha=shared.alpha, beta=shared.beta, noise=0.1, p_max=1, p_circuit=1)
    assert geebench.solve(dense).gee == pytest.approx(geebench.solve(shared).gee)


def test_a_receiver_that_does_not_exist_is_named():
    with pytest.raises(InputError, match=r"serving\[1\] is 2"):
        Problem.from_receivers(gain=np.ones((2, 2, 1)), serving=[0, 2], noise=1, p_max=1, p_circuit=1)


def test_the_default_scenario_has_the_settings_of_section_vi():
    problem = scenarios.uplink()
    assert (problem.users, problem.subcarriers, problem.bandwidth) == (12, 4, 10930)
    np.testing.assert_allclose(problem.noise, 10 ** (-173 / 10) / 1000 * 10930)
    np.testing.assert_allclose(problem.xi, 0.01 * problem.alpha)
    assert (problem.mu == 1.02).all()
    assert (problem.p_circuit == 0.01).all()


def test_a_seed_fixes_the_channels_across_a_sweep():
    assert np.array_equal(scenarios.uplink(seed=3).beta, scenarios.uplink(seed=3, p_max="0 dBW", xi_ratio=0).beta)
    assert not np.array_equal(scenarios.uplink(seed=3).beta, scenarios.uplink(seed=4).beta)


def test_massive_mimo_matches_a_simulation_of_its_receiver():
    M, pilot_power = 8, 1e-3
    problem = scenarios.massive_mimo(users=2, receivers=1, antennas=M, pilots=1, pilot_power=pilot_power, side=400)
    gain, noise, power = problem.xi[:, 0], problem.noise[0, 0], np.array([0.004, 0.009])
    rng = np.random.default_rng(0)
    unit = (rng.standard_normal((3, 100_000, M)) + 1j * rng.standard_normal((3, 100_000, M))) / np.sqrt(2)
    channels = np.sqrt(gain)[:, None, None] * unit[:2]
    combiner = np.sqrt(pilot_power) * channels.sum(axis=0) + np.sqrt(noise) * unit[2]
    heard = (combiner.conj() * channels).sum(axis=2)
    wanted = power * abs(heard.mean(axis=1)) ** 2
    total = power @ (abs(heard) ** 2).mean(axis=1) + noise * (abs(combiner) ** 2).sum(axis=1).mean()
    np.testing.assert_allclose(rates_of(problem, power[:, None]), np.log2(total / (total - wanted)), 0.03, 1e-3)


def test_the_mean_problem_bounds_the_mean_gee_from_below():
    base, rng = random_problem(1, 3, 2), np.random.default_rng(0)
    samples = [base.replace(beta=base.beta * rng.exponential(size=(3, 3, 2))) for _ in range(20)]
    solution = geebench.solve(robust.mean(samples), "full-power")
    np.testing.assert_allclose(robust.mean(samples).beta, np.mean([sample.beta for sample in samples], axis=0))
    assert solution.gee < np.mean([gee_of(sample, solution.power) for sample in samples])


def test_rates_met_in_the_worst_case_are_met_for_any_smaller_error():
    problem, rng = scenarios.uplink(users=4, r_min=1.0), np.random.default_rng(0)
    power = geebench.solve(robust.worst_case(problem, beta_error=0.5, xi_error=0.5)).power
    for _ in range(10):
        real = problem.replace(beta=problem.beta * rng.uniform(1, 1.5, (4, 4, 4)), xi=problem.xi * 1.5)
        assert (rates_of(real, power) >= 1).all()


@pytest.mark.parametrize(("text", "watts"), [("-20 dBW", 0.01), ("10 mW", 0.01), ("10dBm", 0.01), ("1e-2", 0.01)])
def test_powers_take_units(text, watts):
    assert in_si("p_max", text) == pytest.approx(watts)


@pytest.mark.parametrize("text", ["10 MW", "-20 dB", "1,5 W", "lots"])
def test_a_doubtful_unit_is_refused(text):
    with pytest.raises(InputError, match="p_max"):
        in_si("p_max", text)
